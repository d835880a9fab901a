/** Asks the API server how a run is doing. */
import type { CoreV1Event, V1Pod } from "@kubernetes/client-node";
import { ignoring, UserError } from "../../../common/errors";
import { sleep } from "../../../common/sleep";
import type { Observation } from "../../run/driver";
import type { Run } from "../../run/record";
import { ApiRefusal } from "./api";
import type { KubeConnection } from "./connection";
import {
    culpritOf,
    driverStatusOf,
    endingIn,
    endingOf,
    type Hindrance,
    hindranceIn,
    hindranceOf,
    refusalIn,
} from "./diagnosis";
import type { HindranceTimer } from "./hindrance-timer";
import { applicationIdOf, driverPodOf, executorsOf } from "./names";

/** How often the slower questions are asked: those about executors, events and logs. */
const CLOSER_LOOK_MS = 3000;

export class Observer {
    /** The driver pod as it was last seen, and the point in the cluster's history at which that was. */
    private last?: { pod: V1Pod; resourceVersion: string };
    private closerLook?: { at: number; found: Hindrance | undefined };

    constructor(
        private readonly connection: KubeConnection,
        private readonly timer: HindranceTimer,
    ) {}

    async inCluster(run: Run): Promise<Observation> {
        const pod = await this.driverPod(run);
        if (!pod) return (run.seen && (await this.endingInEvents(run))) || { state: "absent" };
        const applicationId = applicationIdOf(run);
        const ending = endingOf(pod);
        const finishedAt = driverStatusOf(pod)?.state?.terminated?.finishedAt;
        if (ending)
            return { applicationId, endedAt: finishedAt && new Date(finishedAt).getTime(), ...ending };
        if (driverStatusOf(pod)?.state?.running) {
            const recent = { container: culpritOf(pod), tailLines: 500, sinceSeconds: 60 };
            return this.whileDriverRuns(run, () => this.connection.api.log(driverPodOf(run), recent));
        }
        const hindrance = await this.whyPending(pod, "The driver pod", (ask) => this.nowAndThen(ask));
        return {
            applicationId,
            ...(hindrance
                ? this.judge(hindrance)
                : { state: "waiting", detail: "the driver pod is starting" }),
        };
    }

    /** A driver with no executor waits for ever, so look for what keeps them away. */
    async whileDriverRuns(run: Run, recentLog: () => Promise<string>): Promise<Observation> {
        const hindrance = await this.nowAndThen(async () => {
            const some = async (phase: string): Promise<V1Pod | undefined> => {
                const query = {
                    labelSelector: executorsOf(run),
                    fieldSelector: `status.phase=${phase}`,
                    limit: 1,
                };
                return (await this.connection.api.list<V1Pod>("pods", query)).items[0];
            };
            if (await some("Running")) return undefined;
            const pending = await some("Pending");
            return pending ? this.whyPending(pending, "An executor pod") : refusalIn(await recentLog());
        });
        if (!hindrance) this.timer.reset();
        return {
            applicationId: applicationIdOf(run),
            ...(hindrance ? this.judge(hindrance) : { state: "running" }),
        };
    }

    /** Resolves when the driver pod changes. Each call watches on from the last look, so a broken watch loses nothing. */
    async waitForChange(run: Run, signal: AbortSignal): Promise<void> {
        if (this.last?.pod.metadata?.name === driverPodOf(run)) {
            const changes = this.connection.api.watchPod(
                driverPodOf(run),
                { resourceVersion: this.last.resourceVersion },
                signal,
            );
            const first = await changes.next().catch(() => undefined);
            await changes.return(undefined);
            if (first?.value) return;
        }
        await sleep(10_000, signal).catch(() => {});
    }

    private async driverPod(run: Run): Promise<V1Pod | undefined> {
        const name = driverPodOf(run);
        const { items, metadata } = await this.connection.api.list<V1Pod>("pods", {
            fieldSelector: `metadata.name=${name}`,
        });
        const [pod] = items;
        if (pod) this.last = { pod, resourceVersion: metadata.resourceVersion };
        return (
            pod ??
            (this.last?.pod.metadata?.name === name
                ? this.finalState(name, this.last.resourceVersion)
                : undefined)
        );
    }

    /** A pod that went between two looks has left its last state in the cluster's recent history. */
    private async finalState(name: string, resourceVersion: string): Promise<V1Pod | undefined> {
        const { api, context } = this.connection;
        for await (const { type, object } of api.watchPod(
            name,
            { resourceVersion, timeoutSeconds: 5 },
            context.signal,
        )) {
            if (type === "DELETED") return endingOf(object) && object;
        }
        return undefined;
    }

    /** Events outlast a pod, by an hour on most clusters. */
    private async endingInEvents(run: Run): Promise<Observation | undefined> {
        const fieldSelector = `involvedObject.kind=Pod,involvedObject.name=${driverPodOf(run)}`;
        const events = await this.connection.api
            .list<CoreV1Event>("events", { fieldSelector })
            .catch(ignoring(ApiRefusal));
        return endingIn(events?.items ?? []);
    }

    private async whyPending(
        pod: V1Pod,
        subject: string,
        when = (ask: Question) => ask(),
    ): Promise<Hindrance | undefined> {
        const fieldSelector = `involvedObject.uid=${pod.metadata!.uid},type=Warning`;
        const events = async (): Promise<Hindrance | undefined> =>
            hindranceIn(
                (await this.connection.api.list<CoreV1Event>("events", { fieldSelector })).items,
                subject,
            );
        return hindranceOf(pod, subject) ?? when(events);
    }

    private async nowAndThen(ask: Question): Promise<Hindrance | undefined> {
        if (!this.closerLook || Date.now() - this.closerLook.at >= CLOSER_LOOK_MS) {
            // These answers only explain a wait, so one that cannot be had changes nothing.
            const found = await ask().catch((error: unknown) => {
                if (!(error instanceof UserError)) throw error;
                return error instanceof ApiRefusal ? undefined : this.closerLook?.found;
            });
            this.closerLook = { at: Date.now(), found };
        }
        return this.closerLook.found;
    }

    private judge(hindrance: Hindrance): Observation {
        if (!this.timer.hasRunOut(hindrance))
            return {
                state: "waiting",
                detail: hindrance.problem,
                lacksRoom: /Insufficient|Too many pods|quota/.test(hindrance.problem),
            };
        this.timer.reset();
        this.closerLook = undefined;
        return { state: "failed", detail: `${hindrance.problem} ${hindrance.remedy}`, lingers: true };
    }
}

type Question = () => Promise<Hindrance | undefined>;
