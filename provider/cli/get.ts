/** `sparkyard get`: downloads what a run has saved. */
import { existsSync } from "node:fs";
import { mkdir, stat, writeFile } from "node:fs/promises";
import { dirname, join, posix } from "node:path";
import { UserError } from "../common/errors";
import { printable } from "../common/text";
import { formatBytes } from "../common/units";
import { createAtomically } from "../host/atomic";
import { openPlace } from "../spark/run/folder/place";
import { isInOwnFolder } from "../storage/bookkeeping";
import type { Entry, History } from "../spark/run/history/entries";
import { historyOf } from "../spark/run/history/past-runs";
import type { Location } from "../storage";
import { EXIT, mask, type Options, print, printJson, rememberSecrets, tell, UsageError } from "./output";
import { accessFor, entriesWithId, isElsewhere, isLocation, runAt } from "./record/find";
import { isSafePath } from "./record/read";
import { type JobResource, secretsOfRun } from "./runs";
import { findOne } from "./stack";

/** What a driver that was killed had not finished saving. */
const DRAFT = /\.sparkyard-draft(\/|$)/;

const MOST_NAMED = 20;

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
    const found = entriesWithId(history, id);
    if (found.length === 1) return found[0]!;
    throw new UsageError(
        `${job} has ${found.length > 0 ? "several runs" : "no run"} with the id ${id}.`,
        `${look}.`,
    );
}

async function filesIn({ store, path }: Location): Promise<SavedFile[]> {
    const files: SavedFile[] = [];
    for await (const { name, kind, size } of store.walk(path, (name) =>
        isInOwnFolder(name) ? "none" : "needed",
    )) {
        if (kind === "file" && isSafePath(name) && !isInOwnFolder(name) && !DRAFT.test(name))
            files.push({ name, size });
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

const nothingSaved = (id: string): UserError =>
    new UserError(`The run ${id} has saved nothing.`, "A script saves with sparkyard_job.save(path).");

interface Source {
    id: string;
    folder: Location;
    all: SavedFile[];
    /** The artifact that the URI leads to. */
    within?: string;
}

async function ofJob(name: string, options: Options): Promise<Source> {
    const resource = (await findOne(name, ["SparkJob"], options)) as JobResource;
    const history = resource.state ? historyOf(resource.state, resource.context) : [];
    const entry = chooseRun(history, resource.name, options.run);
    const { id, saved } = entry;
    // A jar may write into its folder without naming anything.
    const place = saved ? { ...saved, uri: saved.folder } : entry.folder;
    if (!place) throw nothingSaved(id);

    rememberSecrets(secretsOfRun(resource, id));
    const folder = await openPlace(place, accessFor(resource, options), resource.context);
    const all = await filesIn(folder);
    if (all.length > 0) return { id, folder, all };
    if (!saved) throw nothingSaved(id);
    const remedy = isElsewhere(place)
        ? `They were saved on ${saved.machine}. Run this there, or set \`artifactsDir\` to a shared store.`
        : "They have been moved or removed.";
    throw new UserError(`The files of the run ${id} are not in ${folder.uri}.`, remedy);
}

async function ofUri(uri: string, options: Options): Promise<Source> {
    if (options.run) throw new UsageError("A URI names its run already.", "Leave out --run.");
    const { id, folder, within } = await runAt(uri, options);
    const all = await filesIn(folder);
    if (all.length > 0) return { id, folder, all, within };
    throw new UserError(
        `${folder.uri} holds no artifacts.`,
        "Check the URI, and what `sparkyard show` says of it.",
    );
}

export async function get(name: string, file: string | undefined, options: Options): Promise<number> {
    const { id, folder, all, within } = await (isLocation(name) ? ofUri : ofJob)(name, options);
    const wanted = [within, file].filter(Boolean).join("/");
    const files = all.filter((each) => !wanted || `${each.name}/`.startsWith(wanted.replace(/\/*$/, "/")));
    if (files.length === 0) {
        const names = [...new Set(all.map((each) => each.name.split("/")[0]))].slice(0, MOST_NAMED);
        throw new UsageError(
            `The run ${id} has not saved ${wanted}.`,
            `It has: ${printable(names.join(", "))}.`,
        );
    }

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
