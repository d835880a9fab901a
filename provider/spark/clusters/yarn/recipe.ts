import type { Context } from "../../../common/context";
import { ignoring, UserError } from "../../../common/errors";
import { isChecked } from "../../../packing/store";
import { openLocation } from "../../../storage";
import { resolvePath } from "../../../storage/access";
import type { LocalFile } from "../../job/files";
import type { Job } from "../../job/schema";
import { discoveryScript } from "../../job/sizing";
import type { Run } from "../../run/record";
import type { SubmitRecipe } from "../../submit/on-host";
import { encodedUri, fileUri, placeInStore, type Placement } from "../../submit/staging";
import { locationFor } from "../../submit/submission";
import { refuseUnfit, requestOf } from "../capacity";
import { artifactsDir, journalFolder, type YarnConnection } from "./connection";
import { aidsOnYarn } from "./quick-start";
import { cdhVariables, parcelOf, type YarnCluster } from "./settings";
import { type PlacedJars, placeSparkJars } from "./spark-jars";
import { quickSubmit, submittingJvm } from "./submitting-jvm";
import { GPU_DISCOVERY, GPU_SCRIPT, yarnTarget } from "./target";

/** How a job is submitted to YARN. What lies at a stable HDFS path, each node keeps across applications. */
export async function yarnRecipe(
    job: Job<YarnCluster>,
    run: Run,
    yarn: YarnConnection,
    context: Context,
): Promise<SubmitRecipe> {
    const { cluster, environment } = job;
    const { host, access, variables, libraries } = yarn;
    const gpus = job.executors?.gpus;
    const shared = cluster.sharedDir !== undefined;
    const { folder } = await locationFor(run, host);
    const onlySubmits = cluster.deployMode === "cluster" && job.launcher !== "python";
    const quick = onlySubmits && job.quickStart !== false ? await quickSubmit(host, folder) : undefined;
    let jars: PlacedJars | undefined;

    /** An archive that was published on this HDFS is used where it lies. */
    async function published(): Promise<Placement | undefined> {
        if (!environment?.uri?.match(/^(hdfs|viewfs):/) || environment.origin.kind === "archive")
            return undefined;
        const archive = await openLocation(environment.uri, access, context);
        return (await isChecked(archive)) ? { uri: encodedUri(archive.uri), put: async () => {} } : undefined;
    }

    async function place(file: LocalFile): Promise<Placement | undefined> {
        if (file.role === "environment") {
            const inPlace = await published().catch(ignoring(UserError));
            return inPlace ?? placeInStore(libraries, file, { shared, progress: context });
        }
        // Spark uploads the rest with each application; a driver on the host needs its jars there anyway.
        const isBulky =
            file.role === "archives" || (file.role === "jars" && cluster.deployMode === "cluster");
        return isBulky ? placeInStore(yarn.files, file, { shared: false, progress: context }) : undefined;
    }

    return {
        host,
        place,
        parcel: parcelOf(cluster),
        env: cdhVariables(cluster),
        journal: cluster.deployMode === "cluster" ? journalFolder(yarn, run).uri : undefined,
        artifacts: artifactsDir(yarn),
        runFiles: { ...quick?.runFiles, ...(gpus ? { [GPU_SCRIPT]: discoveryScript(gpus) } : {}) },
        wrapper: quick?.wrapper,
        aids: aidsOnYarn({ yarn, cluster, context, jars: () => jars }),
        // No `up` waits for a spare's submit, and none repeats it.
        tethered: cluster.deployMode === "cluster" && !run.warm,

        async target(spark, stage) {
            const conf = { ...spark.siteConf, ...job.conf };
            const hasJars = conf["spark.yarn.jars"] || conf["spark.yarn.archive"];
            // Over ssh the upload runs on the edge node, where Hadoop's client has no use for a keytab.
            const canUpload = !(host.via && cluster.keytab);
            const uploader = { host, variables, shared, context };
            if (!hasJars && canUpload) jars = await placeSparkJars(spark, libraries, uploader);
            return yarnTarget(cluster, {
                runId: run.id,
                gpuScript: gpus ? fileUri(`${folder}/${GPU_SCRIPT}`) : undefined,
                hadoopConfDir: yarn.hadoopConfDir,
                jvmFlags: cluster.deployMode === "cluster" ? await submittingJvm(host, spark) : undefined,
                keytab: cluster.keytab && (await resolvePath(cluster.keytab, access, context.projectDir)),
                jarsArchive: jars && stage(jars),
            });
        },

        async refuse({ conf }) {
            const nodes = await yarn.resourceManager.nodes();
            // Where YARN does not count GPUs, a script of the user's own may still find some.
            const hasOwnScript = ![undefined, `./${GPU_SCRIPT}`].includes(conf[GPU_DISCOVERY]);
            const countsGpus = nodes.some((node) => node.gpus > 0) || !hasOwnScript;
            const request = requestOf(conf, "executor", { overhead: true });
            refuseUnfit("executors", countsGpus ? request : { ...request, gpus: 0 }, nodes);
            if (cluster.deployMode !== "cluster") return;
            refuseUnfit("driver", requestOf(conf, "driver", { overhead: true }), nodes);
        },
    };
}
