/** Asks the cluster about a run, and takes in its answer. */
import { isWorthAskingAgain, Unreachable } from "../../common/errors";
import { poll } from "../../common/poll";
import { sleep } from "../../common/sleep";
import { isOverdue } from "./decide";
import type { Observation, Session } from "./driver";
import { explainFailure } from "./failure";
import { faultOfOutputs } from "./journal/artifacts";
import { hasFailed, isActive, type Run } from "./record";

/** How long a cluster may give no answer before `up` leaves the run to the next one. */
const LONGEST_SILENCE_MS = 5 * 60_000;

const FORGOTTEN: Observation = {
    state: "lost",
    detail: "It has ended, and the cluster no longer knows how.",
};

/** A cluster that keeps the timeout itself counts whole seconds, on a clock of its own. */
const CLUSTER_MAY_BE_EARLY_MS = 1500;

/** `run` as `observation` shows it. A failure gets the driver's own error. */
export async function withObservation(session: Session, run: Run, observation: Observation): Promise<Run> {
    const { state, detail, killed, untaken, interrupted, ...found } =
        observation.state === "absent" && run.seen ? FORGOTTEN : observation;
    if (state === "absent" || state === "submitting") return run;
    const next: Run = {
        ...run,
        state,
        seen: true,
        applicationId: found.applicationId ?? run.applicationId,
        trackingUrl: found.trackingUrl ?? run.trackingUrl,
        ranMs: found.ranMs ?? run.ranMs,
        batchJobs: found.batchJobs ?? run.batchJobs,
    };
    if (!isActive(next) && found.endedAt) next.endedAt = Math.max(found.endedAt, run.startedAt);
    const fault = state === "succeeded" && (await faultOfOutputs(session, next));
    if (fault) return { ...next, state: "failed", error: fault };
    if (!hasFailed(next)) return next;
    if (untaken) return { ...next, untaken, error: detail };
    // A spare holds its run to the timeout from the inside.
    const now = (interrupted && next.endedAt) || Date.now() + (killed ? CLUSTER_MAY_BE_EARLY_MS : 0);
    if (isOverdue(session.job, next, now) && (killed || run.warm)) {
        const account = `It was stopped at its timeout of ${session.job.timeout}. Raise \`timeout\` to give it longer.`;
        return { ...next, stopped: true, error: account };
    }
    return { ...next, stopped: killed, ...(await explainFailure(session, next, observation)) };
}

/** "I could not ask" is no verdict: wait for the cluster to come back. */
export function observePatiently({ driver, context }: Session, run: Run): Promise<Observation> {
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
export async function pauseBetweenLooks({ job, driver, context }: Session, run: Run): Promise<void> {
    const isWatched = driver.waitForChange && run.deployMode === "cluster";
    const floor = job.cluster.via || isWatched ? 1000 : run.warm ? 100 : 300;
    const interval = Math.min(Math.max(floor, (Date.now() - run.startedAt) / 100), 10_000);
    const over = new AbortController();
    const signal = AbortSignal.any([context.signal, over.signal]);
    const change = driver.waitForChange ? [driver.waitForChange(run, signal)] : [];
    await Promise.race([sleep(interval, signal), ...change]).finally(() => over.abort());
}
