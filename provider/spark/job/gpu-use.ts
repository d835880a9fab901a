/** What a job's code does with GPUs, and the warnings that follow from it. */
import type { Conf } from "../../common/properties";
import type { JobContents } from "./files";
import { confOfInputs } from "./inputs";
import type { JobSettings } from "./schema";
import { EXECUTOR_GPUS, impliedConf, TASK_GPUS } from "./sizing";
import { ownSourcesOf, withoutComments } from "./sources";

type Settings = Partial<JobSettings>;

/** The first file that does each of these. */
export interface GpuUse {
    /** Has TorchDistributor train on the executors' GPUs, or may. */
    torch?: string;
    /** Has it train on the driver's. */
    localTorch?: string;
    xgboost?: string;
    /** Calls `sparkyard_job.gpus`. */
    gpus?: string;
    /** Takes a task's address for a device's number. */
    address?: string;
    /** Sets a mask. */
    mask?: string;
}

const DRIVER_GPUS = "spark.driver.resource.gpu.amount";
const DISTRIBUTOR = /\b(?:Deepspeed)?TorchDistributor\s*\(((?:[^()]|\((?:[^()]|\([^()]*\))*\))*)\)/g;
const SETS_MASK = /environ\[\s*["'](\w+_VISIBLE_DEVICES|ZE_AFFINITY_MASK)["']\s*\]\s*=(?!=)/;

/** Where a call with these arguments trains on GPUs. Both `local_mode` and `use_gpu` are true by default. */
function placeOfTraining(call: string): "torch" | "localTorch" | undefined {
    const given = call
        .replace(/\([^()]*\)/g, "")
        .split(",")
        .map((each) => each.trim());
    const valueOf = (name: RegExp, position: number): string => {
        const named = given.find((each) => name.test(each))?.replace(name, "");
        const positional = given[position]?.includes("=") ? undefined : given[position] || undefined;
        return named ?? positional ?? (given.some((each) => each.startsWith("*")) ? "unknown" : "True");
    };
    if (valueOf(/^use_?gpu\s*=\s*/i, 2) === "False") return undefined;
    return valueOf(/^local_?mode\s*=\s*/i, 1) === "True" ? "localTorch" : "torch";
}

function callsGpus(code: string): boolean {
    const name = /\bimport\s+sparkyard_job\s+as\s+(\w+)/.exec(code)?.[1] ?? "sparkyard_job";
    const imported = /\bfrom\s+sparkyard_job\s+import\s+(\([^)]*|.*)\bgpus\b/;
    return imported.test(code) || new RegExp(`\\b${name}\\.gpus\\b`).test(code);
}

export function usesIn(source: string): (keyof GpuUse)[] {
    const code = withoutComments(source);
    const calls = [...code.matchAll(DISTRIBUTOR)].map(([, call]) => placeOfTraining(call!));
    const found = {
        // Under another name, or as a base class, its arguments are not known.
        torch: calls.includes("torch") || /TorchDistributor(\s+as\b|\s*\)\s*:)/.test(code),
        localTorch: calls.includes("localTorch"),
        xgboost: /\bxgboost\.spark\b|\bSparkXGB[A-Z]/.test(code),
        gpus: callsGpus(code),
        address: /\.resources\(\)/.test(code) && /["'](cuda|xpu):(\{|%|["'])|\bset_device\(/.test(code),
        mask: SETS_MASK.test(code),
    };
    return (Object.keys(found) as (keyof GpuUse)[]).filter((use) => found[use]);
}

export async function gpuUseOf(contents: JobContents, module?: string): Promise<GpuUse> {
    const found: GpuUse = {};
    for await (const { name, text } of ownSourcesOf(contents, module))
        for (const use of usesIn(text)) found[use] ??= name;
    return found;
}

/** The job's properties over `defaults`, as far as its GPUs go. */
export function gpuConfOf(job: Settings, { properties }: JobContents, defaults: Conf): Conf {
    const conf = { ...defaults, ...properties, ...confOfInputs(job), ...job.conf };
    return { ...impliedConf(conf), ...conf };
}

/** What submit/gpus/daemon.py is told: to isolate every task, or only where a library would take the wrong GPU. */
export function reasonsToIsolate({ executors }: Settings, use: GpuUse): string[] {
    if (executors?.isolateGpus ?? use.gpus) return ["all"];
    if (executors?.isolateGpus === false) return [];
    return (["torch", "xgboost"] as const).filter((library) => use[library]);
}

function warningOfShare(job: Settings, share: string, file: string): string {
    const input = job.conf?.[TASK_GPUS] === undefined ? "executors.gpusPerTask" : `conf["${TASK_GPUS}"]`;
    return `${input}: ${file} uses TorchDistributor, which needs whole GPUs, and a task's share is ${share}. Set it to 1.`;
}

/** `defaults` are the cluster's properties. On a pool, the scheduler's mask may list more GPUs than a task's. */
export async function gpuWarnings(
    job: Settings,
    contents: JobContents,
    { defaults, isPool }: { defaults: Conf; isPool: boolean },
): Promise<string[]> {
    const conf = gpuConfOf(job, contents, defaults);
    if (!Number(conf[EXECUTOR_GPUS])) return [];
    const use = await gpuUseOf(contents, job.module);
    const reasons = reasonsToIsolate(job, use);
    const chosen = job.executors?.isolateGpus;
    const library = use.torch ?? use.xgboost;
    const share = conf[TASK_GPUS]!;
    return [
        use.torch && !/^\d+$/.test(share) && warningOfShare(job, share, use.torch),
        use.localTorch &&
            !Number(conf[DRIVER_GPUS]) &&
            `${use.localTorch} uses TorchDistributor in local mode, and Spark gives the driver no GPU. ` +
                "Pass local_mode=False, and set executors.gpusPerTask to 1.",
        isPool &&
            chosen === false &&
            library &&
            `executors.isolateGpus: without it, ${library} may train on other tasks' GPUs, or find none. Leave it out.`,
        isPool &&
            chosen === undefined &&
            !reasons.includes("all") &&
            use.address &&
            !use.mask &&
            `executors.isolateGpus: ${use.address} seems to take a task's GPU address for a device's number, which ` +
                "it is not on a shared node. Set it to true, or use sparkyard_job.gpus(). With false, this is not said.",
        reasons.length > 0 &&
            chosen === undefined &&
            use.mask &&
            `executors.isolateGpus: ${use.mask} sets a GPU mask, and a task's addresses may count from 0 within its ` +
                "own. Remove that line, or set it to false to keep Spark's addresses.",
    ].filter((warning) => typeof warning === "string");
}
