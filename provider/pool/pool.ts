import { z } from "zod";
import { digestOf } from "../common/digest";
import { sshHost } from "../common/schemas";
import { type Host, hostFor } from "../host";
import { type Scheduler, schedulerOf } from "./schedulers";
import { type PoolSettings, poolSettings, type PoolSpec, shapeOf, specOf } from "./settings";

export const JOB_NAME_PREFIX = "yard-";

/** `pool.cluster`, as the SDK makes it. */
export const poolCluster = z.strictObject({
    kind: z.literal("pool"),
    id: z.string().regex(/^[0-9a-f]{20}$/, "is not a pool's id. Pass `pool.cluster` as it is."),
    via: sshHost.optional(),
    settings: poolSettings,
});

export type PoolCluster = z.infer<typeof poolCluster>;

/** A pool, whether or not it has an allocation now. */
export interface Pool {
    /** The scheduler's name for each of its allocations. */
    readonly jobName: string;
    readonly settings: PoolSettings;
    readonly spec: PoolSpec;
    /** Tells whether an allocation was made from these settings. */
    readonly shape: string;
    readonly host: Host;
    readonly scheduler: Scheduler;
    /** Set during the create of its resource, which no state has stored yet. */
    readonly isNew?: boolean;
    /** The last allocation that Pulumi's state knows of. */
    readonly stored?: { jobId: string; folder: string };
}

/** `id` is the id of the pool's resource. */
export function poolOf({ id, settings }: Pick<PoolCluster, "id" | "settings">): Pool {
    const spec = specOf(settings);
    return {
        jobName: JOB_NAME_PREFIX + id,
        settings,
        spec,
        shape: digestOf(shapeOf(settings)),
        host: hostFor(spec.via),
        scheduler: schedulerOf(spec),
    };
}

/** The pool for a caller that stays, and may need the nodes again in a moment. */
export function attended(pool: Pool): Pool {
    const { idleTimeout } = specOf({ ...pool.settings, wait: true });
    return { ...pool, spec: { ...pool.spec, wait: true, idleTimeout } };
}
