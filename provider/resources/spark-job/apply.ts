/** A job's create and update. */
import type { Context } from "../../common/context";
import { isCredentialName } from "../../common/credentials";
import { messageOf, PartialFailure, Unreachable, UserError } from "../../common/errors";
import { withoutColourTags } from "../../common/text";
import { clusters } from "../../spark/clusters";
import type { Job } from "../../spark/job/schema";
import { jobSecretValues } from "../../spark/job/secrets";
import { obstacleToResuming } from "../../spark/run/checkpoints/resuming";
import { keyOf } from "../../spark/run/folder/reusable";
import { PastRuns } from "../../spark/run/history/past-runs";
import { describeRun } from "../../spark/run/history/provenance";
import { unstoredSecrets } from "../../spark/run/history/secrets";
import { hasFailed, isActive, type Run } from "../../spark/run/record";
import { type Inputs, Up } from "../../spark/run/up";
import { Comparison } from "./changes";
import { secretVariablesFor, withoutSecretVariables, withSecretVariables } from "./secret-variables";
import { inspect, portable, type StoredJob } from "./state";

function wordsForInterruption(job: Job, run: Run): string {
    if (!run.interrupted || !(run.reports || run.checkpointedAt)) return "";
    const obstacle = obstacleToResuming(job, run);
    return obstacle
        ? `\nIt does not resume, because ${obstacle}.`
        : "\nThe next `up` resumes it from its checkpoint.";
}

export function failureOf(job: Job, run: Run): UserError {
    const name = run.applicationId ? `The job (${run.applicationId})` : "The job";
    const link = run.trackingUrl ? `\nMore: ${run.trackingUrl}` : "";
    return new UserError(
        `${name} ${run.state === "lost" ? "has no verdict" : "failed"}. ${withoutColourTags(run.error ?? "")}${wordsForInterruption(job, run)}${link}`,
    );
}

function interruption(cause: unknown, run: Run): unknown {
    if (!(cause instanceof Unreachable) || !isActive(run)) return cause;
    return new Unreachable(
        messageOf(cause),
        "The job may well be running: the next `up` carries on with it.",
    );
}

/** Why the job runs, for its history. */
function reasonsFor(stored: StoredJob | undefined, comparison: Comparison, past: PastRuns): string[] {
    if (!stored) return [past.isEmpty ? "first run" : "--replace"];
    const changed = comparison.changedSince(stored.run);
    if (changed.length > 0) return changed;
    return [stored.lost ? "lost artifacts" : "retry"];
}

/** Brings a job to its verdict: with no new run where one for these inputs has succeeded or is under way. */
export async function apply(stored: StoredJob | undefined, given: Job, asked: Context): Promise<StoredJob> {
    const inspection = await inspect(given, asked);
    const comparison = new Comparison(inspection, stored, asked);
    const secretVariables = secretVariablesFor(given, stored);
    const [job, context] = withSecretVariables(given, secretVariables, asked);
    const past = new PastRuns(stored, await unstoredSecrets(context), context);
    const { sealKey } = comparison;
    const stamp = { ...comparison.stamp, key: await keyOf(given, comparison.stamp, asked) };
    const { contents } = inspection;
    const credentials = Object.entries(contents.properties).filter(([key]) => isCredentialName(key));
    const inputs: Inputs = {
        ...{ job, contents, stamp },
        secrets: [...jobSecretValues(job, context.secrets), ...credentials.map(([, value]) => value)],
        isCurrent: (run) => comparison.changedSince(run).length === 0,
        unverifiedIn: (run) => comparison.unverifiedIn(run),
        describe: () => describeRun(inspection, reasonsFor(stored, comparison, past), context),
    };
    const toStore = (state: StoredJob): StoredJob => ({
        ...state,
        job: portable(withoutSecretVariables(state.job, secretVariables), context),
        secretVariables,
        sealKey: stamp.seals && sealKey,
    });

    const up = new Up(inputs, stored, past, clusters, context);
    await up.run().catch((error: unknown) => {
        const { state } = up;
        throw state ? new PartialFailure(interruption(error, state.run), toStore(state)) : error;
    });
    const state = toStore(up.state!);
    if (hasFailed(state.run)) throw new PartialFailure(failureOf(state.job, state.run), state);
    return state;
}
