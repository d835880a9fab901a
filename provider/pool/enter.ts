/** The way into an allocation for `sparkyard exec`. runtime/visit_client.py and runtime/visits.py are its two ends. */
import { randomBytes } from "node:crypto";
import type { Context } from "../common/context";
import { UserError } from "../common/errors";
import { poll } from "../common/poll";
import { ensureReady } from "./allocate";
import type { Allocation } from "./allocation";
import type { Pool } from "./pool";

const WATCH_INTERVAL_MS = 15_000;
const FAILED = 255;
const NO_PYTHON =
    "error: `exec` on a pool needs python3, 3.6 or later, on the login node. Put it on the PATH of your login shell.";
const WITH_PYTHON = `python3 -ESc 'f""' 2>/dev/null && exec python3 -BES "$@"; echo "$0" >&2; exit ${FAILED}`;

export interface Visit {
    /** What to run on the login node. */
    command: string[];
    /** To run beside it, until `signal` aborts. */
    watch(signal: AbortSignal): Promise<void>;
}

/**
 * A node that has failed or was killed says nothing, and the client stops once its folder has gone.
 * The scheduler is asked only while the client hears nothing, since its answer may come from an old cache.
 */
async function watch({ host, scheduler }: Pool, jobId: string, visit: string, signal: AbortSignal) {
    async function endIfOver(): Promise<boolean> {
        if (!(await host.readFile(`${visit}/silent`))) return false;
        const { state } = await scheduler.describe(host, jobId);
        if (state === "running" || state === "suspended") return false;
        return (await host.run(["rm", "-rf", visit])).exitCode === 0;
    }
    // A scheduler that cannot be asked is no reason to end the command, whose own end ends this wait.
    await poll(() => endIfOver().catch(() => false), {
        ...{ withinMs: Infinity, overdue: () => false, signal },
        ...{ firstPauseMs: WATCH_INTERVAL_MS, longestPauseMs: WATCH_INTERVAL_MS },
    }).catch(() => {});
}

async function checkRuntime({ host }: Pool, { jobId }: Allocation, client: string): Promise<void> {
    if (await host.readFile(client)) return;
    throw new UserError(
        `The pool's batch job ${jobId} was started by an earlier release of sparkyard, and cannot run \`exec\`.`,
        "Let it idle out, or cancel it once its jobs have ended. `exec` then allocates the pool again.",
    );
}

/**
 * Runs `command` inside the pool's batch job, on the master's node, with Spark set up for the pool.
 * An allocation is made first if the pool has none. It does not idle out under the command.
 */
export async function enterPool(
    pool: Pool,
    command: readonly string[],
    terminal: boolean,
    context: Context,
): Promise<Visit> {
    const allocation = await ensureReady(pool, context);
    // The allocation's own copy, so that both ends are always of one release.
    const client = `${allocation.folder}/runtime/visit_client.py`;
    await checkRuntime(pool, allocation, client);
    const visit = `${allocation.folder}/exec/${randomBytes(8).toString("hex")}`;
    const mode = terminal ? "terminal" : "pipes";
    return {
        command: ["sh", "-c", WITH_PYTHON, NO_PYTHON, client, visit, mode, ...command],
        watch: (signal) => watch(pool, allocation.jobId, visit, signal),
    };
}
