/** Tells a job whose create was cut short from one that some state has stored. */
import type { Context } from "../../common/context";
import { openSession } from "../../spark/clusters";
import type { Job } from "../../spark/job/schema";
import { clearMarks, unstoredCreate } from "../../spark/run/marks";
import { isActive, readRun } from "../../spark/run/record";
import { Comparison } from "./changes";
import { inspect, type StoredJob } from "./state";

export async function unstoredId(job: Job, context: Context): Promise<string | undefined> {
    const { ledger } = (await openSession(job, context)).driver;
    const marked = await unstoredCreate(ledger, context.owner);
    if (marked) return marked;

    // The first release wrote no mark. Its create cannot have answered while it was still to wait for the run.
    const run = await readRun(ledger, context.owner);
    if (!run || run.follows || !isActive(run) || (run.seen && job.wait === false)) return undefined;
    const changed = new Comparison(await inspect(job, context), undefined, context).changedSince(run);
    if (changed.length === 0) return context.owner;
    const name = run.applicationId ?? run.id;
    context.warn(
        `The run ${name} was started under this name by an earlier release, and may be another stack's. It is left alone.`,
    );
    return undefined;
}

export async function markStored({ job, run }: StoredJob, context: Context): Promise<void> {
    const { ledger } = (await openSession(job, context)).driver;
    await clearMarks(ledger, context.owner, run.id);
}
