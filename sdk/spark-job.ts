import * as pulumi from "@pulumi/pulumi";
import { LATE_OUTPUTS } from "../provider/pulumi/queued";
import { upstreamOf } from "../provider/pulumi/upstream";
import type { BigDlArgs, Launcher } from "./bigdl";
import { type Cluster, local } from "./clusters";
import type { CondaArchive } from "./conda-archive";
import { knownValue } from "./inputs";
import { tracked } from "./queued";
import { SparkyardResource } from "./resource";
import type { StorageAccess } from "./storage";
import type { Duration, Integer, Size } from "./types";
import { lookupIn, warnOfUnwatched } from "./upstream";

type Input<T> = pulumi.Input<T>;
type List = Input<readonly Input<string>[]>;

export interface SparkJobArgs {
    /**
     * Where the job runs.
     * @default clusters.local()
     */
    cluster?: Input<Cluster>;
    /** The Python environment of the driver and the executors, activated. By default they use their machine's Python. */
    environment?: CondaArchive;
    /**
     * The program: a `.py` file, a `.jar`, or on a pool a `.sh` script. A path, or a URI that Spark reads.
     * @example "train.py"
     */
    app?: Input<string>;
    /**
     * A Python module to run as `python -m` does, in place of `app`. It comes from `code`, `pyFiles` or the environment.
     * @example "pkg.train"
     */
    module?: Input<string>;
    /**
     * The project's own files: paths and globs, with `!` to leave some out. They lie at their own paths on the driver and
     * the executors, where the project's root and `src` can be imported from. What git ignores stays behind.
     * @example ["src", "conf", "!*.md"]
     */
    code?: List;
    /** The class to run from a jar. By default, the one in its manifest. */
    mainClass?: Input<string>;
    /**
     * One of Spark's bundled examples, in place of `app`: a class such as `"SparkPi"`, or a script.
     * @example "pi.py"
     */
    example?: Input<string>;
    /** The program's arguments. They arrive byte for byte. */
    args?: Input<readonly Input<string | number | bigint>[]>;
    /**
     * Modules for the program to import: `.py`, `.zip` and `.egg` files, and folders, which become packages.
     * Here and in `jars`, `files` and `archives`, an entry is a path, a glob, or a URI that Spark reads.
     * @example ["model", "helpers/*.py"]
     */
    pyFiles?: List;
    /** Jars for the class path of the driver and the executors. */
    jars?: List;
    /**
     * Files for the working folder of each executor. A name after `#` is the one that a file gets there.
     * @example ["vocabulary.txt", "prod.conf#app.conf"]
     */
    files?: List;
    /**
     * Archives to unpack in the working folder of each executor, under the name after `#`.
     * @example ["vocabulary.tar.gz#vocabulary"]
     */
    archives?: List;
    /**
     * Maven packages for the class path.
     * @example ["org.apache.spark:spark-avro_2.13:4.0.0"]
     */
    packages?: List;
    /** The `group:artifact` of dependencies that `packages` should leave out. */
    excludePackages?: List;
    /** More Maven repositories for `packages`. */
    repositories?: List;
    executors?: Input<ExecutorArgs>;
    driver?: Input<DriverArgs>;
    /**
     * Spark properties. They override `propertiesFiles`, which override the site's spark-defaults.conf.
     * @example { "spark.sql.shuffle.partitions": 64 }
     */
    conf?: Input<Record<string, Input<string | number | bigint | boolean>>>;
    /** Files of Spark properties; a later one overrides an earlier one. */
    propertiesFiles?: List;
    /** Environment variables for the driver and the executors. */
    env?: Input<Record<string, Input<string>>>;
    /** The application's name on the cluster, unless the program sets one. By default, the resource's name. */
    name?: Input<string>;
    /** Turns on Spark's event log, in this folder or URI, which must exist. */
    eventLogDir?: Input<string>;
    /**
     * A JSON object, of at most 1 MiB, that the program writes and that becomes `result`: a path or a URI.
     * The driver finds it in the variable `SPARKYARD_RESULT_FILE`. A Python program can call
     * `sparkyard_job.report` in its place.
     */
    resultFile?: Input<string>;
    /**
     * Where each run gets a folder for its artifacts and its record: a path or a URI. The driver finds that folder in
     * `SPARKYARD_ARTIFACTS_URI`. By default it is in the cluster's staging folder on YARN and Kubernetes, and elsewhere
     * in the state folder of the machine that submits.
     * @example "hdfs:///models"
     */
    artifactsDir?: Input<string>;
    /**
     * Says that the job's artifacts and result are all that it makes. Then inputs that a successful run under the same
     * `artifactsDir` has had start no application, and a run that makes the same as the last one reruns nothing downstream,
     * unless it was left queued on a pool.
     * @default false
     */
    reuse?: Input<boolean>;
    /** How to reach `resultFile` and `artifactsDir`, where the cluster's own settings and the usual environment are not enough. */
    storage?: Input<StorageAccess>;
    /** How long one attempt may take, waiting included, before it is stopped. By default there is no limit. */
    timeout?: Input<Duration>;
    /**
     * How many more times one `up` tries a job that failed.
     * @default 0
     */
    retries?: Input<Integer>;
    /**
     * The pause before the first retry. It doubles each time, up to ten times this.
     * @default "30s"
     */
    retryDelay?: Input<Duration>;
    /**
     * How often one run may resume from its checkpoint, after a preemption, a lost node, a walltime or a signal.
     * @default 10
     */
    resumes?: Input<Integer>;
    /**
     * A run whose checkpoint this job goes on from, though its inputs differ: an id from `sparkyard history`, or the URI
     * of the run's folder. Once the job has succeeded, taking it out runs nothing again.
     * @example "3f9c2a1b"
     */
    resumeFrom?: Input<string>;
    /** Any values, or sparkyard's own resources. The job runs again when one of them changes. */
    triggers?: Input<readonly unknown[]>;
    /**
     * With `false`, `up` ends once the job is submitted, and a later `up` or `refresh` reports on it.
     * On a pool that has `wait: false` too, the job is only queued. Until it has ended, a job on that pool that takes its
     * `runId` or `artifactsUri` is queued behind it, and any other use of it by sparkyard's resources is refused.
     * @default true
     */
    wait?: Input<boolean>;
    /**
     * After each run, starts a spare application that waits this long for the next one, and holds its executors
     * meanwhile. For Python on local Spark, YARN or Kubernetes.
     * @default no spare
     * @example "15m"
     */
    keepWarm?: Input<Duration>;
    /**
     * Whether Spark's JVMs and Pythons start from archives of classes and of bytecode. They are built in the
     * background after a first run, and change no result. With `false`, none is built or used.
     * @default true
     */
    quickStart?: Input<boolean>;
    /**
     * The Spark to submit with: its folder, or its launcher, such as `"spark3-submit"`. By default: `sparkVersion`,
     * else the pyspark in `environment`, else the machine's (`SPARK_HOME` or `PATH`), else a pinned pyspark that is
     * installed into the cache.
     */
    sparkHome?: Input<string>;
    /**
     * A pyspark release to install into the cache and submit with.
     * @example "3.5.6"
     */
    sparkVersion?: Input<string>;
    /**
     * Adds BigDL's jars and Spark properties to the job.
     * @example { from: "environment" }
     */
    bigdl?: Input<BigDlArgs>;
    /**
     * With `"python"`, a BigDL-Orca script submits itself to YARN through `init_orca_context`.
     * @default "spark-submit"
     */
    launcher?: Input<Launcher>;
}

