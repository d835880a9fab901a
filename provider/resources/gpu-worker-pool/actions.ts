import type { Context } from "../../common/context";
import { PartialFailure, Unreachable } from "../../common/errors";
import * as pools from "../../pool";
import type { Allocation, Pool, PoolSettings } from "../../pool";
import { reshaped, type StoredPool } from "./state";

export const poolOf = ({ settings, allocation }: StoredPool, { owner }: Context): Pool => ({
    ...pools.poolOf({ id: owner, settings }),
    stored: allocation,
});

export async function liveAllocation(pool: Pool): Promise<Allocation | undefined> {
    const allocation = await pools.findAllocation(pool);
    return allocation?.state === "ended" ? undefined : allocation;
}

const ended = ({ allocation }: StoredPool): Allocation | undefined =>
    allocation && { ...allocation, state: "ended" };

async function bringUp(pool: Pool, context: Context): Promise<StoredPool> {
    const ensure = pool.spec.wait === false ? pools.ensureQueued : pools.ensureReady;
    return { settings: pool.settings, allocation: await ensure(pool, context) };
}

/** The pool that `state` made. A new `via` that leads to the same machine is used, as the old may be gone. */
async function previousPool(state: StoredPool, { via }: PoolSettings, context: Context): Promise<Pool> {
    if (via === state.settings.via) return poolOf(state, context);
    const renamed = poolOf({ ...state, settings: { ...state.settings, via } }, context);
    const folder = state.allocation?.folder;
    const same = folder !== undefined && (await renamed.host.readFile(`${folder}/job.sh`)) !== undefined;
    return same ? renamed : poolOf(state, context);
}

export async function unstoredId(settings: PoolSettings, { owner }: Context): Promise<string | undefined> {
    return (await pools.unstoredPools(settings, owner))[0];
}

export async function markStored(state: StoredPool, context: Context): Promise<void> {
    const pool = poolOf(state, context);
    const folder = (state.allocation ?? (await pools.findAllocation(pool)))?.folder;
    if (folder) await pools.markPoolStored(pool, folder);
}

export async function create(settings: PoolSettings, context: Context): Promise<StoredPool> {
    // Up to here nothing is made, so a login or scheduler that does not answer leaves no state behind.
    await pools.findAllocation(poolOf({ settings }, context));
    async function makeReady(): Promise<StoredPool> {
        const state = await bringUp({ ...poolOf({ settings }, context), isNew: true }, context);
        // The request of a provider that was killed may have reached the scheduler after we looked for it.
        for (const id of await pools.unstoredPools(settings, context.owner)) {
            if (id !== context.owner) await pools.release(pools.poolOf({ id, settings }), context);
        }
        return state;
    }
    return makeReady().catch((error: unknown) => {
        const mayHoldNodes = error instanceof Unreachable || context.signal.aborted;
        throw mayHoldNodes ? new PartialFailure<StoredPool>(error, { settings, unfinished: true }) : error;
    });
}

export async function update(
    state: StoredPool,
    settings: PoolSettings,
    context: Context,
): Promise<StoredPool> {
    const previous = await previousPool(state, settings, context);
    const live = await liveAllocation(previous);
    const outdated = reshaped(state, settings).length > 0 || previous.spec.via !== settings.via;
    if (outdated) await pools.release(previous, context);
    const pool = poolOf({ settings, allocation: outdated ? undefined : state.allocation }, context);

    // A pool that has ended costs nothing, and stays so until a job needs it.
    if (!settings.keepUp && !state.unfinished && !(live && outdated)) {
        if (live) await pools.renewLease(pool, live.folder);
        return { settings, allocation: live ?? ended(state) };
    }
    return bringUp(pool, context).catch((error: unknown) => {
        throw new PartialFailure<StoredPool>(error, {
            settings,
            allocation: ended(state),
            unfinished: true,
        });
    });
}

export async function refresh(state: StoredPool, context: Context): Promise<StoredPool> {
    const allocation = await pools.findAllocation(poolOf(state, context));
    return { ...state, allocation: allocation ?? ended(state) };
}

export async function remove(state: StoredPool, context: Context): Promise<void> {
    const pool = poolOf(state, context);
    await pools.release(pool, context);
    if (state.allocation) await pools.removeSecrets(pool, state.allocation.folder);
}
