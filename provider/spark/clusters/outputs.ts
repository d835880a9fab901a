/** What can be told before a run of whether its executors reach the folder that `sparkyard_job.output` writes to. */
import type { Context } from "../../common/context";
import type { JobContents } from "../job/files";
import type { Job } from "../job/schema";
import { sourcesOf } from "../job/sources";
import { kindOf } from ".";

const CALLS_OUTPUT = /\bsparkyard_job\.output\(|\bfrom sparkyard_job import (\([^)]*|.*)\boutput\b/;

export async function warnOfUnreachableOutputs(
    contents: JobContents,
    job: Partial<Job>,
    pending: ReadonlySet<string>,
    context: Context,
): Promise<void> {
    const { cluster } = job;
    if (!cluster || pending.has("artifactsDir") || pending.has("conf")) return;
    if (!kindOf(cluster).missesOutputs?.(job, cluster)) return;
    for await (const { name, text } of sourcesOf(contents, job.module, 0)) {
        if (!CALLS_OUTPUT.test(text)) continue;
        return context.warn(
            `${name} calls sparkyard_job.output, which will fail, since the executors cannot reach the run's folder. Set \`artifactsDir\` to a folder on S3, on HDFS or on a disk that they all mount.`,
        );
    }
}
