/** How a run on a pool stands, by its own files and by its allocation. */
import { millisecondsOf } from "../../../common/schemas";
import { type Allocation, changedWalltime, explain, hindranceOf, plan, type Pool } from "../../../pool";
import { isWaiting, wasInterrupted } from "../../../pool/allocation";
import { isSameJob } from "../../../pool/schedulers";
import { hasSucceeded, type JobProgress } from "../../../pool/spool";
import type { Job } from "../../job/schema";
import type { Observation } from "../../run/driver";
import { isSignalCode } from "../../run/interruption";
import type { Run } from "../../run/record";

export interface Sight {
    job: Job;
    run: Run;
    pool: Pool;
    allocation: Allocation;
    progress: JobProgress;
    /** The names of the jobs that it was queued behind, and that have yet to succeed. */
    ahead: string[];
    /** When this command began to follow it. */
    watchedSince: number;
}

function remedyFor(pool: Pool, allocation: Allocation): string | undefined {
    if (allocation.reason === "requeued" || allocation.reason === "preempted")
        return "Have the script checkpoint, set `retries`, or use a `queue` that is not preempted.";
    if (allocation.reason !== "walltime") return undefined;
    return changedWalltime(pool, allocation)
        ? "Use a `queue` that allows longer jobs, or have the script checkpoint."
        : "Raise the pool's `walltime`, or have the script checkpoint.";
}

/** The batch job whose end last stopped the driver. */
export function lastEnding({ allocation, progress }: Pick<Sight, "allocation" | "progress">): Allocation {
    const { ending } = progress.record ?? {};
    if (!ending) return allocation;
    // The scheduler may know more of it than the nodes did. "idle" is from a later start, which found nothing to resume.
    const { state, reason, jobId, folder } = allocation;
    const isPresent = state === "ended" && reason !== "idle" && isSameJob(jobId, ending.jobId);
    return isPresent ? allocation : { ...ending, folder, state: "ended" };
}

/** The pool's own release reaches the nodes as a person's cancellation does. */
const wasReleased = ({ progress }: Sight, { reason = "cancelled" }: Allocation): boolean =>
    progress.isReleased && reason === "cancelled";

async function causeOf(sight: Sight, ended: Allocation): Promise<string> {
    const { pool } = sight;
    if (wasReleased(sight, ended)) return `The pool has released its job ${ended.jobId}.`;
    return explain(pool, ended);
}

/** The checkpoints of one launch's starts look alike in the store, so only the nodes know of the last start's. */
const hasMadeProgress = ({ record, hasCheckpointed }: JobProgress): boolean =>
    hasCheckpointed || (record?.starts.length ?? 0) <= 1;

function exited({ progress, allocation }: Sight): Observation {
    const { exitCode, cancelled, endedAt } = progress;
    if (hasSucceeded(progress)) return { state: "succeeded", endedAt };
    const detail = cancelled ? "Its driver was stopped." : `Its driver exited with code ${exitCode}.`;
    const wasSignalled = !cancelled && isSignalCode(exitCode) && wasInterrupted(allocation);
    return {
        state: "failed",
        endedAt,
        detail,
        killed: cancelled,
        interrupted: wasSignalled && hasMadeProgress(progress),
    };
}

async function cutShort(sight: Sight, ended: Allocation): Promise<Observation> {
    const { pool, progress } = sight;
    const isReleased = wasReleased(sight, ended);
    const wasStopped =
        progress.cancelled || (!isReleased && /^(cancelled|overdue)$/.test(ended.reason ?? ""));
    const mayResume = !wasStopped && (isReleased || wasInterrupted(ended));
    const advice = hasMadeProgress(progress)
        ? !progress.hasCheckpointed && remedyFor(pool, ended)
        : "It does not resume, because it has written no checkpoint since it last started.";
    return {
        state: "failed",
        endedAt: (progress.record?.endedAt ?? 0) * 1000 || undefined,
        detail: ["It was cut short.", await causeOf(sight, ended), !wasStopped && advice]
            .filter(Boolean)
            .join(" "),
        killed: wasStopped,
        interrupted: mayResume && hasMadeProgress(progress),
    };
}

