import type { Progress } from "../common/context";
import { isWorthAskingAgain, Unreachable, UserError } from "../common/errors";
import { poll } from "../common/poll";
import { millisecondsOf } from "../common/schemas";
import { formatDuration } from "../common/units";
import { type Allocation, type AllocationId, allocationOf, isWaiting } from "./allocation";
import { describeJob, markListed } from "./batch-jobs";
import { readStatus, type Status } from "./folder";
import { successorOf } from "./follow-ups";
import type { Pool } from "./pool";
import type { SchedulerJob } from "./schedulers";
import { warnOfWalltime } from "./walltime-warning";

const FIRST_ASK_INTERVAL_MS = 1000;
const LONGEST_ASK_INTERVAL_MS = 30_000;
const LONGEST_PAUSE_MS = 3000;
/** Schedulers let a job stay on for a while after its walltime. */
const LINGER_MS = 10 * 60_000;
/** For a pool with no `queueTimeout`. */
const LONGEST_QUEUE = "365d";
/** How long a scheduler may take to show why it signalled a job, the drivers' grace included. */
const REASON_WITHIN_MS = 40_000;

const NOT_ASKED: SchedulerJob = { state: "queued", isUnknown: true };

/** How an allocation stands now. Throws `Unreachable` where the scheduler does not answer. */
export async function observe(pool: Pool, id: AllocationId): Promise<Allocation> {
    return withStatus(pool, id, await describeJob(pool, id));
}

/** `job` is what the scheduler has just said. */
export async function withStatus(pool: Pool, id: AllocationId, job: SchedulerJob): Promise<Allocation> {
    const status = await readStatus(pool, id.folder);
    // It may have started since, and would be taken for a job that is back in the queue.
    const latest = status && isWaiting(job) ? await describeJob(pool, id) : job;
    const successor = await successorOf(pool, id, latest, status);
    return successor
        ? observe(pool, { jobId: successor, folder: id.folder })
        : allocationOf(id, latest, status);
}

/** Follows an allocation by its files, and asks the scheduler, which all users share, less and less often. */
export class Watch {
    /** Set while the scheduler or the login node does not answer. */
    silence?: Unreachable;
    private job: SchedulerJob = NOT_ASKED;
    private status?: Status;
    private interval = FIRST_ASK_INTERVAL_MS;
    private askAt = 0;

    constructor(
        private readonly pool: Pool,
        private id: AllocationId,
        private readonly progress?: Pick<Progress, "warn">,
    ) {}

    async look(): Promise<Allocation> {
        const before = this.status;
        if (Date.now() >= this.askAt) await this.askScheduler().catch(this.bear);
        await readStatus(this.pool, this.id.folder).then((status) => (this.status = status), this.bear);
        await this.followSuccessors().catch(this.bear);
        // What the scheduler said before the nodes began to write is out of date.
        const hasBegun = this.status?.jobId !== before?.jobId || this.status?.masterUrl !== before?.masterUrl;
        if (this.status && (!before || hasBegun) && isWaiting(this.job))
            await this.askScheduler().catch(this.bear);
        if (this.status?.reason === "cancelled" && before?.reason !== "cancelled") await this.awaitReason();
        // A supervisor that is being ended is about to say why.
        const isAboutToTell = this.job.state === "ending" && this.status && this.status.state !== "ended";
        return allocationOf(this.id, isAboutToTell ? { state: "running" } : this.job, this.status);
    }

    private async followSuccessors(): Promise<void> {
        const jobId = await successorOf(this.pool, this.id, this.job, this.status);
        if (!jobId) return;
        this.id = { jobId, folder: this.id.folder };
        this.job = NOT_ASKED;
        this.interval = FIRST_ASK_INTERVAL_MS;
        await this.askScheduler();
        this.status = await readStatus(this.pool, this.id.folder);
        await this.followSuccessors();
    }

    /** A cancellation, a requeue and a walltime all reach the nodes as the same signal. */
    private async awaitReason(): Promise<void> {
        const hasLetGo = async (): Promise<boolean> => {
            await this.askScheduler().catch(this.bear);
            return this.silence !== undefined || this.job.state === "ended" || isWaiting(this.job);
        };
        await poll(hasLetGo, {
            withinMs: REASON_WITHIN_MS,
            firstPauseMs: 500,
            backOff: 0.5,
            overdue: () => true,
        });
    }

    private async askScheduler(): Promise<void> {
        try {
            const job = await describeJob(this.pool, this.id);
            if (!job.isUnknown && this.job.isUnknown) await markListed(this.pool, this.id);
            if (this.progress && job.state !== "ended")
                warnOfWalltime(this.pool, { ...job, ...this.id }, this.progress);
            // Of a job that has been forgotten, what was last seen is all that is known.
            const { walltimeSeconds, hasRun } = this.job;
            this.job = job.isUnknown ? { walltimeSeconds, hasRun: hasRun || undefined, ...job } : job;
            this.silence = undefined;
        } finally {
            this.askAt = Date.now() + this.interval;
            this.interval = Math.min(this.interval * 2, LONGEST_ASK_INTERVAL_MS);
        }
    }

    /** With no answer, what was last seen still stands. */
    private readonly bear = (error: unknown): void => {
        if (!isWorthAskingAgain(error)) throw error;
        this.silence = error;
    };

    /** Polls for as long as an allocation can last. `problem` says what has not happened by then. */
    until<T>(look: () => Promise<T | false>, problem: string, { signal }: Progress): Promise<T> {
        const { host, spec } = this.pool;
        const phases = [spec.queueTimeout ?? LONGEST_QUEUE, spec.startTimeout, spec.walltime].map(
            millisecondsOf,
        );
        const withinMs = phases.reduce((sum, each) => sum + each, LINGER_MS);
        return poll(look, {
            withinMs,
            firstPauseMs: host.via ? 500 : 100,
            longestPauseMs: LONGEST_PAUSE_MS,
            backOff: 0.02,
            signal,
            overdue: () => {
                const remedy = `Look in ${this.id.folder}/logs.`;
                throw this.silence ?? new UserError(`${problem} after ${formatDuration(withinMs)}.`, remedy);
            },
        });
    }
}
