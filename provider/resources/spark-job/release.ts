/** Takes a job off a cluster. */
import { UserError } from "../../common/errors";
import type { Session } from "../../spark/run/driver";
import { clearMarks, refuseOthersRun } from "../../spark/run/marks";
import { isActive, readRun, type Run } from "../../spark/run/record";
import { endSpare } from "../../spark/run/spare/keeper";
import { retire } from "../../spark/run/stopping";
import type { StoredJob } from "./state";
import { sessionOfRun } from "./whereabouts";

/** Stops the runs of `state` and removes their records, but for a run that `isWanted` by the job's successor. */
export async function release(
    state: StoredJob,
    session: Session,
    isWanted?: (run: Run) => boolean,
): Promise<void> {
    const { driver, context } = session;
    await refuseOthersRun(driver.ledger, context.owner, state.run.id);
    const recorded = await readRun(driver.ledger, context.owner);
    if (recorded?.id !== state.run.id) await retire(driver, state.run);
    await endSpare(session, recorded ? [recorded, state.run] : [state.run]);
    if (recorded && isWanted?.(recorded)) return;
    if (recorded) await retire(driver, recorded);
    await driver.ledger.runs.remove(context.owner);
    await clearMarks(driver.ledger, context.owner);
}

/** A job that moves must not be held back by an old cluster on which it has nothing running. */
export async function leaveCluster(
    state: StoredJob,
    { job, context }: Session,
    isWanted: (run: Run) => boolean,
): Promise<void> {
    try {
        const former = await sessionOfRun(state, context);
        await release(state, former, isWanted);
        if (job.cluster.kind !== state.job.cluster.kind) await former.driver.destroy?.();
    } catch (error) {
        if (isActive(state.run) || !(error instanceof UserError)) throw error;
        context.warn(`The previous run's record stays on its cluster. ${error.problem}`);
    }
}
