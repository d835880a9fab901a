/**
 * Reads IFile, Cloudera's format for YARN's aggregated logs: each log compressed by itself, then an index, the
 * index's length and an id. Hadoop's own reader needs a library that Spark's jars leave out.
 */
import { pipeline } from "node:stream";
import { createUnzip } from "node:zlib";
import { MIB } from "../../../common/units";
import { ByteStream, endOf, type Opener } from "./byte-stream";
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

/** One log of a container, in at least one piece. None comes where the file is no IFile, or lacks the container. */
export async function* logInIFile(open: Opener, container: string, log: string): AsyncGenerator<Buffer> {
    const index = indexIn((await endOf(await open(), LARGEST_INDEX)).bytes);
    const entries = index.filter(({ containerId }) => containerId === container) as unknown as IndexEntry[];
    if (entries.length > 0) yield Buffer.alloc(0);
    const entry = entries.findLast(({ fileName }) => fileName === log);
    if (!entry?.fileCompressedSize) return;
    const file = new ByteStream(await open());
    try {
        await file.skip(entry.startIndex);
        const stored = file.pieces(entry.fileCompressedSize);
        const isPlain = index.some(({ compressName }) => compressName === "none");
        yield* isPlain ? stored : pipeline(stored, createUnzip(), () => {});
    } finally {
        await file.close();
    }
}
