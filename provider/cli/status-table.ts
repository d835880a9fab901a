/** What `sparkyard status` knows of a resource, and how it shows that on a terminal. */
import { gistOf } from "../common/text";
import { formatDuration } from "../common/units";
import { commandLine } from "../host/shell";
import type { Page } from "../pool/pages";
import { formatBatchJobs, formatNodeHours } from "./cost";
import { print, printTable } from "./output";

export interface Status {
    state: string;
    /** The application, the scheduler's job, or the digest of the content. */
    id?: string;
    url?: string;
    /** The submit. */
    startedAt?: string;
    /** How long a run has had nodes, where it may have waited for them since. */
    ranSeconds?: number;
    detail?: string;
    /** The URI of the run that stands in for the job's own. */
    reuses?: string;
    /** How often the run has resumed, if it has. */
    resumes?: number;
    /** Those that a run has used, and those of a pool that are still to come. */
    batchJobs?: string[];
    followUps?: string[];
    nodeHours?: number;
    /** That of a pool's master, or of a driver on a pool. */
    page?: Page;
    /** Of a job that is running: what its row would show. */
    progress?: string;
    spare?: { state: "starting" | "waiting"; id: string; until: string };
}

export type Row = Status & { name: string; kind: string };

const COLUMNS = [
    "NAME",
    "KIND",
    "STATE",
    "ID",
    "STARTED",
    "RESUMES",
    "BATCH JOBS",
    "NODE-HOURS",
    "DETAIL",
] as const;
const LEFT_OUT_IF_EMPTY = /^(RESUMES|BATCH JOBS|NODE-HOURS)$/;

type Line = Partial<Record<(typeof COLUMNS)[number], string>>;

function timesOf({ startedAt, ranSeconds }: Row): string | undefined {
    if (!startedAt) return undefined;
    const ago = `${formatDuration(Math.max(Date.now() - Date.parse(startedAt), 0))} ago`;
    if (ranSeconds === undefined) return ago;
    return ranSeconds > 0 ? `queued ${ago}, ran ${formatDuration(ranSeconds * 1000)}` : `queued ${ago}`;
}

function linesOf(row: Row, isWhole: boolean): Line[] {
    const { name, progress, detail = progress, url, followUps, spare } = row;
    const own: Line = {
        ...{ NAME: name, KIND: row.kind, STATE: row.state, ID: row.id, STARTED: timesOf(row) },
        RESUMES: row.resumes?.toString(),
        "BATCH JOBS": followUps?.length
            ? `next ${formatBatchJobs(followUps)}`
            : formatBatchJobs(row.batchJobs),
        "NODE-HOURS": formatNodeHours(row.nodeHours),
        DETAIL: isWhole ? [url, detail].filter(Boolean).join("\n") : detail ? gistOf(detail) : url,
    };
    if (!spare) return [own];
    const left = formatDuration(Math.max(Date.parse(spare.until) - Date.now(), 0));
    return [own, { NAME: name, KIND: "spare", STATE: spare.state, ID: spare.id, DETAIL: `ends in ${left}` }];
}

function printPages(rows: Row[]): void {
    const pages = rows.flatMap(({ name, page }) => (page ? [{ name, ...page }] : []));
    const [first] = pages;
    if (!first) return;
    print("");
    printTable([
        ["NAME", "SPARK'S PAGE", "WHILE THIS RUNS"],
        ...pages.map(({ name, url, tunnel }) => [name, url, tunnel]),
    ]);
    const fetch = ["sparkyard", "exec", first.name, "--", "curl", "-sL", "--noproxy", "127.0.0.1", first.url];
    print(`Without ssh to the nodes: ${commandLine(fetch)}`);
}

/** `isWhole` shows all of a failure, as for a resource that was asked for by name. */
export function printStatus(rows: Row[], isWhole: boolean): void {
    const lines = rows.flatMap((row) => linesOf(row, isWhole));
    const columns = COLUMNS.filter(
        (title) => !LEFT_OUT_IF_EMPTY.test(title) || lines.some((line) => line[title]),
    );
    printTable([columns, ...lines.map((line) => columns.map((title) => line[title] ?? ""))]);
    printPages(rows);
}
