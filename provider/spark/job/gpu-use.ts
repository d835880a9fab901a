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
    /** Sets a mask from a task's addresses. */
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
        mask: SETS_MASK.test(code) && /\.addresses\b/.test(code),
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
    // A mask made of renumbered addresses would name somebody else's GPU.
    if (executors?.isolateGpus === false || use.mask) return [];
    return (["torch", "xgboost"] as const).filter((library) => use[library]);
}

function warningOfTorch(job: Settings, conf: Conf, { torch, localTorch }: GpuUse): string | undefined {
    const share = conf[TASK_GPUS]!;
    if (torch && !/^\d+$/.test(share)) {
        const input = job.conf?.[TASK_GPUS] === undefined ? "executors.gpusPerTask" : `conf["${TASK_GPUS}"]`;
        const fault = `${torch} uses TorchDistributor, which needs whole GPUs, and a task's share is ${share}.`;
        return `${input}: ${fault} Set it to 1.`;
    }
    if (!localTorch || Number(conf[DRIVER_GPUS])) return undefined;
    const fault = `${localTorch} uses TorchDistributor in local mode, and Spark gives the driver no GPU.`;
    return `${fault} Pass local_mode=False, and set executors.gpusPerTask to 1.`;
}

/** Only on a pool is it usual that a mask lists more GPUs than a task's. */
function faultOfIsolation(job: Settings, use: GpuUse, isPool: boolean): string | undefined {
    const reasons = reasonsToIsolate(job, use);
    const isLeftOut = job.executors?.isolateGpus === undefined;
    const library = use.torch ?? use.xgboost;
    const setsMask = `${use.mask} sets a GPU mask from a task's addresses`;
    if (reasons.includes("all"))
        return use.mask && `${setsMask}, which count from 0 here. Remove that line, or set this to false.`;
    if (!isPool) return undefined;
    if (library && reasons.length === 0) {
        const remedy = use.mask ? `${setsMask}: remove that line, and set this to true.` : "Set it to true.";
        return `without it, ${library} may train on other tasks' GPUs, or find none. ${remedy}`;
    }
    if (!isLeftOut || !use.address || use.mask) return undefined;
    const fault = `${use.address} seems to take a GPU's address for its number, which fails on a shared node.`;
    return `${fault} Set it to true, or use sparkyard_job.gpus(). Setting it to false ends this warning.`;
}

/** `defaults` are the cluster's properties. */
export async function gpuWarnings(
    job: Settings,
    contents: JobContents,
    { defaults, isPool }: { defaults: Conf; isPool: boolean },
): Promise<string[]> {
    const conf = gpuConfOf(job, contents, defaults);
    if (!Number(conf[EXECUTOR_GPUS])) return [];
    const use = await gpuUseOf(contents, job.module);
    const fault = faultOfIsolation(job, use, isPool);
    const warnings = [warningOfTorch(job, conf, use), fault && `executors.isolateGpus: ${fault}`];
    return warnings.filter((warning) => warning !== undefined);
}
