/** Outputs hold what a job has said. If Pulumi refuses or misreads them, it stores no verdict. Pure. */
import { wellFormed, withoutColourTags } from "../common/text";
import type { Identity } from "./identity";

/**
 * Keys that make an object a secret, an asset or a resource to Pulumi, or that JavaScript does not assign. The engine
 * crashes when it compares outputs under a key that ends in a backslash.
 */
const RESERVED_KEY = /^(4dabf18193072939515e22adb298388d|__pulumi[A-Z][A-Za-z]*|__proto__)$|\\$/;

/** To the engine, each of these texts is an unknown value of some type. */
const RESERVED_TEXTS = new Set([
    "1c4a061d-8072-4f0a-a4cb-0ff528b18fe7",
    "3eeb2bf0-c639-47a8-9e75-3b44932eb421",
    "04da6b54-80e4-46f7-96ec-b56ff0331ba9",
    "6a19a0b0-7e62-4c92-b797-7f8e31da9cc2",
    "030794c1-ac77-496b-92df-f27374a8bd58",
    "e48ece36-62e2-4504-bad9-02848725956a",
    "dd056dcd-154b-4c76-9bd3-c8f88648b5ff",
]);

/** Python's protobuf reads messages that are 100 deep. An object takes three, and Pulumi wraps it in more. */
const MOST_LEVELS_IN_PYTHON = 25;

const textOf = (text: string, isReserved = false): string =>
    withoutColourTags(wellFormed(text)) + (isReserved ? "_" : "");

/** JSON data as it can be sent. What is reserved gets an underscore, and what lies too deep becomes JSON text. */
export function sendable(outputs: object, { language }: Pick<Identity, "language">): Record<string, unknown> {
    const mostLevels = language === "python" ? MOST_LEVELS_IN_PYTHON : Infinity;
    const keyOf = (key: string): string => textOf(key, RESERVED_KEY.test(key));
    function convert(value: unknown, level: number): unknown {
        if (typeof value === "string") return textOf(value, RESERVED_TEXTS.has(value));
        if (value === null || typeof value !== "object") return value;
        if (level > mostLevels) return textOf(JSON.stringify(value));
        if (Array.isArray(value)) return value.map((each) => convert(each, level + 1));
        return Object.fromEntries(
            Object.entries(value).map(([key, each]) => [keyOf(key), convert(each, level + 1)]),
        );
    }
    return convert(outputs, 0) as Record<string, unknown>;
}
