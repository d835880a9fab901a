/** Runs a job's driver inside a pool's allocation, and allocates one if the pool has none. */
import { fileURLToPath } from "node:url";
import type { Context } from "../../../common/context";
import { ignoring, InputError, Unreachable, UserError } from "../../../common/errors";
import { decodeText, gistOf } from "../../../common/text";
import { DetachedProcess, privateOwnerOf } from "../../../host/detached";
import { fileSource, type LogReader, logReader, nothingFrom } from "../../../host/log-reader";
import { sparkVersionIn } from "../../../host/spark";
import { ledgerOnHost } from "../../../ledger/host";
import type { Ledger } from "../../../ledger/ledger";
import {
    type Allocation,
    ensureQueued,
    ensureReady,
    explain,
    hindranceOf,
    type Pool,
    type PoolCluster,
    poolOf,
} from "../../../pool";
import { isWaiting } from "../../../pool/allocation";
import { attended } from "../../../pool/pool";
import { queueFollowUps, withdrawIfUnneeded } from "../../../pool/queueing";
import { chooseSpark } from "../../../pool/spark";
import { type JobProgress, queuedJobs, SpooledJob } from "../../../pool/spool";
import { Watch } from "../../../pool/watch";
import type { JobContents } from "../../job/files";
import { type Job, languageOf } from "../../job/schema";
import { scriptsMention } from "../../job/sources";
import { resumesLeft } from "../../run/checkpoints/resuming";
import { type ClusterDriver, type Observation, RECENT_BYTES } from "../../run/driver";
import type { ExecutorLogs } from "../../run/executor-logs";
import type { DocumentName } from "../../run/journal/documents";
import { addressOf, documentOnHost, privateRun } from "../../run/process";
import type { Run } from "../../run/record";
import { untilStopped } from "../../run/stopping";
import { type HostSubmission, prepareSubmission } from "../../submit/on-host";
import type { Submission } from "../../submit/submission";
import { executorLogsInPool } from "./executor-logs";
import { lastEnding, observationOf } from "./observation";
import {
    type Ahead,
    jobsAhead,
    type Placement,
    readPlacement,
    refuseFailedAhead,
    stillAhead,
    writePlacement,
} from "./placement";
import { followUpsFor, requestFor, scriptPath } from "./request";
import { poolTarget } from "./target";

/** An allocation can end just as a job is handed to it. That twice in a row is no accident. */
const ALLOCATIONS_TRIED = 2;
const OUTPUT_BYTES = 256 * 1024;
/** Stands for what only an allocation knows, in a plan that is made before there is one. */
const UNALLOCATED = { masterUrl: "spark://POOL", sparkHome: "/SPARK_HOME" };

/** A run on the allocation that it was handed to. */
interface Placed {
    spooled: SpooledJob;
    watch: Watch;
    after: Ahead[];
    /** How often it had been interrupted at the last look. */
    pauses?: number;
}

/** What a plan takes from its allocation. `examplesJar` is set where its Spark cannot be looked into from the login node. */
interface Site {
    masterUrl: string;
    sparkHome: string;
    examplesJar?: string;
}

