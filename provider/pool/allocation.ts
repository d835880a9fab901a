/** How an allocation stands, by what its nodes wrote and what the scheduler says. Pure. */
import type { Status } from "./folder";
import { isSameJob, type SchedulerJob } from "./schedulers";

/** One batch job of a pool. */
export interface AllocationId {
    jobId: string;
    folder: string;
}

export interface Allocation extends AllocationId, Partial<Omit<Status, "version" | "state" | "jobId">> {
    state: "queued" | "held" | "suspended" | Status["state"];
    /** In the scheduler's words: why the job waits, or how it ended. */
    comment?: string;
    /** Whether it has had nodes. Undefined where it has ended, and the scheduler no longer says. */
    hasRun?: boolean;
    /** The ids of the batch jobs that wait behind it. Only a look at the whole pool gives them. */
    followUps?: string[];
}

/** The nodes count their time from a little after the scheduler does. */
const CLOCK_SLACK_SECONDS = 5;

export const isWaiting = ({ state }: Pick<Allocation, "state"> | SchedulerJob): boolean =>
    state === "queued" || state === "held";

function reasonFor(job: SchedulerJob, status: Status | undefined): Status["reason"] {
    if (job.hitWalltime) return "walltime";
    if (job.reason === "PREEMPTED") return "preempted";
    if (status?.state !== "ended" || job.reason === "NODE_FAIL") return undefined;
    // The nodes get the same signal for a walltime that they did not know of as for a cancellation.
    const { reason, ranSeconds = 0 } = status;
    const wasDue = ranSeconds + CLOCK_SLACK_SECONDS >= (job.walltimeSeconds ?? Infinity);
    return reason === "cancelled" && wasDue ? "walltime" : reason;
}

/** Whether an allocation has ended through no wish of a person, and at no memory limit. */
export function wasInterrupted({ reason, comment = "" }: Allocation): boolean {
    if (comment === "OUT_OF_MEMORY") return false;
    // Nodes that were killed at once have told nothing.
    return reason ? reason !== "cancelled" : !/^CANCELLED$| and terminated\b/.test(comment);
}

/** For an allocation whose last batch job has left work for this one, or for itself once it is requeued. */
function betweenJobs(id: AllocationId, job: SchedulerJob, status: Status): Allocation | undefined {
    const known = {
        jobId: id.jobId,
        folder: id.folder,
        nodeSeconds: status.nodeSeconds,
        writtenAt: status.writtenAt,
        comment: job.reason,
    };
    const { state, walltimeSeconds, hasRun } = job;
    if (state === "queued" || state === "held") return { ...known, state, walltimeSeconds };
    if (!isSameJob(id.jobId, status.jobId)) {
        if (state === "running") return { ...known, state: "starting", walltimeSeconds };
        if (state === "suspended") return { ...known, state };
        return { ...known, state: "ended", reason: hasRun ? undefined : "cancelled" };
    }
    const isChangingOver = state === "ending" || (status.state === "ended" && state !== "ended");
    return isChangingOver
        ? { ...known, state: "queued", comment: "it goes on in another batch job" }
        : undefined;
}

/** The nodes know how far Spark is, but only the scheduler knows of a job that never began or died suddenly. */
export function allocationOf(id: AllocationId, job: SchedulerJob, status: Status | undefined): Allocation {
    const between = status?.goesOn && betweenJobs(id, job, status);
    if (between) return between;
    const { version, ...told } = status ?? { version: 0 };
    const known = {
        ...told,
        jobId: id.jobId,
        folder: id.folder,
        comment: job.reason,
        hasRun: status !== undefined || job.hasRun,
        walltimeSeconds: job.walltimeSeconds ?? status?.walltimeSeconds,
    };
    if (status && isWaiting(job) && job.hasRun) return { ...known, state: "ended", reason: "requeued" };
    if (job.state === "ending" || job.state === "ended" || status?.state === "ended") {
        return { ...known, state: "ended", reason: reasonFor(job, status) };
    }
    if (job.state === "suspended") return { ...known, state: "suspended" };
    return { ...known, state: status?.state ?? (job.state === "running" ? "starting" : job.state) };
}
