/** Finds what a resource takes from jobs that may have yet to end, by what the engine and the program say. */
import { type Declared, type Refusal, refusalOf, type UsedJob } from "../queued";
import type { Properties } from "../state";
import { holdsUnknown } from "../unknowns";
import type { Monitor } from "./monitor";
import { kindIn } from "./names";
import type { Sources } from "./upstream";
import { reveal } from "./values";

/** By URN: the resources that this process has registered. */
export const registry = new Map<string, Declared & Pick<UsedJob, "isNew">>();

/** An input that was computed from one of a job's `LATE_OUTPUTS`. */
export interface LateUse {
    input: string;
    urn: string;
    output: string;
}

export function declared(kind: string, given: Properties, { computedFrom, others }: Sources): Declared {
    const { wait, reuse, cluster = { kind: "local" } } = reveal(given).plain;
    const behind = new Set([computedFrom, others].flatMap((each) => each.get("cluster") ?? []));
    const pools = [...behind].filter((urn) => kindIn(urn) === "GpuWorkerPool");
    const pool = pools.length === 1 ? registry.get(pools[0]!) : undefined;
    return {
        kind,
        inputs: { wait, reuse, cluster: holdsUnknown(cluster) ? undefined : cluster },
        pool: pool && { ...pool, urn: pools[0]! },
    };
}

async function usedJob(urn: string, monitor: Monitor): Promise<UsedJob> {
    const { queuedAs } = reveal({ queuedAs: (await monitor.outputsOf(urn))?.queuedAs }).plain;
    const job = registry.get(urn) ?? { kind: "SparkJob", inputs: {}, isNew: false };
    return { ...job, urn, queuedAs: queuedAs as string | undefined };
}

export async function refusalFor(
    user: Declared,
    { computedFrom, others, ignoreChanges }: Sources,
    late: LateUse[],
    monitor: Monitor,
    isPreview: boolean,
): Promise<Refusal | undefined> {
    const held = [...others].filter(([input]) => !ignoreChanges.includes(input));
    const all = [...computedFrom, ...held].flatMap(([input, urns]) => urns.map((urn) => ({ input, urn })));
    const uses = [...late, ...all]
        .filter(({ urn }) => kindIn(urn) === "SparkJob")
        .map(async ({ urn, ...use }) => ({ ...use, job: await usedJob(urn, monitor) }));
    return refusalOf(user, await Promise.all(uses), isPreview);
}
