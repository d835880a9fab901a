/** Tells a pool whose create was cut short from one that some state has stored. */
import { isOfLineage } from "../common/ids";
import { runOrThrow } from "../host";
import { findAllocation } from "./allocate";
import { isWaiting } from "./allocation";
import { UNSTORED } from "./folder";
import { JOB_NAME_PREFIX, type Pool, poolOf } from "./pool";
import type { PoolSettings } from "./settings";
import { readTickets } from "./tickets";

/** The ids in `baseId`'s lineage that have an allocation, and that no state has stored. */
export async function unstoredPools(settings: PoolSettings, baseId: string): Promise<string[]> {
    const pool = poolOf({ id: baseId, settings });
    const { scheduler, host, spec } = pool;
    const tickets = await readTickets(pool, JOB_NAME_PREFIX);
    const ids = [...(await scheduler.names(host, spec)), ...tickets.map(({ jobName }) => jobName)]
        .filter((name) => name.startsWith(JOB_NAME_PREFIX))
        .map((name) => name.slice(JOB_NAME_PREFIX.length));
    const unstored: string[] = [];
    for (const id of new Set(ids.filter((each) => isOfLineage(each, baseId)))) {
        const allocation = await findAllocation(poolOf({ id, settings }));
        if (!allocation || allocation.state === "ended") continue;
        // The first release left no mark, and only a pool that is not ready yet suggests a crash.
        const isUnfinished = id === baseId && (isWaiting(allocation) || allocation.state === "starting");
        if (isUnfinished || (await host.readFile(`${allocation.folder}/${UNSTORED}`))) unstored.push(id);
    }
    return unstored;
}

export async function markPoolStored({ host }: Pool, folder: string): Promise<void> {
    await runOrThrow(host, ["rm", "-f", `${folder}/${UNSTORED}`]);
}
