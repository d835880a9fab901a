/** Jobs and pools as they are now, which may be ahead of what Pulumi has stored. */
import { isCredentialName } from "../common/credentials";
import { type Pool, poolOf, type PoolSettings } from "../pool";
import type { StoredPool } from "../resources/gpu-worker-pool/state";
import { secretsByRun, unstoredSecrets, withSecrets } from "../spark/run/history/secrets";
import type { StoredJob } from "../resources/spark-job/state";
import { openSession } from "../spark/clusters";
import type { Job } from "../spark/job/schema";
import { jobSecretValues } from "../spark/job/secrets";
import type { Session } from "../spark/run/driver";
import { hasFailed, isActive, readRun, type Run } from "../spark/run/record";
import { runIdOf } from "../spark/submit/submitted-run";
import { rememberSecrets } from "./output";
import type { Resource } from "./stack";

export type JobResource = Resource<Job, StoredJob>;
export type PoolResource = Resource<PoolSettings, StoredPool>;

export const isJob = (resource: Resource): resource is JobResource => resource.kind === "SparkJob";
export const isPool = (resource: Resource): resource is PoolResource => resource.kind === "GpuWorkerPool";

export function jobOf({ pendingInputs, state, context }: JobResource): Job {
    const job = pendingInputs ?? state!.job;
    rememberSecrets(jobSecretValues(job, context.secrets));
    return job;
}

export function poolFor({ pendingInputs, state, context }: PoolResource): Pool {
    const settings = pendingInputs ?? state!.settings;
    const credentials = Object.entries({ ...settings.conf, ...settings.env }).filter(([key]) =>
        isCredentialName(key),
    );
    rememberSecrets(credentials.map(([, value]) => String(value)));
    return { ...poolOf({ id: context.owner, settings }), stored: state?.allocation };
}

/** The secrets that a stored run was given. They may have been rotated since. */
export const secretsOfRun = ({ state, context }: JobResource, id = state && runIdOf(state.run)): string[] =>
    (state && id && secretsByRun(state, context)[id]) || [];

export async function sessionFor(resource: JobResource): Promise<Session> {
    const secrets = [...secretsOfRun(resource), ...(await unstoredSecrets(resource.context))];
    rememberSecrets(secrets);
    return withSecrets(await openSession(jobOf(resource), resource.context), secrets);
}

/** The job's latest run: the one in state, or one that an `up` has started since. */
export async function latestRun(
    { state }: JobResource,
    { driver, context }: Session,
): Promise<Run | undefined> {
    const [stored, recorded] = [state?.run, await readRun(driver.ledger, context.owner)];
    if (!stored || !recorded) return recorded ?? stored;
    if (recorded.id === stored.id) return isActive(stored) ? recorded : stored;
    // A run that reuses another is in no ledger, so the record is stale unless its run began from that one.
    if (stored.reuses) return recorded.follows === stored.id ? recorded : stored;
    return recorded.startedAt > stored.startedAt ? recorded : stored;
}

export interface Sighting {
    run: Run;
    /** Why it waits, or how it ended. */
    detail?: string;
}

/** `run` as its cluster has it now. Unlike `up`, this records nothing. */
export async function look({ driver }: Session, run: Run): Promise<Sighting> {
    if (!isActive(run)) return { run, detail: run.error };
    const {
        state,
        detail,
        applicationId = run.applicationId,
        trackingUrl = run.trackingUrl,
        ranMs = run.ranMs,
        batchJobs = run.batchJobs,
        endedAt,
    } = await driver.observe(run);
    if (state === "absent" && run.seen)
        return { run: { ...run, state: "lost" }, detail: "The cluster no longer knows it." };
    if (state === "absent" || state === "submitting")
        return { run, detail: "It has not reached the cluster yet." };
    const now: Run = { ...run, state, applicationId, trackingUrl, ranMs, batchJobs, seen: true };
    if (!isActive(now) && endedAt) now.endedAt = Math.max(endedAt, run.startedAt);
    if (hasFailed(now)) now.error = detail;
    return { run: now, detail };
}
