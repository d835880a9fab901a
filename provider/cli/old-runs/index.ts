/** `sparkyard gc --runs`. Nothing makes a freed run's files again unasked, so it lists them and asks first. */
import { createInterface } from "node:readline/promises";
import { formatBytes } from "../../common/units";
import { projectFile } from "../../pulumi/project";
import type { Location } from "../../storage";
import { inParallel } from "../../storage/parallel";
import { Attempts } from "../attempts";
import { mask, type Options, print, printJson, tell, UsageError } from "../output";
import { promptly } from "../promptly";
import { isJob, type JobResource } from "../runs";
import { readWholeStack } from "../stack";
import { knownTo } from "./known";
import { givenRoot, rootsOfJobs, usualRoots } from "./roots";
import { free, type OldRun, type Reason, searchRuns, tidyUp } from "./search";

const REMOVALS_AT_ONCE = 4;

const WHY_KEPT: Record<Reason, string> = {
    named: "still named by a job or another resource",
    young: "not old enough",
    unrecorded: "no record, so of an earlier release or not sparkyard's",
    unreadable: "a record that is damaged, or of a newer release",
    foreign: "another user's",
};

const countOf = (count: number): string => `${count} ${count === 1 ? "run" : "runs"}`;
const bytesOf = (runs: OldRun[]): number => runs.reduce((sum, { bytes }) => sum + bytes, 0);
const totalOf = (runs: OldRun[]): string => `${countOf(runs.length)} (${formatBytes(bytesOf(runs))})`;

const lineOf = ({ bytes, endedAt, uri }: OldRun): string =>
    `${formatBytes(bytes).padEnd(10)}  ${new Date(endedAt).toISOString().slice(0, 10)}  ${mask(uri)}`;

async function rootsFor(
    jobs: JobResource[],
    { runs, local = false }: Options,
    attempts: Attempts,
): Promise<Location[]> {
    if (typeof runs === "string") return [await givenRoot(runs, jobs)];
    return jobs.length > 0 ? rootsOfJobs(jobs, attempts) : usualRoots(local, attempts);
}

async function isConfirmed(runs: OldRun[]): Promise<boolean> {
    if (!process.stdin.isTTY)
        throw new UsageError(
            "Nothing was freed, as there is no terminal to ask on.",
            "Add --yes to free these runs.",
        );
    process.stderr.write(`Delete ${totalOf(runs)} for good? [y/N] `);
    for await (const answer of createInterface({ input: process.stdin }))
        return /^y(es)?$/i.test(answer.trim());
    return false;
}

/** Resolves to those that have gone. */
async function freeAll(runs: OldRun[], attempts: Attempts): Promise<OldRun[]> {
    const gone = new Set<OldRun>();
    await inParallel(runs, REMOVALS_AT_ONCE, async (run) => {
        const isFreed = await attempts.attempt(`${run.uri} is not freed`, () => free(run));
        if (isFreed) gone.add(run);
        if (isFreed === false) tell(`${run.uri} stays, as a job has just taken it.`);
    });
    const freed = runs.filter((run) => gone.has(run));
    for (const root of new Set(freed.map((run) => run.root))) {
        const here = freed.filter((run) => run.root === root);
        await attempts.attempt(`Empty files and folders stay in ${root.uri}`, () => tidyUp(root, here));
    }
    return freed;
}

export async function freeOldRuns(ageMs: number, options: Options): Promise<number> {
    const { dryRun = false, yes = false, json } = options;
    const stack = !options.local && projectFile() ? await readWholeStack(options) : undefined;
    const jobs = stack?.resources.filter(isJob) ?? [];
    const known = knownTo(jobs, stack?.inputs ?? []);
    const attempts = new Attempts();

    const old: OldRun[] = [];
    const kept: Partial<Record<Reason, number>> = {};
    for (const root of await rootsFor(jobs, options, attempts)) {
        const found = await attempts.attempt(`Nothing is freed in ${root.uri}`, async () => {
            // A long search is given its time once the store has answered.
            await promptly(root.store.stat(root.path));
            return searchRuns(root, known, Date.now() - ageMs);
        });
        old.push(...(found?.old ?? []));
        for (const reason of found?.kept ?? []) kept[reason] = (kept[reason] ?? 0) + 1;
    }
    old.sort((a, b) => a.endedAt - b.endedAt);

    const asks = !dryRun && !yes && old.length > 0;
    if (!json || asks) {
        const show = json ? tell : print;
        for (const run of old) show(lineOf(run));
        for (const [reason, why] of Object.entries(WHY_KEPT)) {
            const count = kept[reason as Reason];
            if (count) show(`Leaving ${countOf(count)} alone: ${why}.`);
        }
    }
    const chosen = asks && !(await isConfirmed(old)) ? [] : old;
    const freed = dryRun ? chosen : await freeAll(chosen, attempts);
    if (json) {
        const entries = freed.map(({ uri, bytes }) => ({ place: mask(uri), bytes }));
        printJson({ dryRun, bytes: bytesOf(freed), entries, kept });
    } else {
        print(`${dryRun ? "Would free" : "Freed"} ${totalOf(freed)} older than ${options.olderThan}.`);
    }
    return attempts.exitCode;
}
