/**
 * The logs of a run's executors. YARN knows only containers, so each container's own logs have to tell which
 * executor it was.
 */
import type { Context } from "../../../common/context";
import { ignoring, UserError } from "../../../common/errors";
import { poll } from "../../../common/poll";
import { KIB } from "../../../common/units";
import { logReader } from "../../../host/log-reader";
import { mapInParallel } from "../../../storage/parallel";
import { DRIVER, type Executor, type ExecutorLogs, searchOf } from "../../run/executor-logs";
import type { Run } from "../../run/record";
import { aggregatedFiles, logInFile, logsInFile } from "./aggregated-logs";
import { endOf, type Opener } from "./byte-stream";
import type { YarnConnection } from "./connection";
import { containerLogReader, driverLogReader, isMoving, LOGS, MOVING_MS, partsFrom } from "./logs";
import { type Container, containerAt, containerOf, partsFromNode, tailFromNode } from "./node-logs";
import { type Application, hasEnded } from "./resource-manager";
import { tagOf } from "./target";

/** A node copies it to the container's logs, unless the site forbids that. It holds secrets, and is never shown. */
const LAUNCH_SCRIPT = "launch_container.sh";
const SEARCHED_BYTES = 64 * KIB;
const CONTAINERS_AT_ONCE = 8;
/** The readers of many executors share one answer about their application. */
const FRESH_MS = 1000;
/** How the application master's log names a container that it launches, or has lost. */
const MENTION = /\b(container_\w+) on host:? ([\w.-]*\w)(?: for executor with ID (\d+))?/g;

/** What the end of a launch script, or the start of an stderr, says that its container ran. */
export function executorIdIn(log: string, text: string): string | undefined {
    if (log !== LAUNCH_SCRIPT) return /Starting executor ID (\d+) on host/.exec(text)?.[1];
    const command = text.slice(text.lastIndexOf("\nexec "));
    if (command.includes(" org.apache.spark.deploy.yarn.ApplicationMaster ")) return DRIVER;
    return / --executor-id '?(\d+)/.exec(command)?.[1];
}

async function startOf(pieces: Iterable<Buffer> | AsyncIterable<Buffer>): Promise<string> {
    let text = "";
    for await (const piece of pieces) {
        text += piece.toString("latin1", 0, SEARCHED_BYTES);
        if (text.length >= SEARCHED_BYTES) break;
    }
    return text;
}

function attemptOf(container: string): string {
    const [cluster, number, attempt] = container.split("_").slice(-4);
    return `appattempt_${cluster}_${number}_${attempt?.padStart(6, "0")}`;
}

/** The executors of one application. */
class ApplicationLogs {
    /** By container. */
    private readonly executors = new Map<string, Executor>();
    /** The address of each container's node. */
    private readonly nodes = new Map<string, string>();
    private readonly mentions;
    private askedAt = 0;
    private isWhole = false;

    constructor(
        private application: Application,
        private readonly yarn: YarnConnection,
        private readonly context: Context,
    ) {
        this.mentions = searchOf(
            driverLogReader(() => this.current(), yarn, context),
            MENTION,
        );
    }

    async list(): Promise<Executor[]> {
        const settled = async (): Promise<boolean> => !isMoving(await this.current());
        const { signal } = this.context;
        await poll(settled, { withinMs: MOVING_MS, firstPauseMs: FRESH_MS, signal, overdue: () => true });
        if (hasEnded(this.application) && !this.isWhole) await this.searchFiles();
        if (!this.isWhole) await this.searchNodes();
        return [...this.executors.values()];
    }

    private async current(): Promise<Application> {
        if (Date.now() - this.askedAt >= FRESH_MS) {
            this.application =
                (await this.yarn.resourceManager.application(this.application.id)) ?? this.application;
            this.askedAt = Date.now();
        }
        return this.application;
    }

    private add(container: string, id: string | undefined, openLog: Executor["openLog"]): void {
        if (id !== undefined)
            this.executors.set(container, { id, application: attemptOf(container), openLog });
    }

    private async searchFiles(): Promise<void> {
        for await (const { open } of aggregatedFiles(this.application, this.yarn, this.context)) {
            await this.searchFile(open);
            this.isWhole = this.application.logAggregationStatus === "SUCCEEDED";
        }
    }

