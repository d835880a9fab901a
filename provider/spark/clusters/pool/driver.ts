/** Follows and stops a job's driver inside a pool's allocation. */
import type { Context } from "../../../common/context";
import { ignoring, Unreachable } from "../../../common/errors";
import { gistOf } from "../../../common/text";
import { DetachedProcess, privateOwnerOf } from "../../../host/detached";
import { fileSource, type LogReader, logReader, nothingFrom } from "../../../host/log-reader";
import { ledgerOnHost } from "../../../ledger/host";
import type { Ledger } from "../../../ledger/ledger";
import { type Allocation, explain, type Pool, type PoolCluster, poolOf } from "../../../pool";
import { queueFollowUps, withdrawIfUnneeded } from "../../../pool/queueing";
import { type JobProgress, SpooledJob } from "../../../pool/spool";
import { Watch } from "../../../pool/watch";
import type { JobContents } from "../../job/files";
import type { Job } from "../../job/schema";
import { type ClusterDriver, type Observation, RECENT_BYTES } from "../../run/driver";
import type { ExecutorLogs } from "../../run/executor-logs";
import type { DocumentName } from "../../run/journal/documents";
import { addressOf, documentOnHost, privateRun } from "../../run/process";
import type { Run } from "../../run/record";
import { untilStopped } from "../../run/stopping";
import type { Submission } from "../../submit/submission";
import { executorLogsInPool } from "./executor-logs";
import { prepareHandOver } from "./hand-over";
import { lastEnding, observationOf } from "./observation";
import { type Placed, type Placement, readPlacement, stillAhead } from "./placement";

const OUTPUT_BYTES = 256 * 1024;

class PoolDriver implements ClusterDriver {
    private readonly placed = new Map<string, Placed>();
    private readonly since = Date.now();
    private warned = false;
    /** The folders of allocations that may have batch jobs with no work left. */
    private readonly maybeUnneeded = new Set<string>();

    constructor(
        private readonly job: Job<PoolCluster>,
        private readonly pool: Pool,
        readonly ledger: Ledger,
        private readonly context: Context,
    ) {}

    get address(): string {
        return addressOf(this.pool.host);
    }

    prepare(run: Run, contents: JobContents): Promise<Submission> {
        const { job, pool, context } = this;
        return prepareHandOver({ job, run, contents, pool, context, place: (at) => this.place(run, at) });
    }

    private place(run: Run, { jobId, folder, after = [] }: Placement): Placed {
        const spooled = new SpooledJob(this.pool, folder, run.id);
        const placed = {
            folder,
            spooled,
            watch: new Watch(this.pool, { jobId, folder }, this.context),
            after,
        };
        this.placed.set(run.id, placed);
        return placed;
    }

    private async find(run: Run): Promise<Placed | undefined> {
        if (this.placed.has(run.id) || !run.location) return this.placed.get(run.id);
        const owner = await privateOwnerOf(this.pool.host, run.location.folder);
        if (owner) throw privateRun(owner, run);
        const placement = await readPlacement(this.pool, run.location.folder);
        return placement && this.place(run, placement);
    }

    async carryOn(run: Run): Promise<void> {
        const allocation = this.job.wait === false && (await (await this.find(run))?.watch.look());
        if (allocation && allocation.state !== "ended")
            await queueFollowUps(this.pool, allocation, this.context);
    }

    async observe(run: Run): Promise<Observation> {
        const { job, pool } = this;
        const placed = await this.find(run);
        if (!placed) return { state: "absent" };
        // In this order, a job that ended just before its allocation is seen with its exit code.
        const allocation = await placed.watch.look();
        const progress = await placed.spooled.progress();
        const ahead = progress.record?.starts.length ? [] : await stillAhead(pool, placed.after);
        const observation = await observationOf({
            job,
            run,
            pool,
            allocation,
            progress,
            ahead,
            watchedSince: this.since,
        });
        // PBS holds the follow-ups of a job that was deleted while queued for ever.
        if (allocation.state === "ended" && job.wait === false && observation.state === "failed")
            this.maybeUnneeded.add(placed.folder);
        await this.tellOfPause(placed, allocation, progress);
        if (observation.state === "running" && allocation.state === "degraded" && !this.warned) {
            this.warned = true;
            this.context.warn(`Going on with the other nodes. ${await explain(pool, allocation)}`);
        }
        return observation;
    }

    private async tellOfPause(placed: Placed, allocation: Allocation, progress: JobProgress): Promise<void> {
        const { starts = [], state } = progress.record ?? {};
        const [known, pauses] = [placed.pauses, Math.max(starts.length - Number(state !== "paused"), 0)];
        placed.pauses = pauses;
        if (known === undefined || pauses <= known) return;
        const cause = gistOf(await explain(this.pool, lastEnding({ allocation, progress })));
        this.context.warn(`It was interrupted, and resumes from its checkpoint. ${cause}`);
    }

    async driverOutput(run: Run, bytes = OUTPUT_BYTES): Promise<string> {
        const placed = await this.find(run);
        if (!placed) return "";
        return (await this.pool.host.run(["tail", "-c", String(bytes), placed.spooled.output])).stdout;
    }

    recentOutput(run: Run): Promise<string> {
        return this.driverOutput(run, RECENT_BYTES);
    }

    openLog(run: Run): LogReader {
        return logReader(async (offset) => {
            const placed = await this.find(run);
            return placed ? fileSource(this.pool.host, placed.spooled.output)(offset) : nothingFrom(offset);
        });
    }

    executorLogs(run: Run): ExecutorLogs {
        const output = async (): Promise<string | undefined> => (await this.find(run))?.spooled.output;
        return executorLogsInPool(run, this.pool, this.context.projectDir, output);
    }

    document(run: Run, name: DocumentName): Promise<string | undefined> {
        return documentOnHost(this.pool.host, run, name);
    }

    async stop(run: Run): Promise<void> {
        const placed = await this.find(run);
        if (!placed || (await placed.spooled.progress()).phase === "exited") return;
        await placed.spooled.cancel();
        const { spooled, watch } = placed;
        this.maybeUnneeded.add(placed.folder);
        async function hasStopped(): Promise<boolean> {
            const { phase, record, isStopping } = await spooled.progress();
            if (phase !== "started" || (record && record.state !== "running")) return true;
            // A suspended pool stops the driver as soon as it is resumed.
            const { state } = await watch.look();
            if (state !== "ready" && state !== "degraded" && !isStopping) return true;
            if (watch.silence) throw watch.silence;
            return false;
        }
        const remedy = `Look in ${spooled.folder}, or cancel the pool's job.`;
        await untilStopped(hasStopped, { what: "The job's driver", remedy }, this.context);
    }

    afterEnd(): Promise<void> {
        return this.withdrawUnneeded();
    }

    destroy(): Promise<void> {
        return this.withdrawUnneeded();
    }

    /** An edit leaves the batch job its place in the queue. Nodes that find nothing to run end by themselves. */
    private async withdrawUnneeded(): Promise<void> {
        for (const folder of this.maybeUnneeded)
            await withdrawIfUnneeded(this.pool, folder, this.context).catch(ignoring(Unreachable));
        this.maybeUnneeded.clear();
    }

    async cleanUp({ location }: Run): Promise<void> {
        if (location) await new DetachedProcess(this.pool.host, location.folder).remove();
    }
}

export async function openPool(job: Job<PoolCluster>, context: Context): Promise<ClusterDriver> {
    const pool = poolOf(job.cluster);
    return new PoolDriver(job, pool, await ledgerOnHost(pool.host, "pool", context), context);
}
