/** Plays one history against the real SparkJob, and throws if it breaks a rule. */
import { type Decide, machine } from "./machine";
import type { Context } from "../../provider/common/context";
import type { Job } from "../../provider/spark/job/schema";
import type { Action, Facts } from "../../provider/spark/run/decide";
import type { ClusterDriver } from "../../provider/spark/run/driver";
import { deletedJobs } from "../../provider/spark/run/history/past-runs";
import { isActive } from "../../provider/spark/run/record";
import { Artifacts, ARTIFACTS_DIR, folderOf } from "./artifacts";
import { Checkpoints } from "./checkpoints";
import { type Application, MemoryCluster, type Program } from "./cluster";
import type { History, Inputs, Step } from "./histories";
import { Beside, gc } from "./others";
import { Referee, RULES } from "./rules";
import { Runner } from "./runner";
import { Stack } from "./stack";

const START = Date.UTC(2026, 0);
const [USER, COLLEAGUE] = ["user", "colleague"];
const CALM = {
    event: "nothing",
    edit: undefined,
    isColleague: false,
    trouble: undefined,
    beside: undefined,
} as const;

/** Decides in place of `decide`, to put a fault into the loop. */
export type Fault = (facts: Facts, decide: Decide) => Action;

let worlds = 0;

class World {
    private readonly lineage = String(++worlds).padStart(10, "0").padEnd(20, "0");
    private readonly clusters: MemoryCluster[];
    /** Another stack, on a cluster of its own, with the same `artifactsDir`. */
    private readonly neighbour = new Stack("neighbour", "f".repeat(20));
    private readonly north: MemoryCluster;
    private readonly artifacts: Artifacts;
    private readonly checkpoints: Checkpoints;
    private readonly referees: Referee[] = [];
    private readonly programs: History["programs"];
    private readonly log: string[] = [];
    private readonly users = new Set([USER]);
    /** Each user has one on each cluster. */
    private readonly ledgersUsed = new Set<string>();
    private inputs: Inputs;
    private cluster = 0;
    private hasMoved = false;
    private wasTroubled = false;
    private runner!: Runner;
    private lastAction = "the start";
    private broken?: string;

    constructor(
        private readonly history: History,
        fault: Fault,
        private readonly met: Set<string>,
    ) {
        const isLikeYarn = history.ledger === "for each user";
        const traits = { sharesMarks: isLikeYarn, forgetsRetired: !isLikeYarn };
        this.clusters = ["east", "west"].map((name) => new MemoryCluster(this.programOf, name, traits));
        this.north = new MemoryCluster(this.neighbourProgramOf, "north");
        this.artifacts = new Artifacts(this.check, this.applicationOf);
        this.checkpoints = new Checkpoints(this.artifacts.store, this.check);
        this.inputs = history.inputs;
        this.programs = [...history.programs];
        this.addStack();
        machine.now = START;
        machine.open = (job, context) => this.open(job, context);
        machine.storeFor = (context) => this.artifacts.store.reachedBy((context as any).runner);
        machine.decide = (facts, decide) => {
            const action = fault(facts, decide);
            const isNeighbours =
                facts.goal === "up" ? facts.job.name === "neighbour" : facts.stored.address === "north";
            if (isNeighbours) return action;
            this.runner.pass(`between ${this.lastAction} and ${action.do}`);
            this.log.push((this.lastAction = action.do));
            return action;
        };
    }

    /** That of the stack that the commands are for. */
    private get referee(): Referee {
        return this.referees.at(-1)!;
    }

    private get applications(): Application[] {
        for (const cluster of this.clusters) cluster.catchUp();
        return this.clusters.flatMap(({ applications }) => applications);
    }

    /** The names of a stack's records. */
    private recordsOf({ ids }: Stack): string[] {
        const names = this.clusters.flatMap(({ ledgers }) => [...ledgers.texts.keys()]);
        return names.filter((name) => ids.has(/[\da-f]{20}/.exec(name)![0]));
    }

    /** It does not throw, since the code under test might catch that. */
    private readonly check = (holds: unknown, rule: keyof typeof RULES, fault: string) => {
        if (!holds) this.broken ??= `${RULES[rule]}: ${fault}.`;
    };

