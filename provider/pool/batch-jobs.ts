/** Which jobs a pool has with the scheduler: those that its tickets lead to, and those that bear its name. */
import { posix } from "node:path";
import { ignoring, Unreachable } from "../common/errors";
import type { AllocationId } from "./allocation";
import { readStatus } from "./folder";
import { followUpsIn } from "./follow-ups";
import type { Pool } from "./pool";
import { byAge, isSameJob, type SchedulerJob, UNLISTED } from "./schedulers";
import { readTickets } from "./tickets";

export interface BatchJob extends AllocationId {
    job: SchedulerJob;
    /** Its ticket. */
    file?: string;
    /** The other jobs of its folder that may be unfinished, oldest first. */
    later: string[];
}

const ENDED: SchedulerJob = { state: "ended", isUnknown: true };
const NOT_LISTED_YET: SchedulerJob = { state: "queued", isUnknown: true, reason: "not listed yet" };
/** How far behind a scheduler's lists may be. */
const LAG_MINUTES = 1;

/** The two may reach the folder by different links. Its name is unique. */
const isSameFolder = (a: string, b = ""): boolean => posix.basename(a) === posix.basename(b);

/** From now on, a scheduler that does not know the job has forgotten it. */
export async function markListed({ host }: Pool, { folder }: AllocationId): Promise<void> {
    await host.run(["rm", "-f", `${folder}/${UNLISTED}`]);
}

/** Where `qstat` is a cache, or a job is on its way to another server, "unknown" does not mean "ended". */
export async function describeJob(pool: Pool, { jobId, folder }: AllocationId): Promise<SchedulerJob> {
    const { host, scheduler, jobName, spec } = pool;
    const job = await scheduler.describe(host, jobId);
    if (!job.isUnknown) {
        // Schedulers give an old number to a new job, in time.
        const isAnother = job.name !== undefined && job.name !== jobName && !isSameFolder(folder, job.folder);
        return isAnother ? ENDED : job;
    }
    const { stdout: isNew } = await host.run(["find", `${folder}/${UNLISTED}`, "-mmin", `-${LAG_MINUTES}`]);
    return isNew || (await scheduler.find(host, jobName, spec)).includes(jobId) ? NOT_LISTED_YET : ENDED;
}

/** Those of a folder's follow-ups that may be unfinished. `named` is what the scheduler lists under the pool's name. */
async function unfinishedFollowUps(pool: Pool, folder: string, named: string[]): Promise<string[]> {
    const all = await followUpsIn(pool, folder);
    const listed = all.filter((id) => named.includes(id));
    if (all.length === 0 || listed.length > 0) return listed;
    // They are over, or a site has renamed them. The one that last had the nodes and the last one tell which.
    const { jobId: latest } = (await readStatus(pool, folder)) ?? {};
    for (const jobId of all.filter((id) => id === all.at(-1) || isSameJob(id, latest)))
        if ((await describeJob(pool, { jobId, folder })).state !== "ended") return all;
    return [];
}

/** One for each folder, oldest first. It includes those that have ended and still have a ticket. Changes nothing. */
export async function batchJobsOf(pool: Pool): Promise<BatchJob[]> {
    const { host, scheduler, jobName, spec } = pool;
    // In this order, a job that is listed by its name has its id on its ticket.
    const named = await scheduler.find(host, jobName, spec);
    const jobs: BatchJob[] = [];
    for (const { file, jobId, folder } of (await readTickets(pool)).reverse()) {
        if (jobs.some((each) => each.folder === folder)) continue;
        const job = await describeJob(pool, { jobId, folder });
        jobs.push({ file, jobId, folder, job, later: await unfinishedFollowUps(pool, folder, named) });
    }
    for (const jobId of named) {
        if (jobs.some((each) => each.jobId === jobId || each.later.includes(jobId))) continue;
        const job = await scheduler.describe(host, jobId);
        const same = jobs.find((each) => isSameFolder(each.folder, job.folder));
        if (same?.job.isUnknown && isSameJob(same.jobId, jobId)) Object.assign(same, { jobId, job });
        else if (same) same.later.push(jobId);
        else if (job.folder) jobs.push({ jobId, folder: job.folder, job, later: [] });
    }
    return jobs.sort((a, b) => byAge(a.jobId, b.jobId));
}

export const isUnfinished = ({ job, later }: BatchJob): boolean => job.state !== "ended" || later.length > 0;

/** The last first, so that none is set free by the end of the one before it. */
export async function cancelJob(pool: Pool, batchJob: BatchJob): Promise<void> {
    const { host, scheduler } = pool;
    // A site may let only the node that submitted a follow-up delete it, which it does as it stops.
    for (const jobId of batchJob.later.toReversed())
        await scheduler.cancel(host, jobId).catch(ignoring(Unreachable));
    // Its number may be another job's by now.
    if (batchJob.job.state === "ended") return;
    if (await scheduler.cancel(host, batchJob.jobId)) await markListed(pool, batchJob);
}
