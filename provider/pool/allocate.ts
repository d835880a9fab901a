import type { Context, Progress } from "../common/context";
import { Unreachable, UserError } from "../common/errors";
import { poll } from "../common/poll";
import { millisecondsOf } from "../common/schemas";
import { formatDuration } from "../common/units";
import { type Allocation, isWaiting } from "./allocation";
import { type BatchJob, batchJobsOf, cancelJob, isUnfinished } from "./batch-jobs";
import { explain, hindranceOf } from "./explain";
import { createFolder, keepsQueue, markReleased, readShape, removeSecrets, renewLease } from "./folder";
import { thoseAfter } from "./follow-ups";
import { plan } from "./plan";
import { attended, type Pool } from "./pool";
import { chooseSpark } from "./spark";
import { queuedJobs } from "./spool";
import { removeTickets, writeTicket } from "./tickets";
import { warnOfWalltime } from "./walltime-warning";
import { Watch, withStatus } from "./watch";

const RELEASE_TIMEOUT_MS = 10 * 60_000;
const LONGEST_RELEASE_POLL_MS = 10_000;

/** The allocation that the pool has now, or undefined. Changes nothing. */
export async function findAllocation(pool: Pool): Promise<Allocation | undefined> {
    const oldest = (await batchJobsOf(pool)).find(isUnfinished);
    if (!oldest) return undefined;
    const allocation = await withStatus(pool, oldest, oldest.job);
    const followUps = thoseAfter(allocation.jobId, oldest.later);
    return followUps.length > 0 ? { ...allocation, followUps } : allocation;
}

/** Ends the pool's allocations, or `only` the one in that folder, and returns once the scheduler has their nodes back. */
export async function release(pool: Pool, progress: Progress, only?: string): Promise<void> {
    const met = new Map<string, BatchJob>();
    let left: string[] = [];
    async function isReleased(): Promise<boolean> {
        const jobs = (await batchJobsOf(pool)).filter(({ folder }) => folder === (only ?? folder));
        for (const each of jobs) {
            // A job on its way to another server cannot be cancelled yet.
            const known = met.get(each.folder);
            const isDue = !known || each.job.isUnknown || isWaiting(each.job) || each.later.length > 0;
            const isLive =
                !known && isUnfinished(each) && (await withStatus(pool, each, each.job)).state !== "ended";
            if (isLive) await markReleased(pool, each.folder);
            if (isUnfinished(each) && isDue) await cancelJob(pool, each);
            met.set(each.folder, each);
        }
        left = jobs
            .filter(isUnfinished)
            .map(({ jobId, job, later }) => (job.state === "ended" ? later[0]! : jobId));
        if (left.length > 0) progress.status(`releasing job ${left.join(", ")}`);
        return left.length === 0;
    }
    await poll(isReleased, {
        withinMs: RELEASE_TIMEOUT_MS,
        firstPauseMs: 500,
        longestPauseMs: LONGEST_RELEASE_POLL_MS,
        backOff: 0.5,
        signal: progress.signal,
        overdue() {
            const problem = `The scheduler still lists job ${left[0]}, ${formatDuration(RELEASE_TIMEOUT_MS)} after it was cancelled.`;
            throw new UserError(problem, "A node may be stuck. Try again when the job has gone.");
        },
    });
    await forget(pool, [...met.values()]);
}

/** For jobs that have ended. */
async function forget(pool: Pool, jobs: BatchJob[]): Promise<void> {
    for (const { folder } of jobs) await removeSecrets(pool, folder);
    await removeTickets(pool, jobs);
}

async function submit(pool: Pool, context: Context): Promise<Allocation> {
    const { scheduler, host, jobName, spec } = pool;
    const folder = await createFolder(pool, context.projectDir, await chooseSpark(pool, context));
    context.signal.throwIfAborted();
    const ticket = await writeTicket(pool, folder);
    const jobId = await scheduler.submit(host, jobName, folder, spec).catch(async (error: unknown) => {
        // With no answer, the job may exist all the same.
        if (!(error instanceof Unreachable)) await host.run(["rm", "-rf", folder, ticket]);
        throw error;
    });
    // The request of a provider that was killed may have arrived just before ours. The oldest stays.
    const jobs = await batchJobsOf(pool);
    const [oldest, ...later] = jobs.filter(isUnfinished);
    for (const each of later) await cancelJob(pool, each);
    await forget(
        pool,
        jobs.filter((each) => !isUnfinished(each)),
    );
    return oldest ? withStatus(pool, oldest, oldest.job) : { jobId, folder, state: "queued" };
}

