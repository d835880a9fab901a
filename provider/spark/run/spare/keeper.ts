/** Keeps a job's spare: hands it the next run if it can take it, and starts another afterwards. */
import { randomBytes } from "node:crypto";
import { sha256 } from "../../../common/digest";
import { messageOf } from "../../../common/errors";
import { poll } from "../../../common/poll";
import { millisecondsOf } from "../../../common/schemas";
import { formatDuration } from "../../../common/units";
import { hostFor } from "../../../host";
import type { JobContents } from "../../job/files";
import { changedInputs, type Fingerprint } from "../../job/fingerprint";
import type { Job } from "../../job/schema";
import { fileOfSnapshot, snapshotOfBytes } from "../../job/snapshot";
import type { Submission } from "../../submit/submission";
import { wrapperSource } from "../../submit/wrapper";
import type { ClusterDriver, Session } from "../driver";
import { newRun, type Run } from "../record";
import { endTurnLater, takeSubmitSlotSoon } from "../slots";
import { retire } from "../stopping";
import { isHandedOver, obstacleIn, orderFor } from "./order";
import { readSpare, type SpareRecord, writeSpare } from "./records";
import { holdingsOf, type Shape, shapeOf, siteOf } from "./shape";
import type { Mailbox, Spares } from "./types";

const SCRIPT = "sparkyard_spare.py";
/** An order that is sent later would likely come too late. One that does is noticed, and runs cold. */
const LAST_CALL_MS = 2000;
/** A spare waits for at most this share of the time that its S3 keys have left. The rest is the run's. */
const SHARE_OF_KEYS = 1 / 4;
/** The job's verdict waits for as long as its spare waits for a turn to submit. */
const TURN_WITHIN_MS = 60_000;
/** A spare that has not started by then is waiting for its cluster, and keeps no other submit back. */
const LONGEST_TURN_MS = 60_000;

/** What Pulumi's encrypted state keeps of a spare. */
export interface StoredSpare {
    runId: string;
    expiresAt: number;
    /** The spare takes an order only with this, and knows only its digest. */
    token: string;
    shape: Shape;
    site: string;
    /** A spare of sparkyard 0.1 has none, and gets no order. */
    holdings?: Shape;
}

export interface HandOver {
    runId: string;
    submission: Submission;
}

export interface Work {
    contents: JobContents;
    fingerprint: Fingerprint;
    /** Opens the job's cluster for the application that a spare is. */
    open(job: Job): Promise<ClusterDriver>;
}

/** Stops a job's spare, unless it has become one of `runs`. */
export async function endSpare({ driver, context }: Session, runs: readonly Run[] = []): Promise<void> {
    const record = driver.spares && (await readSpare(driver.ledger, context.owner));
    if (!record) return;
    if (!runs.some(({ id }) => id === record.run.id)) await retire(driver, record.run);
    await driver.ledger.spares.remove(context.owner);
}

export class Keeper {
    private isOffered = true;

    /** `stored` is kept up to date, for the state. */
    constructor(
        private readonly session: Session,
        private readonly work: Work,
        public stored: StoredSpare | undefined,
    ) {}

    private get spares(): Spares {
        return this.session.driver.spares!;
    }

    /** The way to start the next run on the spare, once. Where there is none, it says why. */
    async offer(earlier: readonly Run[]): Promise<HandOver | undefined> {
        const { stored, isOffered } = this;
        const { job, context } = this.session;
        this.isOffered = false;
        if (!isOffered || !stored || !job.keepWarm || earlier.some(({ id }) => id === stored.runId))
            return undefined;
        const offer = await this.examine(stored, await readSpare(this.session.driver.ledger, context.owner));
        if (typeof offer !== "string") return offer;
        context.info(`Running cold, because ${offer}.`);
        return undefined;
    }

    /** Before a cold start, which may need the spare's room. */
    async end(runs: readonly Run[]): Promise<void> {
        if (this.stored || this.session.job.keepWarm) await endSpare(this.session, runs);
        this.stored = undefined;
    }

    /** An `up` may have been killed before it sent the order. A spare takes only one. */
    async sendAgain(run: Run): Promise<void> {
        const mailbox = run.id === this.stored?.runId && (await this.spares.mailbox(run));
        if (!mailbox) return;
        // One that has its order already passes over a dismissal. Any other ends, and the run starts cold.
        if ((await this.outdated(this.stored!)).length > 0) await mailbox.send("dismissal", "outdated");
        else await mailbox.send("order", await this.orderFor(this.stored!, mailbox));
    }

    /** After `last` has ended. A spare that cannot be started costs the next run only time, and must not hide this verdict. */
    async startNext(last: Run): Promise<void> {
        const { job, context } = this.session;
        try {
            // An `up` that was killed after this run may have started one that no state knows of.
            await this.end([last]);
            if (job.keepWarm) await this.start(job.keepWarm, last);
        } catch (error) {
            context.warn(`keepWarm: no spare was started. ${messageOf(error)}`);
        }
    }

    private async start(keepWarm: string, last: Run): Promise<void> {
        const { job, context } = this.session;
        const planned: Run = { ...newRun({}, job.cluster.deployMode), warm: true };
        const mailbox = (await this.spares.mailbox(planned))!;
        const obstacle = await obstacleIn(job, this.work.contents, mailbox);
        if (obstacle) return context.warn(`keepWarm: no spare is started, because ${obstacle}.`);

        const endTurn = await takeSubmitSlotSoon(context, TURN_WITHIN_MS);
        if (!endTurn) {
            const cause = "other jobs have held all of SPARKYARD_MAX_SUBMITS for a minute";
            return context.warn(`keepWarm: no spare is started, because ${cause}. Raise it.`);
        }
        try {
            const [wishMs, mostMs] = [millisecondsOf(keepWarm), await this.longestWait()];
            const run = await this.submit(planned, Math.min(wishMs, mostMs), mailbox);
            const turnEndsAt = Date.now() + LONGEST_TURN_MS;
            endTurnLater(endTurn, () => this.untilStarted(run, turnEndsAt));
            const wait = wishMs <= mostMs ? keepWarm : `${formatDuration(mostMs)}, as its S3 keys expire,`;
            context.status(`${last.state}; a spare waits ${wait} for the next run`);
        } catch (error) {
            endTurn();
            throw error;
        }
    }

