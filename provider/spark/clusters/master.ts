/** What standalone and Mesos clusters have in common. */
import { z } from "zod";
import { InputError } from "../../common/errors";
import { type Conf, confOf } from "../../common/properties";
import { count, sshHost } from "../../common/schemas";
import { deployMode } from "../job/schema";
import type { Target } from "../submit/plan";
import { DEPLOY_MODE_ROW } from "./kind";

export const masterSettings = z.strictObject({
    deployMode,
    supervise: z.boolean().optional(),
    totalCores: count.optional(),
    via: sshHost.optional(),
});

type MasterSettings = z.infer<typeof masterSettings>;

export const MASTER_ROWS = {
    totalCores: { reruns: true, path: false },
    deployMode: DEPLOY_MODE_ROW,
    supervise: { reruns: false, path: false },
    via: { reruns: false, path: false },
};

export function checkSupervise({ supervise, deployMode: mode }: MasterSettings): void {
    if (!supervise || mode === "cluster") return;
    throw new InputError(
        "cluster.supervise",
        "works only in cluster mode.",
        'Set deployMode: "cluster", or use `retries`.',
    );
}

/** These clusters ignore the number of executors, and give out cores up to a total. */
export function withCoreLimit(conf: Conf): Conf {
    const executors = conf["spark.executor.instances"];
    if (!executors || conf["spark.dynamicAllocation.enabled"] === "true") return conf;
    const cores = conf["spark.executor.cores"] ?? "1";
    return {
        "spark.executor.cores": cores,
        "spark.cores.max": String(Number(executors) * Number(cores)),
        ...conf,
    };
}

export function masterTarget(master: string, cluster: MasterSettings, required: Conf = {}): Target {
    return {
        master,
        deployMode: cluster.deployMode ?? "client",
        options: cluster.supervise ? { "--supervise": true } : {},
        finish: (conf) =>
            withCoreLimit({ ...conf, ...confOf({ "spark.cores.max": cluster.totalCores }), ...required }),
    };
}
