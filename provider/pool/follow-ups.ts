/**
 * A follow-up is a batch job that waits behind an allocation's others, and takes over their folder if they leave work.
 * Each has a link in follow-ups/, from its place in the series to its id. runtime/series.py is the nodes' side.
 */
import { Unreachable, UserError } from "../common/errors";
import type { AllocationId } from "./allocation";
import type { Status } from "./folder";
import type { Pool } from "./pool";
import { isSameJob, type SchedulerJob } from "./schedulers";

const LIST = 'n=1; while [ -L "$1/follow-ups/$n" ]; do readlink "$1/follow-ups/$n"; n=$((n + 1)); done';

/** All that a folder has had, oldest first. */
export async function followUpsIn({ host }: Pool, folder: string): Promise<string[]> {
    return (await host.run(["sh", "-c", LIST, "list", folder])).stdout.split("\n").filter(Boolean);
}

/** -1 for the folder's first batch job. */
const placeOf = (jobId: string | undefined, ids: string[]): number =>
    ids.findIndex((each) => isSameJob(each, jobId));

export const thoseAfter = (jobId: string, ids: string[]): string[] => ids.slice(placeOf(jobId, ids) + 1);

/** The batch job to which the work has passed from `id`, if it has. */
export async function successorOf(
    pool: Pool,
    { jobId, folder }: AllocationId,
    job: SchedulerJob,
    status: Status | undefined,
): Promise<string | undefined> {
    if (!status?.jobId) return undefined;
    const isOwn = isSameJob(jobId, status.jobId);
    if (isOwn && !(status.goesOn && (job.state === "ending" || job.state === "ended"))) return undefined;
    const later = thoseAfter(jobId, await followUpsIn(pool, folder));
    return isOwn ? later[0] : later[placeOf(status.jobId, later)];
}

export interface Chain {
    /** How many follow-ups the allocation has now, and how many of them are new. */
    count: number;
    added: number;
    /** The scheduler's words, where it took no more. */
    refusal?: string;
}

/** A person may have deleted the last of them. */
async function forgetEnded(pool: Pool, { jobId, folder }: AllocationId): Promise<void> {
    const { host, scheduler, jobName, spec } = pool;
    const all = await followUpsIn(pool, folder);
    const later = thoseAfter(jobId, all);
    const named = later.length > 0 ? await scheduler.find(host, jobName, spec) : [];
    for (const id of later.toReversed()) {
        if (named.includes(id) || (await scheduler.describe(host, id)).state !== "ended") return;
        await host.run(["rm", "-f", `${folder}/follow-ups/${all.indexOf(id) + 1}`]);
    }
}

/** They are submitted from the login node, since many sites let no other node do so. */
export async function addFollowUps(
    pool: Pool,
    { jobId, folder }: AllocationId,
    wanted: number,
): Promise<Chain> {
    const { host, scheduler, jobName, spec } = pool;
    await forgetEnded(pool, { jobId, folder });
    for (let added = 0; ; added++) {
        const all = await followUpsIn(pool, folder);
        const later = thoseAfter(jobId, all);
        if (later.length >= wanted) return { count: later.length, added };
        try {
            // On all of them, or else one that the scheduler drops would count as failed, and start the next.
            const id = await scheduler.submit(host, jobName, folder, spec, [jobId, ...later]);
            const link = await host.run(["ln", "-s", id, `${folder}/follow-ups/${all.length + 1}`]);
            if (link.exitCode === 0) continue;
            await scheduler.cancel(host, id);
            return { count: later.length, added, refusal: link.stderr.trim() };
        } catch (error) {
            if (!(error instanceof UserError) || error instanceof Unreachable) throw error;
            return { count: later.length, added, refusal: error.problem.replace(/^.*:\n/, "") };
        }
    }
}
