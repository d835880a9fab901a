import { InputError } from "../../../common/errors";
import { type PoolCluster, poolCluster } from "../../../pool/pool";
import { refuseJarVariables } from "../../job/checks";
import type { ClusterKind } from "../kind";
import { checkFit, defaultsFor } from "./target";

export const pool: ClusterKind<PoolCluster> = {
    schema: poolCluster,
    runsScripts: true,
    access: ({ via }) => ({ via }),

    settings: {
        kind: { reruns: true, path: false },
        id: { reruns: false, path: false },
        via: { reruns: false, path: false },
        settings: {
            // Where and how large the pool is does not count: a finished job is not worth new node-hours for that.
            reruns: ({ settings: { oapMllib, conf = {} } }, { isCredential }) => ({
                oapMllib: oapMllib !== undefined,
                conf: Object.fromEntries(Object.entries(conf).filter(([key]) => !isCredential(key))),
            }),
            path: false,
        },
    },

    check(job, { settings }, context) {
        if (job.sparkHome) {
            throw new InputError(
                "sparkHome",
                "a job on a pool uses the pool's Spark.",
                "Set it on the pool.",
            );
        }
        refuseJarVariables(job, context);
        checkFit(job, settings);
    },

    defaults: (job, { settings }) => defaultsFor(job, settings),

    open: async (job, context) => (await import("./driver")).openPool(job, context),
    upkeep: async () => (await import("./upkeep")).upkeep,
};