/** What is left out has Spark's default, or on a pool the pool's. */
export interface ExecutorArgs {
    /** How many executors, even where the site turns dynamic allocation on. With `dynamic`, how many at the start. */
    count?: Input<Integer>;
    /** The cores of each. */
    cores?: Input<Integer>;
    /** The heap of each. */
    memory?: Input<Size>;
    /** The memory of each outside the heap. Python's memory counts here. */
    memoryOverhead?: Input<Size>;
    /** The GPUs of each. */
    gpus?: Input<Integer>;
    /**
     * A task's share of a GPU: a whole number, or a fraction such as `1 / 6`. By default, the tasks that an
     * executor's cores allow share its GPUs. TorchDistributor needs a whole number.
     */
    gpusPerTask?: Input<number>;
    /**
     * Whether a Python task sees only its own GPUs, with addresses from 0. By default it does where the job's code
     * calls `sparkyard_job.gpus`, and where TorchDistributor or xgboost.spark would take the wrong GPU otherwise.
     */
    isolateGpus?: Input<boolean>;
    /** Dynamic allocation: Spark keeps between `min` and `max` executors, as the work demands. */
    dynamic?: Input<{ min?: Input<Integer>; max?: Input<Integer> }>;
}

export interface DriverArgs {
    /** The driver's cores, in cluster mode. */
    cores?: Input<Integer>;
    /** The driver's heap. */
    memory?: Input<Size>;
    /** The driver's memory outside the heap, in cluster mode. */
    memoryOverhead?: Input<Size>;
}

