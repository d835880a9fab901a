/** Gets a run into the queue of a pool's allocation, and allocates one if the pool has none. */
import { fileURLToPath } from "node:url";
import type { Context } from "../../../common/context";
import { InputError, UserError } from "../../../common/errors";
import { decodeText } from "../../../common/text";
import { sparkVersionIn } from "../../../host/spark";
import {
    type Allocation,
    ensureQueued,
    ensureReady,
    explain,
    hindranceOf,
    type Pool,
    type PoolCluster,
} from "../../../pool";
import { isWaiting } from "../../../pool/allocation";
import { attended } from "../../../pool/pool";
import { inTurn, queueFollowUps } from "../../../pool/queueing";
import { chooseSpark } from "../../../pool/spark";
import type { JobContents } from "../../job/files";
import { type Job, languageOf } from "../../job/schema";
import { scriptsMention } from "../../job/sources";
import { resumesLeft } from "../../run/checkpoints/resuming";
import type { Run } from "../../run/record";
import { type HostSubmission, prepareSubmission } from "../../submit/on-host";
import type { Submission } from "../../submit/submission";
import {
    type Ahead,
    jobsAhead,
    type Placed,
    type Placement,
    refuseFailedAhead,
    writePlacement,
} from "./placement";
import { quickStartInPool } from "./quick-start";
import { followUpsFor, requestFor, scriptPath } from "./request";
import { poolTarget } from "./target";

/** An allocation can end just as a job is handed to it. That twice in a row is no accident. */
const ALLOCATIONS_TRIED = 2;

/** What a plan takes from its allocation. */
interface PoolSpark {
    masterUrl: string;
    sparkHome: string;
    /** Set where only the nodes can look into that Spark. */
    examplesJar?: string;
}

/** Stands for what only an allocation knows. With a run's id as `suffix`, no text of the user's is the same. */
const placeholdersWith = (suffix: string): Required<PoolSpark> => ({
    masterUrl: `spark://POOL${suffix}`,
    sparkHome: `/SPARK_HOME${suffix}`,
    examplesJar: `/EXAMPLES${suffix}.jar`,
});

export interface Handing {
    job: Job<PoolCluster>;
    run: Run;
    contents: JobContents;
    pool: Pool;
    context: Context;
    /** Tells the driver where the run is from now on. */
    place(placement: Placement): Placed;
}

/** What staging has found out. */
interface Staged {
    after: Ahead[];
    script?: string;
}

function plan({ job, run, contents, pool, context }: Handing, spark: PoolSpark): Promise<HostSubmission> {
    const { masterUrl, sparkHome, examplesJar } = spark;
    const pathOf = (example: string): string =>
        example.endsWith(".py") ? `${sparkHome}/examples/src/main/python/${example}` : examplesJar!;
    const recipe = {
        host: pool.host,
        sharesFiles: true,
        isQueued: true,
        unpacksOnNodes: pool.spec.scratchDir !== undefined,
        // The allocation adds the site's spark-defaults.conf itself.
        spark: { home: sparkHome, version: "", siteConf: {}, variables: {} },
        example: examplesJar ? pathOf : undefined,
        target: () => poolTarget(job, pool.settings, masterUrl),
    };
    return prepareSubmission(job, run, contents, recipe, context);
}

async function sparkOf({ run, pool, context }: Handing, allocation: Allocation): Promise<PoolSpark> {
    const unknown = placeholdersWith(`-${run.id}`);
    const { masterUrl = unknown.masterUrl } = allocation;
    const sparkHome = allocation.sparkHome ?? (await chooseSpark(pool, context)).sparkHome;
    if (sparkHome && !pool.spec.launchPrefix) return { masterUrl, sparkHome };
    return { ...unknown, masterUrl, sparkHome: sparkHome ?? unknown.sparkHome };
}

async function checkVersion(handing: Handing, allocation: Allocation): Promise<void> {
    const { job, pool, context } = handing;
    if (!job.sparkVersion) return;
    const { sparkHome, examplesJar } = await sparkOf(handing, allocation);
    if (examplesJar)
        return context.warn("sparkVersion: it is not checked, since only the nodes know their Spark.");
    const version = await sparkVersionIn(sparkHome, pool.host);
    if (version === undefined || version === job.sparkVersion) return;
    throw new InputError(
        "sparkVersion",
        `the pool runs Spark ${version}.`,
        "Remove it, or set the pool's sparkHome.",
    );
}

