/** What a run has used of its pool, as the history and the run's record keep it. Pure. */
import { batchJobsOfRun, type SubmittedRun } from "../../submit/submitted-run";

export interface Cost {
    /** The scheduler's ids, oldest first. */
    batchJobs?: string[];
    /** The time that its driver ran, times all of the pool's nodes. */
    nodeSeconds?: number;
}

/** Empty for a run that has had no nodes of a pool. */
export function costOf(run: Pick<SubmittedRun, "resumed" | "batchJobs">): Cost {
    const uses = batchJobsOfRun(run);
    if (uses.length === 0) return {};
    return {
        batchJobs: [...new Set(uses.map(({ id }) => id))],
        nodeSeconds: Math.round(uses.reduce((sum, { nodes, seconds }) => sum + nodes * seconds, 0)),
    };
}