/**
 * Where a run stands. `"lost"`: it has ended, and nothing that can be asked knows how.
 * `"submitted"`: it was handed to a cluster that is not followed (Mesos in cluster mode).
 */
export type JobState = "waiting" | "running" | "succeeded" | "failed" | "lost" | "submitted";

/**
 * `--target` may pass over a job that has failed, and a pool may have it queued. What uses its result must not go
 * ahead with an empty one.
 */
function unlessMissing<T>(job: SparkJob, output: pulumi.Output<T>): pulumi.Output<T> {
    // Not as an Output: a secret one would make the result secret, and a preview takes a missing one for unknown.
    const queuedAs = knownValue((job as unknown as { queuedAs: pulumi.Output<unknown> }).queuedAs);
    return pulumi
        .all([job.state, output, queuedAs])
        .apply(
            ([now, value, isQueued]) =>
                (isQueued || now === "failed" || now === "lost" ? pulumi.unknown : value) as T,
        );
}

/**
 * One run of a Spark application for each change of its code, settings, environment or data.
 * @example
 * // train.py ends with sparkyard_job.report(accuracy=accuracy) and sparkyard_job.save("model.pt").
 * const job = new yard.SparkJob("train", {
 *     cluster: yard.clusters.yarn({ deployMode: "cluster" }),
 *     environment: new yard.CondaArchive("env", { file: "environment.yml" }),
 *     app: "train.py",
 *     args: ["--epochs", 5],
 *     executors: { count: 2, cores: 4, memory: "10g" },
 * });
 * export const accuracy = job.result.accuracy;
 * export const model = job.artifacts["model.pt"];
 */
export class SparkJob extends SparkyardResource {
    /** Where the last run stood when it was last seen. */
    declare readonly state: pulumi.Output<JobState>;
    /** The cluster's id for the run; `runId` where the cluster gives none. */
    declare readonly applicationId: pulumi.Output<string>;
    /** The run's page on the cluster, or `""` where there is none. */
    declare readonly trackingUrl: pulumi.Output<string>;
    /** New for each run; with `reuse`, that of the reused one. On YARN the application is tagged `sparkyard-<runId>`. */
    declare readonly runId: pulumi.Output<string>;
    /**
     * What the program gave to `sparkyard_job.report` and wrote to `resultFile`. Until the job has succeeded it is
     * empty, or on a pool with `wait: false` has no value.
     */
    declare readonly result: pulumi.Output<Record<string, unknown>>;
    /** The URIs of what the program saved or wrote to an `output`, by name. Like `result`, they come once the job has succeeded. */
    declare readonly artifacts: pulumi.Output<Record<string, string>>;
    /**
     * The folder of the run that has the artifacts and their record, or `""` where there is none. It is known from the
     * submit on. `sparkyard show` takes it.
     */
    declare readonly artifactsUri: pulumi.Output<string>;

    constructor(name: string, args: SparkJobArgs, options?: pulumi.CustomResourceOptions) {
        const { environment, cluster = local(), ...rest } = args ?? {};
        const found = upstreamOf(Object.keys(rest), options?.ignoreChanges ?? [], lookupIn(rest));
        const inputs = {
            ...rest,
            cluster,
            // Anything else is passed on, for the provider to refuse by name.
            environment: environment?.reference ?? environment,
            upstream: found.then(({ upstream }) => upstream),
            datasets: found.then(({ datasets }) => datasets),
            data: found.then(({ data }) => data),
        };
        super(
            "SparkJob",
            name,
            inputs,
            [
                ...["state", "applicationId", "trackingUrl", "runId", "result", "artifacts", "artifactsUri"],
                ...["sourceRunId", "contentDigest", "queuedAs"],
            ],
            options,
        );
        this.result = unlessMissing(this, this.result);
        // A job that an earlier release ran has no such output until it runs again.
        this.artifacts = unlessMissing(
            this,
            this.artifacts.apply((stored) => stored ?? {}),
        );
        this.artifactsUri = this.artifactsUri.apply((stored) => stored ?? "");
        for (const output of LATE_OUTPUTS)
            Object.assign(this, { [output]: tracked<unknown>(this, output, this[output]) });
        void warnOfUnwatched(rest.triggers, this);
    }
}
