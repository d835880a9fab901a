/** Runs a job's driver inside a pool's allocation, and allocates one if the pool has none. */
import { fileURLToPath } from "node:url";
import type { Context } from "../../../common/context";
import { InputError, UserError } from "../../../common/errors";
import { parseVersioned } from "../../../common/formats";
import { decodeText } from "../../../common/text";
import { DetachedProcess, privateOwnerOf } from "../../../host/detached";
import { fileSource, type LogReader, logReader, nothingFrom } from "../../../host/log-reader";
import { sparkVersionIn } from "../../../host/spark";
import { ledgerOnHost } from "../../../ledger/host";
import type { Ledger } from "../../../ledger/ledger";
import {
    type Allocation,
    type AllocationId,
    changedWalltime,
    ensureReady,
    explain,
    hindranceOf,
    type Pool,
    type PoolCluster,
    poolOf,
} from "../../../pool";
import { wasInterrupted } from "../../../pool/allocation";
import { SpooledJob } from "../../../pool/spool";
import { Watch } from "../../../pool/watch";
import type { JobContents } from "../../job/files";
import { type Job, languageOf } from "../../job/schema";
import { type ClusterDriver, type Observation, RECENT_BYTES } from "../../run/driver";
import type { ExecutorLogs } from "../../run/executor-logs";
import { isSignalCode } from "../../run/interruption";
import type { DocumentName } from "../../run/journal/documents";
import { addressOf, documentOnHost, privateRun } from "../../run/process";
import type { Run } from "../../run/record";
import { untilStopped } from "../../run/stopping";
import { type HostSubmission, prepareSubmission } from "../../submit/on-host";
import type { Submission } from "../../submit/submission";
import { executorLogsInPool } from "./executor-logs";
import { requestFor, scriptPath } from "./request";
import { poolTarget } from "./target";

const POINTER_VERSION = 1;
/** An allocation can end just as a job is handed to it. That twice in a row is no accident. */
const ALLOCATIONS_TRIED = 2;
const OUTPUT_BYTES = 256 * 1024;
/** Stands for what only an allocation knows, in a plan that is made before there is one. */
const UNALLOCATED = { masterUrl: "spark://POOL", sparkHome: "/SPARK_HOME" };

/** A run on the allocation that it was handed to. */
interface Placed {
    spooled: SpooledJob;
    watch: Watch;
}

function remedyFor(pool: Pool, allocation: Allocation): string | undefined {
    if (allocation.reason === "requeued" || allocation.reason === "preempted")
        return "Have the script checkpoint, set `retries`, or use a `queue` that is not preempted.";
    if (allocation.reason !== "walltime") return undefined;
    return changedWalltime(pool, allocation)
        ? "Use a `queue` that allows longer jobs, or have the script checkpoint."
        : "Raise the pool's `walltime`, or have the script checkpoint.";
}

class PoolDriver implements ClusterDriver {
    private readonly placed = new Map<string, Placed>();
    private script?: string;
    private warned = false;

    constructor(
        private readonly job: Job<PoolCluster>,
        private readonly pool: Pool,
        readonly ledger: Ledger,
        private readonly context: Context,
    ) {}

    get address(): string {
        return addressOf(this.pool.host);
    }

    async prepare(run: Run, contents: JobContents): Promise<Submission> {
        const { plan, location, environment, uses, stage, writeRunFiles } = await this.draft(run, contents);
        let allocation: Allocation;
        return {
            ...{ plan, location, environment, uses, writeRunFiles, lastsForRun: false },
            // Files first, and the queue before the run's clock starts.
            stage: async () => {
                await stage();
                if (languageOf(this.job) === "shell") this.script = await this.scriptText(plan.app);
                allocation = await ensureReady(this.pool, this.context);
                await this.checkVersion(allocation);
            },
            submit: async () => {
                const startedAt = Date.now();
                for (let tries = 1; ; tries++) {
                    const ended = await this.handOver({ ...run, startedAt }, contents, allocation);
                    if (!ended) return;
                    if (tries === ALLOCATIONS_TRIED) throw new UserError(await explain(this.pool, ended));
                    allocation = await ensureReady(this.pool, this.context);
                }
            },
        };
    }

    /** The submit with no allocation in mind: enough to check the job and to stage its files. */
    private draft(run: Run, contents: JobContents): Promise<HostSubmission> {
        const { example, ...job } = this.job;
        if (!example) return this.plan(job, run, contents, UNALLOCATED);
        const app = { role: "app" as const, uri: `file://${UNALLOCATED.sparkHome}/examples/${example}` };
        return this.plan(
            { ...job, app: example },
            run,
            { ...contents, files: [...contents.files, app] },
            UNALLOCATED,
        );
    }

    private plan(
        job: Job,
        run: Run,
        contents: JobContents,
        on: Partial<Allocation>,
    ): Promise<HostSubmission> {
        const recipe = {
            host: this.pool.host,
            sharesFiles: true,
            isQueued: true,
            // The allocation adds the site's spark-defaults.conf itself.
            spark: { home: on.sparkHome!, version: "", siteConf: {}, variables: {} },
            target: () => poolTarget(job, this.pool.settings, on.masterUrl!),
        };
        return prepareSubmission(job, run, contents, recipe, this.context);
    }

