import { z } from "zod";
import { count, sshHost } from "../../../common/schemas";
import { hostFor } from "../../../host";
import { EXECUTOR_GPUS, TASK_GPUS } from "../../job/sizing";
import type { Target } from "../../submit/plan";
import type { ClusterKind } from "../kind";

export const localSchema = z.strictObject({
    kind: z.literal("local"),
    threads: z.union([count, z.literal("*")], 'must be a whole number or "*".').optional(),
    maxFailures: count.optional(),
    via: sshHost.optional(),
});

type LocalCluster = z.infer<typeof localSchema>;

export function localTarget({ threads = "*", maxFailures }: LocalCluster): Target {
    return {
        master: maxFailures === undefined ? `local[${threads}]` : `local[${threads},${maxFailures}]`,
        deployMode: "client",
        // Nothing outside has to reach this driver, and a laptop's address changes with its network.
        defaults: { "spark.driver.host": "127.0.0.1", "spark.driver.bindAddress": "127.0.0.1" },
        // There is no executor to hold a GPU, so a task that asked for one would wait for ever.
        finish: ({ [EXECUTOR_GPUS]: executors, [TASK_GPUS]: tasks, ...conf }) => conf,
    };
}

export const local: ClusterKind<LocalCluster> = {
    schema: localSchema,
    settings: {
        kind: { reruns: true, path: false },
        threads: { reruns: ({ threads = "*" }) => ({ threads }), path: false },
        maxFailures: { reruns: false, path: false },
        via: { reruns: false, path: false },
    },
    access: ({ via }) => ({ via }),
    keepsWarm: true,

    async open(job, context) {
        const { ledgerOnHost } = await import("../../../ledger/host");
        const { prepareSubmission } = await import("../../submit/on-host");
        const { processDriver } = await import("../../run/process");
        const { mailboxOnHost } = await import("../../run/spare/mailbox");
        const host = hostFor(job.cluster.via);
        const recipe = { host, sharesFiles: true, target: () => localTarget(job.cluster) };
        return {
            ...processDriver(host, context),
            ledger: await ledgerOnHost(host, "local", context),
            spares: { mailbox: (run) => mailboxOnHost(host, run, context) },
            prepare: (run, contents) => prepareSubmission(job, run, contents, recipe, context),
        };
    },
};
