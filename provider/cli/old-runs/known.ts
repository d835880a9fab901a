/** What a stack's state says of runs. Pure. */
import type { Entry } from "../../spark/run/history/entries";
import { historyOf } from "../../spark/run/history/past-runs";
import type { JobResource } from "../runs";

export interface Known {
    /** The ids of the runs that have to stay, also where a claim is missing. */
    named: Set<string>;
    /** The runs in the jobs' histories, by `<job folder>/<run id>`. The first releases wrote no record of theirs. */
    past: Map<string, Pick<Entry, "endedAt">>;
}

/** Of a job, all but the runs that later ones have superseded. */
function inUse({ state, context }: JobResource): unknown {
    if (!state) return undefined;
    const { job, run, result, artifacts, product } = state;
    const success = historyOf(state, context).findLast(({ verdict }) => verdict === "succeeded");
    const ofSuccess = [success?.id, success?.reuses, success?.sameAs, product?.runId];
    return [job, run.id, run.resumed?.id, run.reuses?.id, run.checkpoints, result, artifacts, ofSuccess];
}

/** `inputs` are those of all the stack's resources. */
export function knownTo(jobs: JobResource[], inputs: unknown[]): Known {
    const named = [...jobs.map(inUse), ...inputs].flatMap(
        (each) => JSON.stringify(each ?? "").match(/(?<![\da-f])[\da-f]{16}(?![\da-f])/g) ?? [],
    );
    const past: Known["past"] = new Map();
    for (const { state, context } of jobs) {
        for (const entry of state ? historyOf(state, context) : []) {
            const [job, id] = (entry.folder?.uri ?? entry.saved?.folder ?? "").split("/").slice(-2);
            if (id === entry.id) past.set(`${job}/${id}`, entry);
        }
    }
    return { named: new Set(named), past };
}
