import { isExpected, messageOf } from "../common/errors";
import { gistOf } from "../common/text";
import { formatDuration } from "../common/units";
import { explain, findAllocation, hindranceOf } from "../pool";
import { lifecycleOf } from "../resources";
import type { StoredDataset } from "../resources/hdfs-dataset/state";
import type { Session } from "../spark/run/driver";
import { wordsFor } from "../spark/run/progress";
import { isActive, type Run } from "../spark/run/record";
import { glimpseInto } from "../spark/run/row";
import { readSpare } from "../spark/run/spare/records";
import { runIdOf } from "../spark/submit/submitted-run";
import { externalStatus } from "./external";
import { EXIT, mask, type Options, printJson, printTable, tell } from "./output";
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

interface Status {
    state: string;
    /** The application, the scheduler's job, or the digest of the content. */
    id?: string;
    url?: string;
    startedAt?: string;
    detail?: string;
    /** The URI of the run that stands in for the job's own. */
    reuses?: string;
    /** How often the run has resumed, if it has. */
    resumes?: number;
    /** Of a job that is running: what its row would show. */
    progress?: string;
    spare?: { state: "starting" | "waiting"; id: string; until: string };
}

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
    return {
        state: isLost ? "damaged" : run.state,
        id: applicationId ?? runIdOf(run.reuses ?? run),
        url: run.trackingUrl,
        startedAt: new Date(run.startedAt).toISOString(),
        detail: isLost ? LOST : reuses ? `Reuses the run ${reuses}` : detail,
        reuses,
        resumes: run.resumed?.launches.length,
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

async function poolStatus(resource: PoolResource): Promise<Status> {
    const pool = poolFor(resource);
    const allocation = await findAllocation(pool);
    if (!allocation) return { state: resource.state ? "ended" : "preparing" };
    const { state, jobId, masterUrl, problem } = allocation;
    if (state === "ended") return { state, id: jobId, detail: await explain(pool, allocation) };
    return { state, id: jobId, url: masterUrl, detail: problem || hindranceOf(pool, allocation) };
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
        async (resource) => {
            const { detail, ...found } = await statusOf(resource);
            return { name: resource.name, kind: resource.kind, ...found, detail: detail && mask(detail) };
        },
        { concurrency: QUESTIONS_AT_ONCE },
    );

    if (options.json) {
        printJson(rows);
    } else if (rows.length === 0) {
        tell("The stack has no sparkyard resources yet.");
    } else {
        const cells = rows.flatMap(({ startedAt, progress, detail = progress, url, spare, ...row }) => [
            [
                ...[row.name, row.kind, row.state, row.id ?? ""],
                startedAt ? `${formatDuration(Date.now() - Date.parse(startedAt))} ago` : "",
                // All of a failure is shown for a resource that was asked for by name.
                (name ? [url, detail].filter(Boolean).join("\n") : detail ? gistOf(detail) : url) ?? "",
            ],
            ...(spare
                ? [
                      [
                          row.name,
                          "spare",
                          spare.state,
                          spare.id,
                          "",
                          `ends in ${formatDuration(Math.max(Date.parse(spare.until) - Date.now(), 0))}`,
                      ],
                  ]
                : []),
        ]);
        printTable([["NAME", "KIND", "STATE", "ID", "STARTED", "DETAIL"], ...cells]);
    }
    if (rows.some(({ state }) => /^(failed|lost|damaged)$/.test(state))) return EXIT.failed;
    return rows.some(({ state }) => state === "unknown") ? EXIT.unreachable : EXIT.fine;
}
