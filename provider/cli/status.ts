import { isExpected, messageOf } from "../common/errors";
import { type Allocation, explain, findAllocation, hindranceOf, observe, type Pool } from "../pool";
import { batchJobsOf } from "../pool/batch-jobs";
import { pageAt } from "../pool/pages";
import { lifecycleOf } from "../resources";
import type { StoredDataset } from "../resources/hdfs-dataset/state";
import { upkeepOf } from "../spark/clusters";
import type { Session } from "../spark/run/driver";
import { costOf } from "../spark/run/history/cost";
import { wordsFor } from "../spark/run/progress";
import { isActive, type Run } from "../spark/run/record";
import { glimpseInto } from "../spark/run/row";
import { readSpare } from "../spark/run/spare/records";
import { resumesOf, runIdOf } from "../spark/submit/submitted-run";
import { nodeHoursOf } from "./cost";
import { externalStatus } from "./external";
import { EXIT, mask, type Options, printJson, tell } from "./output";
import { promptly } from "./promptly";
import {
    isJob,
    isPool,
    type JobResource,
    latestRun,
    look,
    poolFor,
    type PoolResource,
    sessionFor,
} from "./runs";
import { named, readStack, type Resource } from "./stack";
import { printStatus, type Row, type Status } from "./status-table";

const QUESTIONS_AT_ONCE = 6;
const LOST = "An artifact is lost or changed. The next `up` makes it again.";

async function jobStatus(resource: JobResource): Promise<Status> {
    const session = await sessionFor(resource);
    const latest = await latestRun(resource, session);
    const isEarlier = latest && latest.id === resource.state?.run.id && !isActive(latest);
    if (!latest || (resource.pendingInputs && isEarlier)) {
        return { state: "preparing", detail: "An `up` has begun on it, and has not submitted it yet." };
    }
    const { run, detail } = await look(session, latest);
    const spare = await spareStatus(session, run);
    const isLost = run.id === resource.state?.run.id && resource.state.lost;
    const { applicationId } = run.reuses ?? run;
    const reuses = run.reuses && mask(run.reuses.folder.uri);
    const { batchJobs, nodeSeconds } = costOf(run);
    const { job } = session;
    return {
        state: isLost ? "damaged" : run.state,
        id: applicationId ?? runIdOf(run.reuses ?? run),
        url: run.trackingUrl,
        startedAt: new Date(run.startedAt).toISOString(),
        detail: isLost ? LOST : reuses ? `Reuses the run ${reuses}` : detail,
        reuses,
        resumes: resumesOf(run) || undefined,
        ranSeconds: run.ranMs === undefined ? undefined : (run.ranMs + (run.resumed?.spentMs ?? 0)) / 1000,
        batchJobs,
        nodeHours: nodeHoursOf(nodeSeconds),
        page: run.state === "running" ? await (await upkeepOf(job.cluster)).page?.(job, run) : undefined,
        progress: (run.state === "running" && wordsFor(await glimpseInto(session, run))) || undefined,
        spare,
    };
}

/** Undefined unless the job has a spare that has yet to be used. */
async function spareStatus(session: Session, latest: Run): Promise<Status["spare"]> {
    const { job, driver, context } = session;
    const record = job.keepWarm && driver.spares && (await readSpare(driver.ledger, context.owner));
    if (!record || record.run.id === latest.id) return undefined;
    const { run } = await look(session, record.run);
    if (!isActive(run)) return undefined;
    const until = new Date(record.expiresAt).toISOString();
    return {
        state: run.state === "running" ? "waiting" : "starting",
        id: run.applicationId ?? run.id,
        until,
    };
}

/** One that has ended keeps its ticket until the pool is released or allocated again. */
async function latestAllocation(pool: Pool): Promise<Allocation | undefined> {
    const present = await findAllocation(pool);
    if (present) return present;
    const last = (await batchJobsOf(pool)).at(-1);
    return last && observe(pool, last);
}

async function poolStatus(resource: PoolResource): Promise<Status> {
    const pool = poolFor(resource);
    const allocation = await latestAllocation(pool);
    if (!allocation) return { state: resource.state ? "ended" : "preparing" };
    const { state, jobId, masterUrl, problem, followUps, nodeSeconds, pagePort } = allocation;
    const known = { state, id: jobId, followUps, nodeHours: nodeHoursOf(nodeSeconds) };
    if (state === "ended") return { ...known, detail: await explain(pool, allocation) };
    const page = await pageAt(pool, allocation, pagePort);
    return { ...known, url: masterUrl, detail: problem || hindranceOf(pool, allocation), page };
}

/** Comparing content with what is stored is the work of `pulumi refresh`, so this is as of the last one. */
function contentStatus({ kind, state, pendingInputs }: Resource): Status {
    if (!state || pendingInputs) return { state: "preparing" };
    const { digest, uri } = lifecycleOf(kind).outputs(state) as { digest: string; uri?: string };
    const { damage } = state as Partial<StoredDataset>;
    return { state: damage ? "damaged" : "stored", id: digest.slice(0, 12), url: uri, detail: damage };
}

async function statusOf(resource: Resource): Promise<Status> {
    try {
        if (isJob(resource)) return await promptly(jobStatus(resource));
        if (resource.kind === "ExternalDataset") return await promptly(externalStatus(resource));
        return isPool(resource) ? await promptly(poolStatus(resource)) : contentStatus(resource);
    } catch (error) {
        if (!isExpected(error)) throw error;
        const last = resource.state ? lifecycleOf(resource.kind).outputs(resource.state).state : undefined;
        return { state: "unknown", detail: `${last ? `Last seen ${last}. ` : ""}${messageOf(error)}` };
    }
}

export async function status(name: string, options: Options): Promise<number> {
    const all = await readStack(options);
    const { default: map } = await import("p-map");
    const rows = await map(
        name ? named(all, name) : all,
        async (resource): Promise<Row> => {
            const { detail, ...found } = await statusOf(resource);
            return { name: resource.name, kind: resource.kind, ...found, detail: detail && mask(detail) };
        },
        { concurrency: QUESTIONS_AT_ONCE },
    );

    if (options.json) printJson(rows);
    else if (rows.length === 0) tell("The stack has no sparkyard resources yet.");
    else printStatus(rows, Boolean(name));
    if (rows.some(({ state }) => /^(failed|lost|damaged)$/.test(state))) return EXIT.failed;
    return rows.some(({ state }) => state === "unknown") ? EXIT.unreachable : EXIT.fine;
}
