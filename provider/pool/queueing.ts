/** Leaves work with the scheduler, for nodes that come when no `up` is there. */
import type { Context } from "../common/context";
import { UserError } from "../common/errors";
import { findAllocation, release, request } from "./allocate";
import { type Allocation, type AllocationId, isWaiting } from "./allocation";
import { explain, hindranceOf } from "./explain";
import { keepsQueue } from "./folder";
import { addFollowUps, type Chain } from "./follow-ups";
import type { Pool } from "./pool";
import { followUpsAskedFor, queuedJobs } from "./spool";

/** They count against the user's allowance of queued jobs. Only a job's own `resumes` leads to more. */
const USUAL_MOST_FOLLOW_UPS = 20;

/** The folders for which this process has been refused a follow-up, and has said so. */
const refused = new Set<string>();
const turns = new Map<string, Promise<unknown>>();

/** A pool's jobs come at the same time, and each has to see what the others have submitted. */
export function inTurn<T>({ jobName }: Pool, work: () => Promise<T>): Promise<T> {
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

/** Each queued job may need a batch job to start in, and more to resume in. */
function wantedFor(askedFor: number[], takeTurns: boolean): number {
    const all = askedFor.reduce((sum, each) => sum + each, takeTurns ? askedFor.length - 1 : 0);
    return Math.min(all, Math.max(USUAL_MOST_FOLLOW_UPS, ...askedFor));
}

/** Queues batch jobs behind the allocation's, and says at once what a site that takes fewer means for the work. */
export async function queueFollowUps(pool: Pool, id: AllocationId, context: Context): Promise<void> {
    async function add(): Promise<Chain | undefined> {
        const wanted = wantedFor(await followUpsAskedFor(pool, id.folder), pool.spec.wait === false);
        if (wanted <= 0 || refused.has(id.folder) || !(await keepsQueue(pool, id.folder))) return undefined;
        const made = await addFollowUps(pool, id, wanted);
        if (made.refusal !== undefined) refused.add(id.folder);
        return made;
    }
    const { count = 0, added = 0, refusal } = (await inTurn(pool, add)) ?? {};
    const chain = `${followUpsInWords(count)} behind job ${id.jobId}`;
    if (refusal === undefined) {
        if (added > 0) context.info(`Queued ${chain}. Each starts only if work is left at a walltime.`);
        return;
    }
    const { allowRequeue } = pool.scheduler.series(pool.jobName, pool.spec);
    const means = allowRequeue ? "submits another or requeues itself" : "submits another from its first node";
    context.warn(
        `The scheduler ${count === 0 ? "refused a follow-up" : `took ${chain}, and refused more`}: ${refusal}\n` +
            `If work is left after ${count === 0 ? `job ${id.jobId}` : "those"}, the pool ${means}. ` +
            "If the site forbids that too, the work stops at its last checkpoint, and goes on at the next `up`.",
    );
}

/** Takes an allocation's batch jobs out of the queue once no job is left for them, and clears its secrets. */
export async function withdrawIfUnneeded(pool: Pool, folder: string, context: Context): Promise<void> {
    async function isNeeded(): Promise<boolean> {
        const found = await findAllocation(pool);
        if (found?.folder !== folder) return found !== undefined;
        if (found.state === "ended") return false;
        // Another job may be waiting for the first nodes of a pool that waits.
        const isForJobs = pool.spec.wait === false || found.nodeSeconds !== undefined;
        return !isWaiting(found) || pool.spec.keepUp || !isForJobs || (await queuedJobs(pool, folder)) > 0;
    }
    await inTurn(pool, async () => (await isNeeded()) || release(pool, context, folder));
}
