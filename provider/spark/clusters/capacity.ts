import { InputError, UserError } from "../../common/errors";
import type { Conf } from "../../common/properties";
import { formatBytes, MIB } from "../../common/units";
import { mebibytes } from "../job/sizing";

/** What one executor or driver asks of a node, or what a node has. */
export interface Capacity {
    cores: number;
    memoryMib: number;
    gpus: number;
}

/** With `overhead`, the size of a container; without, that of the heap alone. */
export function requestOf(
    conf: Conf,
    who: "executor" | "driver",
    { overhead }: { overhead: boolean },
): Capacity {
    const heap = mebibytes(conf[`spark.${who}.memory`]) ?? 1024;
    const extra = mebibytes(conf[`spark.${who}.memoryOverhead`]) ?? Math.max(384, Math.floor(heap / 10));
    return {
        cores: Number(conf[`spark.${who}.cores`] ?? 1),
        memoryMib: heap + (overhead ? extra : 0),
        gpus: Number(conf[`spark.${who}.resource.gpu.amount`] ?? 0),
    };
}

function describe({ cores, memoryMib, gpus }: Capacity): string {
    return `${cores} cores, ${formatBytes(memoryMib * MIB)}${gpus ? `, ${gpus} GPUs` : ""}`;
}

/** Refuses a request that would wait for ever. A cluster with no nodes may be about to scale up. */
export function refuseUnfit(
    input: "executors" | "driver",
    request: Capacity,
    nodes: readonly Capacity[],
): void {
    const isTooSmall = (node: Capacity): boolean =>
        node.cores < request.cores || node.memoryMib < request.memoryMib || node.gpus < request.gpus;
    if (nodes.length === 0 || !nodes.every(isTooSmall)) return;
    const largest = nodes.reduce((a, b) => (b.memoryMib > a.memoryMib ? b : a));
    const fault = `no node can hold ${describe(request)}; the largest has ${describe(largest)}.`;
    throw new InputError(input, fault, "Ask for less.");
}

/** What `doctor` says of a cluster's nodes. */
export function describeNodes(nodes: Capacity[], url: string, remedy: string): string {
    if (nodes.length === 0) throw new UserError(`${url} has no nodes.`, remedy);
    const total = (what: keyof Capacity): number => nodes.reduce((sum, node) => sum + node[what], 0);
    const memory = formatBytes(total("memoryMib") * MIB);
    return `${url}: nodes ${nodes.length}, cores ${total("cores")}, memory ${memory}, GPUs ${total("gpus")}`;
}
