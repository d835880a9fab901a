/** Pulumi's values as they are sent: secrets and resources are objects with a signature. */
import type { InputPath } from "../../common/context";
import type { Properties } from "../state";

const SIGNATURE = "4dabf18193072939515e22adb298388d";
const SECRET = "1b47061264138c4ac30d75fd1eb44270";
const RESOURCE = "5cf8f73096256a8f31e491e813e4eb8e";
const OUTPUT = "d0e6a833031e9bbcd3f4e8bde6ca49a4";

const signatureOf = (value: unknown): unknown => (value as Properties | undefined)?.[SIGNATURE];

export const secret = (value: unknown): Properties => ({ [SIGNATURE]: SECRET, value });
export const isSecret = (value: unknown): value is { value: unknown } => signatureOf(value) === SECRET;
export const isResource = (value: unknown): value is { urn: string } => signatureOf(value) === RESOURCE;

/** An Output that has no value. Unlike the usual marker, it reaches a program outside a preview too. */
export const UNKNOWN_OUTPUT = { [SIGNATURE]: OUTPUT };

export function mapChildren(value: unknown, change: (child: unknown, key: string) => unknown): unknown {
    if (Array.isArray(value)) return value.map((item, at) => change(item, String(at)));
    if (value === null || typeof value !== "object") return value;
    return Object.fromEntries(Object.entries(value).map(([key, child]) => [key, change(child, key)]));
}

/** The values in plain, and the paths of those that were secret. */
export function reveal(properties: Properties): { plain: Properties; secrets: InputPath[] } {
    const secrets: InputPath[] = [];
    function open(value: unknown, path: InputPath): unknown {
        if (!isSecret(value)) return mapChildren(value, (child, key) => open(child, [...path, key]));
        secrets.push(path);
        return open(value.value, path);
    }
    return { plain: open(properties, []) as Properties, secrets };
}

/** A field that is null or `None` counts as left out. */
export function withoutNulls<Value>(value: Value): Value {
    if (value === null || typeof value !== "object" || Array.isArray(value))
        return mapChildren(value, withoutNulls) as Value;
    const given = Object.entries(value).filter(
        ([, each]) => ((isSecret(each) ? each.value : each) ?? null) !== null,
    );
    return mapChildren(Object.fromEntries(given), withoutNulls) as Value;
}

/** A resource that is given as a value, as in `triggers`, stands for its URN. */
export function withUrns(properties: Properties): Properties {
    const convert = (value: unknown): unknown =>
        isResource(value) ? value.urn : mapChildren(value, convert);
    return convert(properties) as Properties;
}

/** The URNs of the resources that are given as values. */
export function resourcesIn(value: unknown): string[] {
    if (isResource(value)) return [value.urn];
    return value !== null && typeof value === "object" ? Object.values(value).flatMap(resourcesIn) : [];
}
