import { changedKeys } from "../../common/digest";
import { type Allocation, type PoolSettings, shapeOf } from "../../pool";

export interface StoredPool {
    settings: PoolSettings;
    /** The last one seen. A job may have made a newer one, so the scheduler is asked before anything is done. */
    allocation?: Allocation;
    /** An `up` stopped before the pool was ready. */
    unfinished?: boolean;
}

export const reshaped = (state: StoredPool, settings: PoolSettings): string[] =>
    changedKeys(shapeOf(state.settings), shapeOf(settings));

export function outputs({ allocation }: StoredPool): Record<string, unknown> {
    return {
        state: allocation?.state ?? "ended",
        jobId: allocation?.jobId ?? "",
        masterUrl: allocation?.state === "ended" ? "" : (allocation?.masterUrl ?? ""),
        folder: allocation?.folder ?? "",
    };
}
