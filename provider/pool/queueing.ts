/** Leaves work with the scheduler, for nodes that come when no `up` is there. */
import type { Context } from "../common/context";
import { UserError } from "../common/errors";
import { findAllocation, release, request } from "./allocate";
import { type Allocation, type AllocationId, isWaiting } from "./allocation";
import { explain, hindranceOf } from "./explain";
import { keepsQueue } from "./folder";
import { addFollowUps } from "./follow-ups";
import type { Pool } from "./pool";
import { queuedJobs } from "./spool";

const turns = new Map<string, Promise<unknown>>();

/** A pool's jobs come at the same time, and each has to see what the others have submitted. */
function inTurn<T>({ jobName }: Pool, work: () => Promise<T>): Promise<T> {
    const turn = (turns.get(jobName) ?? Promise.resolve()).then(work, work);
    turns.set(jobName, turn);
    return turn;
}

/** Resolves once the scheduler has the pool's batch job. */
export async function ensureQueued(pool: Pool, context: Context): Promise<Allocation> {
    const allocation = await inTurn(pool, () => request(pool, context));
    if (allocation.state === "ended" && allocation.reason !== "idle")
        throw new UserError(`The pool did not start. ${await explain(pool, allocation)}`);
    context.status(hindranceOf(pool, allocation) ?? `job ${allocation.jobId} is ${allocation.state}`);
    return allocation;
}

const followUpsInWords = (count: number): string => `${count} follow-up${count === 1 ? "" : "s"}`;

/** Queues batch jobs behind the allocation's, and says at once what a site that takes fewer means for the work. */
export async function queueFollowUps(
    pool: Pool,
    id: AllocationId,
    wanted: number,
    context: Context,
): Promise<void> {
    if (wanted === 0 || !(await keepsQueue(pool, id.folder))) return;
    const { count, added, refusal } = await inTurn(pool, () => addFollowUps(pool, id, wanted));
    const chain = `${followUpsInWords(count)} behind job ${id.jobId}`;
    if (refusal === undefined) {
        if (added > 0) context.info(`Queued ${chain}. Each starts only if work is left at a walltime.`);
        return;
    }
    const { allowRequeue } = pool.scheduler.series(pool.jobName, pool.spec);
    const means = allowRequeue ? "submits another or requeues itself" : "submits another from its first node";
    context.warn(
        `The scheduler took ${chain}, and refused more: ${refusal}\n` +
            `If work is left after ${count === 0 ? "that job" : "those"}, the pool ${means}. ` +
            "If the site forbids that too, the work stops at its last checkpoint, and goes on at the next `up`.",
    );
}

/** Takes a batch job out of the queue once the last job that it was there for has been withdrawn. */
export async function withdrawIfUnneeded(pool: Pool, context: Context): Promise<void> {
    await inTurn(pool, async () => {
        const found = await findAllocation(pool);
        if (found?.state === "ended") return release(pool, context);
        if (!found || !isWaiting(found) || pool.spec.keepUp) return;
        // Another job may be waiting for the first nodes of a pool that waits.
        const isForJobs = pool.spec.wait === false || found.nodeSeconds !== undefined;
        if (isForJobs && (await queuedJobs(pool, found.folder)) === 0) await release(pool, context);
    });
}
