/**
 * Reads IFile, Cloudera's format for YARN's aggregated logs: each log compressed by itself, then an index, the
 * index's length and an id. Hadoop's own reader needs a library that Spark's jars leave out.
 */
import { pipeline } from "node:stream/promises";
import { createUnzip } from "node:zlib";
import { MIB } from "../../../common/units";
import { ByteStream, endOf, type Opener, type StoredLog } from "./byte-stream";
import { type JavaObject, javaObjectsIn } from "./java-objects";

const ID_BYTES = 32;
const LENGTH_BYTES = 4;
const LARGEST_INDEX = 8 * MIB;

/** Hadoop's IndexedFileLogMeta. */
interface IndexEntry {
    containerId: string;
    fileName: string;
    startIndex: number;
    fileCompressedSize: number;
}

/** Empty where `tail` is not the end of an IFile. */
function indexIn(tail: Buffer): JavaObject[] {
    try {
        const end = tail.length - ID_BYTES - LENGTH_BYTES;
        return javaObjectsIn(tail.subarray(end - tail.readInt32BE(end), end));
    } catch {
        return [];
    }
}

async function indexOf(open: Opener): Promise<{ entries: IndexEntry[]; isPlain: boolean }> {
    const index = indexIn((await endOf(await open(), LARGEST_INDEX)).bytes);
    const entries = index.filter(
        ({ containerId, fileName }) => containerId && fileName,
    ) as unknown as IndexEntry[];
    return { entries, isPlain: index.some(({ compressName }) => compressName === "none") };
}

async function* contentOf(file: ByteStream, entry: IndexEntry, isPlain: boolean): AsyncGenerator<Buffer> {
    if (!entry.fileCompressedSize) return;
    await file.skip(entry.startIndex - file.position);
    const stored = file.pieces(entry.fileCompressedSize);
    if (isPlain) return yield* stored;
    const unzip = createUnzip();
    const ended = pipeline(stored, unzip).catch(() => {});
    try {
        yield* unzip;
    } finally {
        // The pipeline reads ahead, and has to let go of the file before the next log is read from it.
        await ended;
    }
}

/** Every log in the file. None comes where it is no IFile. */
export async function* logsInIFile(open: Opener): AsyncGenerator<StoredLog> {
    const { entries, isPlain } = await indexOf(open);
    if (entries.length === 0) return;
    const file = new ByteStream(await open());
    try {
        for (const entry of entries.toSorted((a, b) => a.startIndex - b.startIndex))
            yield {
                container: entry.containerId,
                name: entry.fileName,
                pieces: contentOf(file, entry, isPlain),
            };
    } finally {
        await file.close();
    }
}

/** One log of a container, in at least one piece. None comes where the file is no IFile, or lacks the container. */
export async function* logInIFile(open: Opener, container: string, log: string): AsyncGenerator<Buffer> {
    const { entries, isPlain } = await indexOf(open);
    const own = entries.filter(({ containerId }) => containerId === container);
    if (own.length > 0) yield Buffer.alloc(0);
    const entry = own.findLast(({ fileName }) => fileName === log);
    if (!entry) return;
    const file = new ByteStream(await open());
    try {
        yield* contentOf(file, entry, isPlain);
    } finally {
        await file.close();
    }
}
