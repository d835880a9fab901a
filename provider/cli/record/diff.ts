/** `sparkyard diff`: what differed between two runs. */
import { isUtf8 } from "node:buffer";
import { createTwoFilesPatch, FILE_HEADERS_ONLY } from "diff";
import { withoutCheckout } from "../../spark/job/fingerprint";
import type { RecordedFile } from "../../spark/run/folder/code";
import { EXIT, type Options, print, tell } from "../output";
import { type Facts, sectionsOf, spelled } from "./facts";
import { findRuns, type FoundRun } from "./find";
import { readCode, readRecord, type RunRecord, shown } from "./read";
import { LACKS, printSafeJson, printSection, titleOf } from "./show";

/** The work grows with the square of the lines that differ. */
const MOST_EDITS = 5000;

interface Difference {
    section: string;
    name: string;
    a?: unknown;
    b?: unknown;
}

interface FileDifference {
    path: string;
    change: "added" | "removed" | "changed";
    /** A unified diff. */
    patch?: string;
    /** What the lines do not show. */
    remark?: string;
}

/** A run with no record has only what its history has, so the other is cut down to that. */
function comparable(record: RunRecord, other: RunRecord, { entry }: FoundRun): RunRecord {
    const { recorded, inputs } = record;
    if (!recorded) return record;
    if (other.recorded)
        return { ...record, inputs: withoutCheckout(inputs, recorded.projectDir) as typeof inputs };
    const unknown = { environment: undefined, sparkVersion: undefined, recorded: undefined, data: [] };
    return { ...record, ...unknown, inputs: { args: inputs.args }, digests: entry?.digests };
}

function differencesIn(section: string, a: Facts, b: Facts): Difference[] {
    return [...new Set([...a.keys(), ...b.keys()])]
        .filter((name) => JSON.stringify(a.get(name)) !== JSON.stringify(b.get(name)))
        .map((name) => ({ section, name, a: a.get(name), b: b.get(name) }));
}

type Side = (RecordedFile & { bytes?: Buffer }) | undefined;

function fileDifference(path: string, a: Side, b: Side): FileDifference {
    const known = { path, change: a ? (b ? "changed" : "removed") : "added" } as const;
    const runBit = a && b && a.isExecutable !== b.isExecutable && (b.isExecutable ? "now" : "no longer");
    const remark = runBit ? `${runBit} executable` : undefined;
    if (a && b && a.digest === b.digest) return { ...known, remark };
    const sides = [a, b].flatMap((side) => side ?? []);
    const absent = sides.find(({ bytes }) => !bytes);
    if (absent) return { ...known, remark: LACKS[absent.lack!] };
    if (sides.some(({ bytes }) => !isUtf8(bytes!) || bytes!.includes(0)))
        return { ...known, remark: "binary" };
    const [from, to] = [a ? `a/${path}` : "/dev/null", b ? `b/${path}` : "/dev/null"];
    const [before, after] = [String(a?.bytes ?? ""), String(b?.bytes ?? "")];
    const options = { context: 3, maxEditLength: MOST_EDITS, headerOptions: FILE_HEADERS_ONLY };
    const patch = createTwoFilesPatch(from, to, before, after, undefined, undefined, options);
    return { ...known, patch, remark: patch ? remark : "too many lines differ to show them" };
}

async function codeDifferences(runs: FoundRun[], records: RunRecord[]): Promise<FileDifference[]> {
    if (!records.every(({ recorded }) => recorded)) return [];
    const [a, b] = records.map(({ recorded }) => new Map(recorded!.files.map((file) => [file.path, file])));
    const stamp = (file?: RecordedFile): string => (file ? `${file.digest} ${file.isExecutable}` : "");
    const paths = [...new Set([...a!.keys(), ...b!.keys()])].filter(
        (path) => stamp(a!.get(path)) !== stamp(b!.get(path)),
    );
    if (paths.length === 0) return [];
    const code = await Promise.all(runs.map(({ folder }, at) => readCode(folder!, records[at]!.recorded!)));
    const side = (at: number, file?: RecordedFile): Side =>
        file && { ...file, bytes: code[at]!.get(file.path) };
    return paths.sort().map((path) => fileDifference(path, side(0, a!.get(path)), side(1, b!.get(path))));
}

export async function diff(first: string, second: string, options: Options): Promise<number> {
    const runs = await findRuns([first, second], options);
    const [a, b] = (await Promise.all(runs.map(readRecord))) as [RunRecord, RunRecord];
    const [before, after] = [sectionsOf(comparable(a, b, runs[0]!)), sectionsOf(comparable(b, a, runs[1]!))];
    const sections = Object.keys(before);
    const differences = sections.flatMap((section) =>
        differencesIn(section, before[section]!, after[section]!),
    );
    const code = await codeDifferences(runs, [a, b]);

    const hasSecrets = ({ recorded }: RunRecord): boolean =>
        Boolean(recorded?.masked.length || recorded?.files.some(({ lack }) => lack && lack !== "large"));
    const notes = [...a.notes, ...b.notes];
    if (hasSecrets(a) && hasSecrets(b)) notes.push("Secrets are in no record, so they are not compared.");
    for (const note of notes) tell(shown(note));
    if (options.json) {
        printSafeJson({ a: a.id, b: b.id, differences, code, notes });
        return EXIT.fine;
    }

    print(`a: ${titleOf(a)}\nb: ${titleOf(b)}`);
    if (differences.length + code.length === 0) print("\nNothing that is known of them differs.");
    const cell = (value: unknown): string => (value === undefined ? "(none)" : spelled(value));
    for (const title of sections) {
        const own = differences.filter(({ section }) => section === title);
        printSection(
            title,
            own.map((each) => [each.name, `${cell(each.a)} -> ${cell(each.b)}`]),
        );
    }
    printSection(
        "code",
        code.map(({ path, change, remark }) => [path, remark ? `${change} (${remark})` : change]),
    );
    for (const { patch } of code)
        if (patch) print(`\n${patch.replace(/\n$/, "").replace(/[^\t\n]+/g, shown)}`);
    return EXIT.fine;
}
