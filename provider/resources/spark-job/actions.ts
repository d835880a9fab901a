import type { Context } from "../../common/context";
import { UserError } from "../../common/errors";
import { clusters } from "../../spark/clusters";
import type { Job } from "../../spark/job/schema";
import { isUnstored } from "../../spark/run/decide";
import { withObservation } from "../../spark/run/follow";
import { keepForSuccessor, PastRuns } from "../../spark/run/history/past-runs";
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
import { failureOf } from "./apply";
import type { StoredJob } from "./state";

export { apply } from "./apply";

/** A stored run as its cluster has it now, and whether `job`'s settings lead to another. It changes nothing. */
export async function lookAgain(
    state: StoredJob,
    job: Job,
    context: Context,
): Promise<{ run: Run; isElsewhere: boolean; stopIfLingering(): Promise<unknown> }> {
    const present = await clusters.open(job, context);
    const session = await sessionOfRun(state, clusters, context, present);
    const masking = withSecrets(session, secretsByRun(state, context)[state.run.id] ?? []);
    const answer = await session.driver.observe(state.run);
    const run = await withObservation(masking, state.run, answer);
    const stopIfLingering = async () => answer.lingers && session.driver.stop(run);
    return { run, isElsewhere: session !== present, stopIfLingering };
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
            state = { ...state, ...upToIt, run: recorded, result: undefined, artifacts: undefined };
        }
        const session = withSecrets(present, past.secretsGivenTo(state.run));
        if (isActive(state.run)) {
            const { run, stopIfLingering } = await lookAgain(state, state.job, context);
            await stopIfLingering();
            state = { ...state, run };
        }
        const { run, result } = state;
        if (hasFailed(run) && !hasFailed(stored.run)) context.warn(failureOf(run).message);
        if (run.state === "succeeded") {
            if (!result) state = { ...state, ...(await past.noteSuccess(session, run)) };
        } else if (run !== stored.run) await past.note(session, run);
    } catch (error) {
        if (!(error instanceof UserError)) throw error;
        context.warn(`The job is left as it was last seen. ${error.problem}`);
    }
    return state === stored ? stored : { ...state, ...past.upTo(state.run, past.secretsGivenTo(state.run)) };
}

export async function remove(state: StoredJob, context: Context): Promise<void> {
    const session = await sessionOfRun(state, clusters, context);
    await removeRuns(session, state.run, () => false);
    await session.driver.destroy?.();
    await forgetUnstoredSecrets(context);
    keepForSuccessor(state, context);
}
