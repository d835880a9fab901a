import { type Conf, confOf } from "../../../common/properties";
import type { Target } from "../../submit/plan";
import type { YarnCluster } from "./settings";

export const tagOf = (runId: string): string => `sparkyard-${runId}`;

export const GPU_SCRIPT = "sparkyard-gpus.sh";
export const GPU_DISCOVERY = "spark.executor.resource.gpu.discoveryScript";

export interface YarnSubmit {
    runId: string;
    /** These two are absolute paths on the host that submits. */
    hadoopConfDir: string;
    keytab?: string;
    /** Spark's own jars on HDFS, unless the site has put them there itself. */
    jarsArchive?: string;
    /** The URI of `GPU_SCRIPT`, for a job with GPUs. */
    gpuScript?: string;
    /** For a spark-submit that is not the driver. */
    jvmFlags?: string;
}

/** YARN gives a container its GPUs, but does not tell Spark their addresses. */
function gpuDiscovery(conf: Conf, script: string | undefined): Conf {
    if (!script || conf[GPU_DISCOVERY] || conf["spark.resources.discoveryPlugin"]) return {};
    const files = [conf["spark.yarn.dist.files"], script].filter(Boolean).join(",");
    return { [GPU_DISCOVERY]: `./${GPU_SCRIPT}`, "spark.yarn.dist.files": files };
}

export function yarnTarget(cluster: YarnCluster, submit: YarnSubmit): Target {
    const { deployMode = "client", principal, proxyUser, queue, user } = cluster;
    const inCluster = deployMode === "cluster";
    const required = (conf: Conf): Conf =>
        confOf({
            "spark.yarn.queue": queue,
            "spark.yarn.tags": [tagOf(submit.runId), conf["spark.yarn.tags"]].filter(Boolean).join(","),
            // A waiting client that loses the ResourceManager reports a failure; we ask YARN ourselves.
            "spark.yarn.submit.waitAppCompletion": inCluster ? false : undefined,
            "spark.yarn.archive":
                conf["spark.yarn.archive"] ?? (conf["spark.yarn.jars"] ? undefined : submit.jarsArchive),
        });
    return {
        master: "yarn",
        deployMode,
        options: {
            ...(principal && submit.keytab ? { "--principal": principal, "--keytab": submit.keytab } : {}),
            ...(proxyUser ? { "--proxy-user": proxyUser } : {}),
        },
        defaults: confOf({
            // YARN's own default would run a failed job twice.
            "spark.yarn.maxAppAttempts": 1,
            "spark.yarn.appMasterEnv.PYTHONUNBUFFERED": inCluster ? 1 : undefined,
        }),
        finish: (conf) => ({ ...conf, ...required(conf), ...gpuDiscovery(conf, submit.gpuScript) }),
        variables: confOf({
            HADOOP_CONF_DIR: submit.hadoopConfDir,
            YARN_CONF_DIR: submit.hadoopConfDir,
            HADOOP_USER_NAME: user,
            SPARK_SUBMIT_OPTS: submit.jvmFlags,
        }),
        trimsAgain: inCluster,
        driverEnvPrefix: inCluster ? "spark.yarn.appMasterEnv." : undefined,
    };
}