    private async checkVersion({ sparkHome }: Allocation): Promise<void> {
        const { sparkVersion } = this.job;
        if (!sparkVersion) return;
        const version = await sparkVersionIn(sparkHome!, this.pool.host);
        if (version === undefined || version === sparkVersion) return;
        throw new InputError(
            "sparkVersion",
            `the pool runs Spark ${version}.`,
            "Remove it, or set the pool's sparkHome.",
        );
    }

    /** Resolves once the run has started, or to the allocation if that ended first. */
    private async handOver(
        run: Run,
        contents: JobContents,
        allocation: Allocation,
    ): Promise<Allocation | undefined> {
        const { job, context, pool } = this;
        const { host } = pool;
        const { jobId, folder } = allocation;
        const submission = await this.plan(job, run, contents, allocation);
        const { spooled, watch } = this.place(run, allocation);
        await submission.writeRunFiles();
        if (this.script !== undefined) await host.writeFile(scriptPath(spooled), this.script);
        const pointer = { version: POINTER_VERSION, jobId, folder };
        await host.writeFile(`${submission.location.folder}/allocation.json`, JSON.stringify(pointer));
        await spooled.enqueue(requestFor(job, submission, spooled, run.startedAt));
        async function look(): Promise<{ ended?: Allocation } | false> {
            const now = await watch.look();
            const { phase } = await spooled.progress();
            if (phase === "started" || phase === "exited") return {};
            if (now.state === "suspended") context.status(`waiting: ${hindranceOf(pool, now)}`);
            return now.state === "ended" && { ended: now };
        }
        const { ended } = await watch.until(look, `The pool's job ${jobId} has not taken the job`, context);
        if (ended) return spooled.cancel().then(() => ended);
        context.info(`Running in the pool's job ${jobId}. Output: ${spooled.output}`);
        return undefined;
    }

    /** Bash cannot read a script as some editors save it. */
    private async scriptText(uri: string): Promise<string> {
        const bytes = uri.startsWith("file:") ? await this.pool.host.readFile(fileURLToPath(uri)) : undefined;
        if (bytes) return decodeText(bytes, "app", this.job.app!);
        throw new InputError(
            "app",
            `${uri} is not a file on the login node.`,
            "Name a script of the project.",
        );
    }

    private place(run: Run, id: AllocationId): Placed {
        const placed = {
            spooled: new SpooledJob(this.pool, id.folder, run.id),
            watch: new Watch(this.pool, id),
        };
        this.placed.set(run.id, placed);
        return placed;
    }

    private async find(run: Run): Promise<Placed | undefined> {
        if (this.placed.has(run.id) || !run.location) return this.placed.get(run.id);
        const file = `${run.location.folder}/allocation.json`;
        const owner = await privateOwnerOf(this.pool.host, run.location.folder);
        if (owner) throw privateRun(owner, run);
        const pointer = (await this.pool.host.readFile(file))?.toString();
        if (pointer === undefined) return undefined;
        return this.place(
            run,
            parseVersioned<AllocationId & { version: number }>(pointer, POINTER_VERSION, file),
        );
    }

    async observe(run: Run): Promise<Observation> {
        const placed = await this.find(run);
        if (!placed) return { state: "absent" };
        // In this order, a job that ended just before its allocation is seen with its exit code.
        const allocation = await placed.watch.look();
        const { phase, exitCode, cancelled, isStopping, applicationId, endedAt } =
            await placed.spooled.progress();
        if (phase === "exited") {
            if (exitCode === 0 && !cancelled) return { state: "succeeded", applicationId, endedAt };
            const detail = cancelled ? "Its driver was stopped." : `Its driver exited with code ${exitCode}.`;
            const interrupted = !cancelled && isSignalCode(exitCode) && wasInterrupted(allocation);
            return { state: "failed", applicationId, endedAt, detail, killed: cancelled, interrupted };
        }
        const hasEnded = allocation.state === "ended";
        if (phase !== "started") return { state: phase === "queued" && !hasEnded ? "submitting" : "absent" };
        if (hasEnded && !isStopping) {
            const cause = await explain(this.pool, allocation);
            const detail = ["It was cut short.", cause, remedyFor(this.pool, allocation)]
                .filter(Boolean)
                .join(" ");
            const interrupted = !cancelled && wasInterrupted(allocation);
            return {
                state: "failed",
                applicationId,
                detail,
                killed: allocation.reason === "cancelled",
                interrupted,
            };
        }
        if (allocation.state === "suspended") {
            return { state: "waiting", applicationId, detail: hindranceOf(this.pool, allocation) };
        }
        if (allocation.state === "degraded" && !this.warned) {
            this.warned = true;
            this.context.warn(`Going on with the other nodes. ${await explain(this.pool, allocation)}`);
        }
        return { state: "running", applicationId };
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
        async function hasStopped(): Promise<boolean> {
            if ((await spooled.progress()).phase !== "started") return true;
            // A suspended pool stops the driver as soon as it is resumed.
            if (["ended", "suspended"].includes((await watch.look()).state)) return true;
            if (watch.silence) throw watch.silence;
            return false;
        }
        const remedy = `Look in ${spooled.folder}, or cancel the pool's job.`;
        await untilStopped(hasStopped, { what: "The job's driver", remedy }, this.context);
    }

    async cleanUp({ location }: Run): Promise<void> {
        if (location) await new DetachedProcess(this.pool.host, location.folder).remove();
    }
}

export async function openPool(job: Job<PoolCluster>, context: Context): Promise<ClusterDriver> {
    const pool = poolOf(job.cluster);
    return new PoolDriver(job, pool, await ledgerOnHost(pool.host, "pool", context), context);
}
