import { UserError } from "../common/errors";
import type { Lifecycle } from "./lifecycle";

type AnyLifecycle = Lifecycle<unknown, unknown>;

/* eslint-disable @typescript-eslint/no-require-imports -- a stack loads only the kinds that it has */
const LIFECYCLES: Record<string, () => AnyLifecycle> = {
    CondaArchive: () => require("./conda-archive").condaArchive,
    HdfsDataset: () => require("./hdfs-dataset").hdfsDataset,
    ExternalDataset: () => require("./external-dataset").externalDataset,
    SparkJob: () => require("./spark-job").sparkJob,
    GpuWorkerPool: () => require("./gpu-worker-pool").gpuWorkerPool,
};

export function lifecycleOf(kind: string): AnyLifecycle {
    const load = LIFECYCLES[kind];
    if (!load) throw new UserError(`This release has no ${kind} resource.`, "Upgrade pulumi-sparkyard.");
    return load();
}
