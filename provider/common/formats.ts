import { UserError } from "./errors";

/** Undefined for text that is not JSON. */
export function jsonIn<T>(text: string): T | undefined {
    try {
        return JSON.parse(text) as T;
    } catch {
        return undefined;
    }
}

/** Reads a JSON record that carries its format's `version`, and refuses one from a newer release. */
export function parseVersioned<T extends { version: number }>(json: string, newest: number, what: string): T {
    const record = jsonIn<Partial<T> | null>(json);
    if (typeof record?.version !== "number") {
        throw new UserError(`${what} is damaged.`, "Restore it, or remove it if nothing relies on it.");
    }
    assertReadable(record.version, newest, what);
    return record as T;
}

export function assertReadable(version: number, newest: number, what: string): void {
    if (version <= newest) return;
    throw new UserError(
        `${what} has format version ${version}, and this release reads up to ${newest}.`,
        "Upgrade pulumi-sparkyard.",
    );
}
