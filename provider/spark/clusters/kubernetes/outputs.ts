/** What can be told before a run of whether its pods reach the folder that `sparkyard_job.output` writes to. */
import type { Context } from "../../../common/context";
import { parseUri } from "../../../storage/uri";
import type { JobContents } from "../../job/files";
import type { Job } from "../../job/schema";
import { sourcesOf } from "../../job/sources";
import type { KubernetesSettings } from "./settings";

const CALLS_OUTPUT = /\bsparkyard_job\.output\(|\bfrom sparkyard_job import (\([^)]*|.*)\boutput\b/;

/** On other clusters, any disk may be one that all nodes mount. */
function isOutOfReach(
    { artifactsDir, conf = {}, propertiesFiles }: Partial<Job>,
    cluster: KubernetesSettings,
): boolean {
    // The checks of a driver pod refuse a disk that it does not mount.
    if (cluster.deployMode === "cluster") return !artifactsDir && !cluster.staging;
    if (artifactsDir && parseUri(artifactsDir, "artifactsDir").scheme !== "file") return false;
    const isInConf = Object.keys(conf).some((key) => /\.executor\.(volumes|podTemplateFile)/.test(key));
    const hasVolumes = Object.keys(cluster.volumes ?? {}).length > 0;
    return !(hasVolumes || isInConf || cluster.executorPodTemplate || propertiesFiles);
}

export async function warnOfUnreachableOutputs(
    contents: JobContents,
    job: Partial<Job>,
    pending: ReadonlySet<string>,
    context: Context,
): Promise<void> {
    const { cluster } = job;
    if (cluster?.kind !== "kubernetes" || pending.has("artifactsDir") || pending.has("conf")) return;
    if (!isOutOfReach(job, cluster as KubernetesSettings)) return;
    for await (const { name, text } of sourcesOf(contents, job.module, 0)) {
        if (!CALLS_OUTPUT.test(text)) continue;
        return context.warn(
            `${name} calls sparkyard_job.output, which will fail, since the executors' pods cannot reach the run's folder. Set \`artifactsDir\` to a folder on S3, on HDFS or on one of cluster.volumes.`,
        );
    }
}
