import { z } from "zod";
import { count, duration, name, size, text, variableName } from "../../common/schemas";
import { environmentReferenceSchema } from "../../packing";
import { accessSchema } from "../../storage";

const list = z.array(name).optional();

const listWithoutCommas = z
    .array(name.refine((entry) => !entry.includes(","), "holds a comma. Give each entry on its own."))
    .optional();

/** Python runs a module whose name is no identifier, such as "01-load". */
const MODULE = /^(?!.*\.py$)[\p{L}\p{M}\p{N}_][\p{L}\p{M}\p{N}_-]*(\.[\p{L}\p{M}\p{N}_-]+)*$/u;

const executors = z
    .strictObject({
        count,
        cores: count,
        memory: size,
        memoryOverhead: size,
        gpus: count,
        gpusPerTask: z
            .number()
            .positive()
            .refine((share) => share <= 0.5 || Number.isInteger(share), "must be whole, or at most 0.5."),
        isolateGpus: z.boolean(),
        dynamic: z.strictObject({ min: z.number().int().min(0), max: count }).partial(),
    })
    .partial();

/** Data that a job reads. */
const dataSchema = z.object({
    /** "HdfsDataset", "ExternalDataset" or "SparkJob". */
    kind: z.string(),
    /** For a job, the folder of the run that made its artifacts, where that is known. */
    uri: z.string().optional(),
    /** Of its content. A job has one only with `reuse`. */
    digest: z.string().optional(),
    /** For a job, the id of that run. */
    runId: z.string().optional(),
    /** For a job that has yet to end on a pool with `wait: false`: the ids of the pool and of its launch, as "POOL/LAUNCH". */
    queuedAs: z.string().optional(),
    /** For an ExternalDataset, how it is listed. It holds no secret. */
    selection: z.object({ include: list, exclude: list, access: accessSchema.optional() }).optional(),
});
export type Data = z.infer<typeof dataSchema>;

/** A job's inputs, all but its cluster. None has a default here: a new default must not rerun old jobs. */
export const jobSettings = z.strictObject({
    environment: environmentReferenceSchema.optional(),
    app: name.optional(),
    module: z
        .string()
        .regex(MODULE, 'is not the name of a module. Write it as "pkg.train", and give a file as `app`.')
        .optional(),
    mainClass: name.optional(),
    example: z
        .string()
        .regex(/^\w[\w./]*$/, 'is not the name of an example. Write it as "SparkPi" or "pi.py".')
        .optional(),
    args: z.array(z.union([text, z.number().transform(String)], "must be a string or a number.")).optional(),
    code: list,
    pyFiles: list,
    jars: list,
    files: list,
    archives: list,
    packages: listWithoutCommas,
    excludePackages: listWithoutCommas,
    repositories: listWithoutCommas,
    executors: executors.optional(),
    driver: z.strictObject({ cores: count, memory: size, memoryOverhead: size }).partial().optional(),
    conf: z
        .record(
            z
                .string()
                .startsWith("spark.", 'would be ignored: Spark reads only keys that start with "spark.".'),
            z
                .union([text, z.number(), z.boolean()], "must be a string, a number or a boolean.")
                .transform(String),
        )
        .optional(),
    propertiesFiles: list,
    env: z.record(variableName, text).optional(),
    name: name.optional(),
    eventLogDir: name.optional(),
    resultFile: name.optional(),
    artifactsDir: name.optional(),
    reuse: z.boolean().optional(),
    storage: accessSchema.optional(),
    timeout: duration.optional(),
    retries: z.number().int().min(0).optional(),
    retryDelay: duration.optional(),
    resumes: z.number().int().min(0).optional(),
    resumeFrom: z
        .string()
        .regex(
            /^[\da-f]{4,16}$|\/[\da-f]{16}\/?$/,
            "is not a run. Give its id from `sparkyard history`, or the URI of its folder.",
        )
        .optional(),
    triggers: z.array(z.unknown()).optional(),
    wait: z.boolean().optional(),
    keepWarm: duration.optional(),
    quickStart: z.boolean().optional(),
    sparkHome: name.optional(),
    sparkVersion: z
        .string()
        .regex(/^(3\.[1-9]|[4-9]\.\d+)\.\d[\w.]*$/, 'must be a release from 3.1 on, such as "3.5.6".')
        .optional(),
    bigdl: z
        .strictObject({ from: z.literal("environment").optional(), assembly: name.optional() })
        .refine(({ from, assembly }) => !(from && assembly), "has both `from` and `assembly`. Keep one.")
        .optional(),
    launcher: z.enum(["spark-submit", "python"]).optional(),
    /** Added by the SDK: the digests of the datasets, and the run ids of the jobs, that inputs came from. */
    upstream: z.array(z.string()).optional(),
    /** Added by the SDK: the URI of each such dataset, and its destination as the program wrote it. */
    datasets: z.array(z.tuple([z.string(), z.string()])).optional(),
    /** Added by the SDK, for the history and the record: each dataset and job behind `upstream`. */
    data: z.array(dataSchema).optional(),
});

export type JobSettings = z.infer<typeof jobSettings>;

export type Job<Cluster = ClusterSettings> = JobSettings & { cluster: Cluster };

export type DeployMode = "client" | "cluster";

export const deployMode = z.enum(["client", "cluster"]).optional();

/** What every kind of cluster has. */
export interface ClusterSettings {
    kind: string;
    deployMode?: DeployMode;
    via?: string;
}

export function languageOf({ app, example, module }: Partial<JobSettings>): "python" | "shell" | "jvm" {
    const program = app ?? example ?? "";
    if (module || program.endsWith(".py")) return "python";
    return program.endsWith(".sh") ? "shell" : "jvm";
}

/** The values of `conf` that Spark would trim when it reads them from a properties file. */
export function paddedConf({ conf = {} }: Partial<JobSettings>): Record<string, string> {
    const isTrimmed = (character = "x"): boolean => character <= " " && !"\r\n".includes(character);
    return Object.fromEntries(
        Object.entries(conf).filter(([, value]) => isTrimmed(value[0]) || isTrimmed(value.at(-1))),
    );
}
