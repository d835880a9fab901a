import { createHash, randomBytes } from "node:crypto";
import { closeSync, fstatSync, open, read, type Stats } from "node:fs";
import { stat } from "node:fs/promises";
import { promisify } from "node:util";
import { UserError } from "../common/errors";
import { MIB } from "../common/units";

/** Bytes to send. They can be read again, for another try. */
export interface Payload {
    readonly size: number;
    /** The SHA-256, where it is known beforehand. */
    readonly sha256?: string;
    /** Set for another store's bytes, which must not be copied to this machine's disk on their way. */
    readonly isInTransit?: boolean;
    /**
     * Yields exactly `size` bytes. It may throw at the very end: read it through before relying on them.
     * With `reuse`, each chunk may overwrite the last, which spares the garbage collector a third of the time.
     */
    chunks(reuse?: boolean): AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
    /** The same bytes as parts of a file of this machine, for another process to read. It too may throw at the end. */
    ranges?(): AsyncIterable<FileRange> | undefined;
}

export interface FileRange {
    file: string;
    offset: number;
    length: number;
}

/** A `file` is one of the cache. Other jobs set its times as they use it, so only its size is watched. */
export type Content = string | Uint8Array | { file: string } | Payload;

export class SourceChanged extends UserError {
    constructor(file: string) {
        super(`${file} changed while it was being read.`, "Run `pulumi up` again once nothing writes to it.");
    }
}

/** Changes with every write to a file, also one that restores its modification time. */
export function stampOf({
    size,
    mtimeMs,
    ctimeMs,
    ino,
}: Pick<Stats, "size" | "mtimeMs" | "ctimeMs" | "ino">): string {
    return `${size}:${mtimeMs}:${ctimeMs}:${ino}`;
}

const [openFile, readAt] = [promisify(open), promisify(read)];

/** The bytes of a file that must still be as `stamp` found it, or without one have `size`. */
export async function* readUnchanged(
    file: string,
    size: number,
    stamp: string | undefined,
    reuse = false,
): AsyncIterable<Uint8Array> {
    const descriptor = await openFile(file, "r");
    try {
        let buffer;
        for (let position = 0; position < size;) {
            const length = Math.min(MIB, size - position);
            if (!reuse || !buffer) buffer = Buffer.allocUnsafe(length);
            const { bytesRead } = await readAt(descriptor, buffer, 0, length, position);
            if (bytesRead === 0) throw new SourceChanged(file);
            position += bytesRead;
            yield buffer.subarray(0, bytesRead);
        }
        // These two wait for no disk, and a trip to the thread pool costs a small file more than its bytes do.
        const stats = fstatSync(descriptor);
        if (stamp ? stampOf(stats) !== stamp : stats.size !== size) throw new SourceChanged(file);
    } finally {
        closeSync(descriptor);
    }
}

export async function payloadOf(content: Content): Promise<Payload> {
    if (typeof content === "string") return payloadOf(Buffer.from(content));
    if ("chunks" in content) return content;
    if (!("file" in content)) return { size: content.length, chunks: () => [content] };
    const { size } = await stat(content.file);
    return { size, chunks: (reuse) => readUnchanged(content.file, size, undefined, reuse) };
}

const LINES_AT_ONCE_BYTES = 64 * 1024;

/** Text that is made anew each time that it is read. */
export function payloadOfLines(lines: () => Iterable<string>): Payload {
    let size = 0;
    for (const line of lines()) size += Buffer.byteLength(line);
    function* chunks(): Iterable<Uint8Array> {
        let text = "";
        for (const line of lines()) {
            text += line;
            if (text.length < LINES_AT_ONCE_BYTES) continue;
            yield Buffer.from(text);
            text = "";
        }
        yield Buffer.from(text);
    }
    return { size, chunks };
}

export async function hashOf(chunks: ReturnType<Payload["chunks"]>): Promise<string> {
    const hash = createHash("sha256");
    for await (const chunk of chunks) hash.update(chunk);
    return hash.digest("hex");
}

export async function sha256OfPayload(payload: Payload): Promise<string> {
    return payload.sha256 ?? hashOf(payload.chunks(true));
}

export async function bytesIn(chunks: ReturnType<Payload["chunks"]>): Promise<Buffer> {
    const parts = [];
    for await (const chunk of chunks) parts.push(chunk);
    return Buffer.concat(parts);
}

/** A name for an unfinished file, which Spark and Hadoop skip. */
export function draftName(): string {
    return `_${randomBytes(8).toString("hex")}.tmp`;
}
