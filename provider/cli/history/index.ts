/** `sparkyard history`. The table comes from Pulumi's state. Only a pool is asked, about a run that was left to it. */
import { writeFile } from "node:fs/promises";
import picomatch from "picomatch";
import { shortened } from "../../common/text";
import { type History, resumesIn, withRun } from "../../spark/run/history/entries";
import { historyOf } from "../../spark/run/history/past-runs";
import { isActive } from "../../spark/run/record";
import { runIdOf } from "../../spark/submit/submitted-run";
import { Attempts } from "../attempts";
import { nodeHoursOf } from "../cost";
import { EXIT, mask, type Options, print, printJson, printTable, tell, UsageError } from "../output";
import { promptly } from "../promptly";
import { isJob, type JobResource, latestRun, look, sessionFor } from "../runs";
import { named, readStack, type Resource } from "../stack";
import { fetchCurves } from "./curves";
import { markdownOf } from "./markdown";
import { type JobRun, ordered, type Table, tableOf } from "./table";

const WIDEST_CELL = 60;
const QUESTIONS_AT_ONCE = 6;

function chooseJobs(resources: Resource[], names: string[]): JobResource[] {
    const jobs = resources.filter(isJob);
    const chosen = names.flatMap((name) => {
        const isPattern = name.includes("*") && !jobs.some((job) => job.name === name);
        const matching = isPattern
            ? jobs.filter((job) => picomatch.isMatch(job.name, name, { bash: true }))
            : [];
        return matching.length > 0 ? matching : named(resources, name, ["SparkJob"]);
    });
    return names.length > 0 ? [...new Set(chosen as JobResource[])] : jobs;
}

/** A pool goes on with a run while no `up` is there to note what it uses. */
async function presentHistory(resource: JobResource): Promise<History> {
    const { name, state, context } = resource;
    if (!state) return [];
    const stored = historyOf(state, context);
    if (state.job.cluster.kind !== "pool" || !isActive(state.run)) return stored;
    const ask = async (): Promise<History> => {
        const session = await sessionFor(resource);
        const latest = await latestRun(resource, session);
        if (!latest || runIdOf(latest) !== runIdOf(state.run)) return stored;
        const { run } = await look(session, latest);
        return withRun(stored, { ...run, error: run.error && mask(run.error) });
    };
    const lack = `${name} is shown as of the last \`up\``;
    return (await new Attempts().attempt(lack, () => promptly(ask()))) ?? stored;
}

async function runsOf(resource: JobResource): Promise<JobRun[]> {
    const { name, secretOutputs } = resource;
    const isSecret = secretOutputs.includes("result");
    const entries = await presentHistory(resource);
    return entries.map(({ result, ...entry }) => ({
        job: name,
        ...entry,
        result: isSecret ? undefined : result,
    }));
}

function printOnTerminal({ columns, rows }: Table): void {
    const lines = [
        columns.map(({ title }) => title),
        ...rows.map(({ cells }) => cells.map(({ text }) => text)),
    ];
    printTable(lines.map((line) => line.map((text) => shortened(text, WIDEST_CELL))));
}

function asJson(whole: JobRun): object {
    const { startedAt, endedAt, folder, isRecorded, nodeSeconds, ...run } = whole;
    const seconds = endedAt === undefined ? undefined : (endedAt - startedAt) / 1000;
    const uri = folder?.uri ?? run.saved?.folder;
    return {
        ...run,
        uri: uri && mask(uri),
        startedAt: new Date(startedAt).toISOString(),
        seconds,
        resumes: resumesIn(whole),
        nodeHours: nodeHoursOf(nodeSeconds),
    };
}

export async function history(names: string[], options: Options): Promise<number> {
    const { json, markdown, html, last = Infinity } = options;
    if (json && (markdown || html)) throw new UsageError("--json goes with neither --markdown nor --html.");
    const jobs = chooseJobs(await readStack(options), names);
    const { default: map } = await import("p-map");
    const found = await map(jobs, runsOf, { concurrency: QUESTIONS_AT_ONCE });
    const all = new Map(jobs.map((job, at) => [job, found[at]!.slice(-last)]));
    const runs = ordered([...all.values()].flat(), options);
    if (json || html) await fetchCurves(all);
    if (json) {
        printJson(runs.map(asJson));
        return EXIT.fine;
    }
    const table = tableOf(runs, options.sort);
    if (html) {
        const { pageOf } = await import("./page");
        await writeFile(html, await pageOf(jobs[0]?.context.stack ?? "", table));
        tell(`Wrote ${html}.`);
    } else if (jobs.length === 0) tell("The stack has no jobs. A job's history is deleted with the job.");
    else if (runs.length === 0) tell("No job has run yet.");
    else if (markdown) print(markdownOf(table));
    else printOnTerminal(table);
    return EXIT.fine;
}
