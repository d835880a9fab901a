/** Creates a driver pod and its Secret, and leaves no Secret without a pod. */
import type { V1Pod, V1Secret } from "@kubernetes/client-node";
import { Unreachable, UserError } from "../../../common/errors";
import { poll } from "../../../common/poll";
import { ApiBusy, ApiRefusal } from "./api";
import type { KubeConnection } from "./connection";
import { hindranceFrom } from "./diagnosis";
import type { HindranceTimer } from "./hindrance-timer";
import { removeSecret } from "./run-secret";

const MOST_LOST_ANSWERS = 3;
const GATEWAY_TIMEOUT = 504;

/** With no answer, or one from a server that gave up waiting, the request may yet be carried out. */
const mayHaveWorked = (error: unknown): boolean =>
    error instanceof ApiBusy ? error.status === GATEWAY_TIMEOUT : error instanceof Unreachable;

/** A quota that others are using is waited for. */
async function createPod(
    { api, context }: KubeConnection,
    pod: V1Pod,
    timer: HindranceTimer,
): Promise<V1Pod> {
    let failure: unknown;
    let lostAnswers = 0;
    async function attempt(): Promise<V1Pod | undefined> {
        try {
            return (await api.create("pods", pod)) ?? (await api.get<V1Pod>("pods", pod.metadata!.name!));
        } catch (error) {
            failure = error;
            if (mayHaveWorked(error) && ++lostAnswers < MOST_LOST_ANSWERS) return undefined;
            if (!(error instanceof ApiRefusal)) throw error;
            // The quota may be full of this very pod.
            const created = await api.get<V1Pod>("pods", pod.metadata!.name!);
            if (created) return created;
            const hindrance = hindranceFrom(error.answer, "The driver pod cannot be created");
            failure = new UserError(hindrance.problem, hindrance.remedy);
            if (timer.hasRunOut(hindrance)) throw failure;
            context.status(`waiting: ${hindrance.problem}`);
            return undefined;
        }
    }
    return poll(attempt, {
        withinMs: timer.limitMs,
        firstPauseMs: 2000,
        signal: context.signal,
        overdue() {
            throw failure;
        },
    });
}

/** The Secret comes first, and the pod's name is the run's: whatever is cut short can be repeated. */
export async function launch(
    connection: KubeConnection,
    pod: V1Pod,
    secret: V1Secret,
    timer: HindranceTimer,
): Promise<void> {
    const { api } = connection;
    const [name, secretName] = [pod.metadata!.name!, secret.metadata!.name!];
    await api.put("secrets", secret);
    const created = await createPod(connection, pod, timer).catch(async (error: unknown) => {
        if (!mayHaveWorked(error) && !(await api.get("pods", name)))
            await removeSecret(connection, secretName);
        throw error;
    });
    const ownerReferences = [{ apiVersion: "v1", kind: "Pod", name, uid: created.metadata!.uid }];
    await api.patch("secrets", secretName, { metadata: { ownerReferences } });
}
