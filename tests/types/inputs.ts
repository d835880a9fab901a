/**
 * Compiles only while each `Args` interface and its schema take the same inputs, and the tables of inputs are
 * whole. tests/integration/structure.test.ts runs the compiler on it.
 */
import type * as pulumi from "@pulumi/pulumi";
import type { z } from "zod";
import type { schema as archive } from "../../provider/resources/conda-archive/inputs";
import type { schema as pool } from "../../provider/resources/gpu-worker-pool/inputs";
import type { schema as external } from "../../provider/resources/external-dataset/inputs";
import type { schema as dataset } from "../../provider/resources/hdfs-dataset/inputs";
import type { kubernetesSchema } from "../../provider/spark/clusters/kubernetes/settings";
import type { localSchema } from "../../provider/spark/clusters/local";
import type { mesosSchema } from "../../provider/spark/clusters/mesos";
import type { standaloneSchema } from "../../provider/spark/clusters/standalone/settings";
import { YARN_SETTINGS, type yarnSchema } from "../../provider/spark/clusters/yarn/settings";
import { JOB_INPUTS } from "../../provider/spark/job/inputs";
import type { jobSettings } from "../../provider/spark/job/schema";
import type * as yard from "../../sdk";

/** What arrives of a value. The SDK resolves Outputs and promises, and replaces an S3Store and a bigint. */
type Arriving<T> = Exclude<
    T,
    Promise<unknown> | pulumi.OutputInstance<unknown> | { access: unknown } | bigint | undefined
>;

/** A line for each value that fits in `T`, such as ".executors.memory: string". */
type Lines<T, Path extends string> = T extends string
    ? `${Path}: ${string extends T ? "string" : `"${T}"`}`
    : T extends number
      ? `${Path}: number`
      : T extends boolean
        ? `${Path}: ${T}`
        : T extends readonly (infer Member)[]
          ? LinesOf<Member, `${Path}[]`>
          : string extends keyof T
            ? LinesOf<T[keyof T], `${Path}.*`>
            : keyof T extends never
              ? `${Path}.*: anything`
              : {
                    [Key in keyof T & string]-?: LinesOf<
                        T[Key],
                        `${Path}.${Key}${object extends Pick<T, Key> ? "?" : ""}`
                    >;
                }[keyof T & string];

type LinesOf<T, Path extends string = ""> = unknown extends T
    ? `${Path}: anything`
    : Lines<Arriving<T>, Path>;

/** The lines that only one of the two has, other than for the inputs in `Apart`. */
type Differences<Args, Schema extends z.ZodType, Apart extends string = "kind"> =
    | Exclude<LinesOf<Omit<Args, Apart>>, LinesOf<Omit<z.input<Schema>, Apart>>>
    | Exclude<LinesOf<Omit<z.input<Schema>, Apart>>, LinesOf<Omit<Args, Apart>>>;

type None<Lines extends never> = Lines;

/** The SDK makes these itself, or from a resource or a function. */
type MadeBySdk = "cluster" | "environment" | "upstream" | "datasets" | "data";

export type Tied = [
    None<Differences<yard.CondaArchiveArgs, typeof archive>>,
    None<Differences<yard.HdfsDatasetArgs, typeof dataset>>,
    None<Differences<yard.ExternalDatasetArgs, typeof external>>,
    None<Differences<yard.GpuWorkerPoolArgs, typeof pool>>,
    None<Differences<yard.SparkJobArgs, typeof jobSettings, MadeBySdk>>,
    None<Differences<yard.clusters.LocalClusterArgs, typeof localSchema>>,
    None<Differences<yard.clusters.YarnClusterArgs, typeof yarnSchema>>,
    None<Differences<yard.clusters.StandaloneClusterArgs, typeof standaloneSchema>>,
    None<Differences<yard.clusters.MesosClusterArgs, typeof mesosSchema>>,
    // The schema looks inside a volume, which `Args` takes as any object.
    None<Differences<yard.clusters.KubernetesClusterArgs, typeof kubernetesSchema, "kind" | "volumes">>,
];

type JobWith<Change> = Differences<
    Omit<yard.SparkJobArgs, keyof Change> & Change,
    typeof jobSettings,
    MadeBySdk
>;

export type Noticed = [
    // @ts-expect-error -- an input that the schema lacks
    None<JobWith<{ priority?: pulumi.Input<number> }>>,
    // @ts-expect-error -- a nested input that `Args` lacks
    None<JobWith<{ driver?: Omit<yard.DriverArgs, "cores"> }>>,
    // @ts-expect-error -- another type
    None<JobWith<{ retries?: pulumi.Input<string> }>>,
    // @ts-expect-error -- required on one side only
    None<JobWith<{ app: pulumi.Input<string> }>>,
];

const { triggers, ...jobRows } = JOB_INPUTS;
// @ts-expect-error -- an input of a job with no row
export const partOfJob: typeof JOB_INPUTS = jobRows;

const { queue, ...yarnRows } = YARN_SETTINGS;
// @ts-expect-error -- a setting of a cluster with no row
export const partOfYarn: typeof YARN_SETTINGS = yarnRows;
