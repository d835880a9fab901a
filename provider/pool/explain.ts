/** An allocation's state, in words. */
import { millisecondsOf } from "../common/schemas";
import { formatDuration } from "../common/units";
import type { Allocation } from "./allocation";
import { tailOf } from "./folder";
import type { Pool } from "./pool";

const LOG_LINES = 15;

/** What keeps an allocation from running jobs, and what to do about it. Undefined where nothing does. */
export function hindranceOf({ scheduler, spec }: Pool, allocation: Allocation): string | undefined {
    const { jobId, state, comment, joined = 0 } = allocation;
    const workers = spec.nodes - Number(spec.separateMaster);
    const told = comment ? `: ${comment}` : "";
    switch (state) {
        case "queued":
            return `job ${jobId} is queued${told}`;
        case "held":
            return `job ${jobId} is held${told}. Release it with \`${scheduler.advice.release(jobId)}\`, or ask the site why`;
        case "suspended":
            return `job ${jobId} is suspended, and goes on when the scheduler resumes it. To avoid that, use a \`queue\` that is not preempted`;
        case "starting":
            return `job ${jobId} is starting: ${joined} of ${workers} workers have joined`;
        case "degraded":
            return `job ${jobId} has lost a worker; waiting for its running jobs to end`;
        default:
            return undefined;
    }
}

/** The walltime that the scheduler has put in place of the one that was asked for, if it has. */
export function changedWalltime(
    { scheduler, spec }: Pool,
    { walltimeSeconds }: Pick<Allocation, "walltimeSeconds">,
): string | undefined {
    if (walltimeSeconds === undefined) return undefined;
    const added = walltimeSeconds - millisecondsOf(spec.walltime) / 1000;
    const isRounded = added >= 0 && added < scheduler.walltimeStepSeconds;
    return isRounded ? undefined : formatDuration(walltimeSeconds * 1000);
}

function knownEnd(pool: Pool, allocation: Allocation): string | undefined {
    const { walltime, idleTimeout } = pool.spec;
    const changed = changedWalltime(pool, allocation);
    switch (allocation.reason) {
        case "walltime":
            return changed
                ? `reached its walltime of ${changed}, which the scheduler set in place of ${walltime}.`
                : `reached its walltime of ${walltime}.`;
        case "idle":
            return `was idle for ${idleTimeout}.`;
        case "cancelled":
            return "was cancelled through the scheduler.";
        case "requeued":
            return "was requeued by the scheduler, which took its nodes away.";
        case "overdue":
            return "got its nodes after its queueTimeout, and gave them back.";
        case "preempted":
            return "was preempted by the scheduler.";
        default:
            return undefined;
    }
}

function withoutTrace({ scheduler }: Pool, { jobId, folder, hasRun }: Allocation): string {
    if (hasRun) return `It wrote nothing to ${folder}, which every node must see (outputDir).`;
    const seen = hasRun === false ? "It never had nodes." : "It was never seen to run, and wrote nothing.";
    return (
        `${seen} The scheduler's account is in \`${scheduler.advice.trace(jobId)}\`. ` +
        "Check walltime, nodes and resources against the limits of the queue, and of those that it routes to."
    );
}

/** Why an allocation ended or is degraded, with the log that shows it. */
export async function explain(pool: Pool, allocation: Allocation): Promise<string> {
    const { jobId, folder, problem, log, comment } = allocation;
    const end = knownEnd(pool, allocation);
    if (end) return `The pool's job ${jobId} ${end}`;
    if (problem && !log) return problem;
    const summary = problem ?? `The pool's job ${jobId} ended${comment ? ` (${comment})` : ""}.`;
    for (const path of log ? [`logs/${log}`] : ["logs/pool.log", "scheduler.log"]) {
        const tail = await tailOf(pool, `${folder}/${path}`, LOG_LINES);
        if (tail) return `${summary} The end of ${folder}/${path}:\n${tail}`;
    }
    return log ? summary : `${summary} ${withoutTrace(pool, allocation)}`;
}
