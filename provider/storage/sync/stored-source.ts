/** A source that a URI names. A listing tells whether it is as it was, and only a sync reads its files. */
import { createHash, randomBytes } from "node:crypto";
import { stat } from "node:fs/promises";
import { join, posix } from "node:path";
import type { Context } from "../../common/context";
import type { Location } from "..";
import { inParallel } from "../parallel";
import { hashOf, stampOf } from "../payload";
import type { Entry } from "../store";
import { badSource, choiceOf, type Filters, findFiles, noFilesIn, refuseTooMany, unreadable } from "./find";
import { hashFiles } from "./hashes";
import { readManifest } from "./manifest";
import { Meter } from "./meter";
import { foldersOf, isPlainPath, namesOf } from "./names";
import type { SourceFile } from "./source-file";
import { StoredFile, type StoredFolder } from "./stored-file";

const FILES_IN_FLIGHT = 8;
const LINK_MODE = 0o777;

/** What sparkyard, Spark and Hadoop keep beside data: bookkeeping, unfinished files, the trash and folder markers. */
const NO_DATA =
    /^(\.sparkyard|_[0-9a-f]{16}\.tmp\w*|_temporary|\.Trash)$|(\.sparkyard-draft|\._COPYING_|_\$folder\$)$/;
/** On a disk, Hadoop also keeps the checksums of `name` in `.name.crc`. */
const NO_DATA_ON_A_DISK = new RegExp(`${NO_DATA.source}|^\\..+\\.crc$`, "s");

export interface SourceListing {
    /** Sorted. */
    names: string[];
    bytes: number;
    /** Of the files' names, sizes and versions. */
    digest: string;
    /** Reads the files whose hashes are not known. */
    hash(destination: Location, context: Context): Promise<SourceFile[]>;
}

type Listed = Pick<Entry, "name" | "size" | "version">;

function summaryOf(files: readonly Listed[]): Omit<SourceListing, "hash"> {
    const hash = createHash("sha256");
    for (const { name, size, version } of files) hash.update(`${size} ${version} ${name}\0`);
    const bytes = files.reduce((sum, { size }) => sum + size, 0);
    return { names: [...namesOf(files)], bytes, digest: hash.digest("hex") };
}

/** Until a coarse clock has moved on, a file can change and keep its version. So this one equals no later one. */
function settled(version: string, changedMs: number, tickMs: number): string {
    return Math.abs(Date.now() - changedMs) < tickMs ? randomBytes(8).toString("hex") : version;
}

/** This machine's files are found, stamped and hashed as those of a plain path are. */
export async function listOnThisDisk(path: string, filters: Filters): Promise<SourceListing> {
    const found = await findFiles(path, { ...filters, skipped: NO_DATA_ON_A_DISK });
    const files: Listed[] = [];
    await inParallel(found.names.entries(), FILES_IN_FLIGHT, async ([at, name]) => {
        const stats = await stat(join(found.folder, name));
        const tickMs = stats.ctimeMs % 1000 === 0 ? 2000 : 0;
        files[at] = { name, size: stats.size, version: settled(stampOf(stats), stats.ctimeMs, tickMs) };
    }).catch((error: unknown) => Promise.reject(unreadable(error)));
    return { ...summaryOf(files), hash: (_, context) => hashFiles(found, ["uri", path, filters], context) };
}

/** A listing over ssh shows a link itself, and not the file that would be read. */
async function followed(entry: Entry, { store, path, uri }: Location): Promise<Entry> {
    const target = await store.stat(posix.join(path, entry.name));
    if (target?.kind === "file") return { ...target, name: entry.name };
    const fault = `${uri}/${entry.name} is a link ${target ? "to a folder" : "that leads nowhere"}.`;
    throw badSource(fault, "Replace it, or exclude it.");
}

async function* chosenIn(source: Location, filters: Filters): AsyncIterable<Entry> {
    const isDisk = source.uri.startsWith("file:");
    const { isIncluded, isExcluded } = choiceOf({
        ...filters,
        skipped: isDisk ? NO_DATA_ON_A_DISK : NO_DATA,
    });
    const interest = (folder: string) => (isExcluded(folder) ? "none" : "needed");
    for await (const entry of source.store.walk(source.path, interest)) {
        if (entry.kind !== "file" || isExcluded(entry.name) || !isIncluded(entry.name)) continue;
        yield isDisk && entry.mode === LINK_MODE ? await followed(entry, source) : entry;
    }
}

/** S3 takes any key, also one that would lead out of the destination. An empty object may mark a folder. */
function asTree(files: StoredFile[], uri: string): StoredFile[] {
    const odd = files.find(({ name }) => !isPlainPath(name));
    if (odd)
        throw badSource(`${uri}/${odd.name} has an empty part, "." or "..".`, "Rename it, or exclude it.");
    const folders = foldersOf(namesOf(files));
    const both = files.find(({ name, size }) => size > 0 && folders.has(name));
    if (both) throw badSource(`${uri}/${both.name} is both a file and a folder.`, "Rename one of them.");
    return files.filter(({ name }) => !folders.has(name)).sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** `root` is what lies at the source's path. */
export async function listInStore(
    source: StoredFolder,
    root: Entry,
    filters: Filters,
): Promise<SourceListing> {
    const tickMs = source.store.slow ? 61_000 : 0;
    const fileOf = (folder: StoredFolder, { name, size, version, modifiedMs }: Entry): StoredFile =>
        new StoredFile(folder, name, size, settled(version, modifiedMs, tickMs));

    const found: StoredFile[] = [];
    if (root.kind === "folder" || root.size === 0) {
        for await (const entry of chosenIn(source, filters))
            refuseTooMany(found.push(fileOf(source, entry)), source.uri);
    }
    if (root.kind === "file" && found.length === 0) {
        const above = { path: posix.dirname(source.path), uri: source.uri.replace(/[^/]*$/, "") };
        found.push(fileOf({ ...source, ...above }, root));
    }
    if (found.length === 0) throw noFilesIn(source.uri, filters, "Check that what writes it has finished");
    const files = asTree(found, source.uri);
    return { ...summaryOf(files), hash: (destination, context) => hashed(files, destination, context) };
}

/** The destination's manifest has the hashes of the files that it was made from, so that any runner finds them. */
async function hashed(
    files: StoredFile[],
    { store, path }: Location,
    context: Context,
): Promise<SourceFile[]> {
    const known = (await readManifest(store, path))?.files;
    for (const file of files) {
        const own = known?.get(file.name);
        // A hash counts only once the file has arrived with it.
        if (own && own.version !== null && own.origin === file.origin) file.sha256 = own.sha256;
    }
    const unknown = files.filter(({ sha256 }) => !sha256);
    const bytes = unknown.reduce((sum, { size }) => sum + size, 0);
    const meter = new Meter("hashing", context, bytes);
    await inParallel(unknown, FILES_IN_FLIGHT, async (file) => {
        file.sha256 = await hashOf(meter.count(file.chunks()));
    });
    return files;
}
