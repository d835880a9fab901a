/** `sparkyard show`: prints a run's record. */
import { formatBytes, formatDuration } from "../../common/units";
import type { RecordedFile } from "../../spark/run/folder/code";
import { formatNodeHours, nodeHoursOf } from "../cost";
import { EXIT, type Options, print, printTable, tell } from "../output";
import { sectionsOf, spelled } from "./facts";
import { findRuns } from "./find";
import { readRecord, type RunRecord, shown } from "./read";

export const LACKS: Record<NonNullable<RecordedFile["lack"]>, string> = {
    masked: "kept with its secrets masked",
    withheld: "not kept, since it may hold a secret",
    large: "too large to keep, so only its digest is",
    changed: "not kept, since it changed while it was read",
};

/** JSON leaves some characters as they are that a terminal acts on. */
export function printSafeJson(value: unknown): void {
    const escape = (mark: string): string => `\\u${mark.charCodeAt(0).toString(16).padStart(4, "0")}`;
    print(JSON.stringify(value, undefined, 2).replace(/[\u007f-\u009f\p{Bidi_Control}]/gu, escape));
}

export function printSection(title: string, rows: string[][]): void {
    if (rows.length === 0) return;
    print(`\n${title}`);
    printTable(rows.map(([first, ...rest]) => [`  ${first}`, ...rest].map(shown)));
}

export const titleOf = ({ id, name, stack }: RunRecord): string =>
    shown(`${id}, a run of ${name} in ${stack}`);

function circumstancesOf(record: RunRecord): string[][] {
    const { uri, applicationId, startedAt, endedAt, sameAs, resumes, batchJobs, nodeSeconds } = record;
    const rows = Object.entries({
        started: startedAt && new Date(startedAt).toISOString().replace(/T(.{8}).*/, " $1 UTC"),
        took: startedAt && endedAt && formatDuration(Math.max(endedAt - startedAt, 0)),
        resumes: resumes?.toString(),
        "batch jobs": batchJobs?.join(", "),
        "node-hours": formatNodeHours(nodeHoursOf(nodeSeconds)),
        application: applicationId,
        uri,
        "made the same as": sameAs,
    });
    return rows.flatMap(([name, value]) => (value ? [[name, value]] : []));
}

function fileRow({ path, size, digest, lack }: RecordedFile): string[] {
    const remark = [digest?.slice(0, 16), lack && LACKS[lack]].filter(Boolean).join("  ");
    return [path, size === undefined ? "" : formatBytes(size), remark];
}

export async function show(run: string, options: Options): Promise<number> {
    const [found] = await findRuns([run], options);
    const record = await readRecord(found!);
    const { recorded, ...rest } = record;
    for (const note of record.notes) tell(shown(note));
    if (options.json) {
        printSafeJson({ ...rest, properties: recorded?.properties, files: recorded?.files });
        return EXIT.fine;
    }
    print(titleOf(record));
    for (const [title, facts] of Object.entries(sectionsOf(record))) {
        const rows = [...facts].map(([name, value]) =>
            title === "artifacts" ? [name, ""] : [name, spelled(value)],
        );
        printSection(title, title === "run" ? [...rows, ...circumstancesOf(record)] : rows);
    }
    printSection("code", recorded?.files.map(fileRow) ?? []);
    printSection("error", record.error?.split("\n").map((line) => [line.replaceAll("\t", "    "), ""]) ?? []);
    return EXIT.fine;
}
