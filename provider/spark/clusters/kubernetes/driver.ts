import type { V1Pod } from "@kubernetes/client-node";
import type { Context } from "../../../common/context";
import { messageOf } from "../../../common/errors";
import { localHost } from "../../../host";
import { ledgerInConfigMaps } from "../../../ledger/config-maps";
import type { Job } from "../../job/schema";
import type { ClusterDriver, Observation } from "../../run/driver";
import { processDriver } from "../../run/process";
import type { Run } from "../../run/record";
import { untilStopped } from "../../run/stopping";
import { connect } from "./connection";
import { withImageSpark } from "./connector";
import { DELETE_EXECUTORS, withExecutorAdvice } from "./diagnosis";
import { executorLogsInPods } from "./executor-logs";
import { HindranceTimer } from "./hindrance-timer";
import { driverPodOf, executorsOf, jobLabels, ofJob, ofRun, secretOf } from "./names";
import { Observer } from "./observer";
import { PodLog } from "./pod-log";
import { refuseForDriverPod, refuseIneffective } from "./refusals";
import { removeSecret } from "./run-secret";
import type { KubernetesSettings } from "./settings";
import { sparesInNamespace } from "./spares";
import { abandon, artifactsDir, stagingFolder } from "./staging";

export async function openKubernetes(
    given: Job<KubernetesSettings>,
    context: Context,
): Promise<ClusterDriver> {
    const connection = await connect(withImageSpark(given, given.cluster.image), context);
    const { job, api } = connection;
    const timer = new HindranceTimer(job.cluster, context);
    const observer = new Observer(connection, timer);
    const local = processDriver(localHost, context);

    const podLog = new PodLog(api);
    const logOf = (run: Run) => (run.deployMode === "cluster" ? podLog : local);
    const driverOutput = (run: Run): Promise<string> => logOf(run).driverOutput(run);

    async function observe(run: Run): Promise<Observation> {
        if (run.deployMode === "cluster") return observer.inCluster(run);
        const own = await local.observe(run);
        return own.state === "running" ? observer.whileDriverRuns(run, () => driverOutput(run)) : own;
    }

    async function removePods(labelSelector: string): Promise<void> {
        // A driver that is shutting down may yet create an executor, so ask until none is left.
        async function removeRemaining(): Promise<boolean> {
            const { items } = await api.list("pods", { labelSelector, limit: 1 });
            if (items.length > 0) await api.removeAll("pods", labelSelector);
            return items.length === 0;
        }
        const remedy = `Look for a lost node or a finalizer: kubectl get pods -n ${api.namespace} -l ${labelSelector}`;
        // A pod that has ended goes almost at once.
        await untilStopped(removeRemaining, { what: "A pod of the job", remedy, firstPauseMs: 40 }, context);
    }

    /** An ended pod stays for its log. */
    async function removeRunningPods(run: Run): Promise<void> {
        const [driver] = await Promise.all([
            api.get<V1Pod>("pods", driverPodOf(run)),
            job.conf?.[DELETE_EXECUTORS] !== "false" && api.removeAll("pods", executorsOf(run)),
        ]);
        const statuses = driver?.status?.containerStatuses ?? [];
        if (statuses.some(({ state }) => state?.running)) await api.remove("pods", driverPodOf(run));
    }

    return {
        address: `${api.server}, namespace ${api.namespace}`,
        ledger: ledgerInConfigMaps(api, jobLabels(context)),
        ...(job.cluster.deployMode === "cluster" && {
            artifacts: { usualDir: artifactsDir(job.cluster), isDriverAnotherUser: true },
        }),
        spares: sparesInNamespace(connection),

        async prepare(run, contents) {
            refuseIneffective(contents.properties);
            if (run.deployMode === "client")
                return (await import("./client-mode")).prepareOnThisMachine(connection, run, contents);
            refuseForDriverPod({ ...contents.properties, ...job.conf });
            return (await import("./cluster-mode")).prepareInCluster(connection, run, contents, timer);
        },

        observe: async (run) => withExecutorAdvice(await observe(run), () => driverOutput(run)),
        waitForChange: (run, signal) => observer.waitForChange(run, signal),
        driverOutput,
        recentOutput: (run) => logOf(run).recentOutput(run),
        openLog: (run) => logOf(run).openLog(run),
        executorLogs: (run) => executorLogsInPods(run, api),
        document: (run, name) => logOf(run).document(run, name),

        async stop(run) {
            await local.stop(run);
            await removePods(ofRun(run));
        },

        async afterEnd(run, isOnRecord) {
            // The credentials go even where the verdict could not be recorded.
            await removeSecret(connection, secretOf(run));
            if (!isOnRecord) return;
            await removeRunningPods(run).catch((error: unknown) => {
                const command = `kubectl get pods -n ${api.namespace} -l ${ofRun(run)}`;
                context.warn(`Pods of the run may still be running. ${messageOf(error)} See: ${command}`);
            });
        },

        async cleanUp(run) {
            await removePods(ofRun(run));
            const leftovers = ["secrets", "configmaps", "services"] as const;
            await Promise.all([
                local.cleanUp(run),
                ...leftovers.map((kind) => api.removeAll(kind, ofRun(run))),
            ]);
            const staged = run.uses.find((uri) => uri.endsWith(`/${context.owner}`));
            if (staged && staged !== (await stagingFolder(job, context))?.uri)
                await abandon(staged, job, context);
        },

        async destroy() {
            await removePods(ofJob(context));
            await api.removeAll("secrets", ofJob(context));
            const folder = await stagingFolder(job, context);
            await folder?.store.remove(folder.path);
        },
    };
}
