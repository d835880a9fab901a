import type { Progress } from "../../common/context";
import { UserError } from "../../common/errors";
import { poll } from "../../common/poll";
import { formatDuration } from "../../common/units";
import type { ClusterDriver } from "./driver";
import { isActive, type Run } from "./record";

/** A cluster that was told to stop a run may have to wait for a node that is slow or lost. */
const STOP_WITHIN_MS = 10 * 60_000;

/** Waits until `hasStopped`, which may repeat the request. `what` and `remedy` make the error if it never has. */
export async function untilStopped(
    hasStopped: () => Promise<boolean>,
    { what, remedy, firstPauseMs }: { what: string; remedy: string; firstPauseMs?: number },
    { signal }: Pick<Progress, "signal">,
): Promise<void> {
    await poll(hasStopped, {
        withinMs: STOP_WITHIN_MS,
        firstPauseMs,
        signal,
        overdue() {
            throw new UserError(
                `${what} has not ended, ${formatDuration(STOP_WITHIN_MS)} after it was told to.`,
                remedy,
            );
        },
    });
}

/** Stops a run and removes what was made for it. */
export async function retire(driver: ClusterDriver, run: Run): Promise<void> {
    if (isActive(run) || run.state === "lost") await driver.stop(run);
    await driver.cleanUp(run);
}
