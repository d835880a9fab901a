/** Tells from a listing whether data that others write has changed. It only reads. */
import { createHash } from "node:crypto";
import { posix } from "node:path";
import { InputError } from "../../common/errors";
import { GIB } from "../../common/units";
import { hostFor } from "../../host";
import { type Access, type Location, openLocation, type StorageContext } from "..";
import { ShellStore } from "../hdfs/shell-store";
import type { Patience } from "../retry";
import type { Filters } from "../sync/find";
import { type Disk, localDisk, remoteDisk } from "./disk";
import { shellLister } from "./hdfs-shell";
import { type Item, walkByLevel } from "./levels";
import { type Selection, selectionOf } from "./selection";

/**
 * A copy or a checkout gives files new times, so a disk's files count by their bytes, up to as much as each preview
 * can read. A change of these limits would rerun jobs.
 */
const MOST_TO_READ = { files: 10_000, bytes: GIB };

export interface ListedFile {
    /** The path from the dataset's folder. */
    name: string;
    size: number;
    /** Changes when the file is written again, and is the same by every way to its store. */
    stamp: string | number;
}

export interface DataListing {
    /** In full, as Spark reads it. */
    uri: string;
    digest: string;
    fileCount: number;
    /** Sorted by name. */
    files: ListedFile[];
}

export interface DataSelection extends Filters {
    access?: Access;
}

/** The data is missing, or holds no file that counts. */
export class NoData extends InputError {
    constructor(fault: string, remedy: string) {
        super("uri", fault, remedy);
    }
}

/** Undefined where there is nothing at all. One file is the data, whatever its name. */
async function filesAt(
    { store, path, uri }: Location,
    selection: Selection,
    disk: Disk | undefined,
): Promise<{ folder: string; files: ListedFile[] } | undefined> {
    const lister = disk ?? (store instanceof ShellStore ? shellLister(store.shell) : undefined);
    const listed = ({ name, size, modifiedMs, version }: Item & { version?: string }): ListedFile => ({
        name,
        size,
        stamp: uri.startsWith("s3a:") ? version! : modifiedMs,
    });
    const top = await (lister ?? store).stat(path);
    if (top?.kind !== "folder") return top && { folder: posix.dirname(path), files: [listed(top)] };

    const files: ListedFile[] = [];
    function found(item: Item): void {
        if (item.kind === "file" && selection.takes(item.name)) files.push(listed(item));
    }
    const interest = (folder: string) => (selection.enters(folder) ? "needed" : "none");
    if (lister) await walkByLevel(lister, path, selection, found);
    else for await (const entry of store.walk(path, interest)) found(entry);
    return { folder: path, files: files.sort((a, b) => (a.name < b.name ? -1 : 1)) };
}

async function stampByContent(disk: Disk, folder: string, files: ListedFile[]): Promise<void> {
    const bytes = files.reduce((sum, { size }) => sum + size, 0);
    if (files.length > MOST_TO_READ.files || bytes > MOST_TO_READ.bytes) return;
    const names = files.map(({ name }) => name);
    for (const [at, sha256] of (await disk.hash(folder, names)).entries()) files[at]!.stamp = sha256;
}

function missing(uri: string): NoData {
    const remedy = /[*?[{]/.test(uri)
        ? "A URI is no pattern: name the folder, and put the pattern in `include`."
        : "Check the path, or wait until its owner has written the data.";
    return new NoData(`${uri} does not exist.`, remedy);
}

function empty(uri: string, { include, exclude }: Filters): NoData {
    const filtered = include || exclude ? " that `include` and `exclude` let through" : "";
    return new NoData(
        `${uri} holds no files${filtered}. Names that Spark skips, such as _SUCCESS, do not count.`,
        `Check the path${filtered && " and the patterns"}, or wait until its owner has written the data.`,
    );
}

/** Throws `NoData` where there is none, and `Unreachable` where the store cannot be asked. */
export async function listData(
    uri: string,
    { access = {}, ...filters }: DataSelection,
    context: StorageContext,
    patience?: Patience,
): Promise<DataListing> {
    const location = await openLocation(uri, access, context, { input: "uri", patience });
    let disk: Disk | undefined;
    if (location.uri.startsWith("file:"))
        disk = access.via ? remoteDisk(hostFor(access.via), context) : localDisk(context);

    const found = await filesAt(location, selectionOf(filters), disk);
    if (!found) throw missing(location.uri);
    const { folder, files } = found;
    if (files.length === 0) throw empty(location.uri, filters);
    if (disk) await stampByContent(disk, folder, files);

    const hash = createHash("sha256");
    for (const { name, size, stamp } of files) hash.update(`${size} ${stamp} ${name}\0`);
    return { uri: location.uri, digest: hash.digest("hex"), fileCount: files.length, files };
}
