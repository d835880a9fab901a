/** Tells of a walltime that the site has changed: once for each change, however many jobs watch the pool. */
import type { Progress } from "../common/context";
import type { Allocation } from "./allocation";
import { changedWalltime } from "./explain";
import type { Pool } from "./pool";

/** By allocation folder, the changed limit that this process has last warned of. */
const warnedOf = new Map<string, number>();

/** `seen` has to be what the scheduler has just said: an older answer would be taken for a change back. */
export function warnOfWalltime(
    pool: Pool,
    seen: Pick<Allocation, "folder" | "walltimeSeconds">,
    progress: Pick<Progress, "warn">,
): void {
    const { folder, walltimeSeconds } = seen;
    if (walltimeSeconds === undefined || walltimeSeconds === warnedOf.get(folder)) return;
    const changed = changedWalltime(pool, seen);
    if (changed) {
        warnedOf.set(folder, walltimeSeconds);
        progress.warn(`The scheduler gave the pool a walltime of ${changed}, not ${pool.spec.walltime}.`);
    } else if (warnedOf.delete(folder)) {
        progress.warn(`The pool's walltime is ${pool.spec.walltime} again.`);
    }
}
