/** Whether a run that was interrupted is launched again, and as what. Pure. */
import type { Job } from "../../job/schema";
import { allowedMs, batchJobsOfRun, type Resumed, resumesOf, runIdOf } from "../../submit/submitted-run";
import { newRun, type Run } from "../record";

const USUAL_RESUMES = 10;

type Limits = Pick<Job, "resumes" | "timeout">;

function launchesUpTo(run: Run): Resumed {
    const { id, applicationId, startedAt, resumed } = run;
    // A cluster that has lost a run may not know when.
    const endedAt = run.endedAt ?? run.checkpointedAt!;
    const earlier = resumed?.launches ?? [];
    const batchJobs = batchJobsOfRun(run);
    return {
        ...(batchJobs.length > 0 && { batchJobs, restarts: resumesOf(run) - earlier.length }),
        id: runIdOf(run),
        launches: [...earlier, { id, applicationId }],
        startedAt: resumed?.startedAt ?? startedAt,
        spentMs: (resumed?.spentMs ?? 0) + (run.ranMs ?? Math.max(endedAt - startedAt, 0)),
    };
}

export const resumesLeft = (job: Limits, run: Run): number => (job.resumes ?? USUAL_RESUMES) - resumesOf(run);

/** For a run that was interrupted. Undefined where nothing keeps it from resuming. */
export function obstacleToResuming(job: Limits, run: Run): string | undefined {
    if (run.checkpointedAt === undefined) return "no checkpoint was found from since it last started";
    const resumed = launchesUpTo(run);
    if (resumesLeft(job, run) <= 0) return `\`resumes\` is ${job.resumes ?? USUAL_RESUMES}, and none is left`;
    return (allowedMs(job, { resumed }) ?? Infinity) > 0 ? undefined : "its `timeout` is used up";
}

export const mayResume = (job: Limits, run: Run): boolean =>
    run.interrupted === true && !obstacleToResuming(job, run);

export function nextLaunchOf(run: Run): Run {
    const { origin, reports, folder, checkpoints, givenUp, earlierResult } = run;
    return {
        ...newRun(run.fingerprint, run.deployMode, run.attempt),
        ...{ origin, reports, folder, checkpoints, givenUp, earlierResult },
        resumed: launchesUpTo(run),
    };
}
