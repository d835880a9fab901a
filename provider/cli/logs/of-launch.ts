/** Shows what the driver and the executors of one launch have printed. */
import { ignoring, InputError, isWorthAskingAgain, Unreachable, UserError } from "../../common/errors";
import { type LogPart, type LogReader, logReader } from "../../host/log-reader";
import type { Session } from "../../spark/run/driver";
import { DRIVER, type Executor, type ExecutorLogs } from "../../spark/run/executor-logs";
import { keptLogFile } from "../../spark/run/folder/kept-log";
import { openPlace } from "../../spark/run/folder/place";
import { hasFailed, isActive, type Run } from "../../spark/run/record";
import { type Logs, showLogs, ShownLog } from "./follow";
import type { Launch } from "./launches";
import type { Origin, Printer } from "./printer";
import { EXIT, mask, type Options, tell, UsageError } from "../output";
import { isElsewhere, PATIENCE } from "../record/find";
import { look } from "../runs";

const PAUSE_MS = 1000;
/** To list executors may take a request to each node. */
const LIST_EVERY_MS = 5000;
const MOST_NAMED = 50;

/** The log that was asked for does not exist, or no longer does. */
export class NoLog extends UserError {}
export class NoExecutor extends UsageError {}

function withoutExecutors({ job }: Session): ExecutorLogs {
    const { kind } = job.cluster;
    const reason =
        kind === "local"
            ? "Local Spark has no executors: its tasks run in the driver, and print to the driver's log."
            : `On ${kind}, executors' logs are only on the cluster's own pages.`;
    return { list: async () => [], whyMissing: () => reason };
}

const inOrder = (a: Executor, b: Executor): number =>
    `${a.application} ${a.id}`.localeCompare(`${b.application} ${b.id}`, "en", { numeric: true });

export class LaunchLogs {
    private run: Run;
    private readonly source: ExecutorLogs;
    /** By application and id. */
    private readonly executors = new Map<string, { id: string; log?: ShownLog }>();
    private listedAt = 0;
    /** For a list that could not be had. */
    private exitCode = EXIT.fine;

    /** `origin` is what every line of the launch has. */
    constructor(
        private readonly session: Session,
        private readonly launch: Launch,
        private readonly options: Options,
        private readonly origin: Origin,
        private readonly printer: Printer,
    ) {
        this.run = launch.run;
        this.source = session.driver.executorLogs?.(this.run) ?? withoutExecutors(session);
    }

    /** Gives the exit code. */
    show(): Promise<number> {
        const { all, executor = DRIVER } = this.options;
        if (all) return this.showAll();
        return executor === DRIVER ? this.showDriver({}) : this.showExecutor(executor);
    }

    private async showExecutor(id: string): Promise<number> {
        this.refuseUnmasked();
        // There is none to wait for.
        if (!this.session.driver.executorLogs) throw this.noExecutor(id);
        const exitCode = await this.read({ list: () => this.executorLogs(), areSeveral: true });
        if (![...this.executors.values()].some(({ log }) => log)) throw this.noExecutor(id);
        this.warnOfEmptyLogs();
        return exitCode;
    }

    private async showAll(): Promise<number> {
        const { context } = this.session;
        const origin = { executor: DRIVER };
        const others = (): Promise<ShownLog[]> => this.executorLogsIfAny();
        let exitCode: number;
        let noDriver: NoLog | undefined;
        const withoutDriver = (error: unknown): number => {
            if (!(error instanceof NoLog)) throw error;
            noDriver = error;
            return hasFailed(this.run) && this.options.follow ? EXIT.failed : EXIT.fine;
        };
        if (this.options.follow && !this.launch.isCleared) {
            exitCode = await this.showDriver(origin, others).catch(withoutDriver);
        } else {
            exitCode = await this.showDriver(origin).catch(withoutDriver);
            exitCode = (await this.read({ list: others, areSeveral: true })) || exitCode;
        }
        if (noDriver && this.executors.size === 0) throw noDriver;
        if (noDriver) context.warn(noDriver.message);
        if (this.executors.size === 0 && !this.exitCode)
            tell(`No executor's log was found. ${this.source.whyMissing()}`);
        this.warnOfEmptyLogs();
        return exitCode || this.exitCode;
    }

