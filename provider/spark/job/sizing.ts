import { type Conf, confOf } from "../../common/properties";
import { bytesOf } from "../../common/schemas";
import { MIB, parseSize, sparkSize } from "../../common/units";
import type { JobSettings } from "./schema";

export const EXECUTOR_GPUS = "spark.executor.resource.gpu.amount";
export const TASK_GPUS = "spark.task.resource.gpu.amount";

/** A size in one of Spark's properties. */
export function mebibytes(size: string | undefined): number | undefined {
    return size === undefined ? undefined : (parseSize(size) ?? Number(size) * MIB) / MIB;
}

/** Spark fits `floor(1 / share)` tasks on a GPU, so a share is rounded down: 0.1667 would give 5, not 6. */
export function gpuShare(share: number): number {
    return share >= 1 ? Math.floor(share) : Math.floor(Math.min(share, 0.5) * 10_000 + 1e-6) / 10_000;
}

/** A container sees only its own GPUs, numbered from 0, whoever made them. */
export function discoveryScript(gpus: number): string {
    const addresses = Array.from({ length: gpus }, (_, index) => String(index));
    return `#!/bin/sh\necho '${JSON.stringify({ name: "gpu", addresses })}'\n`;
}

/** The Spark properties for `executors` and `driver`. */
export function sizingConf({ executors = {}, driver = {} }: Partial<JobSettings>): Conf {
    const memory = (size?: string): string | undefined => size && sparkSize(bytesOf(size));
    const { dynamic, gpusPerTask } = executors;
    return confOf({
        "spark.executor.instances": executors.count,
        "spark.executor.cores": executors.cores,
        "spark.executor.memory": memory(executors.memory),
        "spark.executor.memoryOverhead": memory(executors.memoryOverhead),
        [EXECUTOR_GPUS]: executors.gpus,
        [TASK_GPUS]: gpusPerTask && gpuShare(gpusPerTask),
        "spark.dynamicAllocation.enabled": dynamic && true,
        "spark.dynamicAllocation.minExecutors": dynamic?.min,
        "spark.dynamicAllocation.maxExecutors": dynamic?.max,
        "spark.driver.cores": driver.cores,
        "spark.driver.memory": memory(driver.memory),
        "spark.driver.memoryOverhead": memory(driver.memoryOverhead),
    });
}

/** What follows from the sizes in `conf`, for the properties that it leaves open. */
export function impliedConf(conf: Conf): Conf {
    const gpus = Number(conf[EXECUTOR_GPUS] ?? 0);
    const tasks = Math.floor(
        Number(conf["spark.executor.cores"] ?? 1) / Number(conf["spark.task.cpus"] ?? 1),
    );
    const isDynamic = conf["spark.dynamicAllocation.enabled"] === "true";
    const needsTracking = isDynamic && conf["spark.shuffle.service.enabled"] !== "true";
    // Tasks cannot span GPUs, so each GPU takes a whole number of them.
    const share = gpus >= tasks ? gpus / tasks : 1 / Math.ceil(tasks / gpus);
    return confOf({
        [TASK_GPUS]: gpus > 0 ? gpuShare(share) : undefined,
        "spark.dynamicAllocation.shuffleTracking.enabled": needsTracking || undefined,
    });
}
