/** Which of the runs' folders under one `artifactsDir` can go, and how they go. */
import { lstat } from "node:fs/promises";
import { posix } from "node:path";
import { InputError, Unreachable, unlessMissing, UserError } from "../../common/errors";
import { freeRun, isNotice, listClaims } from "../../spark/run/folder/claims";
import { readInputs } from "../../spark/run/folder/inputs";
import { readOutcome } from "../../spark/run/folder/outcome";
import { RECORD_FOLDER } from "../../spark/run/folder/place";
import { type Entry, inside, type Location } from "../../storage";
import { LocalStore } from "../../storage/files/local-store";
import { inParallel } from "../../storage/parallel";
import type { Known } from "./known";

const RUNS_AT_ONCE = 8;
const JOB_NAME = /^[\w-][\w.-]*$/;
const RUN_ID = /^[\da-f]{16}$/;

/** Why a run's folder stays. */
export type Reason = "named" | "young" | "unrecorded" | "unreadable" | "foreign";

interface RunFolder {
    root: Location;
    job: string;
    id: string;
    uri: string;
}

export interface OldRun extends RunFolder {
    bytes: number;
    endedAt: number;
}

export interface Findings {
    old: OldRun[];
    kept: Reason[];
}

const isDenied = (error: unknown): boolean =>
    error instanceof InputError && /permission denied|EPERM/i.test(error.fault);

/** Links are listed as files, so none is followed. */
async function foldersIn({ store, path }: Location, name: RegExp): Promise<Entry[]> {
    return (await store.list(path)).filter((entry) => entry.kind === "folder" && name.test(entry.name));
}

async function measure({ store, path }: Location): Promise<{ bytes: number; newestMs?: number }> {
    let bytes = 0;
    let newestMs: number | undefined;
    for await (const { kind, size, modifiedMs } of store.walk(path)) {
        if (kind !== "file") continue;
        bytes += size;
        newestMs = Math.max(newestMs ?? 0, modifiedMs);
    }
    return { bytes, newestMs };
}

/** Undefined where the run has no record. One that was killed has only the first half of it. */
async function recordOf(folder: Location): Promise<{ endedAt?: number } | undefined> {
    const outcome = await readOutcome(folder);
    if (outcome) return { endedAt: Number(outcome.endedAt) || undefined };
    return (await readInputs(folder)) && {};
}

class Search {
    readonly findings: Findings = { old: [], kept: [] };
    private readonly claimed = new Set<string>();
    /** The runs that a `gc` has begun to free. */
    private readonly noticed = new Set<string>();
    private user?: Promise<string>;

    constructor(
        private readonly root: Location,
        private readonly known: Known,
        private readonly beforeMs: number,
    ) {}

    async run(): Promise<Findings> {
        for (const claim of await listClaims(this.root))
            (isNotice(claim) ? this.noticed : this.claimed).add(claim.run);
        await inParallel(this.folders(), RUNS_AT_ONCE, async ({ job, entry }) => {
            const run = {
                root: this.root,
                job,
                id: entry.name,
                uri: inside(this.root, `${job}/${entry.name}`).uri,
            };
            const found = await this.judge(run, entry).catch((error: unknown): Reason => {
                if (!(error instanceof UserError) || error instanceof Unreachable) throw error;
                return isDenied(error) ? "foreign" : "unreadable";
            });
            if (typeof found === "string") this.findings.kept.push(found);
            else this.findings.old.push(found);
        });
        return this.findings;
    }

    private async *folders(): AsyncIterable<{ job: string; entry: Entry }> {
        for (const { name: job } of await foldersIn(this.root, JOB_NAME)) {
            const runs = await foldersIn(inside(this.root, job), RUN_ID).catch((error: unknown) => {
                if (!isDenied(error)) throw error;
            });
            for (const entry of runs ?? []) yield { job, entry };
        }
    }

    private async judge(run: RunFolder, entry: Entry): Promise<OldRun | Reason> {
        const { job, id } = run;
        if (this.claimed.has(id) || this.known.named.has(id)) return "named";
        const folder = inside(this.root, `${job}/${id}`);
        if (await this.isAnothers(folder, entry)) return "foreign";
        const hasRecord = (await foldersIn(folder, /^\./)).some(({ name }) => name === RECORD_FOLDER);
        const record = (hasRecord && (await recordOf(folder))) || this.known.past.get(`${job}/${id}`);
        if (!record && !this.noticed.has(id)) return "unrecorded";
        if ((record?.endedAt ?? 0) > this.beforeMs) return "young";
        const { bytes, newestMs = entry.modifiedMs } = await measure(folder);
        const endedAt = record?.endedAt ?? newestMs;
        return endedAt > this.beforeMs ? "young" : { ...run, bytes, endedAt };
    }

    /** A record is private, but a superuser can read anyone's. */
    private async isAnothers({ store, path }: Location, { owner }: Entry): Promise<boolean> {
        if (owner !== undefined) return owner !== posix.basename(await (this.user ??= store.home()));
        const stats = store instanceof LocalStore ? await unlessMissing(lstat(path)) : undefined;
        return stats !== undefined && stats.uid !== process.getuid?.();
    }
}

/** It changes nothing. A run is old if it ended before `beforeMs`. */
export const searchRuns = (root: Location, known: Known, beforeMs: number): Promise<Findings> =>
    new Search(root, known, beforeMs).run();

/** False where a job has claimed it since the search. */
export const free = ({ root, job, id }: OldRun): Promise<boolean> => freeRun(root, job, id);

/** Takes freed runs out of the index of `reuse`. A folder goes only while it is empty, so a job that starts loses nothing. */
export async function tidyUp(root: Location, freed: OldRun[]): Promise<void> {
    const { store, path: index } = inside(root, ".sparkyard/inputs");
    const names = new Set(freed.map(({ job, id }) => `${id}.${job}`));
    const files: string[] = [];
    for await (const { name, kind } of store.walk(index, () => "optional")) {
        if (kind === "file" && names.has(posix.basename(name))) files.push(`${index}/${name}`);
    }
    await store.discard(files, true);
    const jobs = freed.map(({ job }) => inside(root, job).path);
    await store.removeIfEmpty([...new Set([...files.map((file) => posix.dirname(file)), ...jobs])]);
}
