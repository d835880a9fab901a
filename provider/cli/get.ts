/** `sparkyard get`: downloads what a run has saved. */
import { existsSync } from "node:fs";
import { mkdir, stat, writeFile } from "node:fs/promises";
import { hostname } from "node:os";
import { dirname, join, posix } from "node:path";
import { UserError } from "../common/errors";
import { printable } from "../common/text";
import { formatBytes } from "../common/units";
import { createAtomically } from "../host/atomic";
import type { Entry, History, Saved } from "../spark/run/history/entries";
import { historyOf } from "../spark/run/history/past-runs";
import { accessOfJob } from "../spark/clusters";
import { type Location, openLocation } from "../storage";
import { EXIT, mask, type Options, print, printJson, rememberSecrets, tell, UsageError } from "./output";
import { jobOf, type JobResource, secretsOfRun } from "./runs";
import { findOne } from "./stack";

/** What a driver that was killed had not finished saving. */
const DRAFT = /\.sparkyard-draft(\/|$)/;

const shown = (name: string): string => printable(mask(name));

interface SavedFile {
    name: string;
    size: number;
}

function chooseRun(history: History, job: string, id: string | undefined): Entry {
    const look = `See \`sparkyard history ${job}\``;
    if (id === undefined) {
        const latest = history.findLast(({ verdict }) => verdict === "succeeded");
        if (!latest)
            throw new UserError(`${job} has no run that succeeded.`, `${look}, and name a run with --run.`);
        if (latest !== history.at(-1))
            tell(`The latest run has not succeeded, so this is from ${latest.id}.`);
        return latest;
    }
    const found = history.filter((entry) => entry.id.startsWith(id) || entry.applicationId === id);
    if (found.length === 1) return found[0]!;
    throw new UsageError(
        `${job} has ${found.length > 0 ? "several runs" : "no run"} with the id ${id}.`,
        `${look}.`,
    );
}

function openFolder({ folder, machine, overSsh }: Saved, resource: JobResource): Promise<Location> {
    const access = accessOfJob(jobOf(resource));
    // The job may have moved since, and a disk has not.
    const via = machine === undefined ? access.via : overSsh ? machine : undefined;
    return openLocation(folder, { ...access, via }, resource.context, { input: "artifactsDir" });
}

async function filesIn({ store, path }: Location): Promise<SavedFile[]> {
    const files: SavedFile[] = [];
    for await (const { name, kind, size } of store.walk(path)) {
        const leavesFolder = name.split("/").includes("..");
        if (kind === "file" && !leavesFolder && !DRAFT.test(name)) files.push({ name, size });
    }
    return files.sort((a, b) => (a.name < b.name ? -1 : 1));
}

async function download({ store, path }: Location, { name, size }: SavedFile, target: string): Promise<void> {
    const content = await store.stream(posix.join(path, name));
    if (!content) throw new UserError(`${shown(name)} has just been removed.`);
    await mkdir(dirname(target), { recursive: true });
    await createAtomically(target, async (draft) => {
        await writeFile(draft, content);
        if ((await stat(draft)).size !== size)
            throw new UserError(`${shown(name)} arrived short.`, "Try again.");
    });
}

export async function get(name: string, wanted: string | undefined, options: Options): Promise<number> {
    const resource = (await findOne(name, ["SparkJob"], options)) as JobResource;
    const history = resource.state ? historyOf(resource.state, resource.context) : [];
    const { id, saved } = chooseRun(history, resource.name, options.run);
    if (!saved)
        throw new UserError(
            `The run ${id} has saved nothing.`,
            "A script saves with sparkyard_job.save(path).",
        );

    rememberSecrets(secretsOfRun(resource, id));
    const folder = await openFolder(saved, resource);
    const all = await filesIn(folder);
    if (all.length === 0) {
        const isElsewhere = saved.machine && !saved.overSsh && saved.machine !== hostname();
        const remedy = isElsewhere
            ? `They were saved on ${saved.machine}. Run this there, or set \`artifactsDir\` to a shared store.`
            : "They have been moved or removed.";
        throw new UserError(`The files of the run ${id} are not in ${folder.uri}.`, remedy);
    }
    const files = all.filter((file) => !wanted || `${file.name}/`.startsWith(wanted.replace(/\/*$/, "/")));
    if (files.length === 0)
        throw new UsageError(
            `The run ${id} has not saved ${wanted}.`,
            `It has: ${printable(saved.names.join(", "))}.`,
        );

    const targetOf = (file: SavedFile): string => join(options.output ?? ".", file.name);
    const taken = files.map(targetOf).find((target) => existsSync(target));
    if (taken && !options.force) {
        const remedy = "Name another folder with --output, or add --force.";
        throw new UserError(`${shown(taken)} exists already, so nothing was downloaded.`, remedy);
    }
    for (const file of files) {
        await download(folder, file, targetOf(file));
        if (!options.json) print(`${shown(targetOf(file))}  ${formatBytes(file.size)}`);
    }
    if (options.json)
        printJson(files.map((file) => ({ run: id, file: mask(targetOf(file)), bytes: file.size })));
    return EXIT.fine;
}
