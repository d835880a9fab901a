/** What a pod's status means for a run. Pure. */
import type { CoreV1Event, V1Container, V1ContainerStatus, V1Pod } from "@kubernetes/client-node";
import type { Observation } from "../../run/driver";
import { isSignalCode, namesOwnLimit } from "../../run/interruption";
import { remedyFor } from "./api";
import { DRIVER_CONTAINER } from "./driver-conf";
import { DRIVER_ANNOTATION } from "./names";

/** Something that keeps a run from getting on. */
export interface Hindrance {
    problem: string;
    remedy: string;
    /** Waiting cannot help, as it can while a cluster adds nodes or a registry recovers. */
    hopeless: boolean;
}

export type Ending = Observation & { state: "succeeded" | "failed" };

/** How long a container may outlast its grace period. */
const KILL_MS = 5000;
/** What spare.py leaves as its termination message once it has taken an order. */
export const RECEIPT = "sparkyard: taken";
const IMAGE_REMEDY = "Check cluster.image and cluster.imagePullSecrets.";
const MISSING_IMAGE = /not found|unauthorized|denied|manifest unknown|authorization failed|no basic auth/i;

const sentence = (text: string | undefined): string =>
    (text ?? "no reason given").trim().replace(/\.*$/, ".");

const containersOf = ({ status }: V1Pod): V1ContainerStatus[] => [
    ...(status?.initContainerStatuses ?? []),
    ...(status?.containerStatuses ?? []),
];

/** The first release did not name it, but only the driver is told the address to bind. */
function driverOf({ metadata, spec }: V1Pod): V1Container {
    const { containers } = spec!;
    const named = metadata?.annotations?.[DRIVER_ANNOTATION] ?? DRIVER_CONTAINER;
    const isDriver = ({ env }: V1Container) => env?.some(({ name }) => name === "SPARK_DRIVER_BIND_ADDRESS");
    return containers.find(({ name }) => name === named) ?? containers.find(isDriver) ?? containers[0]!;
}

const driverContainerOf = (pod: V1Pod): string => driverOf(pod).name;

export function driverStatusOf(pod: V1Pod): V1ContainerStatus | undefined {
    return pod.status?.containerStatuses?.find(({ name }) => name === driverContainerOf(pod));
}

/** The container whose log explains a failure. */
export function culpritOf(pod: V1Pod): string {
    const failedEarly = pod.status?.initContainerStatuses?.find(({ state }) => state?.terminated?.exitCode);
    return (!driverStatusOf(pod)?.state?.terminated && failedEarly?.name) || driverContainerOf(pod);
}

const timeOf = (stamp: Date | string | undefined): number => (stamp ? new Date(stamp).getTime() : Infinity);

/** The kubelet does not say when it turned on a pod. That was no more than the grace period before the last container's end. */
function earliestStop(pod: V1Pod): number {
    const ends = containersOf(pod).map(({ state }) => timeOf(state?.terminated?.finishedAt));
    const graceMs = (pod.spec?.terminationGracePeriodSeconds ?? 30) * 1000;
    return Math.max(0, ...ends.filter(Number.isFinite)) - graceMs - KILL_MS;
}

function takenAway({ reason = "", message }: { reason?: string; message?: string }): Ending {
    const verb = /^Preempt/.test(reason) ? "preempted" : "evicted";
    const account = `The driver pod was ${verb} (${reason}): ${sentence(message)}`;
    if (namesOwnLimit(account)) return { state: "failed", detail: `${account} Raise that limit.` };
    const remedy = "Set `retries`, have the script checkpoint, or give it a steadier node.";
    return { state: "failed", detail: `${account} ${remedy}`, interrupted: true };
}

/** Of a pod that is gone. The Eviction API leaves no event that a deletion does not. */
export function endingIn(events: CoreV1Event[]): Ending | undefined {
    const cause = events.findLast(({ reason = "" }) =>
        /^(Preempted|Evicted|TaintManagerEviction)$/.test(reason),
    );
    return cause && !cause.message?.startsWith("Cancelling") ? takenAway(cause) : undefined;
}

/** Why and since when a pod is being taken away, by the cluster or by a person. */
function interruptionOf(pod: V1Pod): { since: number; ending: Ending } | undefined {
    const { metadata, spec, status } = pod;
    const disruption = status?.conditions?.find(
        (each) => each.type === "DisruptionTarget" && each.status === "True",
    );
    const byKubelet = status?.phase === "Failed" && status.reason ? status : undefined;
    const deletedAt =
        timeOf(metadata?.deletionTimestamp) - (metadata?.deletionGracePeriodSeconds ?? 0) * 1000;
    const stopped = (detail: string): Ending => ({ state: "failed", detail, killed: true });

    if (byKubelet?.reason === "DeadlineExceeded") {
        const deadline = timeOf(status?.startTime) + (spec?.activeDeadlineSeconds ?? Infinity) * 1000;
        const since = Number.isFinite(deadline) ? deadline : earliestStop(pod);
        return { since, ending: stopped("The driver pod was stopped at its deadline.") };
    }
    const cause = byKubelet ?? disruption;
    if (cause) {
        return {
            since: disruption ? timeOf(disruption.lastTransitionTime) : earliestStop(pod),
            ending: takenAway(cause),
        };
    }
    return deletedAt < Infinity
        ? { since: deletedAt, ending: stopped("The driver pod was deleted.") }
        : undefined;
}

