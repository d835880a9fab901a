/** The logs of a run's executors, for as long as their pods exist. */
import type { V1Container, V1Pod } from "@kubernetes/client-node";
import type { ExecutorLogs } from "../../run/executor-logs";
import type { Run } from "../../run/record";
import type { Api } from "./api";
import { DELETE_EXECUTORS } from "./diagnosis";
import { executorsOf } from "./names";
import { containerLog } from "./pod-log";

/** A pod template may name it, and webhooks put theirs before it. */
function executorContainerOf({ spec }: V1Pod): string {
    const isExecutor = ({ env }: V1Container) => env?.some(({ name }) => name === "SPARK_EXECUTOR_ID");
    return (spec!.containers.find(isExecutor) ?? spec!.containers[0]!).name;
}

export function executorLogsInPods(run: Run, api: Api): ExecutorLogs {
    return {
        async list() {
            const { items } = await api.list<V1Pod>("pods", { labelSelector: executorsOf(run) });
            return items.map((pod) => {
                const [name, container] = [pod.metadata!.name!, executorContainerOf(pod)];
                return {
                    id: pod.metadata!.labels!["spark-exec-id"] ?? name,
                    application: name.replace(/-exec-\d+$/, ""),
                    openLog: () => containerLog(api, name, async () => container),
                };
            });
        },
        whyMissing: () =>
            `An executor's log goes with its pod, which Spark deletes when the executor ends. To keep the pods until the job's next run, set ${DELETE_EXECUTORS} to "false" in \`conf\`.`,
    };
}
