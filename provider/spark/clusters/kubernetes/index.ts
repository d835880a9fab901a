import { InputError } from "../../../common/errors";
import { assertRunsOn } from "../../../packing";
import { parseUri } from "../../../storage";
import { isUri } from "../../../storage/uri";
import { usesBigdl } from "../../job/bigdl";
import type { JobSettings } from "../../job/schema";
import type { ClusterKind } from "../kind";
import { missesOutputs } from "./outputs";
import { refuseForDriverPod, refuseIneffective } from "./refusals";
import { KUBERNETES_SETTINGS, kubernetesSchema, type KubernetesSettings, usesS3 } from "./settings";
import { readTemplates } from "./template";

/** A driver in a pod cannot see this machine's files. */
function checkDriverPod(job: Partial<JobSettings>, cluster: KubernetesSettings): void {
    if (!job.propertiesFiles) refuseForDriverPod(job.conf ?? {});
    if (usesBigdl(job) && !job.bigdl?.assembly) {
        const remedy = 'Give `bigdl.assembly`, or set cluster.deployMode to "client".';
        throw new InputError("bigdl", "a driver pod cannot take it from the environment.", remedy);
    }
    const needsS3a = usesS3(job, cluster) && cluster.s3aJars !== "image";
    if (!cluster.staging && (job.environment || needsS3a)) {
        const fault = `is required, to get ${job.environment ? "the environment" : "Spark's S3 connector"} to the driver pod.`;
        throw new InputError("cluster.staging", fault, "Name a folder on S3, on HDFS or on a shared volume.");
    }
    const places = {
        "cluster.staging": cluster.staging,
        resultFile: job.resultFile,
        eventLogDir: job.eventLogDir,
        artifactsDir: job.artifactsDir,
    };
    for (const [input, place] of Object.entries(places)) {
        if (!place || (isUri(place) && !place.startsWith("file:"))) continue;
        const { path } = parseUri(place, input);
        const isMounted = Object.keys(cluster.volumes ?? {}).some((mount) =>
            `${path}/`.startsWith(mount.replace(/\/?$/, "/")),
        );
        const mayMount =
            cluster.driverPodTemplate ||
            Object.keys(job.conf ?? {}).some((key) => /\.driver\.(volumes|podTemplateFile)/.test(key));
        if (isMounted || (mayMount && path.startsWith("/"))) continue;
        const remedy =
            "Use S3 or HDFS, or an absolute path that this machine and cluster.volumes both mount.";
        throw new InputError(input, `the driver pod cannot see ${place}.`, remedy);
    }
    if (cluster.staging) parseUri(cluster.staging, "cluster.staging");
}

export const kubernetes: ClusterKind<KubernetesSettings> = {
    schema: kubernetesSchema,
    settings: KUBERNETES_SETTINGS,
    access: () => ({}),
    keepsWarm: true,
    missesOutputs,

    /** Of a template, what runs counts. Where it runs, and under which labels, does not. */
    async identityOfFiles({ cluster, conf = {} }, { projectDir }) {
        const templates = Object.entries(await readTemplates(cluster, conf, projectDir));
        const contents = templates.map(([role, { spec }]) => [
            role,
            spec?.containers,
            spec?.initContainers,
            spec?.volumes,
        ]);
        return contents.filter(([, ...parts]) => parts.some(Boolean));
    },

    check(job, cluster, { projectDir }) {
        refuseIneffective(job.conf ?? {});
        if (job.environment?.platform.startsWith("osx"))
            assertRunsOn(job.environment, "linux-64", "Kubernetes");
        if (cluster.deployMode === "cluster") checkDriverPod(job, cluster);
        return readTemplates(cluster, job.conf ?? {}, projectDir).then(() => {});
    },

    open: async (job, context) => (await import("./driver")).openKubernetes(job, context),
    upkeep: async () => (await import("./upkeep")).upkeep,
};