class PoolDriver implements ClusterDriver {
    private readonly placed = new Map<string, Placed>();
    private script?: string;
    private warned = false;
    private hasWithdrawn = false;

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
        const { job, pool, context } = this;
        // Enough to check the job and to stage its files.
        const draft = await this.plan(run, contents, {
            ...UNALLOCATED,
            examplesJar: "/SPARK_HOME/examples.jar",
        });
        const { plan, location, environment, uses, writeRunFiles } = draft;
        let allocation: Allocation;
        let after: Ahead[];
        async function allocate(): Promise<Allocation> {
            if (pool.spec.wait !== false) return ensureReady(pool, context);
            await refuseFailedAhead(pool, after);
            const queued = await ensureQueued(job.wait === false ? pool : attended(pool), context);
            await refuseFailedAhead(pool, after, queued.folder);
            return queued;
        }
        return {
            ...{ plan, location, environment, uses, writeRunFiles, lastsForRun: false },
            // Files first, and the queue before the run's clock starts.
            stage: async () => {
                await draft.stage();
                if (languageOf(job) === "shell") this.script = await this.scriptText(plan.app);
                after = await jobsAhead(job, pool);
                allocation = await allocate();
                await this.checkVersion(await this.siteOf(run, allocation));
            },
            submit: async () => {
                for (let tries = 1; ; tries++) {
                    const ended = await this.handOver(run, contents, allocation, after);
                    if (!ended) return;
                    if (tries === ALLOCATIONS_TRIED) throw new UserError(await explain(pool, ended));
                    allocation = await allocate();
                }
            },
        };
    }

    private async siteOf({ id }: Run, allocation: Allocation): Promise<Site> {
        // With the run's id, no text of the user's is the same.
        const { masterUrl = `${UNALLOCATED.masterUrl}-${id}` } = allocation;
        const sparkHome = allocation.sparkHome ?? (await chooseSpark(this.pool, this.context)).sparkHome;
        if (sparkHome && !this.pool.spec.launchPrefix) return { masterUrl, sparkHome };
        return {
            masterUrl,
            sparkHome: sparkHome ?? `${UNALLOCATED.sparkHome}-${id}`,
            examplesJar: `/EXAMPLES-${id}.jar`,
        };
    }

    private plan(run: Run, contents: JobContents, site: Site): Promise<HostSubmission> {
        const { job, pool } = this;
        const { masterUrl, sparkHome, examplesJar } = site;
        const pathOf = (example: string): string =>
            example.endsWith(".py") ? `${sparkHome}/examples/src/main/python/${example}` : examplesJar!;
        const recipe = {
            host: pool.host,
            sharesFiles: true,
            isQueued: true,
            // The allocation adds the site's spark-defaults.conf itself.
            spark: { home: sparkHome, version: "", siteConf: {}, variables: {} },
            example: examplesJar ? pathOf : undefined,
            target: () => poolTarget(job, pool.settings, masterUrl),
        };
        return prepareSubmission(job, run, contents, recipe, this.context);
    }

    private async checkVersion({ sparkHome, examplesJar }: Site): Promise<void> {
        const { sparkVersion } = this.job;
        if (!sparkVersion) return;
        if (examplesJar)
            return this.context.warn(
                "sparkVersion: it is not checked, since only the nodes know their Spark.",
            );
        const version = await sparkVersionIn(sparkHome, this.pool.host);
        if (version === undefined || version === sparkVersion) return;
        throw new InputError(
            "sparkVersion",
            `the pool runs Spark ${version}.`,
            "Remove it, or set the pool's sparkHome.",
        );
    }

    /** Resolves once the run has started or waits in a queue, or to the allocation if that ended first. */
    private async handOver(
        run: Run,
        contents: JobContents,
        allocation: Allocation,
        after: Ahead[],
    ): Promise<Allocation | undefined> {
        const { job, context, pool } = this;
        const placement = { jobId: allocation.jobId, folder: allocation.folder, name: context.name, after };
        const site = await this.siteOf(run, allocation);
        const submission = await this.plan(run, contents, site);
        const { spooled, watch } = this.place(run, placement);
        await submission.writeRunFiles();
        if (this.script !== undefined) await pool.host.writeFile(scriptPath(spooled), this.script);
        await writePlacement(pool, submission.location.folder, placement);
        const takesTurns = pool.spec.wait === false;
        const resumes = languageOf(job) === "python" ? resumesLeft(job, run) : 0;
        const checkpoints = resumes > 0 && (await scriptsMention("checkpoint", contents));
        const placeholders = site.examplesJar ? site : { masterUrl: site.masterUrl };
        const request = {
            ...requestFor(job, submission, spooled),
            placeholders,
            takesTurns,
            after,
            resumes,
            checkpoints,
        };
        await spooled.enqueue(request);
        async function look(): Promise<{ now: Allocation; isTaken: boolean } | false> {
            const now = await watch.look();
            const { phase } = await spooled.progress();
            if (phase === "started" || phase === "exited") return { now, isTaken: true };
            if (now.state === "suspended") context.status(`waiting: ${hindranceOf(pool, now)}`);
            if (now.state === "ended") return { now, isTaken: false };
            return (takesTurns || isWaiting(now)) && { now, isTaken: true };
        }
        const { now, isTaken } = await watch.until(
            look,
            `The pool's job ${allocation.jobId} has not taken the job`,
            context,
        );
        if (!isTaken) return spooled.cancel().then(() => now);
        const where = takesTurns || isWaiting(now) ? "Queued" : "Running";
        context.info(`${where} in the pool's job ${now.jobId}. Output: ${spooled.output}`);
        if (job.wait === false && now.state !== "ended") {
            const hasCompany = takesTurns && (await queuedJobs(pool, now.folder)) > 1;
            await queueFollowUps(
                pool,
                now,
                Math.max(followUpsFor(request, pool.spec), Number(hasCompany)),
                context,
            );
        }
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

    private place(run: Run, { jobId, folder, after = [] }: Placement): Placed {
        const spooled = new SpooledJob(this.pool, folder, run.id);
        const placed = { spooled, watch: new Watch(this.pool, { jobId, folder }, this.context), after };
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

    async observe(run: Run): Promise<Observation> {
        const { job, pool } = this;
        const placed = await this.find(run);
        if (!placed) return { state: "absent" };
        // In this order, a job that ended just before its allocation is seen with its exit code.
        const allocation = await placed.watch.look();
        const progress = await placed.spooled.progress();
        const ahead = progress.record?.starts.length ? [] : await stillAhead(pool, placed.after);
        const observation = await observationOf({ job, run, pool, allocation, progress, ahead });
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
        this.hasWithdrawn = true;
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
        return this.destroy();
    }

    /** An edit leaves the batch job its place in the queue. Nodes that find nothing to run end by themselves. */
    async destroy(): Promise<void> {
        if (this.hasWithdrawn) await withdrawIfUnneeded(this.pool, this.context).catch(ignoring(Unreachable));
    }

    async cleanUp({ location }: Run): Promise<void> {
        if (location) await new DetachedProcess(this.pool.host, location.folder).remove();
    }
}

export async function openPool(job: Job<PoolCluster>, context: Context): Promise<ClusterDriver> {
    const pool = poolOf(job.cluster);
    return new PoolDriver(job, pool, await ledgerOnHost(pool.host, "pool", context), context);
}