/** It is queued again, unless a person or a fault of the pool is the cause. */
async function neverStarted(sight: Sight): Promise<Observation> {
    const { allocation, pool, progress, ahead } = sight;
    const { reason = "failed", joined } = allocation;
    const hadTooLittleTime = reason === "walltime" && joined !== plan(pool.settings).workers.count;
    const wasStopped = progress.cancelled || /^(cancelled|overdue)$/.test(reason) || !allocation.hasRun;
    const hasFailed = reason === "failed" || hadTooLittleTime;
    const untaken = !progress.cancelled && (wasReleased(sight, allocation) || !(wasStopped || hasFailed));
    const behind = ahead.length > 0 ? `, since it was behind ${ahead.join(" and ")}` : "";
    const detail = `It did not start${behind}. ${await causeOf(sight, allocation)}`;
    return { state: "failed", detail, untaken, killed: wasStopped && !untaken };
}

function waiting({
    job,
    run,
    pool,
    allocation,
    progress: { record },
    ahead,
    watchedSince,
}: Sight): Observation {
    const { queueTimeout, wait } = pool.spec;
    const hindrance = hindranceOf(pool, allocation);
    // The default is the patience of an `up` that waits.
    const applies = queueTimeout && isWaiting(allocation) && (wait === false || job.wait !== false);
    const since = Math.max(
        run.startedAt,
        (allocation.writtenAt ?? 0) * 1000,
        wait === false ? 0 : watchedSince,
    );
    if (applies && Date.now() - since > millisecondsOf(queueTimeout)) {
        const detail = `queueTimeout: after ${queueTimeout}, ${hindrance}. Raise queueTimeout, or ask for fewer nodes or a shorter walltime.`;
        return { state: "failed", detail, killed: true, lingers: true };
    }
    const own = record?.starts.length ? "to resume" : ahead.length > 0 && `behind ${ahead.join(" and ")}`;
    const turn = !own && !hindrance && "for the pool's other jobs";
    return { state: "waiting", detail: [own, hindrance, turn].filter(Boolean).join("; ") };
}

async function stateIn(sight: Sight): Promise<Observation> {
    const { run, pool, allocation, progress } = sight;
    const { phase, record, cancelled, isStopping } = progress;
    const hasEnded = allocation.state === "ended";
    if (phase === "exited") return exited(sight);
    if (record?.state === "skipped")
        return {
            state: "failed",
            untaken: true,
            detail: `It did not start, since ${record.behind} did not succeed.`,
        };
    if (phase !== "started") {
        if (!run.seen && (hasEnded || phase === "absent")) return { state: "absent" };
        if (hasEnded) return neverStarted(sight);
        if (cancelled) return { state: "failed", detail: "It was withdrawn.", killed: true };
        return run.seen || run.isQueued || isWaiting(allocation) ? waiting(sight) : { state: "submitting" };
    }
    if (isStopping) return { state: "running" };
    // It has ended since the look at its allocation. The next look asks the scheduler what the signal was for.
    if (record?.ending?.reason === "cancelled" && !hasEnded) return { state: "running" };
    if (record?.state === "cut") return cutShort(sight, lastEnding(sight));
    if (hasEnded) return cutShort(sight, allocation);
    const isOnNodes = record?.state !== "paused" && !isWaiting(allocation) && allocation.state !== "starting";
    if (!isOnNodes) return cancelled ? exited(sight) : waiting(sight);
    return allocation.state === "suspended"
        ? { state: "waiting", detail: hindranceOf(pool, allocation) }
        : { state: "running" };
}

export async function observationOf(sight: Sight): Promise<Observation> {
    const { run, allocation, progress } = sight;
    const { starts: batchJobs = [], ending } = progress.record ?? {};
    const found = await stateIn(sight);
    if (found.state === "absent" || found.state === "submitting") return found;
    // A run that has had its nodes all along goes by the runner's clock, on which a suspension counts at once.
    const hasWaited = run.ranMs !== undefined || run.isQueued || ending || isWaiting(allocation);
    const seconds = batchJobs.reduce((sum, each) => sum + each.seconds, 0);
    return {
        ...found,
        applicationId: progress.applicationId,
        batchJobs: batchJobs.length > 0 ? batchJobs : undefined,
        ranMs: hasWaited ? Math.ceil(seconds * 1000) : undefined,
    };
}
