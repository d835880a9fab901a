import type { Context } from "../../common/context";
import { digestOf } from "../../common/digest";
import { UserError } from "../../common/errors";
import { withoutCheckout } from "../../spark/job/fingerprint";
import type { Job } from "../../spark/job/schema";
import { scriptsMention } from "../../spark/job/sources";
import { mayResume } from "../../spark/run/checkpoints/resuming";
import { hasCheckpoints, hasFailed, isActive } from "../../spark/run/record";
import type { Lifecycle } from "../lifecycle";
import { Comparison } from "./changes";
import { check, schema } from "./inputs";
import { inspect, outputs, portable, sourceRunOf, type StoredJob } from "./state";

/** Everything that talks to a cluster. An `up` with nothing to do never loads it. */
const actions = (): Promise<typeof import("./actions")> => import("./actions");
const ownership = (): Promise<typeof import("./ownership")> => import("./ownership");

const WILL_RESUME = "will resume from its checkpoint, because it was interrupted";
const WHAT_IT_USES = "a dataset or job that it uses";
const inputWords: Record<string, string> = {
    upstream: WHAT_IT_USES,
    datasets: WHAT_IT_USES,
    data: WHAT_IT_USES,
    variables: "the variables of its environment",
};

/** What refresh and destroy go by. */
function reachOf(job: Job, context: Context): string {
    const { cluster, storage } = portable(job, context);
    return digestOf(withoutCheckout([cluster, storage], context.projectDir));
}

/** Why a job that is still on the cluster needs an update. Undefined where it is left to run, and the usual reasons decide. */
async function reasonsWhileActive(
    state: StoredJob,
    job: Job,
    context: Context,
): Promise<string[] | undefined> {
    // A spare that is running may still lack its order.
    if (job.wait !== false || !state.run.seen || state.run.warm)
        return ["will carry on with the run that was started"];
    try {
        const { run, isElsewhere } = await (await actions()).lookAgain(state, job, context);
        if (mayResume(job, run) && !isElsewhere) return [WILL_RESUME];
        if (run.untaken) return [`will be queued again. ${run.error}`];
        if (!isActive(run))
            return [`its run has ${run.state === "lost" ? "ended" : run.state}, which \`up\` will report`];
        context.info(
            `still ${run.state}${isElsewhere ? ", on its former cluster" : ""}  ${run.trackingUrl ?? ""}`.trim(),
        );
        return isElsewhere ? [] : undefined;
    } catch (error) {
        if (!(error instanceof UserError)) throw error;
        context.warn(`Could not ask how the job is doing. ${error.problem}`);
        // The stored settings may be the only way to the run.
        return [];
    }
}

function reasonToRun({ run, lost }: StoredJob, job: Job, comparison: Comparison): string | undefined {
    const changed = comparison.changedSince(run).map((input) => inputWords[input] ?? input);
    if (changed.length > 0) return `will run again, because of a change in: ${changed.join(", ")}`;
    if (mayResume(job, run)) return WILL_RESUME;
    if (hasFailed(run)) return "will run again, because its last run did not succeed";
    return job.reuse && lost ? "will run again, because an artifact is lost or changed" : undefined;
}

/** A job that has to run may find a run to reuse, or checkpoints. */
async function withWhatIsLeft(
    reason: string,
    state: StoredJob,
    job: Job,
    comparison: Comparison,
    context: Context,
): Promise<string> {
    if (reason === WILL_RESUME) return reason;
    const reuse = job.reuse && (await (await actions()).wordsForReuse(job, state, context));
    if (!reuse && (job.resumeFrom || hasCheckpoints(state.run))) {
        const isCurrent = comparison.changedSince(state.run).length === 0;
        await (await actions()).tellOfCheckpoints(state, job, isCurrent, context);
    }
    return reuse || reason;
}

export const sparkJob: Lifecycle<Job, StoredJob> = {
    stateVersion: 1,
    schema,
    inputWords,

    async check(job, context, pending) {
        const contents = await check(job, context, pending);
        if (!context.isNew || pending.size > 0) return;
        const reuse = job.reuse && (await (await actions()).wordsForReuse(job as Job, undefined, context));
        if (reuse) context.info(reuse);
        else if (job.resumeFrom || (await scriptsMention("checkpoint", contents)))
            await (await actions()).tellOfReplacedCheckpoints(job as Job, context);
    },

    async diff(state, job, context) {
        const comparison = new Comparison(await inspect(job, context), state, context);
        const reason = reasonToRun(state, job, comparison);
        if (reason) return [await withWhatIsLeft(reason, state, job, comparison, context)];
        for (const input of comparison.rotatedSecrets()) {
            context.info(
                `${input} is a secret and has changed, which does not run the job again. To run it, add a value to \`triggers\`.`,
            );
        }
        if (state.run.state === "succeeded" && !state.result)
            return [`will read ${job.resultFile ? "`resultFile`" : "its result"}, without a new run`];
        if (state.run.state === "succeeded" && hasCheckpoints(state.run))
            return ["will remove its checkpoints, without a new run"];
        const reasons = isActive(state.run) && (await reasonsWhileActive(state, job, context));
        if (reasons) return reasons;
        if (state.spare && !job.keepWarm) return ["will end its spare, without a new run"];
        if (!job.reuse !== !state.job.reuse) return ["will store its new `reuse`, without a new run"];
        const isSame = reachOf(state.job, context) === reachOf(job, context);
        return isSame ? [] : ["will store its new connection settings, without a new run"];
    },

    unstoredId: async (job, context) => (await ownership()).unstoredId(job, context),
    markStored: async (state, context) => (await ownership()).markStored(state, context),
    create: async (job, context) => (await actions()).apply(undefined, job, context),
    update: async (state, job, context) => (await actions()).apply(state, job, context),
    read: async (state, context) => (await actions()).refresh(state, context),
    delete: async (state, context) => (await actions()).remove(state, context),
    workOf: sourceRunOf,
    outputs,
};
