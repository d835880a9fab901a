/** Starts the spare that waits for a job's next run. */
import { randomBytes } from "node:crypto";
import { messageOf } from "../../../common/errors";
import { poll } from "../../../common/poll";
import { millisecondsOf } from "../../../common/schemas";
import { formatDuration } from "../../../common/units";
import type { ClusterDriver } from "../driver";
import { newRun, type Run } from "../record";
import { endTurnLater, takeSubmitSlotSoon } from "../slots";
import { prepareSpare, shapeNow, type SpareWork } from "./application";
import { obstacleIn } from "./order";
import { writeSpare } from "./records";
import { holdingsOf, siteOf } from "./shape";
import type { Spares, StoredSpare } from "./types";

/** A spare waits for at most this share of the time that its S3 keys have left. The rest is the run's. */
const SHARE_OF_KEYS = 1 / 4;
/** The job's verdict waits for as long as its spare waits for a turn to submit. */
const TURN_WITHIN_MS = 60_000;
/** A spare that has not started by then is waiting for its cluster, and keeps no other submit back. */
const LONGEST_TURN_MS = 60_000;

async function longestWait(spares: Spares): Promise<number> {
    const { expiration } = (await spares.keys?.()) ?? {};
    return expiration
        ? Math.max(Math.round((expiration.getTime() - Date.now()) * SHARE_OF_KEYS), 0)
        : Infinity;
}

/** Until spark-submit has handed the spare to its cluster, or has started Spark where it is the driver. */
async function untilStarted(driver: ClusterDriver, run: Run, deadline: number): Promise<void> {
    async function hasStarted(): Promise<boolean> {
        const { state } = await driver.observe(run);
        if (run.deployMode === "cluster" || !["waiting", "running"].includes(state))
            return state !== "submitting";
        return (await driver.recentOutput(run)).includes("sparkyard: the spare is ready.");
    }
    const withinMs = deadline - Date.now();
    if (withinMs > 0) await poll(hasStarted, { withinMs, overdue: () => undefined });
}

/** After `last` has ended. It gives the spare once that is on record, even if the submit then fails. */
export async function startSpare(
    work: SpareWork,
    keepWarm: string,
    last: Run,
): Promise<StoredSpare | undefined> {
    const { job, driver, context } = work.session;
    const spares = driver.spares!;
    const refuse = (cause: string): undefined =>
        void context.warn(`keepWarm: no spare is started, because ${cause}.`);
    const planned: Run = { ...newRun({}, job.cluster.deployMode), warm: true };
    const mailbox = (await spares.mailbox(planned))!;
    const obstacle = await obstacleIn(job, work.contents, mailbox);
    if (obstacle) return refuse(obstacle);
    const endTurn = await takeSubmitSlotSoon(context, TURN_WITHIN_MS);
    if (!endTurn) return refuse("other jobs have held all of SPARKYARD_MAX_SUBMITS for a minute. Raise it");

    let spare: StoredSpare | undefined;
    try {
        const [wishMs, mostMs] = [millisecondsOf(keepWarm), await longestWait(spares)];
        const terms = {
            expiresAt: Date.now() + Math.min(wishMs, mostMs),
            token: randomBytes(32).toString("hex"),
        };
        const holdings = await holdingsOf(job, spares, context);
        const submission = await prepareSpare(work, planned, terms, mailbox);
        const { location, user, uses } = submission;
        const run = { ...planned, location, user, uses, address: driver.address };
        await Promise.all([submission.stage(), writeSpare(driver.ledger, run, terms.expiresAt, context)]);
        spare = { runId: run.id, ...terms, holdings, shape: await shapeNow(work), site: siteOf(submission) };
        await Promise.all([mailbox.open?.(), submission.submit()]);

        const turnEndsAt = Date.now() + LONGEST_TURN_MS;
        endTurnLater(endTurn, () => untilStarted(driver, run, turnEndsAt));
        const wait = wishMs <= mostMs ? keepWarm : `${formatDuration(mostMs)}, as its S3 keys expire,`;
        context.status(`${last.state}; a spare waits ${wait} for the next run`);
    } catch (error) {
        endTurn();
        if (!spare) throw error;
        context.warn(`keepWarm: no spare was started. ${messageOf(error)}`);
    }
    return spare;
}
