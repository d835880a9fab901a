/** What a pool adds to a job's Spark properties. Pure. */
import type { Conf } from "../../../common/properties";
import { plan, refuseOwnedKeys, refuseUnschedulable } from "../../../pool/plan";
import type { PoolSettings } from "../../../pool/settings";
import type { JobSettings } from "../../job/schema";
import { EXECUTOR_GPUS, sizingConf, TASK_GPUS } from "../../job/sizing";
import type { Target } from "../../submit/plan";
import { withCoreLimit } from "../master";

type Settings = Partial<JobSettings>;

const CLASS_PATHS = ["spark.driver.extraClassPath", "spark.executor.extraClassPath"];
const INPUTS: Conf = {
    "spark.executor.cores": "executors.cores",
    "spark.executor.memory": "executors.memory",
    [EXECUTOR_GPUS]: "executors.gpus",
    [TASK_GPUS]: "executors.gpusPerTask",
};

const ownConf = (job: Settings): Conf => ({ ...sizingConf(job), ...job.conf });

/** The pool's sizes, less those that no longer fit what the job sets. */
export function defaultsFor(job: Settings, settings: PoolSettings): Conf {
    const { conf } = plan(settings);
    const own = ownConf(job);
    const resized = ["spark.executor.cores", "spark.task.cpus", EXECUTOR_GPUS].some((key) => key in own);
    if (resized && settings.tasksPerGpu === undefined) delete conf[TASK_GPUS];
    if (own[EXECUTOR_GPUS] === "0") delete conf[TASK_GPUS];
    if (own["spark.dynamicAllocation.enabled"] === "true") delete conf["spark.executor.instances"];
    return conf;
}

export function checkFit(job: Settings, settings: PoolSettings): void {
    refuseOwnedKeys(job.conf ?? {});
    const blame = (key: string): string => (job.conf?.[key] === undefined && INPUTS[key]) || `conf["${key}"]`;
    refuseUnschedulable({ ...defaultsFor(job, settings), ...ownConf(job) }, plan(settings), blame);
}

export function poolTarget(job: Settings, settings: PoolSettings, master: string): Target {
    const defaults = defaultsFor(job, settings);
    return {
        master,
        deployMode: "client",
        defaults,
        finish(chosen) {
            const conf: Conf = { ...chosen, "spark.authenticate": "true" };
            // A job's own class path must not displace OAP MLlib or DAOS.
            for (const key of CLASS_PATHS.filter((each) => each in defaults)) {
                conf[key] = [...new Set([defaults[key], conf[key]])].join(":");
            }
            refuseUnschedulable(conf, plan(settings));
            return withCoreLimit(conf);
        },
    };
}
