import { UserError } from "../../../common/errors";
import { bytesIn } from "../../../storage/payload";

/** The bytes are not in the format that they were read as. */
export class Malformed extends UserError {}

/** Reads a stream of any size from front to back. */
export class ByteStream {
    /** How many bytes have been read. */
    position = 0;
    private held: Buffer = Buffer.alloc(0);
    private readonly chunks: AsyncIterator<Uint8Array>;

    constructor(chunks: AsyncIterable<Uint8Array>) {
        this.chunks = chunks[Symbol.asyncIterator]();
    }

    /** The next byte, which stays unread. Undefined at the end. */
    async peek(): Promise<number | undefined> {
        while (this.held.length === 0) {
            const { done, value } = await this.chunks.next();
            if (done) return undefined;
            this.held = Buffer.from(value.buffer, value.byteOffset, value.byteLength);
        }
        return this.held[0];
    }

    /** At least one byte, and at most `most`. */
    async some(most: number): Promise<Buffer> {
        if ((await this.peek()) === undefined)
            throw new Malformed("A log that YARN gave ends early.", "Try again.");
        const bytes = this.held.subarray(0, most);
        this.held = this.held.subarray(bytes.length);
        this.position += bytes.length;
        return bytes;
    }

    /** The next `count` bytes, as they arrive. */
    async *pieces(count: number): AsyncGenerator<Buffer> {
        if (!(count >= 0)) throw new Malformed(`A log that YARN gave has a length of ${count}.`);
        for (let left = count; left > 0;) {
            const bytes = await this.some(left);
            left -= bytes.length;
            yield bytes;
        }
    }

    take(count: number): Promise<Buffer> {
        return bytesIn(this.pieces(count));
    }

    async skip(count: number): Promise<void> {
        for (let left = count; left > 0;) left -= (await this.some(left)).length;
    }

    putBack(bytes: Buffer): void {
        this.held = Buffer.concat([bytes, this.held]);
        this.position -= bytes.length;
    }

    async close(): Promise<void> {
        await this.chunks.return?.();
    }
}

/** Opens one file anew each time. */
export type Opener = () => Promise<AsyncIterable<Uint8Array>>;

/** The last `count` bytes of a stream, and the length of all of it. */
export async function endOf(
    chunks: AsyncIterable<Uint8Array>,
    count: number,
): Promise<{ bytes: Buffer; end: number }> {
    const kept: Uint8Array[] = [];
    let [held, end] = [0, 0];
    for await (const chunk of chunks) {
        kept.push(chunk);
        held += chunk.length;
        end += chunk.length;
        while (held - kept[0]!.length >= count) held -= kept.shift()!.length;
    }
    return { bytes: Buffer.concat(kept).subarray(-count), end };
}

/** One log in a file of aggregated logs. Its pieces can be read, wholly or in part, until the next is asked for. */
export interface StoredLog {
    container: string;
    name: string;
    pieces: AsyncIterable<Buffer>;
}

/** Reads one log from `logs`. The first piece is empty, and only shows that they have the container. */
export async function* logAmong(
    logs: AsyncIterable<StoredLog>,
    container: string,
    log: string,
): AsyncGenerator<Buffer> {
    let isFound = false;
    for await (const each of logs) {
        if (each.container !== container) {
            if (isFound) return;
            continue;
        }
        if (!isFound) yield Buffer.alloc(0);
        isFound = true;
        if (each.name === log) return yield* each.pieces;
    }
}
