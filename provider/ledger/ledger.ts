/** The small records that the next runner must find, whatever became of the last one. */
import type { UserError } from "../common/errors";

export interface Listed {
    key: string;
    /** Set where another user wrote it, whose other records are private: why this user cannot carry on. */
    refusal?: UserError;
}

/** Texts by key. A write is whole or absent, and removing what is not there does nothing. */
export interface Table {
    read(key: string): Promise<string | undefined>;
    write(key: string, text: string): Promise<void>;
    remove(key: string): Promise<void>;
    /** At least all whose key starts with `prefix`. */
    list(prefix?: string): Promise<Listed[]>;
    /** Where a key is kept, for messages. */
    placeOf(key: string): string;
}

export interface Ledger {
    /** Each job's latest run, by the job's id. */
    readonly runs: Omit<Table, "list">;
    /** Each job's spare, by the job's id. */
    readonly spares: Table;
    /** A mark is nothing but its key. */
    readonly marks: Pick<Table, "write" | "remove" | "list">;
    /** Whether users see each other's marks, but not each other's runs. */
    readonly sharesMarks?: boolean;
}

/** What the tables are called. A name carries the version of its format, unless each of its records does. */
export const TABLE_NAMES = { runs: "runs", spares: "spares-v1", marks: "unstored-v1" } as const;
