import { z } from "zod";
import { InputError } from "../common/errors";
import { count, duration, name, size, sshHost, text, variableName } from "../common/schemas";
import { sites } from "./sites";

const MAX_NODES = 100_000;
const MAX_GPUS = 1024;

/** Schedulers read their directives with no escapes, so these characters cannot be passed on. */
const directiveText = z
    .string()
    .regex(/^[^\p{Cc}"'\\]*$/u, "holds a quote, backslash or line break. Remove it.");
const word = z.string().regex(/^[^\s\p{Cc}"'\\#]+$/u, "must be one word, with no space or quote.");
const atMost = (limit: number): string => `must be at most ${limit}.`;

/** The variables that runtime/scratch.py expands. */
const VARIABLE = /\$(?:[A-Za-z_]\w*|\{[A-Za-z_]\w*(?::-[^${}]*)?\})/g;
const scratchDir = name
    .regex(/^(\/|\$|~(\/|$))/, 'is not a full path. Write it as "/local/scratch" or "$TMPDIR".')
    .refine(
        (path) => !/[$`]/.test(path.replace(VARIABLE, "")),
        "can expand only $NAME, ${NAME} and ${NAME:-default}. Export anything else as a variable in `setup`.",
    )
    .refine(
        (path) => !/[\p{Cc},:"\\]/u.test(path.replace(VARIABLE, "")),
        "holds a comma, colon, double quote, backslash or line break, which Spark cannot take. Name another folder.",
    );
const launchPrefix = z.union([
    name,
    z
        .array(text)
        .refine(([program]) => program?.trim() !== "", "starts with an empty word. Name a program.")
        .refine(
            ([program = "", ...rest]) => rest.length > 0 || !/^[^/]*\s/.test(program),
            "has a whole command in one word. Split it into words, or give it as a string instead of a list.",
        ),
]);

export const poolSettings = z.strictObject({
    site: z.enum(["aurora", "polaris"]).optional(),
    via: sshHost.optional(),
    scheduler: z.enum(["pbs", "slurm"]).optional(),
    account: word.optional(),
    queue: word.optional(),
    walltime: duration.optional(),
    nodes: count.max(MAX_NODES, atMost(MAX_NODES)),
    node: z
        .strictObject({
            cores: count.optional(),
            memory: size.optional(),
            gpus: z.number().int().min(0).max(MAX_GPUS, atMost(MAX_GPUS)).optional(),
            gpuVendor: z.enum(["nvidia", "intel", "amd"]).optional(),
        })
        .optional(),
    separateMaster: z.boolean().optional(),
    reserve: z
        .strictObject({ cores: z.number().int().min(0).optional(), memory: size.optional() })
        .optional(),
    gpusPerExecutor: count.optional(),
    tasksPerGpu: count.optional(),
    executorsPerNode: count.optional(),
    driverMemory: size.optional(),
    select: z
        .string()
        .regex(
            /^([A-Za-z][\w-]*=[\w./@-]+(:(?!$)|$))*$/,
            'is not what to select on one node. Write it as "ncpus=32:ngpus=4"; the count goes in `nodes`.',
        )
        .optional(),
    filesystems: z.array(word).optional(),
    resources: z
        .record(
            z.string().regex(/^[A-Za-z][\w-]*$/, "is not a resource name. Leave out leading dashes."),
            z.union([directiveText, z.number(), z.literal(true)]),
        )
        .optional(),
    modulePaths: z.array(name).optional(),
    modules: z.array(name).optional(),
    setup: z.array(text).optional(),
    env: z.record(variableName, text).optional(),
    networkInterface: word.optional(),
    sparkHome: name.optional(),
    scratchDir: scratchDir.optional(),
    launchPrefix: launchPrefix.optional(),
    conf: z.record(name, z.union([text, z.number(), z.boolean()])).optional(),
    oapMllib: z.strictObject({ jar: name, device: z.enum(["GPU", "CPU"]).optional() }).optional(),
    daos: z
        .union([
            z.boolean(),
            z.strictObject({
                module: name.optional(),
                filesystem: word.optional(),
                jars: z.array(name).optional(),
            }),
        ])
        .optional(),
    outputDir: name.optional(),
    idleTimeout: duration.optional(),
    queueTimeout: duration.optional(),
    startTimeout: duration.optional(),
    keepUp: z.boolean().optional(),
    wait: z.boolean().optional(),
});

/** A pool's settings as the program wrote them. */
export type PoolSettings = z.infer<typeof poolSettings>;

export type GpuVendor = NonNullable<NonNullable<PoolSettings["node"]>["gpuVendor"]>;

const DEFAULTS = {
    scheduler: "pbs" as "pbs" | "slurm",
    walltime: "1h",
    separateMaster: false,
    idleTimeout: "10m",
    queueTimeout: "1h" as string | undefined,
    startTimeout: "5m",
};

/** With `wait: false`, the work is queued already, and nobody is about to add to it. */
const DEFAULTS_WITHOUT_WAIT = { idleTimeout: "15s", queueTimeout: undefined };

/** A pool's settings with the site's preset and the defaults filled in. */
export type PoolSpec = Omit<PoolSettings, "node" | "daos"> &
    typeof DEFAULTS & {
        node: { cores: number; memory: string; gpus: number; gpuVendor: GpuVendor };
        daos?: { module: string; filesystem: string; jars: string[] };
    };

function defined<T extends object>(values: T | undefined): Partial<T> {
    return Object.fromEntries(Object.entries(values ?? {}).filter(([, value]) => value !== undefined)) as T;
}

export function specOf(settings: PoolSettings): PoolSpec {
    const site = settings.site && sites[settings.site];
    const { cores, memory, gpus = 0, gpuVendor = "nvidia" } = { ...site?.node, ...defined(settings.node) };
    if (cores === undefined || memory === undefined) {
        throw new InputError(
            cores === undefined ? "node.cores" : "node.memory",
            "is required.",
            'Describe a node, as in `node: { cores: 32, memory: "512g", gpus: 4 }`, or name a `site`.',
        );
    }
    const daos = typeof settings.daos === "object" ? defined(settings.daos) : {};
    return {
        ...DEFAULTS,
        ...(settings.wait === false && DEFAULTS_WITHOUT_WAIT),
        ...site,
        ...defined(settings),
        nodes: settings.nodes,
        node: { cores, memory, gpus, gpuVendor },
        launchPrefix: settings.launchPrefix?.length ? settings.launchPrefix : undefined,
        daos: settings.daos ? { module: "daos", filesystem: "daos_user_fs", jars: [], ...daos } : undefined,
    };
}

/** The settings that an allocation is made of. The others can change while it runs. */
export function shapeOf(settings: PoolSettings): Partial<PoolSettings> {
    const { via, idleTimeout, queueTimeout, startTimeout, keepUp, wait, ...shape } = settings;
    return shape;
}
