/** Carries out the actions that take a job off a cluster. */
import { removeCheckpoints } from "./checkpoints/stored";
import type { RemovalAction, RemovalFacts } from "./decide";
import type { Session } from "./driver";
import { execute } from "./execute";
import { clearMarks, refuseOthersRun } from "./marks";
import { readRun, type Run } from "./record";
import { endSpare } from "./spare/records";
import { retire } from "./stopping";

/**
 * Stops the job's runs and removes their records, but for a run on record that `isCurrent`. Without that, the job is
 * deleted, and its checkpoints go too.
 */
export function removeRuns(session: Session, stored: Run, isCurrent?: (run: Run) => boolean): Promise<void> {
    const { driver } = session;
    const { owner } = session.context;
    const facts: RemovalFacts = {
        goal: "removal",
        stored,
        isCurrent: isCurrent ?? (() => false),
        done: new Set(),
        retired: new Set(),
    };
    return execute<RemovalAction>({
        facts,
        async readRecord() {
            await refuseOthersRun(driver.ledger, owner, stored.id);
            facts.recorded = await readRun(driver.ledger, owner);
        },
        async retire({ run }) {
            await retire(driver, run);
            if (!isCurrent) await removeCheckpoints(session, run);
            facts.retired.add(run.id);
        },
        endSpare: () => endSpare(session, [stored, facts.recorded ?? stored]),
        async removeRecord() {
            // A run that reuses another is never retired.
            if (!isCurrent && stored.reuses) await removeCheckpoints(session, stored);
            await driver.ledger.runs.remove(owner);
        },
        clearMarks: () => clearMarks(driver.ledger, owner),
    });
}
