import { InputError } from "../common/errors";
import { type Conf, confOf } from "../common/properties";
import { parseSize } from "../common/units";
import { discoveryScript, gpuResourceFile, taskShare } from "./gpus";
import { jobScript } from "./script";
import { type PoolSettings, type PoolSpec, specOf } from "./settings";
import { sizesOf } from "./sizes";
import type { PoolPlan, PoolSizes } from "./types";

/** Each allocation sets these itself, and would be open or unreachable with other values. */
const OWNED_BY_THE_POOL = /^spark\.(master(\.rest\.enabled)?|authenticate(\.secret.*)?|submit\.deployMode)$/;
const CLASS_PATHS = ["spark.driver.extraClassPath", "spark.executor.extraClassPath"];

const GUARDS: Conf = {
    "spark.authenticate": "true",
    // Neither the REST port nor the web pages ask for the secret.
    "spark.master.rest.enabled": "false",
    "spark.ui.killEnabled": "false",
};

function sizeConf({ workers, executors, tasksPerGpu, driverMemory }: PoolSizes): Conf {
    return {
        "spark.driver.memory": driverMemory,
        "spark.executor.instances": String(executors.count),
        "spark.executor.cores": String(executors.cores),
        "spark.executor.memory": executors.memory,
        ...(workers.gpus > 0 && {
            "spark.worker.resource.gpu.amount": String(workers.gpus),
            "spark.executor.resource.gpu.amount": String(executors.gpus),
            "spark.task.resource.gpu.amount": taskShare(tasksPerGpu),
        }),
    };
}

function libraryConf({ oapMllib, daos, node }: PoolSpec): Conf {
    return {
        ...(oapMllib && {
            "spark.oap.mllib.device": oapMllib.device ?? (node.gpus > 0 ? "GPU" : "CPU"),
            "spark.shuffle.reduceLocality.enabled": "false",
        }),
        ...(daos && { "spark.hadoop.fs.AbstractFileSystem.daos.impl": "io.daos.fs.hadoop.DaosAbsFsImpl" }),
    };
}

export function refuseOwnedKeys(conf: object): void {
    const key = Object.keys(conf).find((each) => OWNED_BY_THE_POOL.test(each));
    if (key) throw new InputError(`conf["${key}"]`, "is set by the pool for each allocation.", "Remove it.");
}

/** Spark waits for ever for an executor that no worker can hold. `blame` names the input behind a key. */
export function refuseUnschedulable(
    conf: Conf,
    { workers }: PoolSizes,
    blame = (key: string): string => `conf["${key}"]`,
): void {
    const amount = (value = "0"): number => parseSize(value) ?? Number(value);
    const limits: [key: string, limit: string | number | undefined, holder: string][] = [
        ["spark.executor.cores", workers.cores, "a worker"],
        ["spark.executor.memory", workers.memory, "a worker"],
        ["spark.executor.resource.gpu.amount", workers.gpus, "a worker"],
        ["spark.worker.resource.gpu.amount", workers.gpus, "a node"],
        ["spark.task.cpus", conf["spark.executor.cores"], "an executor"],
        ["spark.task.resource.gpu.amount", conf["spark.executor.resource.gpu.amount"], "an executor"],
    ];
    for (const [key, limit = 0, holder] of limits) {
        if (amount(conf[key]) > amount(String(limit))) {
            const fault = `${conf[key]} is more than the ${limit} that ${holder} of the pool has.`;
            throw new InputError(blame(key), fault, "Lower it, or give the pool larger nodes.");
        }
    }
}

function poolConf(spec: PoolSpec, sizes: PoolSizes): Conf {
    const own = confOf(spec.conf ?? {});
    refuseOwnedKeys(own);
    const conf = { ...GUARDS, ...sizeConf(sizes), ...libraryConf(spec), ...own };
    const jars = [...(spec.oapMllib ? [spec.oapMllib.jar] : []), ...(spec.daos?.jars ?? [])];
    for (const key of jars.length > 0 ? CLASS_PATHS : []) {
        conf[key] = [...jars, own[key]].filter(Boolean).join(":");
    }
    refuseUnschedulable(conf, sizes);
    return conf;
}

/** All that follows from a pool's settings. It is the same on every machine and for every allocation. */
export function plan(settings: PoolSettings): PoolPlan {
    const spec = specOf(settings);
    const sizes = sizesOf(spec);
    return {
        ...sizes,
        conf: poolConf(spec, sizes),
        gpuResourceFile: gpuResourceFile(spec.node),
        discoveryScript: discoveryScript(spec.node),
        script: jobScript(spec, sizes),
    };
}
