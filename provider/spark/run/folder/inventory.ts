/** Sums up what a run's folder holds, to tell later whether it is intact, and whether another run made the same. */
import { posix } from "node:path";
import { digestOf } from "../../../common/digest";
import type { Entry, Location } from "../../../storage";
import { isInOwnFolder } from "../../../storage/bookkeeping";
import type { Inventory } from "./outcome";
import { parquetDigests } from "./parquet";

const DRAFT = /\.sparkyard-draft(\/|$)/;
const UUID = /[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}/g;
/** Hive's buckets come first. S3A's staging committers add a second UUID. */
const PART_FILE = new RegExp(String.raw`^(\d{5,}_0_)?part-(r-)?\d{5,}-${UUID.source}([-_.]|$)`);

interface Contents {
    files: Entry[];
    emptyFolders: string[];
}

/** Undefined if one of the named artifacts is not there. */
export async function takeInventory(
    folder: Location,
    names: readonly string[],
    { withContent }: { withContent: boolean },
): Promise<Inventory | undefined> {
    const contents = await contentsOf(folder, names);
    return contents && { ...listed(contents), ...(withContent && (await checked(folder, names, contents))) };
}

/** Throws where the store cannot be asked. */
export async function isIntact(
    folder: Location,
    names: readonly string[],
    inventory: Inventory,
): Promise<boolean> {
    const contents = await contentsOf(folder, names);
    if (!contents) return false;
    const { files, bytes, listing } = listed(contents);
    if (files !== inventory.files || bytes !== inventory.bytes) return false;
    const looksTheSame = listing === inventory.listing;
    if (inventory.checksums === undefined) return looksTheSame;
    if (looksTheSame && folder.store.hasExactVersions) return true;
    return exactDigest(await checksumsOf(folder, contents), contents) === inventory.checksums;
}

async function contentsOf(
    { store, path }: Location,
    names: readonly string[],
): Promise<Contents | undefined> {
    const counts = (name: string): boolean => !isInOwnFolder(name) && !DRAFT.test(name);
    const entries: Entry[] = [];
    // A bucket does not list the folders above a file.
    const parents = new Set<string>();
    for await (const entry of store.walk(path, (name) => (counts(name) ? "needed" : "none"))) {
        if (!counts(entry.name)) continue;
        entries.push(entry);
        for (let name = entry.name; /[^/]\/./s.test(name);) parents.add((name = posix.dirname(name)));
    }
    const found = new Set(entries.map(({ name }) => name));
    if (!names.every((name) => found.has(name) || parents.has(name))) return undefined;
    entries.sort((a, b) => (a.name < b.name ? -1 : 1));
    const files = entries.filter(({ kind }) => kind === "file");
    const empty = entries.filter(({ kind, name }) => kind === "folder" && !parents.has(name));
    return { files, emptyFolders: empty.map(({ name }) => name) };
}

function listed({ files, emptyFolders }: Contents): Inventory {
    return {
        files: files.length,
        bytes: files.reduce((sum, { size }) => sum + size, 0),
        listing: digestOf([files.map(({ name, size, version }) => [name, size, version]), emptyFolders]),
    };
}

/** By the names of all files, in their order. */
async function checksumsOf({ store, path }: Location, { files }: Contents): Promise<Map<string, string>> {
    const sums = new Map(files.map(({ name }) => [name, "empty"]));
    const filled = files.filter(({ size }) => size > 0);
    const checksums = await store.checksums(path, filled);
    // A file with no checksum equals only itself: the path has the run's id.
    for (const [at, { name, size, version }] of filled.entries())
        sums.set(name, `${size} ${checksums[at] ?? `${path} ${version}`}`);
    return sums;
}

const exactDigest = (sums: Map<string, string>, { emptyFolders }: Contents): string =>
    digestOf([[...sums], emptyFolders]);

async function checked(
    folder: Location,
    names: readonly string[],
    contents: Contents,
): Promise<{ content: string; checksums: string }> {
    const sums = await checksumsOf(folder, contents);
    const parquet = await parquetDigests(folder, contents.files);
    // S3A's committers write times into the marker.
    const comparable = [...sums]
        .filter(([name]) => !isSideFile(name, sums))
        .map(([name, sum]) => [
            steadyName(name),
            !isSuccessMarker(name, names) && (parquet.get(name) ?? sum),
        ]);
    return {
        content: digestOf([names.toSorted(), comparable.map(digestOf).sort(), contents.emptyFolders]),
        checksums: exactDigest(sums, contents),
    };
}

const isSuccessMarker = (name: string, artifacts: readonly string[]): boolean =>
    posix.basename(name) === "_SUCCESS" && !artifacts.includes(name);

/** On a disk, Hadoop writes `.NAME.crc` beside each file. */
function isSideFile(name: string, files: ReadonlyMap<string, string>): boolean {
    const [, owner] = /^\.(.+)\.crc$/s.exec(posix.basename(name)) ?? [];
    return owner !== undefined && files.has(posix.join(posix.dirname(name), owner));
}

/** Without the random part that Spark gives to a file's name. */
function steadyName(name: string): string {
    const base = posix.basename(name);
    return PART_FILE.test(base) ? name.slice(0, -base.length) + base.replace(UUID, "\0") : name;
}
