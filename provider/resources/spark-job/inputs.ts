import type { Context } from "../../common/context";
import { InputError } from "../../common/errors";
import { clusterSchema, kindOf } from "../../spark/clusters";
import type { CheckContext } from "../../spark/clusters/kind";
import { warnOfUnreachableOutputs } from "../../spark/clusters/outputs";
import { checkJob } from "../../spark/job/checks";
import { readContents } from "../../spark/job/contents";
import type { JobContents } from "../../spark/job/files";
import { gpuWarnings } from "../../spark/job/gpu-use";
import { findLocalMaster, LEAVE_MASTER_OUT, wordsForMaster } from "../../spark/job/local-master";
import { checkModule } from "../../spark/job/module";
import { sourcesOf } from "../../spark/job/sources";
import { type Job, jobSettings, languageOf } from "../../spark/job/schema";

export const schema = jobSettings.extend({ cluster: clusterSchema });

/** Throws at once for what the inputs alone show. What it gives back is the part that reads files. */
export function checkSettings(
    job: Partial<Job>,
    context: CheckContext,
    pending: ReadonlySet<string>,
): void | Promise<void> {
    const { cluster } = job;
    checkJob(job, context, pending);
    if (cluster && languageOf(job) === "shell" && !kindOf(cluster).runsScripts) {
        throw new InputError("app", "a shell script runs only on a pool.", "Name a .py file or a .jar.");
    }
    if (cluster && job.keepWarm && !kindOf(cluster).keepsWarm) {
        const fault = `works on local Spark, YARN and Kubernetes, and the cluster is of the kind "${cluster.kind}".`;
        throw new InputError("keepWarm", fault, "Leave it out.");
    }
    return cluster && kindOf(cluster).check?.(job, cluster, context);
}

async function warnOfLocalMaster(
    contents: JobContents,
    { cluster, module }: Partial<Job>,
    context: Context,
): Promise<void> {
    if (!cluster || cluster.kind === "local") return;
    const found = await findLocalMaster(contents, module);
    if (!found) return;
    const outcome =
        cluster.kind === "yarn" && cluster.deployMode === "cluster"
            ? "YARN fails the job with exit code 13"
            : "all tasks run in the driver, and none on the cluster";
    context.warn(`${wordsForMaster(found)}. If that line runs, ${outcome}. ${LEAVE_MASTER_OUT}`);
}

async function warnOfSourceFolder(
    contents: JobContents,
    { module }: Partial<Job>,
    context: Context,
): Promise<void> {
    if (!contents.files.some((file) => "members" in file && file.name === "src.zip")) return;
    if (module?.startsWith("src.")) return;
    for await (const { text } of sourcesOf(contents, module, 0))
        if (/\b(from|import)\s+src\b/.test(text)) return;
    context.warn(
        'pyFiles: the folder src becomes a package named "src". To import what is in it, use code: ["src"].',
    );
}

async function warnOfGpus(
    contents: JobContents,
    job: Partial<Job>,
    pending: ReadonlySet<string>,
    context: Context,
): Promise<void> {
    const { cluster } = job;
    if (!cluster || cluster.kind === "local") return;
    if (["executors", "conf", "propertiesFiles"].some((input) => pending.has(input))) return;
    const defaults = kindOf(cluster).defaults?.(job, cluster) ?? {};
    for (const warning of await gpuWarnings(job, contents, { defaults, isPool: cluster.kind === "pool" }))
        context.warn(warning);
}

export async function check(
    job: Partial<Job>,
    context: Context,
    pending: ReadonlySet<string>,
): Promise<JobContents> {
    const { cluster } = job;
    await checkSettings(job, context, pending);
    // Until the cluster is known, a file: URI may mean a file on its host.
    const base = { projectDir: context.projectDir, via: cluster ? cluster.via : "unknown" };
    const contents = await readContents(job, base);
    checkModule(job, contents, context.projectDir, pending);
    await warnOfSourceFolder(contents, job, context);
    await warnOfLocalMaster(contents, job, context);
    await warnOfGpus(contents, job, pending, context);
    await warnOfUnreachableOutputs(contents, job, pending, context);
    return contents;
}
