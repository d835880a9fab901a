import type { Context } from "../../common/context";
import type { PoolCluster } from "../../pool/pool";
import { identityOf, kindOf } from "../../spark/clusters";
import { readContents } from "../../spark/job/contents";
import type { JobContents } from "../../spark/job/files";
import { type Fingerprint, fingerprintOf, type Reading } from "../../spark/job/fingerprint";
import { withPortablePaths } from "../../spark/job/input-table";
import { JOB_INPUTS } from "../../spark/job/inputs";
import type { Job } from "../../spark/job/schema";
import type { NameTest } from "../../spark/job/secrets";
import { withModulesBundled } from "../../spark/job/zip";
import { digestOfProduct, type Product } from "../../spark/run/folder/product";
import { isActive } from "../../spark/run/record";
import { productOf, type StoredJob as StoredRuns } from "../../spark/run/stored";
import { withCodeArchive } from "../../spark/submit/code";
import { runIdOf } from "../../spark/submit/submitted-run";

export interface StoredJob extends StoredRuns {
    /** The credentials that the last `up` took from the environment's variables. */
    secretVariables?: Record<string, string>;
}

export interface Inspection {
    /** The files as they travel. Those in `reading` are the files as the job names them. */
    contents: JobContents;
    fingerprint: Fingerprint;
    reading: Reading;
}

/** Reads the job's files. */
export async function inspect(job: Job, context: Context): Promise<Inspection> {
    const contents = await readContents(job, { projectDir: context.projectDir, via: job.cluster.via });
    const files = (await kindOf(job.cluster).identityOfFiles?.(job, context)) ?? [];
    function cluster(isCredential: NameTest): unknown {
        const identity = identityOf(job.cluster, isCredential);
        return files.length > 0 ? [identity, files] : identity;
    }
    const reading = { job, contents, cluster, context };
    const travelling = await withCodeArchive(withModulesBundled(contents));
    return { contents: travelling, fingerprint: fingerprintOf(reading), reading };
}

/** The job as state keeps it: with paths that hold in any checkout. */
export function portable(job: Job, { projectDir }: Context): Job {
    if (job.cluster.via) return job;
    const cluster = withPortablePaths(kindOf(job.cluster).settings, job.cluster, projectDir);
    return { ...withPortablePaths(JOB_INPUTS, job, projectDir), cluster };
}

/** The product that programs see. A job that has not succeeded shows none. */
const shownProduct = (state: StoredJob): Product | undefined => state.result && productOf(state);

/** The run whose work the jobs downstream get. */
export const sourceRunOf = (state: StoredJob): string => shownProduct(state)?.runId ?? runIdOf(state.run);

/** What other jobs on its pool can be queued behind. */
function queuedAs({ job: { cluster }, run }: StoredJob): string | undefined {
    if (!isActive(run) || cluster.kind !== "pool") return undefined;
    const { id, settings } = cluster as PoolCluster;
    return settings.wait === false ? `${id}/${run.id}` : undefined;
}

export function outputs(state: StoredJob): Record<string, unknown> {
    const { run, result, artifacts } = state;
    const shown = run.reuses ?? run;
    const id = runIdOf(shown);
    const product = shownProduct(state);
    return {
        state: run.state,
        applicationId: shown.applicationId ?? id,
        trackingUrl: run.trackingUrl ?? "",
        runId: id,
        result: result ?? {},
        artifacts: artifacts ?? {},
        artifactsUri: (product ?? run).folder?.uri ?? "",
        // These are for `upstreamOf`, and not for programs.
        sourceRunId: sourceRunOf(state),
        contentDigest: product && digestOfProduct(product),
        queuedAs: queuedAs(state),
    };
}
