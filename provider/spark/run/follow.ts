/** Watches one run until its verdict. */
import { isWorthAskingAgain, Unreachable } from "../../common/errors";
import { poll } from "../../common/poll";
import { millisecondsOf } from "../../common/schemas";
import { sleep } from "../../common/sleep";
import { formatDuration } from "../../common/units";
import type { Job } from "../job/schema";
import type { Observation, Session } from "./driver";
import { explainFailure, warnOfLocalRun } from "./failure";
import { hasFailed, isActive, type Run, writeRun } from "./record";
import { Row } from "./row";
import { Neighbours } from "./spare/records";

/** How long a cluster may give no answer before `up` leaves the run to the next one. */
const LONGEST_SILENCE_MS = 5 * 60_000;
/** A cluster with room takes a few heartbeats to give it. */
const ROOM_WITHIN_MS = 4000;

const FORGOTTEN: Observation = {
    state: "lost",
    detail: "It has ended, and the cluster no longer knows how.",
};

/** A cluster that keeps the timeout itself counts whole seconds, on a clock of its own. */
const CLUSTER_MAY_BE_EARLY_MS = 1500;

const isOverdue = ({ timeout }: Job, run: Run, slackMs = 0): boolean =>
    timeout !== undefined && Date.now() + slackMs >= run.startedAt + millisecondsOf(timeout);

/** `run` as `observation` shows it. A failure gets the driver's own error. */
export async function withObservation(session: Session, run: Run, observation: Observation): Promise<Run> {
    const { state, detail, killed, untaken, ...found } =
        observation.state === "absent" && run.seen ? FORGOTTEN : observation;
    if (state === "absent" || state === "submitting") return run;
    const next: Run = {
        ...run,
        state,
        seen: true,
        applicationId: found.applicationId ?? run.applicationId,
        trackingUrl: found.trackingUrl ?? run.trackingUrl,
    };
    if (!isActive(next) && found.endedAt) next.endedAt = Math.max(found.endedAt, run.startedAt);
    if (!hasFailed(next)) return next;
    if (untaken) return { ...next, untaken, error: detail };
    // A spare holds its run to the timeout from the inside.
    if (isOverdue(session.job, run, killed ? CLUSTER_MAY_BE_EARLY_MS : 0) && (killed || run.warm)) {
        const account = `It was stopped at its timeout of ${session.job.timeout}. Raise \`timeout\` to give it longer.`;
        return { ...next, stopped: true, error: account };
    }
    const error = await explainFailure(session, next, observation);
    if (observation.lingers) await session.driver.stop(next);
    return { ...next, stopped: killed, error };
}

/** "I could not ask" is no verdict: wait for the cluster to come back. */
function observePatiently({ driver, context }: Session, run: Run): Promise<Observation> {
    let silence: Unreachable;
    const look = (): Promise<Observation | undefined> =>
        driver.observe(run).catch((error: unknown) => {
            if (!isWorthAskingAgain(error)) throw error;
            silence = error;
            context.status(`asking again: ${error.problem}`);
            return undefined;
        });
    return poll(look, {
        withinMs: LONGEST_SILENCE_MS,
        firstPauseMs: 2000,
        signal: context.signal,
        overdue() {
            throw silence;
        },
    });
}

/** Short jobs are noticed at once, and long ones cost the cluster little. */
async function pause({ job, driver, context }: Session, run: Run): Promise<void> {
    const isWatched = driver.waitForChange && run.deployMode === "cluster";
    const floor = job.cluster.via || isWatched ? 1000 : run.warm ? 100 : 300;
    const interval = Math.min(Math.max(floor, (Date.now() - run.startedAt) / 100), 10_000);
    const over = new AbortController();
    const signal = AbortSignal.any([context.signal, over.signal]);
    const change = driver.waitForChange ? [driver.waitForChange(run, signal)] : [];
    await Promise.race([sleep(interval, signal), ...change]).finally(() => over.abort());
}

async function* watch(session: Session, first: Run, row: Row): AsyncGenerator<Run> {
    const { job, driver, context } = session;
    let run = first;
    const neighbours = new Neighbours(driver, context);
    let hadRoomAt = Date.now();
    let looks = 0;
    while (isActive(run)) {
        let observation = await observePatiently(session, run);
        if (observation.state === "absent" && !run.seen) {
            observation = { state: "lost", detail: "Its submit ended before it reached the cluster." };
        } else if (isOverdue(job, run) && ["submitting", "waiting", "running"].includes(observation.state)) {
            context.status(`stopping after ${formatDuration(Date.now() - run.startedAt)}`);
            await driver.stop(run);
            observation = { ...observation, state: "failed", killed: true };
        }
        if (!observation.lacksRoom) hadRoomAt = Date.now();
        if (Date.now() - hadRoomAt > ROOM_WITHIN_MS) {
            await neighbours.dismiss();
            hadRoomAt = Date.now();
        }
        // Our own clock is the finer one, for a run that has ended under our eyes.
        const endedAt = looks++ > 0 ? Date.now() : observation.endedAt;
        const next = await withObservation(session, run, { ...observation, endedAt });
        if (next.seen !== run.seen || next.applicationId !== run.applicationId || !isActive(next)) {
            // The record only spares the next runner a question, so a store that is down must not hide a verdict.
            const isOnRecord = await writeRun(driver.ledger, context.owner, next).then(
                () => true,
                () => false,
            );
            if (!isActive(next)) await driver.afterEnd?.(next, isOnRecord);
        }
        run = next;
        if (run.state === "succeeded") await warnOfLocalRun(session, run);
        row.show(run, observation);
        yield run;
        if (isActive(run)) await pause(session, run);
    }
}

/** Yields `run` after each look at it, until it has ended. Changes are recorded before they are yielded. */
export async function* follow(session: Session, first: Run): AsyncGenerator<Run> {
    const row = new Row(session);
    try {
        yield* watch(session, first, row);
    } finally {
        row.close();
    }
}
