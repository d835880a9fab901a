/** A cluster in memory. tests/contract/driver.ts holds it to what the real ones do. It goes by `Date.now()`. */
import type { Context } from "../../provider/common/context";
import { sha256 } from "../../provider/common/digest";
import { logReader } from "../../provider/host/log-reader";
import type { Job } from "../../provider/spark/job/schema";
import type { ClusterDriver, Observation } from "../../provider/spark/run/driver";
import type { Run } from "../../provider/spark/run/record";
import type { Mailbox } from "../../provider/spark/run/spare/types";
import { MemoryLedgers } from "./ledger";

/** What a job's program does once it has started. */
export interface Program {
    /** `Infinity` for one that runs until it is ended. */
    lastsMs: number;
    /** How much longer than usual it waits for its cluster. */
    lacksRoomMs?: number;
    /** It prints this and fails. */
    error?: string;
    /** Its cluster ends it in place of that. */
    isPreempted?: boolean;
    /** It does this once, soon after its start. */
    checkpoint?(): void;
    /** What it reports. */
    result?: { of: string };
    /** Its argument. */
    version?: string;
    /** What it writes to, and how. The second half is written only by a program that ends by itself. */
    output?: { folder: string; name: string; write(half: 0 | 1): void };
}

/** From the submit until the cluster has the application, and from then until it runs. */
const ARRIVAL_MS = 100;
const QUEUE_MS = 100;
/** How long a running spare takes to notice its mail. */
const MAIL_MS = 50;
const CHECKPOINT_MS = 50;

type Ending = Pick<Observation, "state" | "killed" | "interrupted" | "detail">;

export class Application {
    readonly submittedAt = Date.now();
    program?: Program;
    startedAt?: number;
    ending?: Ending & { endedAt: number };
    /** The cluster has no account of it any more. */
    isForgotten = false;
    /** `afterEnd` has been called. */
    isSettled = false;
    /** Its journal and its mailbox have been removed. */
    isCleanedUp = false;
    hasCheckpointed = false;
    mail: { order?: Program; at?: number } = {};

    constructor(
        readonly id: string,
        readonly run: Run,
        readonly owner: string,
        readonly spare?: { expiresAt: number; tokenDigest: string },
    ) {}

    /** That of the launch. */
    get runId(): string {
        return this.run.id;
    }

    /** That of the run, as users know it. */
    get publicId(): string {
        return this.run.resumed?.id ?? this.run.id;
    }

    get hasRoomAt(): number {
        return this.submittedAt + ARRIVAL_MS + QUEUE_MS + ((!this.spare && this.program?.lacksRoomMs) || 0);
    }

    get isWaitingSpare(): boolean {
        return !this.ending && this.spare !== undefined && !this.program;
    }

    get isUntakenSpare(): boolean {
        return this.ending !== undefined && !this.program;
    }

    end(ending: Ending, endedAt = Date.now()) {
        this.ending ??= { ...ending, endedAt };
    }
}

export interface Traits {
    /** As YARN does. */
    sharesMarks?: boolean;
    /** As Kubernetes does: it has no account of a run that it was told to stop or to clean up. */
    forgetsRetired?: boolean;
}

export class MemoryCluster {
    readonly applications: Application[] = [];
    readonly ledgers;

    /** `programOf` is called when a job is submitted, or when a spare is sent its first order. */
    constructor(
        private readonly programOf: (args: string[], application: Application) => Program,
        readonly address = "memory",
        private readonly traits: Traits = {},
    ) {
        this.ledgers = new MemoryLedgers(traits.sharesMarks ?? false);
    }

    /** Lets all that was due by now happen. */
    catchUp() {
        const now = Date.now();
        for (const application of this.applications) {
            let at = application.hasRoomAt;
            if (application.ending || at > now) continue;
            if (application.isWaitingSpare) {
                const { mail, spare } = application;
                at = Math.max(at, Math.min(mail.at ?? Infinity, spare!.expiresAt) + MAIL_MS);
                if (at > now) continue;
                if (mail.order && mail.at! <= at) application.program = mail.order;
                else application.end({ state: "succeeded" }, at);
            }
            if (!application.program) continue;
            const { lastsMs, error, output, checkpoint, isPreempted } = application.program;
            if (application.startedAt === undefined) output?.write(0);
            const endsAt = (application.startedAt ??= at) + lastsMs;
            if (!application.hasCheckpointed && now >= application.startedAt + CHECKPOINT_MS) checkpoint?.();
            if (endsAt > now) continue;
            if (isPreempted) {
                application.end({ state: "failed", interrupted: true, detail: "It was preempted." }, endsAt);
                continue;
            }
            output?.write(1);
            application.end({ state: error ? "failed" : "succeeded" }, endsAt);
        }
    }

