/** `sparkyard history`. The table comes from Pulumi's state, and needs no cluster. */
import { writeFile } from "node:fs/promises";
import picomatch from "picomatch";
import { shortened } from "../../common/text";
import { historyOf } from "../../spark/run/history/past-runs";
import { EXIT, mask, type Options, print, printJson, printTable, tell, UsageError } from "../output";
import { isJob, type JobResource } from "../runs";
import { named, readStack, type Resource } from "../stack";
import { fetchCurves } from "./curves";
import { markdownOf } from "./markdown";
import { type JobRun, ordered, type Table, tableOf } from "./table";

const WIDEST_CELL = 60;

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

function runsOf({ name, state, secretOutputs, context }: JobResource): JobRun[] {
    const isSecret = secretOutputs.includes("result");
    const entries = state ? historyOf(state, context) : [];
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

function asJson({ startedAt, endedAt, folder, isRecorded, ...run }: JobRun): object {
    const seconds = endedAt === undefined ? undefined : (endedAt - startedAt) / 1000;
    const uri = folder?.uri ?? run.saved?.folder;
    return { ...run, uri: uri && mask(uri), startedAt: new Date(startedAt).toISOString(), seconds };
}

export async function history(names: string[], options: Options): Promise<number> {
    const { json, markdown, html, last = Infinity } = options;
    if (json && (markdown || html)) throw new UsageError("--json goes with neither --markdown nor --html.");
    const jobs = chooseJobs(await readStack(options), names);
    const all = new Map(jobs.map((job) => [job, runsOf(job).slice(-last)]));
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
