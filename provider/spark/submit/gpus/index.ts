/** Has executors start Python from daemon.py, which leaves each task only its own GPUs. */
import { readFile } from "node:fs/promises";
import type { Context } from "../../../common/context";
import { InputError } from "../../../common/errors";
import { packagePath } from "../../../common/package";
import { type Conf, confOf } from "../../../common/properties";
import type { JobContents } from "../../job/files";
import { gpuConfOf, gpuUseOf, reasonsToIsolate } from "../../job/gpu-use";
import { type JobSettings, languageOf } from "../../job/schema";
import { EXECUTOR_GPUS, TASK_GPUS } from "../../job/sizing";
import { isLocalSpark, type Target } from "../plan";

const DAEMON_MODULE = "sparkyard_gpus";
const DAEMON_KEY = "spark.python.daemon.module";

export interface GpuIsolation {
    /** A file for the executors' working folder, where `python -m` finds it. */
    name: string;
    source: string;
    conf: Conf;
}

export async function daemonSource(): Promise<string> {
    const paths = ["sdk/python/sparkyard_job/_gpus.py", "provider/spark/submit/gpus/daemon.py"];
    const texts = await Promise.all(paths.map((path) => readFile(packagePath(path), "utf8")));
    return texts.join("\n\n").replace(/^from sparkyard_job\._gpus import \([^)]*\)/m, "");
}

/** The property that keeps Spark from starting our daemon. */
function obstacleIn(conf: Conf): string | undefined {
    if (conf["spark.python.use.daemon"] === "false") return "spark.python.use.daemon";
    return [undefined, "pyspark.daemon"].includes(conf[DAEMON_KEY]) ? undefined : DAEMON_KEY;
}

/** Undefined where tasks keep their executor's variables. */
export async function gpuIsolation(
    job: JobSettings,
    contents: JobContents,
    { spark, target }: { spark: { siteConf: Conf }; target: Target },
    context: Pick<Context, "warn">,
): Promise<GpuIsolation | undefined> {
    if (languageOf(job) !== "python" || isLocalSpark(target)) return undefined;
    const conf = gpuConfOf(job, contents, { ...spark.siteConf, ...target.defaults });
    const gpus = Number(conf[EXECUTOR_GPUS] ?? 0);
    const reasons = gpus > 0 ? reasonsToIsolate(job, await gpuUseOf(contents, job.module)) : [];
    if (reasons.length === 0) return undefined;

    const obstacle = obstacleIn(conf);
    if (obstacle) {
        const fault = `tasks cannot be kept to their own GPUs while ${obstacle} is "${conf[obstacle]}".`;
        const usual = obstacle === DAEMON_KEY ? '"pyspark.daemon"' : "true";
        const remedy = `Set conf["${obstacle}"] to ${usual}, or executors.isolateGpus to false.`;
        const error = new InputError("executors.isolateGpus", fault, remedy);
        if (job.executors?.isolateGpus) throw error;
        context.warn(error.message);
        return undefined;
    }
    const isReuseChosen = "spark.python.worker.reuse" in { ...contents.properties, ...job.conf };
    const haveOtherGpus = Math.ceil(Number(conf[TASK_GPUS])) < gpus;
    return {
        name: `${DAEMON_MODULE}.py`,
        source: await daemonSource(),
        conf: confOf({
            [DAEMON_KEY]: DAEMON_MODULE,
            "spark.executorEnv.SPARKYARD_ISOLATE_GPUS": reasons.join(","),
            // A GPU runtime reads its mask once, so a worker cannot go on to a task with other GPUs.
            "spark.python.worker.reuse": haveOtherGpus && !isReuseChosen ? false : undefined,
        }),
    };
}
