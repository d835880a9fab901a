/** Turns one segment into hashes and compressed tar blocks. It runs on any thread. */
import { createHash } from "node:crypto";
import { closeSync, openSync, readSync } from "node:fs";
import { crc32 } from "node:zlib";
import { sha256 } from "../../common/digest";
import { UserError } from "../../common/errors";
import { MIB } from "../../common/units";
import type { Entry } from "./entries";
import { type Checksum, deflateSegment } from "./gzip";
import { type Placeholder, restoreBinary } from "./prefixes";
import { rewrite } from "./rewrite";
import { labelOf, PIECE_SIZE, type Segment } from "./segments";
import { BLOCK, paddingAfter, tarHeader } from "./tar";

export interface Task extends Segment {
    /** The spellings of the environment's path, longest first. */
    prefixes: readonly string[];
    /** By path, for those entries that have one. */
    placeholders: Record<string, Placeholder>;
}

export interface Summary extends Checksum {
    /** Identifies the segment's uncompressed bytes. */
    key: string;
    /** The hashes of those entries that count towards the digest, end to end. */
    hashes: string;
    /** By path, what the unpack script has to replace. */
    placeholders: Record<string, Placeholder>;
}

export interface Encoded {
    summary: Summary;
    compressed?: Uint8Array;
}

/** A piece is read with this much on each side, for a C string that crosses its edge. */
const MARGIN = MIB / 16;

/** Lets a thread use one buffer for all its segments: new ones would pile up faster than they are collected. */
function reusableBuffer(): (size: number, keep?: number) => Buffer {
    let buffer = Buffer.alloc(0);
    return (size, keep = 0) => {
        if (size <= buffer.length) return buffer;
        const larger = Buffer.allocUnsafeSlow(Math.max(2 * size, 2 * PIECE_SIZE));
        buffer.copy(larger, 0, 0, keep);
        return (buffer = larger);
    };
}
const fileBuffer = reusableBuffer();
const tarBuffer = reusableBuffer();

/** The bytes from `start` to `end`, or undefined if the file no longer has the size that the scan saw. */
function readRange({ source, size }: Entry, start: number, end: number): Buffer | undefined {
    const length = end - start;
    const buffer = fileBuffer(length + 1);
    const wanted = end === size ? length + 1 : length;
    const file = openSync(source!, "r");
    try {
        let filled = 0;
        let read;
        do filled += read = readSync(file, buffer, filled, wanted - filled, start + filled);
        while (read > 0 && filled < length);
        return filled === length ? buffer.subarray(0, length) : undefined;
    } finally {
        closeSync(file);
    }
}

function changed({ source }: Entry): never {
    throw new UserError(`${source} changed during packing.`, "Let what writes to it finish, and try again.");
}

function readPiece(entry: Entry, offset: number, task: Task): ReturnType<typeof rewrite> {
    const end = Math.min(offset + PIECE_SIZE, entry.size);
    const placeholder = task.placeholders[entry.path];
    if (!placeholder?.binary) return { data: readRange(entry, offset, end) ?? changed(entry) };
    const start = Math.max(offset - MARGIN, 0);
    const around = readRange(entry, start, Math.min(end + MARGIN, entry.size)) ?? changed(entry);
    restoreBinary(around, task.prefixes, placeholder.text);
    return { data: around.subarray(offset - start, end - start), placeholder };
}

function contentOf(entry: Entry, task: Task): ReturnType<typeof rewrite> {
    if (!entry.source) return { data: Buffer.from(entry.kind === "link" ? "" : (entry.text ?? "")) };
    if (task.offset !== undefined) return readPiece(entry, task.offset, task);
    const data = readRange(entry, 0, entry.size);
    if (!data) return entry.compiledFrom ? undefined : changed(entry);
    return rewrite(entry, data, task.prefixes, task.placeholders[entry.path]);
}

/** `wanted` says, given the segment's key, whether to compress it. */
export function encode(task: Task, wanted: (key: string) => boolean): Encoded {
    const placeholders: Summary["placeholders"] = {};
    let [hashes, allHashes, size] = ["", "", 0];
    const append = (bytes: Uint8Array, padding = 0): void => {
        const buffer = tarBuffer(size + bytes.length + BLOCK, size);
        buffer.set(bytes, size);
        size += bytes.length;
        buffer.fill(0, size, (size += padding));
    };

    for (const entry of task.entries) {
        const content = contentOf(entry, task);
        if (!content) continue;
        const { data, placeholder } = content;
        const wholeSize = task.offset === undefined ? data.length : entry.size;
        if (!task.offset) append(tarHeader(entry, wholeSize));
        append(data, paddingAfter(data.length));
        if (placeholder) placeholders[entry.path] = placeholder;

        const label = labelOf(entry, wholeSize, task.offset);
        const hash = createHash("sha256").update(label).update(data).digest("base64");
        allHashes += hash;
        if (!entry.incidental) hashes += hash;
    }

    const blocks = tarBuffer(size, size).subarray(0, size);
    const key = sha256(allHashes);
    const summary = { key, hashes, placeholders, size, crc: crc32(blocks) };
    return { summary, compressed: wanted(key) ? deflateSegment(blocks) : undefined };
}
