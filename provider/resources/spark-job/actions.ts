import type { Context } from "../../common/context";
import { UserError } from "../../common/errors";
import { lineageOf } from "../../common/ids";
import { clusters } from "../../spark/clusters";
import type { Job } from "../../spark/job/schema";
import { withLastCheckpoint } from "../../spark/run/checkpoints/stored";
import { isUnstored } from "../../spark/run/decide";
import { JobClaims } from "../../spark/run/folder/job-claims";
import { Recorder } from "../../spark/run/folder/recorder";
import { rootOf } from "../../spark/run/folder/root";
import { withObservation } from "../../spark/run/follow";
import { deletedJobs, PastRuns } from "../../spark/run/history/past-runs";
import {
    forgetUnstoredSecrets,
    secretsByRun,
    unstoredSecrets,
    withSecrets,
} from "../../spark/run/history/secrets";
import { sessionOfRun } from "../../spark/run/locate";
import { refuseOthersRun } from "../../spark/run/marks";
import { hasFailed, isActive, readRun, type Run } from "../../spark/run/record";
import { removeRuns } from "../../spark/run/removal";
import { madeBy } from "../../spark/run/stored";
import { runIdOf } from "../../spark/submit/submitted-run";
import { failureOf } from "./apply";
import { withoutEmptyCheckpoints } from "./checkpoints";
import { withArtifactsChecked } from "./reuse";
import type { StoredJob } from "./state";

export { apply } from "./apply";
export { tellOfCheckpoints, tellOfReplacedCheckpoints } from "./checkpoints";
export { wordsForReuse } from "./reuse";

/** A stored run as its cluster has it now, and whether `job`'s settings lead to another. It changes nothing. */
export async function lookAgain(
    state: StoredJob,
    job: Job,
    context: Context,
): Promise<{ run: Run; isElsewhere: boolean; afterStopping(): Promise<Run> }> {
    const present = await clusters.open(job, context);
    const session = await sessionOfRun(state, clusters, context, present);
    const masking = withSecrets(session, secretsByRun(state, context)[runIdOf(state.run)] ?? []);
    const answer = await session.driver.observe(state.run);
    const run = await withLastCheckpoint(session, await withObservation(masking, state.run, answer));
    async function afterStopping(): Promise<Run> {
        if (!answer.lingers) return run;
        await session.driver.stop(run);
        return withLastCheckpoint(session, run);
    }
    return { run, isElsewhere: session !== present, afterStopping };
}

/** A job is never "gone": one that has finished stays finished when the cluster forgets it. */
export async function refresh(stored: StoredJob, context: Context): Promise<StoredJob> {
    let state = stored;
    const past = new PastRuns(stored, await unstoredSecrets(context), context);
    try {
        // An `up` that was killed may have started a run that state has not heard of.
        const present = await clusters.open(state.job, context);
        await refuseOthersRun(present.driver.ledger, context.owner, state.run.id);
        const recorded = await readRun(present.driver.ledger, context.owner);
        if (recorded && isUnstored(recorded, state.run)) {
            const upToIt = past.upTo(recorded, past.secretsGivenTo(recorded));
            const unread = { result: undefined, artifacts: undefined, lost: undefined };
            state = { ...state, ...upToIt, ...unread, run: recorded, product: past.product };
        }
        const session = withSecrets(present, past.secretsGivenTo(state.run));
        if (isActive(state.run)) {
            const { afterStopping } = await lookAgain(state, state.job, context);
            state = { ...state, run: await afterStopping() };
        }
        const { run, result } = state;
        if (hasFailed(run) && !hasFailed(stored.run)) context.warn(failureOf(state.job, run).message);
        if (run.state === "succeeded") {
            if (run !== stored.run) state = { ...state, run: await withoutEmptyCheckpoints(session, run) };
            // With `reuse`, the run's artifacts depend on a claim, which only `up` may write.
            if (state.job.reuse) state = await withArtifactsChecked(state, context);
            else if (!result) state = { ...state, ...(await past.noteSuccess(session, run)) };
        } else if (run !== stored.run) await past.note(session, run);
    } catch (error) {
        if (!(error instanceof UserError)) throw error;
        context.warn(`The job is left as it was last seen. ${error.problem}`);
    }
    return state === stored ? stored : { ...state, ...past.upTo(state.run, past.secretsGivenTo(state.run)) };
}

export async function remove(state: StoredJob, context: Context): Promise<void> {
    const session = await sessionOfRun(state, clusters, context);
    const { run, claimed = [] } = state;
    const past = new PastRuns(state, [], context);
    const recorder = new Recorder(session, past);
    if (run.folder) await recorder.endLate(run, madeBy(state), "stopped");
    await removeRuns(session, run);
    await session.driver.destroy?.();
    // Claims that stay only keep `gc` from freeing the job's runs.
    const claims = new JobClaims(context.owner, recorder.open);
    const places = [...claimed, ...(run.folder ? [rootOf(run.folder)] : [])];
    for (const place of places) await claims.listIfNew(place).catch(() => {});
    context.onceStored(() => claims.release(() => false));
    await forgetUnstoredSecrets(context);
    deletedJobs.set(lineageOf(context.owner), { ...state, history: past.entries });
}