    private async longestWait(): Promise<number> {
        const { expiration } = (await this.spares.keys?.()) ?? {};
        return expiration
            ? Math.max(Math.round((expiration.getTime() - Date.now()) * SHARE_OF_KEYS), 0)
            : Infinity;
    }

    private async submit(planned: Run, lifeMs: number, mailbox: Mailbox): Promise<Run> {
        const { job, driver, context } = this.session;
        const terms = { expiresAt: Date.now() + lifeMs, token: randomBytes(32).toString("hex") };
        const holdings = await holdingsOf(job, this.spares, context);
        const submission = await this.prepare(planned, terms, mailbox);
        const { location, user, uses } = submission;
        const run = { ...planned, location, user, uses, address: driver.address };
        await Promise.all([submission.stage(), writeSpare(driver.ledger, run, terms.expiresAt, context)]);
        this.stored = {
            runId: run.id,
            ...terms,
            holdings,
            shape: await this.shape(),
            site: siteOf(submission),
        };
        await Promise.all([mailbox.open?.(), submission.submit()]);
        return run;
    }

    /** Until spark-submit has handed the spare to its cluster, or has started Spark where it is the driver. */
    private async untilStarted(run: Run, deadline: number): Promise<void> {
        const { driver } = this.session;
        async function hasStarted(): Promise<boolean> {
            const { state } = await driver.observe(run);
            if (run.deployMode === "cluster" || !["waiting", "running"].includes(state))
                return state !== "submitting";
            return (await driver.recentOutput(run)).includes("sparkyard: the spare is ready.");
        }
        const withinMs = deadline - Date.now();
        if (withinMs > 0) await poll(hasStarted, { withinMs, overdue: () => undefined });
    }

    /** The hand-over, or what speaks against it. */
    private async examine(stored: StoredSpare, record: SpareRecord | undefined): Promise<HandOver | string> {
        const { job, driver } = this.session;
        if (Date.now() + LAST_CALL_MS > stored.expiresAt) return "the spare's time is over";
        const mailbox = record?.run.id === stored.runId && (await this.spares.mailbox(record.run));
        if (!mailbox) return "the spare cannot be reached from here";
        const changed = changedInputs(stored.shape, await this.shape());
        if (changed.length > 0) return `of a change in: ${changed.join(", ")}`;
        const obstacle = await obstacleIn(job, this.work.contents, mailbox);
        if (obstacle) return obstacle;

        const { run } = record!;
        const [{ state }, again] = await Promise.all([
            driver.observe(run),
            this.prepare(run, stored, mailbox),
        ]);
        if (!["submitting", "waiting", "running"].includes(state)) return "the spare has ended";
        if (siteOf(again) !== stored.site || !stored.holdings)
            return "of a change in the site's Spark or its settings, or in sparkyard itself";
        const replaced = await this.outdated(stored);
        if (replaced.length > 0) return `of a change in: ${replaced.join(", ")}`;
        let order: string;
        const submission: Submission = {
            ...{
                plan: again.plan,
                journal: again.journal,
                location: run.location,
                user: run.user,
                uses: run.uses,
                lastsForRun: again.lastsForRun,
            },
            stage: async () => void (order = await this.orderFor(stored, mailbox)),
            submit: () => mailbox.send("order", order),
        };
        return { runId: run.id, submission };
    }

    private async outdated({ holdings = {} }: StoredSpare): Promise<string[]> {
        const { job, context } = this.session;
        return changedInputs(holdings, await holdingsOf(job, this.spares, context));
    }

    private orderFor({ token }: StoredSpare, mailbox: Mailbox): Promise<string> {
        return orderFor(this.session.job, this.work.contents, token, mailbox);
    }

    private async shape(): Promise<Shape> {
        const { job, context } = this.session;
        const { contents, fingerprint } = this.work;
        return shapeOf(
            job,
            contents,
            fingerprint.cluster,
            await hostFor(job.cluster.via).variables(),
            context,
        );
    }

    /** The job's own submit, with spare.py in place of all that is handed over later. */
    private async prepare(
        run: Run,
        { expiresAt, token }: Pick<StoredSpare, "expiresAt" | "token">,
        { address }: Mailbox,
    ): Promise<Submission> {
        const { app, args, pyFiles, files, timeout, ...job } = this.session.job;
        const { contents, open } = this.work;
        const settings = JSON.stringify({ ...address, expiresAt, tokenDigest: sha256(token) });
        const env = { ...job.env, SPARKYARD_SPARE: Buffer.from(settings).toString("base64") };
        // Kubernetes sets up the stores that a job names anywhere, and `triggers` reaches no program.
        const driver = await open({ ...job, app: SCRIPT, env, triggers: [app, args, pyFiles, files] });
        const script = snapshotOfBytes(Buffer.from(await wrapperSource("spare")));
        return driver.prepare(run, {
            ...contents,
            files: [
                fileOfSnapshot("app", SCRIPT, script),
                ...contents.files.filter((file) => !isHandedOver(file)),
            ],
        });
    }
}
