/** State keeps only a job's latest curves where its runs' records have the others. */
import { isExpected, messageOf, Unreachable } from "../../common/errors";
import { accessOfJob } from "../../spark/clusters";
import { readOutcome } from "../../spark/run/folder/outcome";
import { openPlace } from "../../spark/run/folder/place";
import { rootOf } from "../../spark/run/folder/root";
import type { Entry } from "../../spark/run/history/entries";
import { inside, type Location } from "../../storage";
import { inParallel } from "../../storage/parallel";
import { IMPATIENT } from "../../storage/retry";
import { tell } from "../output";
import { promptly } from "../promptly";
import { jobOf, type JobResource } from "../runs";

const RECORDS_AT_ONCE = 8;

const lacksCurves = ({ isRecorded, folder, curves, logged = {} }: Entry): boolean =>
    Boolean(isRecorded && folder && !curves && Object.keys(logged).length > 0);

/** Gives the runs the curves that they lack. Those that cannot be had cost one warning in all. */
export async function fetchCurves(runsByJob: Map<JobResource, Entry[]>): Promise<void> {
    const roots = new Map<string, Promise<Location>>();
    /** The roots that are not asked again, and why. */
    const silent = new Map<string, string>();

    /** Resolves to what went wrong, if anything did. */
    async function fetch(resource: JobResource, run: Entry): Promise<string | undefined> {
        const root = rootOf(run.folder!);
        const name = run.folder!.uri.slice(root.uri.length + 1);
        const access = accessOfJob(jobOf(resource));
        const key = JSON.stringify([root, access]);
        if (silent.has(key)) return silent.get(key);
        if (!roots.has(key)) roots.set(key, openPlace(root, access, resource.context, IMPATIENT));
        try {
            const outcome = await promptly(roots.get(key)!.then((each) => readOutcome(inside(each, name))));
            run.curves = outcome?.curves;
            return outcome ? undefined : `The record in ${run.folder!.uri} is not there.`;
        } catch (error) {
            if (!isExpected(error)) throw error;
            if (error instanceof Unreachable) silent.set(key, messageOf(error));
            return messageOf(error);
        }
    }

    const wanted = [...runsByJob].flatMap(([job, runs]) =>
        runs.filter(lacksCurves).map((run) => ({ job, run })),
    );
    const faults: string[] = [];
    await inParallel(wanted, RECORDS_AT_ONCE, async ({ job, run }) => {
        const fault = await fetch(job, run);
        if (fault) faults.push(fault);
    });
    if (faults.length === 1) tell(`warning: The curves of one run are left out. ${faults[0]}`);
    if (faults.length > 1)
        tell(`warning: The curves of ${faults.length} runs are left out. For one of them: ${faults[0]}`);
}
