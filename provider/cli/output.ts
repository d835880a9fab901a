/** Results go to standard output; progress, warnings and errors go to standard error. */
import { reportOf, Unreachable, UserError } from "../common/errors";
import { maskSecrets } from "../common/secrets";

export const EXIT = { fine: 0, failed: 1, usage: 2, unreachable: 3 };

export const LANGUAGES = ["typescript", "python", "yaml"] as const;
export type Language = (typeof LANGUAGES)[number];

export interface Options {
    language?: Language;
    stack?: string;
    cwd?: string;
    json?: boolean;
    follow?: boolean;
    dryRun?: boolean;
    olderThan?: string;
    local?: boolean;
    runs?: string | true;
    yes?: boolean;
    markdown?: boolean;
    html?: string;
    sort?: string;
    descending?: boolean;
    last?: number;
    run?: string;
    executor?: string;
    all?: boolean;
    output?: string;
    force?: boolean;
    via?: string;
    storage?: string[];
}

export class UsageError extends UserError {}

const secrets = new Set<string>();

/** From now on, `mask` hides these. */
export function rememberSecrets(values: readonly string[]): void {
    for (const value of values) secrets.add(value);
}

export function mask(text: string): string {
    return maskSecrets(text, [...secrets]).replace(/(:\/\/[^\s/:@]+:)[^\s/@]+@/g, "$1[secret]@");
}

export const print = (text: string): void => void process.stdout.write(`${text}\n`);
export const printJson = (value: unknown): void => print(JSON.stringify(value, undefined, 2));
export const tell = (text: string): void => void process.stderr.write(`${mask(text)}\n`);

const COLOURS: [words: RegExp, code: number][] = [
    [/^(ok|succeeded|ready|stored)$/, 32],
    [/^(failed|lost|stopped|damaged)$/, 31],
    [/^(unknown|degraded|waiting|queued)$/, 33],
];

function coloured(cell: string): string {
    const code = COLOURS.find(([words]) => words.test(cell.trim()))?.[1];
    const wanted = process.stdout.isTTY && !process.env.NO_COLOR && process.stdout.hasColors();
    return code && wanted ? `\x1b[${code}m${cell}\x1b[0m` : cell;
}

/** Prints aligned columns. The last one may have several lines. */
export function printTable(rows: string[][]): void {
    const widths = (rows[0] ?? []).map((_, at) =>
        rows.reduce((most, row) => Math.max(most, row[at]!.length), 0),
    );
    for (const row of rows) {
        const start = row.slice(0, -1).map((cell, at) => cell.padEnd(widths[at]! + 2));
        const last = row.at(-1)!.replaceAll("\n", `\n${" ".repeat(start.join("").length)}`);
        print((start.map(coloured).join("") + last).trimEnd());
    }
}

/** Shows an error, with a stack only if it is a bug of ours, and gives the exit code for it. */
export function report(error: unknown): number {
    tell(`error: ${reportOf(error)}`);
    if (error instanceof UsageError) return EXIT.usage;
    return error instanceof Unreachable ? EXIT.unreachable : EXIT.failed;
}