    private readonly applicationOf = (id: string): Application | undefined =>
        [...this.applications, ...this.north.applications].findLast(({ publicId }) => publicId === id);

    private addStack() {
        const stack = new Stack(`stack ${this.referees.length}`, this.lineage);
        this.referees.push(new Referee(stack, this.check, this.applicationOf));
    }

    private readonly programOf = ([version]: string[], application: Application): Program => {
        const kind = this.programs.shift() ?? "succeeds";
        this.log.push(`[${application.id} gets ${version}, which ${kind}]`);
        const referee = this.referees.findLast(({ stack }) => stack.ids.has(application.owner))!;
        referee.onLaunch(application, version!);
        const checkpoint = this.history.hasArtifactsDir
            ? this.checkpointOf(application, version!, referee)
            : undefined;
        return {
            isPreempted: kind.startsWith("is preempted"),
            checkpoint: kind === "is preempted before a checkpoint" ? undefined : checkpoint,
            lastsMs: kind === "is slow" ? 3000 : 100,
            lacksRoomMs: kind === "lacks room" ? 5000 : 0,
            error: kind === "fails" ? `ValueError: in ${application.id}` : undefined,
            version,
            result: { of: application.id },
            ...(this.history.hasArtifactsDir && this.artifacts.workOf(version!, application)),
        };
    };

    private checkpointOf(application: Application, version: string, referee: Referee): Program["checkpoint"] {
        const { allowed, due } = referee.sourcesFor(version);
        // A move starts afresh, and so does a run whose checkpoints cannot be asked for.
        const isSure = ({ run, hasCheckpointed }: Application) =>
            hasCheckpointed && !this.hasMoved && !this.runner.wasTroubled && run !== application.run;
        const folder = `hdfs://${folderOf(application.publicId)}`;
        return this.checkpoints.workOf(application, folder, allowed, due.filter(isSure));
    }

    /** Every other one fails, after it has written all its files. */
    private readonly neighbourProgramOf = ([version]: string[], application: Application): Program => ({
        ...{ lastsMs: 100, version, ...this.artifacts.workOf(version!, application) },
        error: this.north.applications.length % 2 ? "ValueError: in the north" : undefined,
    });

    private startBeside({ work, ...timing }: NonNullable<Step["beside"]>, note: (text: string) => void) {
        const { neighbour, artifacts } = this;
        const cluster = { ...this.job.cluster, hadoopConfDir: "north" };
        const { example, artifactsDir } = this.job;
        const job = { name: "neighbour", cluster, example, artifactsDir, args: [work], reuse: true };
        this.log.push(`beside: ${work} ${JSON.stringify(timing)}\n   `);
        async function act(runner: Runner) {
            if (work === "gc") return gc(artifacts.store, runner);
            return work === "destroy" ? neighbour.destroy(runner) : neighbour.up(job, runner);
        }
        return new Beside(timing, act, note);
    }

    private open(job: Job, context: Context): ClusterDriver {
        const { runner } = context as Context & { runner: Runner };
        if (job.name === "neighbour") return runner.reaching(this.north.open(job, context));
        const cluster = this.clusters.find(({ address }) => address === (job.cluster as any).hadoopConfDir)!;
        const driver = cluster.open(job, context, runner.user);
        this.ledgersUsed.add(`${runner.user} ${cluster.address}`);
        const { runs } = driver.ledger;
        if (this.history.ledger === "on this machine") {
            const { write } = runs;
            runs.write = (key, text) => {
                context.onceStored(
                    async () => void (runner.pass("before the record goes"), runs.remove(key)),
                );
                return write(key, text);
            };
        }
        return runner.reaching(driver);
    }

    private get job(): Job {
        const { version, reuse, ...inputs } = this.inputs;
        const cluster = {
            kind: "yarn",
            deployMode: "cluster",
            hadoopConfDir: this.clusters[this.cluster]!.address,
        };
        const kept = this.history.hasArtifactsDir && { reuse, artifactsDir: ARTIFACTS_DIR };
        return { ...inputs, ...kept, cluster, example: "train.py", args: [version], retryDelay: "1s" } as Job;
    }