    /** Shows the first of the driver's logs that has anything. `others` are followed beside it. */
    private async showDriver(more: Origin, others?: () => Promise<ShownLog[]>): Promise<number> {
        const { driver, context } = this.session;
        const origin = { ...this.origin, ...more };
        if (this.launch.isCleared) return this.showClearedDriver(origin);
        const log = new ShownLog(driver.openLog(this.run), origin, this.printer);
        const list = async (): Promise<ShownLog[]> => [log, ...((await others?.()) ?? [])];
        const exitCode = await this.read({ list, areSeveral: others !== undefined });
        if (!log.isEmpty) return exitCode;
        if (this.isOnPool) await this.lookAgain();

        // A store that is out of reach must not hide what spark-submit has said.
        for (const find of isActive(this.run) ? [] : [() => this.keptLog(), () => this.listedDriverLog()])
            if (await this.showWhole(await find().catch(ignoring(UserError)), origin)) return exitCode;
        const text = mask(await driver.driverOutput(this.run));
        await this.printer.show(text.replace(/[^\n]$/, "$&\n"), origin);
        if (text === "" && !isActive(this.run))
            context.warn(
                `This run printed nothing, or its output cannot be had from here. ${this.run.error ?? ""}`,
            );
        return exitCode;
    }

    private async showClearedDriver(origin: Origin): Promise<number> {
        let failure: UserError | undefined;
        const kept = await this.keptLog().catch((error: unknown) => {
            if (!(error instanceof UserError)) throw error;
            return void (failure = error);
        });
        if (await this.showWhole(kept, origin)) return this.verdict();
        this.refuseUnmasked();
        const isShown =
            // The job may have been on another kind of cluster then, whose ids this one refuses.
            (await this.showWhole(this.session.driver.openLog(this.run), origin).catch(
                ignoring(InputError),
            )) || (await this.showWhole(await this.listedDriverLog(), origin));
        if (!isShown) throw failure ?? this.noLog();
        return this.verdict();
    }

    /** Gives whether it had anything. */
    private async showWhole(reader: LogReader | undefined, origin: Origin): Promise<boolean> {
        const log = new ShownLog(reader ?? logReader(), origin, this.printer);
        await log.read(true);
        return !log.isEmpty;
    }

    private async listedDriverLog(): Promise<LogReader | undefined> {
        const drivers = (await this.source.list()).filter(({ id }) => id === DRIVER);
        return drivers.sort(inOrder).at(-1)?.openLog();
    }

    private get isOnPool(): boolean {
        return this.session.job.cluster.kind === "pool";
    }

    /** A batch queue can keep a log silent for hours, so the reason is told. */
    private async lookAgain(): Promise<void> {
        const { run, detail } = await look(this.session, this.run);
        this.run = run;
        if (this.isOnPool && run.state === "waiting" && detail)
            this.session.context.status(`Waiting: ${detail}`);
    }

    private read(logs: Pick<Logs, "list" | "areSeveral">): Promise<number> {
        const hasEnded = async (): Promise<number | undefined> => {
            await this.lookAgain();
            return isActive(this.run) ? undefined : this.verdict();
        };
        const { follow } = this.options;
        return showLogs(
            { ...logs, look: follow ? hasEnded : undefined, pauseMs: PAUSE_MS },
            this.session.context,
        );
    }

    private verdict(): number {
        return this.options.follow && hasFailed(this.run) ? EXIT.failed : EXIT.fine;
    }

