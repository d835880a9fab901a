import * as pulumi from "@pulumi/pulumi";
import type { PoolPlan } from "../provider/pool/types";
import { SparkyardResource } from "./resource";
import type { Duration, Integer, Size } from "./types";

export { sites } from "../provider/pool/sites";
export type { PoolPlan };

/** What each node of a pool has, or on a shared machine, the part of it to ask for. */
export interface PoolNode {
    /** Physical cores. */
    cores?: Integer;
    /** Such as `"512g"`. */
    memory?: Size;
    /** GPUs, counting each tile of an Intel GPU as one. Default: 0. */
    gpus?: Integer;
    /** Decides which variables name a node's GPUs. Default: `"nvidia"`. */
    gpuVendor?: "nvidia" | "intel" | "amd";
}

/** The settings of a pool as plain values. `GpuWorkerPool` takes an Output for any of them. */
export interface PoolSettings {
    /** A preset from `sites` for all that is not set here. `node` is merged field by field. */
    site?: "aurora" | "polaris";
    /** The ssh host of a login node. Default: this machine is the login node. */
    via?: string;
    /** `"pbs"` is PBS Professional or OpenPBS. Default: `"pbs"`. */
    scheduler?: "pbs" | "slurm";
    /** The project that is charged. Default: the scheduler's. */
    account?: string;
    /** The queue, or Slurm's partition. Default: the scheduler's. */
    queue?: string;
    /** How long an allocation may last. The pool stops a tenth of it earlier, at most a minute. Default: `"1h"`. */
    walltime?: Duration;
    /** How many nodes to allocate, a separate master's included. */
    nodes: Integer;
    /** Required without `site`. Example: `{ cores: 32, memory: "512g", gpus: 4 }`. */
    node?: PoolNode;
    /** Keeps the first node for the master and the drivers. Default: false, it runs a worker too. */
    separateMaster?: boolean;

    /**
     * What a worker leaves to the system, the driver and Python.
     * Default: one core in 16, and 18% of the memory but at least `"1g"`.
     */
    reserve?: { cores?: Integer; memory?: Size };
    /** Must divide `node.gpus`. Default: 1. */
    gpusPerExecutor?: Integer;
    /** How many tasks share a GPU. Default: as many as an executor has cores for. */
    tasksPerGpu?: Integer;
    /** For a pool without GPUs. Default: as few as leave each at most 8 cores. */
    executorsPerNode?: Integer;
    /** Default: half of the reserved memory, between `"512m"` and `"20g"`. */
    driverMemory?: Size;

    /**
     * PBS only: what to select on each node, such as `"ncpus=32:gpu_model=a100"`, or `""` for whole nodes.
     * Default: `ncpus`, `mem` and `ngpus` from `node`.
     */
    select?: string;
    /** PBS only: the file systems that the job needs, such as `["home", "flare"]`. */
    filesystems?: string[];
    /**
     * Further requests: `-l name=value` on PBS, `--name=value` on Slurm, where `true` gives a bare option.
     * One with the name of a request that the pool makes, such as `place` or `gres`, takes its place.
     */
    resources?: Record<string, string | number | true>;
    /** Folders for `module use`. */
    modulePaths?: string[];
    /** Loaded on every node with `module load`. */
    modules?: string[];
    /** Bash commands that run on every node after the modules. One that fails ends the pool. */
    setup?: string[];
    /** Variables for every process of the pool. They may be secrets. */
    env?: Record<string, string>;
    /** The interface that Spark talks on, such as `"ib0"`. Default: the one that has the node's name. */
    networkInterface?: string;
    /** Spark's folder on the nodes. Default: what `modules` and `setup` provide; with neither, the login node's Spark. */
    sparkHome?: string;
    /**
     * A folder on each node's own disk, such as `"/local/scratch"` or `"$TMPDIR"`, with variables expanded on the node.
     * Spark's temporary files go there, each job's environment is unpacked there, and both are cleared with the batch job.
     * Default: temporary files go to the scheduler's TMPDIR or to /tmp, and environments stay on the shared file system.
     */
    scratchDir?: string;
    /**
     * A command to put before Spark's daemons and the drivers, such as `["apptainer", "exec", "--nv", "image.sif"]`.
     * A list is taken word for word, and a string is split and expanded by bash on each node. Spark is looked for inside it.
     */
    launchPrefix?: string | string[];
    /** Spark settings for the daemons, and defaults for every job. */
    conf?: Record<string, string | number | boolean>;
    /** Uses OAP MLlib, from this jar on the nodes. `device` is `"GPU"` where they have one. Default: Spark's own MLlib. */
    oapMllib?: { jar: string; device?: "GPU" | "CPU" };
    /**
     * Lets jobs read `daos://` paths: loads `module` (default `"daos"`), asks PBS for `filesystem` (default
     * `"daos_user_fs"`), and puts `jars` on the class path. Default: false.
     */
    daos?: boolean | { module?: string; filesystem?: string; jars?: string[] };
    /**
     * Where each allocation gets a folder for its configuration and logs. Every node must see it. With `via`,
     * a relative path starts at the home folder there. Default: `~/.local/state/sparkyard/pools`.
     */
    outputDir?: string;

