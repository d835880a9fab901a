/** What a submit has to know of its run. */
import { millisecondsOf } from "../../common/schemas";
import type { DeployMode, JobSettings } from "../job/schema";

/** The part of a pool's batch job during which a run's driver ran. One that is started twice has two. */
export interface BatchJobUse {
    /** The scheduler's id. */
    id: string;
    nodes: number;
    seconds: number;
}

/** The launches of a run before its present one. */
export interface Resumed {
    /** That of the first, which is the id that users know. */
    id: string;
    /** Oldest first. */
    launches: { id: string; applicationId?: string }[];
    startedAt: number;
    /** How long they lasted, without the time between them. */
    spentMs: number;
    /** How often a pool has resumed those launches by itself. */
    restarts?: number;
    batchJobs?: BatchJobUse[];
}

export interface SubmittedRun {
    id: string;
    deployMode: DeployMode;
    resumed?: Resumed;
    /** Those of this launch, oldest first. A pool resumes a launch by itself, and under the same id. */
    batchJobs?: BatchJobUse[];
    /** Where the run has a folder already. */
    folder?: { uri: string };
    /** The folders of the runs that have the checkpoints, unless that is this run alone. */
    checkpoints?: { folder: { uri: string }; from?: { uri: string } };
}

/** A run keeps it when it resumes, while each launch has an `id` of its own. */
export const runIdOf = ({ id, resumed }: Pick<SubmittedRun, "id" | "resumed">): string => resumed?.id ?? id;

type Launches = Pick<SubmittedRun, "resumed" | "batchJobs">;

/** How often the run has resumed, whether `up` or a pool saw to it. */
export function resumesOf({ resumed, batchJobs = [] }: Launches): number {
    const earlier = resumed ? resumed.launches.length + (resumed.restarts ?? 0) : 0;
    return earlier + Math.max(batchJobs.length - 1, 0);
}

/** Those of all its launches. */
export function batchJobsOfRun({ resumed, batchJobs = [] }: Launches): BatchJobUse[] {
    return [...(resumed?.batchJobs ?? []), ...batchJobs];
}

/** What is left of the job's `timeout` for this launch. */
export function allowedMs(
    { timeout }: Pick<JobSettings, "timeout">,
    { resumed }: Pick<SubmittedRun, "resumed">,
): number | undefined {
    return timeout === undefined ? undefined : millisecondsOf(timeout) - (resumed?.spentMs ?? 0);
}