    /** Those that were asked for. One that is no longer listed is still read. */
    private async executorLogs(): Promise<ShownLog[]> {
        const { executors, options } = this;
        if (!isActive(this.run) || Date.now() - this.listedAt >= LIST_EVERY_MS) {
            for (const { id, application, openLog } of (await this.source.list()).sort(inOrder)) {
                const key = `${application} ${id}`;
                if (id === DRIVER || executors.has(key)) continue;
                const isRepeated = [...executors.values()].some((other) => other.id === id);
                const label = {
                    ...((options.all || isRepeated) && { executor: id }),
                    ...(isRepeated && { application }),
                };
                const isWanted = options.all || id === options.executor;
                const log = isWanted
                    ? new ShownLog(openLog(), { ...this.origin, ...label }, this.printer)
                    : undefined;
                executors.set(key, { id, log });
            }
            this.listedAt = Date.now();
        }
        const logs = [...executors.values()].flatMap(({ log }) => log ?? []);
        if (logs.length === 0 && !options.all && options.follow && isActive(this.run))
            this.session.context.status(`Waiting for the executor ${options.executor}.`);
        return logs;
    }

    /** Executors that cannot be listed must not hold back the driver's log. */
    private async executorLogsIfAny(): Promise<ShownLog[]> {
        const { context } = this.session;
        try {
            this.refuseUnmasked();
            const logs = await this.executorLogs();
            this.exitCode = EXIT.fine;
            return logs;
        } catch (error) {
            if (!(error instanceof UserError)) throw error;
            if (this.options.follow && isActive(this.run) && isWorthAskingAgain(error))
                context.status(`Asking again: ${error.problem}`);
            else context.status(`warning: The executors could not be listed. ${error.message}`);
            this.exitCode = error instanceof Unreachable ? EXIT.unreachable : EXIT.failed;
            return [...this.executors.values()].flatMap(({ log }) => log ?? []);
        }
    }

    private async keptLog(): Promise<LogReader | undefined> {
        const { folder, id } = this.run;
        if (!folder) return undefined;
        const { access, context } = this.session;
        const { store, path } = keptLogFile(await openPlace(folder, access, context, PATIENCE), id);
        const bytes = await store.read(path);
        const rest = async (offset: number): Promise<LogPart> => ({
            bytes: bytes!.subarray(offset),
            end: bytes!.length,
        });
        return bytes && logReader(rest);
    }

    private refuseUnmasked(): void {
        const { id, applicationId } = this.run;
        // Only a cluster with executors keeps anything of a launch that has been cleared away.
        if (!this.launch.hasUnknownSecrets || !this.session.driver.executorLogs) return;
        throw new NoLog(
            `The cluster's logs of ${id} are not shown, because the stack no longer has the secrets that would have to be masked in them.`,
            `An earlier release ran it. Look for ${applicationId ?? "it"} with the cluster's own tools.`,
        );
    }

    private noLog(): NoLog {
        const { id, folder } = this.run;
        const problem = `The driver's log of ${id} is gone.`;
        const { kind, deployMode } = this.session.job.cluster;
        if (kind === "yarn" && deployMode === "cluster") return new NoLog(problem, this.source.whyMissing());
        if (!folder)
            return new NoLog(
                `${problem} A later run cleared it away, and this one had no record to keep a copy in.`,
                "Set `artifactsDir`.",
            );
        if (isElsewhere(folder))
            return new NoLog(
                `The copy of the driver's log of ${id} would be in ${folder.uri} on ${folder.machine}.`,
                "Run this there, or set `artifactsDir` to a shared store.",
            );
        return new NoLog(
            `${problem} A later run cleared it away, and ${folder.uri} has no copy.`,
            "A copy is made if `up` can still read the log when the run fails or is replaced, and lasts until `sparkyard gc --runs` frees the run.",
        );
    }

    private noExecutor(id: string): NoExecutor {
        const ids = [...new Set([DRIVER, ...[...this.executors.values()].map((each) => each.id)])];
        const more = ids.length > MOST_NAMED ? `, and more up to ${ids.at(-1)}` : "";
        return new NoExecutor(
            `There is no log of an executor ${id}. There are those of: ${ids.slice(0, MOST_NAMED).join(", ")}${more}.`,
            this.source.whyMissing(),
        );
    }

    private warnOfEmptyLogs(): void {
        const ids = [...this.executors.values()].filter(({ log }) => log?.isEmpty).map(({ id }) => id);
        if (ids.length === 0) return;
        this.session.context.warn(
            `These executors have printed nothing, or their logs cannot be had from here: ${ids.join(", ")}.`,
        );
    }
}