    /** Whether state has heard of all that the stack has on record. Only then may it be renamed or moved. */
    private get isAllStored(): boolean {
        const { stack } = this.referee;
        const { run, spare } = stack.state ?? {};
        return this.recordsOf(stack).every((name) => {
            const text = this.clusters.map(({ ledgers }) => ledgers.texts.get(name)).join("");
            const id = name.startsWith("runs/") ? run?.id : name.startsWith("spares/") && spare?.runId;
            return id && text.includes(`"id":"${id}"`);
        });
    }

    private get isInMidMove(): boolean {
        const { state } = this.referee.stack;
        const { address } = this.clusters[this.cluster]!;
        return (
            state !== undefined && (state.job.cluster as any).hadoopConfDir !== address && !this.isAllStored
        );
    }

    private happen(event: Step["event"]) {
        const last = this.applications.findLast(({ ending }) => !ending);
        if (event === "a second passes") machine.now += 1000;
        if (event === "an hour passes") machine.now += 3_600_000;
        if (event === "a node is lost")
            last?.end({ state: "failed", interrupted: true, detail: "Its node was lost." });
        if (event === "a person kills") last?.end({ state: "failed", killed: true });
        if (event === "the cluster forgets")
            for (const each of this.applications) each.isForgotten = each.ending !== undefined;
        if (event === "a file is lost" || event === "a file changes")
            this.artifacts.damage(this.referee.stack, event === "a file is lost");
        // The renamed stack stays as it is, and a new one takes its name.
        if (event === "a rename" && this.isAllStored) this.addStack();
        if (event === "a move" && this.isAllStored) [this.cluster, this.hasMoved] = [1 - this.cluster, true];
    }

    private async give(command: Step["command"]) {
        const { referee, runner, job } = this;
        const { stack } = referee;
        if (command === "preview") return void (await stack.preview(job, runner));
        if (command === "refresh" || command === "up --refresh") await stack.refresh(runner);
        if (command === "destroy" || command === "up --replace") {
            const hadState = stack.state !== undefined;
            referee.onDestroy();
            await stack.destroy(runner);
            if (hadState) referee.onDestroyed();
        }
        referee.onStored();
        if (!command.startsWith("up")) return;
        referee.onUp(this.inputs);
        await stack.up(job, runner);
    }

    /** All that belongs to other stacks, and that no command may change. */
    private othersWork(): string {
        return JSON.stringify(
            this.referees
                .slice(0, -1)
                .map(({ stack }) => [
                    this.recordsOf(stack),
                    this.applications
                        .filter(({ owner }) => stack.ids.has(owner))
                        .map(({ ending, isCleanedUp, mail }) => [!!ending?.killed, isCleanedUp, mail]),
                ]),
        );
    }

