/** A spare's driver pod watches two files of the run's Secret, and leaves its receipt in its termination message. */
import type { V1Pod } from "@kubernetes/client-node";
import { localHost } from "../../../host";
import type { Run } from "../../run/record";
import { mailboxOnHost } from "../../run/spare/mailbox";
import type { Mailbox, Spares } from "../../run/spare/types";
import { ApiRefusal } from "./api";
import type { KubeConnection } from "./connection";
import { driverStatusOf, RECEIPT } from "./diagnosis";
import { driverPodOf, RUN_FOLDER, secretOf } from "./names";
import { slotKey } from "./run-secret";
import { usesS3 } from "./settings";
import { placeInFolder, stagingFolder } from "./staging";

function mailboxOfPod({ api, job, context }: KubeConnection, run: Run): Mailbox {
    return {
        address: { mailbox: RUN_FOLDER, receipt: "/dev/termination-log" },
        mayRestart: true,
        async send(name, text) {
            try {
                await api.patch("secrets", secretOf(run), {
                    data: { [slotKey(name)]: Buffer.from(text).toString("base64") },
                });
                // The kubelet renews a pod's volumes when the pod changes, and otherwise only once a minute.
                const annotations = { [`sparkyard-${name}`]: new Date().toISOString() };
                await api.patch("pods", driverPodOf(run), { metadata: { annotations } });
            } catch (error) {
                // The next look at the run shows that its pod has gone.
                if (!(error instanceof ApiRefusal && error.status === 404)) throw error;
            }
        },
        place: job.cluster.staging
            ? async (file) => placeInFolder((await stagingFolder(job, context))!, file, context)
            : undefined,
        async wasTaken() {
            const pod = await api.get<V1Pod>("pods", driverPodOf(run));
            const ended = pod && driverStatusOf(pod)?.state?.terminated;
            // Any other message is the kubelet's, for a container that it has lost.
            if (!ended || (ended.message && ended.message !== RECEIPT)) return undefined;
            return ended.message === RECEIPT;
        },
    };
}

export const sparesInNamespace = (connection: KubeConnection): Spares => ({
    mailbox: async (run) =>
        run.deployMode === "cluster"
            ? mailboxOfPod(connection, run)
            : mailboxOnHost(localHost, run, connection.context),
    // Spark gives up on executors that a quota refuses, sooner than a spare can end.
    mustMakeWay: () =>
        connection.api.list("resourcequotas", { limit: 1 }).then(
            ({ items }) => items.length > 0,
            () => true,
        ),
    async keys() {
        const { job, context } = connection;
        return usesS3(job, job.cluster) ? (await import("./s3")).keysOfRun(job, context) : undefined;
    },
});
