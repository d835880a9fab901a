import { posix } from "node:path";
import { InputError, UserError } from "../common/errors";
import type { Content, Payload } from "./payload";

export interface Entry {
    /** The path from the folder that was listed. */
    name: string;
    kind: "file" | "folder";
    size: number;
    modifiedMs: number;
    /** Changes when the file is written again. */
    version: string;
    /** The user who owns it, on HDFS. */
    owner?: string;
    /** These three are absent where the store has no such thing. */
    mode?: number;
    replication?: number;
    blockSize?: number;
}

/** What a store cannot keep, it ignores. What is left out gets the store's default. */
export interface Attributes {
    mode?: number;
    /** For the folders that have to be made. */
    folderMode?: number;
    replication?: number;
    blockSize?: number;
}

export interface WriteOptions extends Attributes {
    /** With false, a file that exists is left as it is, and `AlreadyExists` is thrown. Default: true. */
    overwrite?: boolean;
}

export class AlreadyExists extends UserError {
    constructor(path: string) {
        super(`${path} exists already.`);
    }
}

export interface Transfer {
    path: string;
    payload: Payload;
}

/** How much there is to write. */
export interface Load {
    files: number;
    bytes: number;
}

export function loadOf(files: readonly { size: number }[]): Load {
    return { files: files.length, bytes: files.reduce((sum, { size }) => sum + size, 0) };
}

export interface BulkWriteOptions extends Attributes {
    /** A folder on the same file system for unfinished files, for a store that does not keep them beside their files. */
    staging: string;
}

/** How much a walk wants a folder's content. One that is optional is passed over if it may not be read. */
export type Interest = (folder: string) => "needed" | "optional" | "none";

/**
 * A place that holds files: HDFS, a bucket, or a host's disk. Paths are absolute and literal. Passing faults
 * are retried; a store that still cannot be asked throws `Unreachable`.
 */
export interface Store {
    /** Set where each call takes seconds. */
    readonly slow?: boolean;
    /** Set where a file cannot change and keep its `version`. */
    readonly hasExactVersions?: boolean;

    /** Undefined where there is nothing. */
    stat(path: string): Promise<Entry | undefined>;
    /** What a folder holds directly; nothing where there is no such folder. */
    list(folder: string): Promise<Entry[]>;
    /** A file, or its first `limit` bytes. Undefined where there is no such file. */
    read(path: string, limit?: number): Promise<Buffer | undefined>;
    /** Like `read`, for a file of any size, from `offset` on, which must lie inside it. */
    stream(path: string, offset?: number): Promise<AsyncIterable<Uint8Array> | undefined>;
    /** Where `stream` may go through a copy on this machine's disk: the same with none, for a file that exists. */
    pipe?(path: string, offset?: number): Promise<AsyncIterable<Uint8Array> | undefined>;
    /** Sends, verifies, then puts in place: the file is whole, or as it was. Makes the folders above it. */
    write(path: string, content: Content, options?: WriteOptions): Promise<void>;
    /** Removes a file or a whole folder for good, if it is there. */
    remove(path: string): Promise<void>;
    /** The user's home folder. */
    home(): Promise<string>;

    // The rest work on many files at once, because in some stores each call starts a process.

    /** All that lies under a folder, at any depth. Links are not followed. A store may give more than is of interest. */
    walk(folder: string, interest?: Interest): AsyncIterable<Entry>;
    /** `write` for each. */
    writeAll(transfers: readonly Transfer[], options: BulkWriteOptions): Promise<void>;
    /** Says that a `writeAll` of at least this much is likely to follow, so that the store can get ready meanwhile. */
    expectWrites?(load: Load): void;
    /** Ends what `expectWrites` started, where no `writeAll` followed. */
    expectNoWrites?(): Promise<void>;
    /** The transfers whose path holds their payload already. */
    alreadyThere<T extends Transfer>(transfers: readonly T[]): Promise<T[]>;
    /**
     * For each file that a walk of `folder` gave, a checksum that was worked out where the file lies, if there is one.
     * Equal checksums mean equal bytes. Equal bytes may have different checksums.
     */
    checksums(folder: string, files: readonly Entry[]): Promise<(string | undefined)[]>;
    /** Changes the mode and the replication of what exists. */
    setAttributes(
        paths: readonly string[],
        attributes: Pick<Attributes, "mode" | "replication">,
    ): Promise<void>;
    /** Removes files, into the trash where there is one and `skipTrash` is not set. */
    discard(paths: readonly string[], skipTrash?: boolean): Promise<void>;
    /** Removes, in this order, those of the folders that are empty. */
    removeIfEmpty(folders: readonly string[]): Promise<void>;
    makeFolder(folder: string, mode?: number): Promise<void>;
    /** Drops what an interrupted `writeAll` left for these paths outside its staging folder. */
    abandonWrites?(folder: string, paths: ReadonlySet<string>): Promise<void>;
}

const FOLDERS_AT_ONCE = 16;

/** `walk` for a store that lists one folder at a time, in one page or several. */
export async function* walkByListing(
    pagesOf: (folder: string) => AsyncIterator<Entry[]>,
    root: string,
    interest: Interest = () => "needed",
): AsyncIterable<Entry> {
    const open = (folder: string) => ({ folder, pages: pagesOf(posix.join(root, folder)) });
    async function nextPage({ folder, pages }: ReturnType<typeof open>): Promise<Entry[] | undefined> {
        try {
            return (await pages.next()).value;
        } catch (error) {
            const isDenied = error instanceof InputError && /permission denied|EPERM/i.test(error.fault);
            if (isDenied && folder && interest(folder) !== "needed") return undefined;
            throw error;
        }
    }

    const waiting = [open("")];
    while (waiting.length > 0) {
        const listings = waiting.splice(-FOLDERS_AT_ONCE);
        const pages = await Promise.all(listings.map(nextPage));
        for (const [at, listing] of listings.entries()) {
            if (pages[at]) waiting.push(listing);
            for (const entry of pages[at] ?? []) {
                const name = listing.folder ? `${listing.folder}/${entry.name}` : entry.name;
                if (entry.kind === "folder" && interest(name) !== "none") waiting.push(open(name));
                yield { ...entry, name };
            }
        }
    }
}
