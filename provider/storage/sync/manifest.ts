/** The record that lies with a dataset: whose it is, and which files are its own. */
import { posix } from "node:path";
import { UserError } from "../../common/errors";
import { parseVersioned } from "../../common/formats";
import { type Payload, payloadOfLines } from "../payload";
import type { Store } from "../store";
import { isPlainPath } from "./names";

/** Spark and Hadoop skip names that begin with an underscore. So do those inside, for a reader of `dataset/*`. */
export const CONTROL_FOLDER = "_sparkyard";
export const MANIFEST = `${CONTROL_FOLDER}/_manifest.jsonl`;
/** An empty file that says that a state has stored a `provisional` dataset. */
export const STORED = `${CONTROL_FOLDER}/_stored`;
export const STAGING = `${CONTROL_FOLDER}/_staging`;

const VERSION = 1;
const LONGEST_HEADER = 4096;

export interface Header {
    version: number;
    /** Tells this copy from the same resource's other ones, however each is addressed. */
    id: string;
    owner: string;
    /** `project/stack` and the resource's name, for messages. */
    stack: string;
    name: string;
    /** The digest of the content; null while it is being changed. */
    digest: string | null;
    /** How many folders were made for the dataset, from its own upwards. */
    foldersMade: number;
    /** Written by a create, which no state may have stored yet. */
    provisional?: boolean;
}

export interface OwnFile {
    size: number;
    sha256: string;
    /** The store's version of the file that was seen to have this hash. Null if it may have been written since. */
    version: string | null;
    /** For a source in a store: a tag of the file there that had this hash. */
    origin?: string;
}

export interface Manifest {
    header: Header;
    files: Map<string, OwnFile>;
}

export function newHeader(fields: Omit<Header, "version">): Header {
    return {
        version: VERSION,
        ...fields,
        stack: fields.stack.slice(0, 200),
        name: fields.name.slice(0, 200),
    };
}

/** The header, then a line of `[name, size, sha256, version, origin?]` for each file. It is never in memory whole. */
export function formatManifest(header: Header, files: () => Iterable<[string, OwnFile]>): Payload {
    function* lines(): Iterable<string> {
        yield `${JSON.stringify(header)}\n`;
        for (const [name, { size, sha256, version, origin }] of files())
            yield `${JSON.stringify([name, size, sha256, version, ...(origin ? [origin] : [])])}\n`;
    }
    return payloadOfLines(lines);
}

function* linesOf(bytes: Buffer): Generator<string, void> {
    for (let start = 0; start < bytes.length;) {
        const end = bytes.indexOf("\n", start) + 1 || bytes.length;
        yield bytes.toString("utf8", start, end);
        start = end;
    }
}

function parseHeader(bytes: Buffer, path: string): Header {
    return parseVersioned<Header>(linesOf(bytes).next().value ?? "", VERSION, `The manifest ${path}`);
}

function parseLine(line: string): [string, OwnFile] | undefined {
    try {
        const [name, size, sha256, version, origin] = JSON.parse(line);
        // These names get removed one day: none may lead out of the dataset.
        if (!isPlainPath(name) || !sha256) return undefined;
        return [name, origin ? { size, sha256, version, origin } : { size, sha256, version }];
    } catch {
        return undefined;
    }
}

export function parseManifest(bytes: Buffer, path: string): Manifest {
    const header = parseHeader(bytes, path);
    const files = new Map<string, OwnFile>();
    let number = 0;
    for (const line of linesOf(bytes)) {
        if (++number === 1) continue;
        const entry = parseLine(line);
        if (!entry) {
            const remedy = "Remove the manifest, and set `adopt` to take the files over again.";
            throw new UserError(`Line ${number} of the manifest ${path} is damaged.`, remedy);
        }
        files.set(...entry);
    }
    return { header, files };
}

export async function readManifest(store: Store, root: string): Promise<Manifest | undefined> {
    const path = posix.join(root, MANIFEST);
    const bytes = await store.read(path);
    return bytes && parseManifest(bytes, path);
}

/** One small request, however many files there are. */
export async function readHeader(store: Store, root: string): Promise<Header | undefined> {
    const path = posix.join(root, MANIFEST);
    const bytes = await store.read(path, LONGEST_HEADER);
    return bytes && parseHeader(bytes, path);
}