function overdue(pool: Pool, allocation: Allocation, isKept: boolean): UserError {
    const { spec } = pool;
    const { jobId, state, comment, folder } = allocation;
    if (state === "suspended") {
        return new UserError(`queueTimeout: after ${spec.queueTimeout}, ${hindranceOf(pool, allocation)}.`);
    }
    if (isWaiting(allocation)) {
        return new UserError(
            `queueTimeout: job ${jobId} was still ${state} after ${spec.queueTimeout}, and ${isKept ? "stays for its other jobs" : "was withdrawn"}. ` +
                `The scheduler's reason: ${comment ?? "none given"}.`,
            state === "held"
                ? "Ask the site why it holds your jobs."
                : "Raise queueTimeout, or ask for fewer nodes or a shorter walltime.",
        );
    }
    return new UserError(
        `startTimeout: job ${jobId} had its nodes for ${spec.startTimeout} without starting Spark, and was released.`,
        `Look in ${folder}/logs for a module or setup line that hangs, and check that every node sees that folder.`,
    );
}

/** Waits until the allocation is ready or has ended. One that takes too long is released. */
async function settle(pool: Pool, allocation: Allocation, progress: Progress): Promise<Allocation> {
    const { queueTimeout, startTimeout } = pool.spec;
    const watch = new Watch(pool, allocation, progress);
    let phase = { name: "", since: 0 };
    async function look(): Promise<Allocation | false> {
        const now = await watch.look();
        if (now.state === "ready" || now.state === "ended") return now;
        const isAway = isWaiting(now) || now.state === "suspended";
        const name = isAway ? "away" : now.nodes ? "supervised" : now.state;
        if (name !== phase.name) phase = { name, since: Date.now() };
        const limit = isAway ? queueTimeout : startTimeout;
        if (limit && Date.now() - phase.since > millisecondsOf(limit)) {
            if (watch.silence) throw watch.silence;
            // A supervisor keeps its own time, and knows which node to blame.
            if (name !== "supervised") {
                // A pool that was ready before it was suspended may hold jobs, and idles out by itself.
                const wasReady = now.joined === plan(pool.settings).workers.count;
                const isKept = wasReady || (isAway && (await queuedJobs(pool, now.folder)) > 0);
                if (!isKept) await release(pool, progress);
                throw overdue(pool, now, isKept);
            }
        }
        progress.status(watch.silence ? "no answer from the cluster; waiting" : hindranceOf(pool, now)!);
        return false;
    }
    return watch.until(look, `The pool's job ${allocation.jobId} is not ready`, progress);
}

const isUsable = async (pool: Pool, found: Allocation): Promise<boolean> =>
    found.state !== "ended" && (await readShape(pool, found.folder)) === pool.shape;

/** An allocation that may still be in the queue: the one that the pool has, else a new one. One caller at a time. */
export async function request(pool: Pool, context: Context): Promise<Allocation> {
    const found = await findAllocation(pool);
    if (found && (await isUsable(pool, found))) {
        if (!(await keepsQueue(pool, found.folder))) {
            throw new UserError(
                `wait: the pool's job ${found.jobId} was started by an earlier release of sparkyard, and cannot queue jobs.`,
                "Let it idle out, or cancel it once its jobs have ended. Then run `up` again.",
            );
        }
        warnOfWalltime(pool, found, context);
        await renewLease(pool, found.folder);
        return found;
    }
    if (found) await release(pool, context);
    return new Watch(pool, await submit(pool, context), context).look();
}

async function allocate(pool: Pool, context: Context): Promise<Allocation> {
    const found = await findAllocation(pool);
    if (found && (await isUsable(pool, found))) {
        warnOfWalltime(pool, found, context);
        await renewLease(pool, found.folder);
        const settled = found.state === "ready" ? found : await settle(pool, found, context);
        if (settled.state === "ready") return settled;
        context.warn(await explain(pool, settled));
    }
    if (found) await release(pool, context);

    const settled = await settle(pool, await submit(pool, context), context);
    if (settled.state === "ready") return settled;
    const problem = await explain(pool, settled);
    await release(pool, context);
    await removeSecrets(pool, settled.folder);
    throw new UserError(`The pool did not start. ${problem}`);
}

const underWay = new Map<string, Promise<Allocation>>();

/** A ready allocation: the one that the pool has, else a new one. Jobs that ask at the same time share it. */
export async function ensureReady(pool: Pool, context: Context): Promise<Allocation> {
    const { jobName } = pool;
    if (!underWay.has(jobName)) {
        underWay.set(
            jobName,
            allocate(attended(pool), context).finally(() => underWay.delete(jobName)),
        );
    }
    const ready = await underWay.get(jobName)!;
    context.status(`job ${ready.jobId} is ready at ${ready.masterUrl}`);
    return ready;
}