/** Bash cannot read a script as some editors save it. */
async function scriptText({ job, pool }: Handing, uri: string): Promise<string> {
    const bytes = uri.startsWith("file:") ? await pool.host.readFile(fileURLToPath(uri)) : undefined;
    if (bytes) return decodeText(bytes, "app", job.app!);
    throw new InputError("app", `${uri} is not a file on the login node.`, "Name a script of the project.");
}

async function allocate({ job, pool, context }: Handing, { after }: Staged): Promise<Allocation> {
    if (pool.spec.wait !== false) return ensureReady(pool, context);
    await refuseFailedAhead(pool, after);
    const queued = await ensureQueued(job.wait === false ? pool : attended(pool), context);
    // The allocation that has them may have ended meanwhile.
    await refuseFailedAhead(pool, after, queued.folder);
    return queued;
}

async function enqueue(handing: Handing, { after, script }: Staged, allocation: Allocation): Promise<Placed> {
    const { job, run, contents, pool, context } = handing;
    const placement = { jobId: allocation.jobId, folder: allocation.folder, name: context.name, after };
    const spark = await sparkOf(handing, allocation);
    const submission = await plan(handing, spark);
    const placed = handing.place(placement);
    await submission.writeRunFiles();
    if (script !== undefined) await pool.host.writeFile(scriptPath(placed.spooled), script);
    await writePlacement(pool, submission.location.folder, placement);
    const resumes = languageOf(job) === "python" ? resumesLeft(job, run) : 0;
    const quick = await quickStartInPool(job, submission, pool, allocation);
    const request = {
        ...requestFor(job, { ...submission, plan: quick.plan }, placed.spooled),
        ...{ after, resumes, takesTurns: pool.spec.wait === false },
        placeholders: spark.examplesJar ? spark : { masterUrl: spark.masterUrl },
        checkpoints: resumes > 0 && (await scriptsMention("checkpoint", contents)),
    };
    const followUps = job.wait === false ? followUpsFor(request, pool.spec) : undefined;
    // Another job's withdrawal then either sees this request, or has marked the allocation as released.
    await inTurn(pool, () => placed.spooled.enqueue({ ...request, followUps }));
    await quick.buildMissing();
    return placed;
}

/** Resolves once the run has started or waits in a queue, or to the allocation if that ended first. */
async function handOver(
    handing: Handing,
    staged: Staged,
    allocation: Allocation,
): Promise<Allocation | undefined> {
    const { job, pool, context } = handing;
    const { spooled, watch } = await enqueue(handing, staged, allocation);
    async function look(): Promise<{ now: Allocation; hasStarted: boolean } | false> {
        const seen = await watch.look();
        const { phase, isReleased } = await spooled.progress();
        const now: Allocation = isReleased ? { ...seen, state: "ended" } : seen;
        const hasStarted = phase === "started" || phase === "exited";
        if (now.state === "suspended") context.status(`waiting: ${hindranceOf(pool, now)}`);
        const isSettled = hasStarted || pool.spec.wait === false || isWaiting(now) || now.state === "ended";
        return isSettled && { now, hasStarted };
    }
    const problem = `The pool's job ${allocation.jobId} has not taken the job`;
    const { now, hasStarted } = await watch.until(look, problem, context);
    if (now.state === "ended" && !hasStarted) return spooled.cancel().then(() => now);
    context.info(
        `${hasStarted ? "Running" : "Queued"} in the pool's job ${now.jobId}. Output: ${spooled.output}`,
    );
    if (job.wait === false && now.state !== "ended") await queueFollowUps(pool, now, context);
    return undefined;
}

export async function prepareHandOver(handing: Handing): Promise<Submission> {
    const { job, pool } = handing;
    // Enough to check the job and to stage its files.
    const draft = await plan(handing, placeholdersWith(""));
    const { location, environment, uses, writeRunFiles } = draft;
    let staged: Staged;
    let allocation: Allocation;
    return {
        ...{ plan: draft.plan, location, environment, uses, writeRunFiles, lastsForRun: false },
        isQueued: pool.spec.wait === false || undefined,
        // Files first, and the queue before the run's clock starts.
        async stage() {
            await draft.stage();
            const script =
                languageOf(job) === "shell" ? await scriptText(handing, draft.plan.app) : undefined;
            staged = { script, after: await jobsAhead(job, pool) };
            allocation = await allocate(handing, staged);
            await checkVersion(handing, allocation);
        },
        async submit() {
            for (let tries = 1; ; tries++) {
                const ended = await handOver(handing, staged, allocation);
                if (!ended) return;
                if (tries === ALLOCATIONS_TRIED) throw new UserError(await explain(pool, ended));
                allocation = await allocate(handing, staged);
            }
        },
    };
}
