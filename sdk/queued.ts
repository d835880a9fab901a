/** Finds what a resource takes from jobs that may have yet to end, in a TypeScript program. */
import * as pulumi from "@pulumi/pulumi";
import { type Declared, type Refusal, refusalOf, type Use, type UsedJob } from "../provider/pulumi/queued";
import { knownValue, objectsIn, outputFrom, resourcesBehind } from "./inputs";

interface Written {
    kind: string;
    inputs: Record<string, unknown>;
}

/** The SDK makes these of a job's other inputs. */
const ADDED = ["upstream", "datasets", "data"];

/** Our resources, with their inputs. */
export const written = new WeakMap<object, Written>();

const lateOutputs = new WeakMap<object, { job: pulumi.CustomResource; output: string }>();

/**
 * Pulumi tracks which resource a value comes from, but not which output. So this one also comes from an object of its
 * own, which has the job's URN and thus is the job to the engine.
 */
export function tracked<T>(
    job: pulumi.CustomResource,
    output: string,
    value: pulumi.Output<T>,
): pulumi.Output<T> {
    const source = Object.create(job) as pulumi.Resource;
    lateOutputs.set(source, { job, output });
    return outputFrom(source).apply(() => value);
}

const known = (input: unknown): Promise<unknown> => knownValue(pulumi.output(input));

async function declared({ kind, inputs }: Written): Promise<Declared> {
    const [wait, reuse, cluster] = await Promise.all([inputs.wait, inputs.reuse, inputs.cluster].map(known));
    const pools = (await resourcesBehind(inputs.cluster)).filter(
        (each) => written.get(each)?.kind === "GpuWorkerPool",
    );
    const [pool] = pools.length === 1 ? pools : [];
    return {
        kind,
        inputs: { wait, reuse, cluster },
        pool: pool && { ...(await declared(written.get(pool)!)), urn: String(await known(pool.urn)) },
    };
}

async function usedJob(job: pulumi.CustomResource & { queuedAs?: unknown }): Promise<UsedJob> {
    return {
        ...(await declared(written.get(job)!)),
        urn: String(await known(job.urn)),
        isNew: pulumi.runtime.isDryRun() && !(await known(job.id)),
        queuedAs: (await known(job.queuedAs)) as string | undefined,
    };
}

async function usesIn(input: string, value: unknown, isIgnored: boolean): Promise<Use[]> {
    const sources = [...(await resourcesBehind(value)), ...(isIgnored ? [] : await objectsIn(value))];
    const found = sources.flatMap((source): { job: pulumi.CustomResource; output?: string }[] => {
        if (written.get(source)?.kind === "SparkJob") return [{ job: source as pulumi.CustomResource }];
        return lateOutputs.has(source) ? [lateOutputs.get(source)!] : [];
    });
    return Promise.all(found.map(async ({ job, output }) => ({ input, output, job: await usedJob(job) })));
}

export async function refusalFor(user: Written, ignoreChanges: string[] = []): Promise<Refusal | undefined> {
    const inputs = Object.entries(user.inputs).filter(([input]) => !ADDED.includes(input));
    const uses = await Promise.all(
        inputs.map(([input, value]) => usesIn(input, value, ignoreChanges.includes(input))),
    );
    if (uses.flat().length === 0) return undefined;
    return refusalOf(await declared(user), uses.flat(), pulumi.runtime.isDryRun());
}
