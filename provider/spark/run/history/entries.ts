/** The record of a job's runs, which Pulumi's state keeps. Pure. */
import { shortened } from "../../../common/text";
import { KIB } from "../../../common/units";
import { type Resumed, resumesOf, runIdOf } from "../../submit/submitted-run";
import type { Place } from "../folder/place";
import type { Curve, Journal } from "../journal";
import type { Provenance, Run, ReportedState } from "../record";
import type { Result } from "../result-value";
import { type Cost, costOf } from "./cost";

export const MOST_RUNS = 50;
export const MOST_BYTES = 256 * KIB;
const MOST_RESULT_BYTES = 4 * KIB;
const MOST_SAVED_NAMES = 20;
const LONGEST_ERROR = 200;

export interface Saved {
    /** A URI. */
    folder: string;
    /** The latest of them. */
    names: string[];
    /** For a `file:` folder: the machine whose disk it is on, and whether that is an ssh host. */
    machine?: string;
    overSsh?: boolean;
}

export interface Entry extends Partial<Provenance>, Cost {
    id: string;
    applicationId?: string;
    /** For a run that has resumed: the id of its last launch, and those before it. */
    launchId?: string;
    earlierLaunches?: Resumed["launches"];
    /** Set where that is more than the count of those, since a pool resumes a launch under the same id. */
    resumes?: number;
    startedAt: number;
    endedAt?: number;
    /** "stopped": by its timeout or a person. "replaced": another run took its place before it had a verdict. */
    verdict: ReportedState | "stopped" | "replaced";
    error?: string;
    result?: Result;
    /** The last value of each curve. It stays when the curves have to go. */
    logged?: Record<string, number | null>;
    curves?: Curve[];
    saved?: Saved;
    /** The folder that has the run's record; for a run that reuses another, that one's. */
    folder?: Place;
    /** Its record is whole, so its curves can be read there. */
    isRecorded?: boolean;
    /** The id of the run that was reused in place of a new one. */
    reuses?: string;
    /** The id of the earlier run whose URIs the job kept, since this one made the same. */
    sameAs?: string;
}

/** Oldest first. */
export type History = readonly Entry[];

/** What has been read of a run, apart from its verdict. */
export interface Findings {
    journal?: Journal;
    result?: Result;
}

export const hasVerdict = ({ verdict }: Entry): boolean => verdict !== "waiting" && verdict !== "running";

export const isOfLaunch = ({ id, launchId = id }: Entry, run: Run): boolean => launchId === run.id;

/** Undefined for a run that has not resumed. */
export const resumesIn = ({ resumes, earlierLaunches }: Entry): number | undefined =>
    resumes ?? earlierLaunches?.length;

const sizeOf = (value: unknown): number => Buffer.byteLength(JSON.stringify(value));

/** The smallest values, as many as there is room for, in their order. */
function abridged(result: Result): Result {
    const entries = Object.entries(result);
    let room = MOST_RESULT_BYTES;
    const kept = new Set(
        entries.toSorted((a, b) => sizeOf(a) - sizeOf(b)).filter((entry) => (room -= sizeOf(entry)) >= 0),
    );
    return Object.fromEntries(entries.filter((entry) => kept.has(entry)));
}

function fromJournal({ curves, saved }: Journal, { location, reuses }: Run): Partial<Entry> {
    const host = saved?.folder.startsWith("file:") && (reuses?.folder ?? location);
    const disk = host && { machine: host.machine, overSsh: host.overSsh };
    return {
        curves,
        logged: Object.fromEntries(curves.map(({ name, points }) => [name, points.at(-1)?.[1] ?? null])),
        ...(saved && {
            saved: { folder: saved.folder, names: saved.names.slice(-MOST_SAVED_NAMES), ...disk },
        }),
    };
}

/** Of a failure's text, the line that names the exception, or else the first. */
function causeIn(error: string): string {
    const lines = error.split("\n");
    return shortened(
        lines.findLast((line) => /^[\w.]*(Error|Exception)\b/.test(line)) ?? lines[0]!,
        LONGEST_ERROR,
    );
}

function entryOf(run: Run, { journal, result = journal?.result }: Findings, known?: Entry): Entry {
    const { applicationId, endedAt, origin, error, reuses, resumed } = run;
    return {
        ...known,
        ...{ id: runIdOf(run), applicationId, startedAt: (resumed ?? run).startedAt, endedAt, ...origin },
        ...(resumed && { launchId: run.id, earlierLaunches: resumed.launches }),
        ...(resumesOf(run) > (resumed?.launches.length ?? 0) && { resumes: resumesOf(run) }),
        ...costOf(run),
        ...(known && !isOfLaunch(known, run) && { isRecorded: undefined }),
        folder: reuses?.folder ?? run.folder,
        ...(reuses && { reuses: reuses.id, isRecorded: true }),
        ...(run.attempt > 1 && { changed: [`attempt ${run.attempt}`] }),
        verdict: run.stopped ? "stopped" : run.state,
        error: error && causeIn(error),
        ...(journal && fromJournal(journal, run)),
        ...(result && { result: abridged(result) }),
    };
}

/** Of the curves that records have, only the latest stay. Then the oldest runs lose theirs, and only then their place. */
function withinLimits(history: Entry[]): Entry[] {
    const latest = history.findLast(({ curves }) => curves?.length);
    const kept = history
        .slice(-MOST_RUNS)
        .map((entry) => (entry.isRecorded && entry !== latest ? { ...entry, curves: undefined } : entry));
    for (let at = 0; at < kept.length && sizeOf(kept) > MOST_BYTES; at++) {
        if (at < kept.length - 1) kept[at] = { ...kept[at]!, curves: undefined };
    }
    while (kept.length > 1 && sizeOf(kept) > MOST_BYTES) kept.shift();
    return kept;
}

/** Adds a run, or brings its entry up to date. */
export function withRun(history: History, run: Run, findings: Findings = {}): History {
    const known = history.find(({ id }) => id === runIdOf(run));
    if (known?.earlierLaunches?.some(({ id }) => id === run.id)) return history;
    const entry = entryOf(run, findings, known);
    const isReplaced = (other: Entry): boolean => !known && !hasVerdict(other);
    const entries = history
        .map((each) =>
            each === known ? entry : isReplaced(each) ? { ...each, verdict: "replaced" as const } : each,
        )
        .concat(known ? [] : [entry]);
    // Nothing of the job has run on a spare that never took it.
    return withinLimits(entries.filter(({ id }) => !(run.untaken && id === run.id)));
}