/** How a driver ended, by its own container: a sidecar may keep the pod running, or fail after it. */
export function endingOf(pod: V1Pod): Ending | undefined {
    const failed = (detail: string): Ending => ({ state: "failed", detail });
    const ended = driverStatusOf(pod)?.state?.terminated;
    // A program that is told to stop may well exit with 0, and has still not finished.
    const interruption = interruptionOf(pod);
    if (interruption && interruption.since <= timeOf(ended?.finishedAt))
        return { ...interruption.ending, lingers: true };

    if (ended?.exitCode === 0) return { state: "succeeded" };
    if (ended?.reason === "OOMKilled") {
        const limit = driverOf(pod).resources?.limits?.memory;
        return failed(`The driver was OOMKilled at its memory limit of ${limit}.`);
    }
    if (ended) {
        const words = ended.message && ended.message !== RECEIPT ? `: ${sentence(ended.message)}` : ".";
        // The runtime knows no reason for a container that went down with its node.
        const interrupted = isSignalCode(ended.exitCode) || ended.reason === "Unknown";
        return { ...failed(`Its driver exited with code ${ended.exitCode}${words}`), interrupted };
    }
    if (pod.status?.phase !== "Failed") return undefined;
    return failed(`The driver pod failed in its container ${culpritOf(pod)}, before the driver started.`);
}

/** Why a pod does not start. `subject` names it, as in "The driver pod". */
export function hindranceOf(pod: V1Pod, subject: string): Hindrance | undefined {
    const scheduling = pod.status?.conditions?.find(({ type }) => type === "PodScheduled");
    if (scheduling?.reason === "Unschedulable") {
        return {
            problem: `${subject} cannot be scheduled: ${sentence(scheduling.message?.replace(/ (no new claims|preemption:).*/, ""))}`,
            remedy: "Ask for less, check cluster.nodeSelector and cluster.tolerations, or give an autoscaler a longer cluster.pendingTimeout.",
            hopeless: false,
        };
    }
    for (const { state, image } of containersOf(pod)) {
        const { reason = "", message = "" } = state?.waiting ?? {};
        if (/Image/.test(reason)) {
            const hopeless = /InvalidImageName|NeverPull/.test(reason) || MISSING_IMAGE.test(message);
            return {
                problem: `${subject} cannot pull the image ${image}: ${sentence(message)}`,
                remedy: IMAGE_REMEDY,
                hopeless,
            };
        }
        if (/^CreateContainer/.test(reason)) {
            const remedy = "Check the pod template, and the Secrets and ConfigMaps that it names.";
            return { problem: `${subject} cannot start: ${sentence(message)}`, remedy, hopeless: false };
        }
    }
    return undefined;
}

/** A volume or a network that cannot be set up shows only in a pod's events. */
export function hindranceIn(events: CoreV1Event[], subject: string): Hindrance | undefined {
    const event = events.findLast(({ reason = "" }) =>
        /^Failed(Mount|AttachVolume|CreatePodSandBox)/.test(reason),
    );
    const remedy = "Check cluster.volumes and the pod templates.";
    return (
        event && { problem: `${subject} cannot start: ${sentence(event.message)}`, remedy, hopeless: false }
    );
}

/** The API server's refusal to create a pod. A quota frees up again, unless nothing is using it. */
export function hindranceFrom(answer: string, attempt: string): Hindrance {
    const inUse = /exceeded quota.*used: (.*), limited/.exec(answer)?.[1] ?? "";
    return {
        problem: `${attempt}: ${sentence(answer)}`,
        remedy: remedyFor(403, answer) ?? "Check the namespace's admission rules.",
        hopeless: !/=[1-9]/.test(inUse),
    };
}

const REFUSAL =
    /(pods|persistentvolumeclaims)( "[^"]*")? is forbidden: .*?(?=\. Received status|, metadata=|$)/m;

/** A driver that may not create executors says so only in its log. */
export function refusalIn(driverLog: string): Hindrance | undefined {
    const line = driverLog.split("\n").findLast((each) => REFUSAL.test(each));
    return line ? hindranceFrom(REFUSAL.exec(line)![0], "The driver cannot create executors") : undefined;
}

export const DELETE_EXECUTORS = "spark.kubernetes.executor.deleteOnTermination";

/** With exit code 11 Spark gives up on executors that keep failing or cannot be created. */
export async function withExecutorAdvice(
    observation: Observation,
    driverLog: () => Promise<string>,
): Promise<Observation> {
    if (!observation.detail?.endsWith("exited with code 11.")) return observation;
    const refusal = refusalIn(await driverLog());
    const advice = refusal
        ? `${refusal.problem} ${refusal.remedy}`
        : `Its executors kept failing. To keep their pods for kubectl logs, set ${DELETE_EXECUTORS} to false.`;
    return { ...observation, detail: `${observation.detail} ${advice}` };
}
