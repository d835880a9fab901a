import type { Context } from "../../common/context";
import { UserError } from "../../common/errors";
import { openSession } from "../../spark/clusters";
import type { Job } from "../../spark/job/schema";
import { withObservation } from "../../spark/run/follow";
import { refuseOthersRun } from "../../spark/run/marks";
import { hasFailed, isActive, readRun, type Run } from "../../spark/run/record";
import { failureOf } from "./apply";
import { Chronicle, keepForSuccessor } from "./chronicle";
import { release } from "./release";
import { forgetUnstoredSecrets, secretsByRun, unstoredSecrets, withSecrets } from "./run-secrets";
import type { StoredJob } from "./state";
import { sessionOfRun } from "./whereabouts";

export { apply } from "./apply";

/** A stored run as its cluster has it now, and whether `job`'s settings lead to another cluster. */
export async function lookAgain(
    state: StoredJob,
    job: Job,
    context: Context,
): Promise<{ run: Run; isElsewhere: boolean }> {
    const present = await openSession(job, context);
    const session = await sessionOfRun(state, context, present);
    const masking = withSecrets(session, secretsByRun(state, context)[state.run.id] ?? []);
    const run = await withObservation(masking, state.run, await session.driver.observe(state.run));
    return { run, isElsewhere: session !== present };
}

/** A job is never "gone": one that has finished stays finished when the cluster forgets it. */
export async function refresh(stored: StoredJob, context: Context): Promise<StoredJob> {
    let state = stored;
    const chronicle = new Chronicle(stored, await unstoredSecrets(context), context);
    try {
        // An `up` that was killed may have started a run that state has not heard of.
        const present = await openSession(state.job, context);
        await refuseOthersRun(present.driver.ledger, context.owner, state.run.id);
        const recorded = await readRun(present.driver.ledger, context.owner);
        if (recorded?.follows === state.run.id) {
            const past = chronicle.upTo(recorded, chronicle.secretsGivenTo(recorded));
            state = { ...state, ...past, run: recorded, result: undefined, artifacts: undefined };
        }
        const session = withSecrets(present, chronicle.secretsGivenTo(state.run));
        if (isActive(state.run)) state = { ...state, run: (await lookAgain(state, state.job, context)).run };
        const { run, result } = state;
        if (hasFailed(run) && !hasFailed(stored.run)) context.warn(failureOf(run).message);
        if (run.state === "succeeded") {
            if (!result) state = { ...state, ...(await chronicle.noteSuccess(session, run)) };
        } else if (run !== stored.run) await chronicle.note(session, run);
    } catch (error) {
        if (!(error instanceof UserError)) throw error;
        context.warn(`The job is left as it was last seen. ${error.problem}`);
    }
    return state === stored
        ? stored
        : { ...state, ...chronicle.upTo(state.run, chronicle.secretsGivenTo(state.run)) };
}

export async function remove(state: StoredJob, context: Context): Promise<void> {
    const session = await sessionOfRun(state, context);
    await release(state, session);
    await session.driver.destroy?.();
    await forgetUnstoredSecrets(context);
    keepForSuccessor(state, context);
}