    private async take({
        event,
        edit,
        isColleague,
        trouble,
        beside,
        ...step
    }: Step): Promise<Error | undefined> {
        this.happen(event);
        // A destroy gets no inputs, so it cannot find a run on a cluster that state has not heard of.
        const command = /destroy|replace/.test(step.command) && this.isInMidMove ? "up" : step.command;
        this.inputs = edit ?? this.inputs;
        const user = isColleague && this.history.ledger === "for each user" ? COLLEAGUE : USER;
        this.users.add(user);
        this.log.push(`\n${event}; ${user}: ${command} ${JSON.stringify(this.inputs)}\n   `);
        let wasRefreshRefused = false;
        const note = (text: string) => {
            wasRefreshRefused ||= /was cut short/.test(text);
            this.log.push(`<${text}>`);
            // The other messages have ids in them.
            if (/^(kill|lost answer|Running|It was interrupted,) /.test(text)) this.met.add(text);
            else if (/Reusing|made the same|An artifact|It goes on|It gives up/.test(text))
                this.met.add(text.replace(/ (the run|in|the checkpoint) .*/, ""));
        };
        const runner = (this.runner = new Runner(user, trouble, note));
        const { referee, check } = this;
        const { stack } = referee;
        const [before, others] = [stack.state, this.othersWork()];
        const wasDone = referee.hasStoredSuccessOf(this.inputs);

        const other = this.history.hasArtifactsDir && beside ? this.startBeside(beside, note) : undefined;
        runner.beforeRequest = other && ((moment) => other.catchUp(moment));
        const watch = this.artifacts.watch(
            stack,
            this.job,
            command,
            this.isAllStored && !(before && (isActive(before.run) || before.run.checkpointedAt)),
        );

        // Each command is a new process.
        deletedJobs.clear();
        this.lastAction = "the start";
        const error = await this.give(command).then(
            () => undefined,
            (thrown: Error) => thrown,
        );
        runner.end();
        await other?.catchUp();
        other?.runner.end();
        if (error) this.log.push(`fails: ${error.message}`);

        const own = this.applications.filter(({ owner }) => stack.ids.has(owner));
        referee.onStored();
        check(this.othersWork() === others, "ours", "another stack's work was changed");
        for (const each of [...this.referees.map((referee) => referee.stack), this.neighbour])
            this.artifacts.checkWhole(each);
        if (command === "preview") check(runner.changes.length === 0, "preview", runner.changes.join());
        if (command === "up" && wasDone)
            check(
                !/stage|submit/.test(runner.changes.join()),
                "cost",
                "an `up` with nothing to run allocates",
            );
        const spares = own.filter((each) => each.owner === stack.id && each.isWaitingSpare && !each.mail.at);
        check(spares.length <= this.ledgersUsed.size, "cost", "the job has more spares than one");

        this.wasTroubled ||= runner.wasTroubled;
        const isRefused = /was cut short/.test(error?.message ?? "");
        if (!runner.wasTroubled && !isRefused) {
            if (command.startsWith("up"))
                referee.onCalmUp(
                    this.inputs,
                    error,
                    command === "up" ? before?.run : stack.state?.run,
                    this.clusters[this.cluster]!.address,
                );
            else check(!error, "verdict", `${command} fails: ${error?.stack}`);
            if (!error && !other && !wasRefreshRefused)
                watch.check(/submit|send/.test(runner.changes.join()));
            const isOver =
                command === "destroy" ? before : !error && command.startsWith("up") && stack.state!.result;
            // A kill may hide a run from state, and an outage may keep a removal from its store.
            if (isOver && !this.wasTroubled)
                check(own.flatMap(this.checkpoints.markersOf).length === 0, "checkpoints", "some are left");
            if (command === "destroy" && before) this.checkNothingIsLeft(own);
        }
        if (this.broken) throw new Error(`${this.broken}\n${this.log.join(" ")}`);
        return error;
    }

    /** A record and a spare stay where they are a colleague's, or on a cluster that the settings no longer lead to. */
    private checkNothingIsLeft(own: Application[]) {
        const isAlone = this.ledgersUsed.size <= 1;
        const left = own.find((each) => !each.ending && (isAlone || !each.isWaitingSpare));
        this.check(!left, "cost", `destroy leaves ${left?.id} running`);
        const records = this.recordsOf(this.referee.stack);
        this.check(!isAlone || records.length === 0, "ours", `destroy leaves ${records.join(", ")}`);
    }

    /** Whatever has happened, the job can then be brought to a success, stays there, and can be destroyed. */
    async play() {
        for (const step of this.history.steps) await this.take(step);
        this.programs.length = 0;
        const edit = { ...this.inputs, wait: true, timeout: undefined };
        let error: Error | undefined;
        for (const isColleague of [false, true, false, true, false]) {
            error = await this.take({
                ...CALM,
                edit,
                isColleague: isColleague && this.users.size > 1,
                command: "up --refresh",
            });
            if (!error) break;
        }
        this.check(!error, "verdict", "the job cannot be brought to a success");
        await this.take({ ...CALM, command: "up" });
        if (await this.take({ ...CALM, command: "destroy" })) {
            error = await this.take({ ...CALM, isColleague: true, command: "destroy" });
            if (error) throw new Error(`The job cannot be destroyed.\n${this.log.join(" ")}`);
        }
    }
}

/** `met` collects where kills and lost answers struck, and how runs were launched. */
export async function play(
    history: History,
    fault: Fault = (facts, decide) => decide(facts),
    met = new Set<string>(),
) {
    // A history waits for nothing real. Without a turn of the event loop, Node would keep all that is weakly held.
    await new Promise(setImmediate);
    await new World(history, fault, met).play();
}