    private async searchFile(open: Opener): Promise<void> {
        for await (const { container, name, pieces } of logsInFile(open)) {
            if (this.executors.has(container) || (name !== LAUNCH_SCRIPT && name !== "stderr")) continue;
            const text =
                name === "stderr" ? await startOf(pieces) : (await endOf(pieces, SEARCHED_BYTES)).bytes;
            const sourceOf = (log: string) =>
                async function* (offset: number) {
                    const stored = await logInFile(open, container, log);
                    if (stored) yield* partsFrom(offset, stored);
                };
            this.add(container, executorIdIn(name, text.toString()), () => logReader(...LOGS.map(sourceOf)));
        }
    }

    /** YARN lists only the containers that run. Those that have ended are in the application master's log. */
    private async searchNodes(): Promise<void> {
        const { application, nodes, yarn } = this;
        const master = containerOf(application);
        if (!master) return;
        const running = hasEnded(application)
            ? []
            : await yarn.resourceManager.containerLogUrls(application.id);
        for (const { id, nodeUrl } of running.flatMap((url) => containerAt(url, application) ?? []))
            nodes.set(id, nodeUrl);
        const ofApplication = application.id.replace("application", "") + "_";
        for await (const [, container = "", host, id] of this.mentions()) {
            if (!container.includes(ofApplication)) continue;
            const nodeUrl = Object.assign(new URL(master.nodeUrl), { hostname: host }).origin;
            if (!nodes.has(container)) nodes.set(container, nodeUrl);
            this.addOnNode(container, id);
        }
        const unknown = [...nodes.keys()].filter((id) => id !== master.id && !this.executors.has(id));
        await mapInParallel(unknown, CONTAINERS_AT_ONCE, async (id) =>
            this.addOnNode(id, await this.askNode(await this.containerOf(id)).catch(ignoring(UserError))),
        );
    }

    private async containerOf(id: string): Promise<Container> {
        return { id, nodeUrl: this.nodes.get(id)!, application: await this.current() };
    }

    private addOnNode(container: string, id: string | undefined): void {
        this.add(container, id, () =>
            containerLogReader(() => this.containerOf(container), this.yarn, this.context),
        );
    }

    private async askNode(container: Container): Promise<string | undefined> {
        const script = await tailFromNode(container, LAUNCH_SCRIPT, SEARCHED_BYTES, this.yarn);
        if (script) return executorIdIn(LAUNCH_SCRIPT, script.bytes.toString());
        const parts = (await partsFromNode(container, "stderr", 0, this.yarn)) ?? [];
        async function* pieces(): AsyncIterable<Buffer> {
            for await (const { bytes } of parts) yield bytes;
        }
        return executorIdIn("stderr", await startOf(pieces()));
    }
}

/** YARN forgets old applications, and their logs stay. */
async function applicationsOf(
    { id, applicationId, user }: Run,
    yarn: YarnConnection,
): Promise<Application[]> {
    const tagged = await yarn.resourceManager.applicationsTagged(tagOf(id));
    if (tagged.length > 0 || !applicationId?.startsWith("application_")) return tagged;
    const known = await yarn.resourceManager.application(applicationId);
    if (known) return [known];
    const ended = { state: "FINISHED", finalStatus: "ENDED", queue: "", startedTime: 0 } as const;
    return [{ id: applicationId, user: user ?? (await yarn.userName()), ...ended }];
}

export function executorLogsOnYarn(run: Run, yarn: YarnConnection, context: Context): ExecutorLogs {
    const known = new Map<string, ApplicationLogs>();
    let latest: Application | undefined;
    return {
        async list() {
            for (latest of await applicationsOf(run, yarn))
                if (!known.has(latest.id)) known.set(latest.id, new ApplicationLogs(latest, yarn, context));
            return (await mapInParallel([...known.values()], 1, (each) => each.list())).flat();
        },
        whyMissing() {
            if (!latest) return "YARN has no application of this run.";
            if (!hasEnded(latest))
                return "While an application runs, an executor that has ended is found only if the application master's log names its container.";
            return yarn.site.get("yarn.log-aggregation-enable") === "true"
                ? `YARN keeps an application's logs for yarn.log-aggregation.retain-seconds. Try: yarn logs -applicationId ${latest.id}`
                : "Nodes delete an application's logs after yarn.nodemanager.log.retain-seconds, 3 hours by default. To keep them, the site has to set yarn.log-aggregation-enable.";
        },
    };
}
