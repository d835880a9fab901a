import { changedKeys } from "../../common/digest";
import type { PoolSettings } from "../../pool";
import type { Lifecycle } from "../lifecycle";
import { create, liveAllocation, markStored, poolOf, refresh, remove, unstoredId, update } from "./actions";
import { check, schema } from "./inputs";
import { outputs, reshaped, type StoredPool } from "./state";

export const gpuWorkerPool: Lifecycle<PoolSettings, StoredPool> = {
    stateVersion: 1,
    schema,
    check,

    async diff(state, settings, context) {
        const changed = changedKeys(state.settings, settings);
        if (changed.length > 0) {
            const effect =
                reshaped(state, settings).length > 0
                    ? ": a running pool is released and allocated again"
                    : "";
            return [`${changed.join(", ")} changed${effect}`];
        }
        if (state.unfinished) return ["the last `up` did not get the pool ready"];
        if (!settings.keepUp) return [];
        const allocation = await liveAllocation(poolOf(state, context));
        return allocation?.state === "ready" || (allocation && settings.wait === false)
            ? []
            : [`the pool is ${allocation?.state ?? "ended"}, and keepUp is set`];
    },

    unstoredId,
    markStored,
    create,
    update,
    read: refresh,
    delete: remove,
    workOf: ({ settings }) => settings,
    outputs,
};