    /** A submit that is repeated makes a second application, as on YARN. */
    private applicationsOf({ id }: Run): Application[] {
        this.catchUp();
        return this.applications.filter(({ runId, isForgotten }) => runId === id && !isForgotten);
    }

    private observe(run: Run): Observation {
        const [application] = this.applicationsOf(run);
        if (!application) return { state: "absent" };
        const age = Date.now() - application.submittedAt;
        if (application.ending) return { applicationId: application.id, ...application.ending };
        if (age < ARRIVAL_MS) return { state: "submitting" };
        const lacksRoom = Date.now() < application.hasRoomAt;
        return { applicationId: application.id, state: lacksRoom ? "waiting" : "running", lacksRoom };
    }

    private submit({ env, args = [] }: Job, run: Run, { owner }: Context) {
        this.catchUp();
        const spare = env?.SPARKYARD_SPARE && JSON.parse(atob(String(env.SPARKYARD_SPARE)));
        const application = new Application(`${this.address}-${this.applications.length}`, run, owner, spare);
        if (!spare) application.program = this.programOf(args, application);
        this.applications.push(application);
    }

    private mailboxOf(run: Run): Mailbox {
        return {
            address: { mailbox: run.id },
            mayRestart: false,
            send: async (name, text) => {
                const [application] = this.applicationsOf(run);
                if (!application?.isWaitingSpare) return;
                const order = name === "order" && JSON.parse(text);
                if (order && sha256(order.token) !== application.spare!.tokenDigest)
                    return application.end({ state: "failed", detail: "The order is not its owner's." });
                const { mail } = application;
                mail.at ??= Date.now();
                if (order) mail.order ??= this.programOf(order.args, application);
            },
            wasTaken: async () => {
                const [application] = this.applicationsOf(run);
                return application && !application.isCleanedUp
                    ? application.program !== undefined
                    : undefined;
            },
        };
    }

    open(job: Job, context: Context, user = "user"): ClusterDriver {
        const { forgetsRetired = false } = this.traits;
        const started = (run: Run) =>
            this.applicationsOf(run).find(({ startedAt }) => startedAt !== undefined);
        const driverOutput = async (run: Run) => {
            const application = started(run);
            return (application?.ending?.state === "failed" && application.program!.error) || "";
        };
        return {
            address: this.address,
            ledger: this.ledgers.of(user),
            artifacts: {},
            spares: { mailbox: async (run) => this.mailboxOf(run) },
            prepare: async (run) => ({
                plan: { paddedConf: {}, args: [] } as never,
                uses: [],
                lastsForRun: false,
                stage: async () => {},
                submit: async () => this.submit(job, run, context),
            }),
            observe: async (run) => this.observe(run),
            driverOutput,
            recentOutput: driverOutput,
            openLog: () => logReader(),
            document: async (run, name) => {
                const application = started(run);
                const result =
                    name === "journal" && !application?.isCleanedUp && application?.program!.result;
                const output = application?.program!.output;
                const saved = output ? { folder: output.folder, names: [output.name] } : null;
                return result ? JSON.stringify({ version: 1, curves: [], saved, result }) : undefined;
            },
            stop: async (run) => {
                for (const each of this.applicationsOf(run)) {
                    each.end({ state: "failed", killed: true });
                    each.isForgotten = forgetsRetired;
                }
            },
            afterEnd: async (run) => {
                for (const each of this.applicationsOf(run)) each.isSettled = true;
            },
            cleanUp: async (run) => {
                for (const each of this.applicationsOf(run)) {
                    each.isCleanedUp = true;
                    each.isForgotten = forgetsRetired;
                }
            },
        };
    }
}