    /** The pool releases its nodes after this long with no job. Default: `"10m"`, or `"15s"` with `wait: false`. */
    idleTimeout?: Duration;
    /** How long to wait in the queue before withdrawing the request. Default: `"1h"`, or no limit with `wait: false`. */
    queueTimeout?: Duration;
    /** How long the workers have to join once the nodes are allocated. Default: `"5m"`. */
    startTimeout?: Duration;
    /** Makes every `up` restore a pool that has ended. Default: false, only a job that has to run does. */
    keepUp?: boolean;
    /**
     * With false, `up` ends once the batch job is queued. The pool's jobs that have `wait: false` are queued with it,
     * and run when the nodes come, with no Pulumi. Default: true.
     */
    wait?: boolean;
}

type Inputs<T> = T extends object ? { [Key in keyof T]: pulumi.Input<Inputs<T[Key]>> } : T;

export type GpuWorkerPoolArgs = Inputs<PoolSettings>;

/** A pool as a job's `cluster`: all that the job needs to find the pool, or to allocate it again. */
export interface PoolCluster {
    kind: "pool";
    id: string;
    via?: string;
    settings: PoolSettings;
}

/**
 * A Spark cluster on nodes of a PBS or Slurm machine, sized from what a node has.
 *
 * @example
 * const pool = new yard.GpuWorkerPool("gpus", {
 *     via: "login", // An ssh host. Leave it out on the login node.
 *     scheduler: "slurm",
 *     account: "MyProject",
 *     walltime: "1h",
 *     nodes: 2,
 *     node: { cores: 64, memory: "256g", gpus: 4 },
 * });
 * // The job gets eight executors with one GPU each. The pool releases its nodes once it is idle.
 * new yard.SparkJob("train", { cluster: pool.cluster, app: "train.py" });
 */
export class GpuWorkerPool extends SparkyardResource {
    /** As of the pool's last change or refresh. A degraded pool has lost a worker, and ends with its running jobs. */
    declare readonly state: pulumi.Output<
        "queued" | "held" | "starting" | "ready" | "suspended" | "degraded" | "ended"
    >;
    /** The scheduler's id of the allocation. */
    declare readonly jobId: pulumi.Output<string>;
    /** The master's `spark://` address; empty while there is none. */
    declare readonly masterUrl: pulumi.Output<string>;
    /** The allocation's folder on the cluster: configuration, logs and the jobs' output. */
    declare readonly folder: pulumi.Output<string>;
    /** Give this to a `SparkJob` to run it on the pool. */
    readonly cluster: pulumi.Output<PoolCluster>;

    constructor(name: string, args: GpuWorkerPoolArgs, options?: pulumi.CustomResourceOptions) {
        super("GpuWorkerPool", name, args, ["state", "jobId", "masterUrl", "folder"], options);
        // Made of inputs, so that secrets among them stay secret and a preview knows it while the pool changes.
        const cluster = { kind: "pool", id: this.id, via: args?.via, settings: args };
        this.cluster = pulumi.output<unknown>(cluster) as pulumi.Output<PoolCluster>;
    }
}

/** The sizes, GPU files and job script that a pool with these settings gets. Throws where they are impossible. */
export function planPool(settings: PoolSettings): PoolPlan {
    /* eslint-disable @typescript-eslint/no-require-imports -- only programs that plan pay for loading zod */
    const {
        parseInputs,
    }: typeof import("../provider/resources/validation") = require("../provider/resources/validation");
    const { poolSettings }: typeof import("../provider/pool/settings") = require("../provider/pool/settings");
    const { plan }: typeof import("../provider/pool/plan") = require("../provider/pool/plan");
    /* eslint-enable @typescript-eslint/no-require-imports */
    return plan(parseInputs(poolSettings, settings));
}
