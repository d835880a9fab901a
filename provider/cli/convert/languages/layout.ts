/** What the programs of all languages have in common. */
import type { Draft, Export, Resource, Setting } from "../draft";
import { readable } from "../holes";
import { Expression, type Fields, type Value } from "../values";

export const WIDTH = 100;
export const INDENT = "    ";

export interface Conversion {
    program: string;
    /** All that was left out, changed or guessed. The program starts with them, as comments. */
    notes: string[];
    /** What the program reads from the stack's configuration. */
    settings: Setting[];
}

/** A JSON string, which TypeScript and Python both read. */
export const quoted = (text: string): string =>
    JSON.stringify(text).replace(/[\u2028\u2029]/g, (mark) => `\\u${mark.charCodeAt(0).toString(16)}`);

function isEmpty(value: Value): boolean {
    if (typeof value !== "object" || value instanceof Expression) return value === undefined;
    return Object.values(value).every(isEmpty);
}

/** Fields with nothing in them are left out. */
export const entriesOf = (fields: Fields): [string, Value][] =>
    Object.entries(fields).filter(([, value]) => !isEmpty(value));

/** On one line if that fits in `room`, else with a line for each item. */
export function enclose(open: string, items: string[], close: string, room: number): string {
    const oneLine = open + items.join(", ") + close;
    if (oneLine.length <= room && !oneLine.includes("\n")) return oneLine;
    const lines = items.map((item) => `${item.replace(/^/gm, INDENT)},\n`);
    return `${open.trimEnd()}\n${lines.join("")}${close.trimStart()}`;
}

/** The name of the script's own arguments in a program. */
export const SCRIPT_ARGUMENTS = "scriptArguments";

export const notesOf = (draft: Draft): string[] => [...draft.notes].map(readable);

export function commented(notes: string[], mark: string): string[] {
    const lines = notes.flatMap((note) =>
        (note.match(new RegExp(`\\S.{0,${WIDTH - 6}}(?=\\s|$)|\\S+`, "g")) ?? []).map(
            (line, at) => `${mark} ${at === 0 ? "-" : " "} ${line}`,
        ),
    );
    return notes.length > 0 ? [`${mark} To check:`, ...lines] : [];
}

/** A pool that is left in the queue also gives its batch job's id, as the submit did. */
function outputsOf({ kind, args }: Resource): string[] {
    if (kind === "CondaArchive") return [];
    return kind === "GpuWorkerPool" && args.wait === false ? ["state", "jobId"] : ["state"];
}

/** Unless the draft names its own, the stack's outputs are the states of its jobs and pools. */
export function exportsOf(draft: Draft): Export[] {
    const exportOf = ({ identifier }: Resource, output: string): Export => [
        draft.identifier(`${identifier} ${output}`),
        identifier,
        output,
    ];
    return (
        draft.exports ??
        draft.resources.flatMap((each) => outputsOf(each).map((output) => exportOf(each, output)))
    );
}

export const inSections = (sections: string[][]): string =>
    sections
        .filter((lines) => lines.length > 0)
        .map((lines) => lines.join("\n"))
        .join("\n\n");
