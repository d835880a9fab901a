import { randomBytes } from "node:crypto";
import { parseVersioned } from "../../common/formats";
import type { Ledger } from "../../ledger/ledger";
import type { Fingerprint } from "../job/fingerprint";
import type { Seals } from "../job/seals";
import type { RunLocation } from "../submit/submission";
import type { BatchJobUse, Resumed } from "../submit/submitted-run";
import type { Place } from "./folder/place";

const RUN_RECORD_VERSION = 1;

/** As a record has it and programs see it. "submitted" is the last word of a cluster that gives no verdict. */
export type ReportedState = "waiting" | "running" | "succeeded" | "failed" | "lost" | "submitted";

/** The states of a run that is on record. docs/architecture.md draws them. */
export type RunState = ReportedState | "unconfirmed" | "stopped" | "untaken";

/** What a run was made from, for its history. It holds no secret. */
export interface Provenance {
    commit?: string;
    /** Whether the checkout had changes to files that git tracks. */
    uncommitted?: boolean;
    /** Why it ran: the inputs that had changed, or words such as "first run". */
    changed: string[];
    digests: { code: string; data?: string; environment?: string };
    args: string[];
}

/** One launch of one attempt at a job. It is written down before the submit, where the next runner can find it. */
export interface Run {
    version: typeof RUN_RECORD_VERSION;
    /** 16 hex digits. The work on the cluster is tagged with it. A run that resumes gets a new one: see `runIdOf`. */
    id: string;
    resumed?: Resumed;
    /** The run that Pulumi's state held when this one began. It tells a killed `up`'s run from a stale record. */
    follows?: string;
    fingerprint: Fingerprint;
    /** For the inputs that are secret, and yet run the job again. */
    seals?: Seals;
    deployMode: "client" | "cluster";
    /** Counts from 1 within one `up`. */
    attempt: number;
    /** Milliseconds since the epoch. */
    startedAt: number;
    endedAt?: number;
    /** It was handed to a pool with `wait: false`, so other jobs may be queued behind it. */
    isQueued?: boolean;
    /** How long it has run, where it may have waited for nodes since `startedAt`. Only this counts towards `timeout`. */
    ranMs?: number;
    /** See `SubmittedRun`. */
    batchJobs?: BatchJobUse[];
    /** The first releases kept none. */
    origin?: Provenance;
    /** Its script is known to use `sparkyard_job`, so its result is not whole without its journal. */
    reports?: boolean;
    /** The URI of the folder that its journal is written to, where that is in a store. */
    journal?: string;
    /** Where its artifacts and its record go. The first releases wrote no record. */
    folder?: Place;
    /** Equal for the runs that `reuse` lets stand for each other. */
    key?: string;
    /** It has no application, and stands for this earlier run. No ledger has it. */
    reuses?: { id: string; applicationId?: string; folder: Place };
    /** With `seen`, `stopped` and `untaken`, this is how a record spells its `RunState`. */
    state: ReportedState;
    /** Whether the run has been seen to exist. From then on it is never submitted again. */
    seen: boolean;
    location?: RunLocation;
    /** The `address` of the cluster that it was submitted to. The first release kept none. */
    address?: string;
    /** Whom it was submitted as, where users may not see each other's work. */
    user?: string;
    uses: string[];
    applicationId?: string;
    trackingUrl?: string;
    /** What lay at `resultFile` before the run, to tell a new result from an old one. */
    earlierResult?: string;
    /** Why it failed, secrets masked. */
    error?: string;
    /** It timed out or was killed, so it is not retried. */
    stopped?: boolean;
    /** It has failed through no error of its program and no wish of a person. */
    interrupted?: boolean;
    /** For such a run: when this launch wrote its last checkpoint, if it wrote any. */
    checkpointedAt?: number;
    /** The folder of the run that holds its checkpoints, and of one that is only read while that has none. */
    checkpoints?: { folder: Place; from?: Place };
    /** The folders of runs of other inputs, whose checkpoints stay for `resumeFrom` until the job succeeds. */
    givenUp?: Place[];
    /** Its application is a spare, which was started before the run. */
    warm?: boolean;
    /** That spare, or the pool's allocation, ended before it took the run, so nothing of the job has run. */
    untaken?: boolean;
}

export function newRun(fingerprint: Fingerprint, deployMode: Run["deployMode"] = "client", attempt = 1): Run {
    return {
        version: RUN_RECORD_VERSION,
        id: randomBytes(8).toString("hex"),
        fingerprint,
        deployMode,
        attempt,
        startedAt: Date.now(),
        state: "waiting",
        seen: false,
        uses: [],
    };
}

export function stateOf(run: Run): RunState {
    if (isActive(run)) return run.seen ? run.state : "unconfirmed";
    if (run.untaken) return "untaken";
    return run.stopped ? "stopped" : run.state;
}

export const isActive = (run: Run): boolean => run.state === "waiting" || run.state === "running";
export const hasFailed = (run: Run): boolean => run.state === "failed" || run.state === "lost";

/** Whether it names a folder that may have some. */
export const hasCheckpoints = (run: Run): boolean => (run.checkpoints ?? run.givenUp) !== undefined;

/** The record of a job's latest run. */
export async function readRun({ runs }: Pick<Ledger, "runs">, owner: string): Promise<Run | undefined> {
    const text = await runs.read(owner);
    if (text === undefined) return undefined;
    return parseVersioned<Run>(text, RUN_RECORD_VERSION, `The run record ${runs.placeOf(owner)}`);
}

export const writeRun = ({ runs }: Ledger, owner: string, run: Run): Promise<void> =>
    runs.write(owner, JSON.stringify(run));
