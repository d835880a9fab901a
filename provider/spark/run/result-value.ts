/** A job's result, whether it was reported or written to `resultFile`. */
import { maskSecrets } from "../../common/secrets";

/** Programs look values up by key, so a token such as "test" must not rename `testImages`. */
const SHORTEST_MASKED_IN_KEYS = 12;

/** As in sparkyard_job. Much deeper, the code that stores a result would run out of stack. */
const MOST_LEVELS = 100;
const TOO_DEEP = "[nested too deeply]";

/** A string, whose end may be missing, or a number as JSON or Python writes one. */
const TOKEN = /"(?:[^"\\]|\\.)*"?|-?Infinity|NaN|(-?(?:0|[1-9]\d*))(\.\d+)?([eE][+-]?\d+)?/gs;

export type Result = Record<string, unknown>;

export const isResult = (value: unknown): value is Result =>
    typeof value === "object" && value !== null && !Array.isArray(value);

/** Whether the nearest double differs from a number by no more than the rounding that every fraction gets. */
function fitsDouble(whole: string, fraction = "", exponent = ""): boolean {
    const nearest = Number(whole + fraction + exponent);
    if (nearest === 0) return !/[1-9]/.test(whole + fraction);
    if (!Number.isFinite(nearest)) return false;
    if (exponent || Math.abs(nearest) <= Number.MAX_SAFE_INTEGER) return true;
    return BigInt(nearest) === BigInt(whole) && !/[1-9]/.test(fraction);
}

/** A job's JSON, fit for `JSON.parse`: NaN and Infinity become null, and a number that a double cannot hold is text. */
export function withSafeNumbers(json: string): string {
    return json.replace(TOKEN, (token, whole?: string, fraction?: string, exponent?: string) => {
        if (whole === undefined) return token.startsWith('"') ? token : "null";
        return fitsDouble(whole, fraction, exponent) ? token : `"${token}"`;
    });
}

/** A result is a plain output, so no secret may stand in its texts or its keys. */
export function maskedResult(result: Result, secrets: readonly string[]): Result {
    const inKeys = secrets.filter(({ length }) => length >= SHORTEST_MASKED_IN_KEYS);
    const maskKey = (key: string): string => maskSecrets(key, inKeys, { wholeOnly: true });
    function mask(value: unknown, level: number): unknown {
        if (level > MOST_LEVELS) return TOO_DEEP;
        if (typeof value === "string") return maskSecrets(value, secrets, { wholeOnly: true });
        if (Array.isArray(value)) return value.map((each) => mask(each, level + 1));
        if (value === null || typeof value !== "object") return value;
        return Object.fromEntries(
            Object.entries(value).map(([key, each]) => [maskKey(key), mask(each, level + 1)]),
        );
    }
    return mask(result, 0) as Result;
}
