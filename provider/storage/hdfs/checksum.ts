/** HDFS's file checksum, worked out here: an MD5 of each block's MD5 of the CRCs of its chunks. */
import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { finished } from "node:stream/promises";
import type { Payload } from "../payload";
import { type CrcKind, crcsOf } from "./crc";

export interface Layout {
    crc: CrcKind;
    bytesPerCrc: number;
    blockSize: number;
}

export interface Checksum {
    layout: Layout;
    md5: string;
}

/** Reads a checksum as HDFS reports it. Undefined for the kinds that cannot be worked out here. */
export function parseChecksum(algorithm: string, hex: string): Checksum | undefined {
    const match = /^MD5-of-(\d+)MD5-of-([1-9]\d*)(CRC32C?)$/.exec(algorithm);
    if (!match) return undefined;
    const bytesPerCrc = Number(match[2]);
    // A file of one block reports no block size.
    const blockSize = Number(match[1]) * bytesPerCrc || Infinity;
    return { layout: { crc: match[3] as CrcKind, bytesPerCrc, blockSize }, md5: hex.slice(24, 56) };
}

/** One text for a checksum of any kind, though WebHDFS pads it to another length than `hdfs dfs` does. */
export const checksumText = (algorithm: string, hex: string): string =>
    `${algorithm} ${hex.replace(/0+$/, "")}`;

/** Cuts a payload so that no piece crosses a block's end, and all but the last are whole chunks. */
export async function* piecesOf(
    payload: Payload,
    { bytesPerCrc, blockSize }: Layout,
    reuse = false,
): AsyncIterable<Uint8Array> {
    let position = 0;
    let held: Uint8Array = Buffer.alloc(0);
    for await (const chunk of payload.chunks(reuse)) {
        held = held.length > 0 ? Buffer.concat([held, chunk]) : chunk;
        for (;;) {
            const isLast = position + held.length === payload.size;
            const usable = isLast ? held.length : held.length - (held.length % bytesPerCrc);
            const length = Math.min(usable, blockSize - (position % blockSize));
            if (length === 0) break;
            yield held.subarray(0, length);
            held = held.subarray(length);
            position += length;
        }
        held = Buffer.from(held);
    }
}

export class ChecksumBuilder {
    private readonly blockDigests: Buffer[] = [];

    constructor(private readonly layout: Layout) {}

    /** Passes the payload on, and takes note of it on the way. */
    async *read(payload: Payload, reuse = false): AsyncIterable<Uint8Array> {
        let block = createHash("md5");
        let position = 0;
        for await (const piece of piecesOf(payload, this.layout, reuse)) {
            block.update(crcsOf(piece, this.layout));
            position += piece.length;
            if (position % this.layout.blockSize === 0 || position === payload.size) {
                this.blockDigests.push(block.digest());
                block = createHash("md5");
            }
            yield piece;
        }
    }

    digest(): string {
        // Hadoop hashes its whole buffer, which starts at 32 bytes and doubles.
        const used = Buffer.concat(this.blockDigests);
        const capacity = 2 ** Math.ceil(Math.log2(Math.max(used.length, 32)));
        return createHash("md5")
            .update(Buffer.concat([used], capacity))
            .digest("hex");
    }
}

export async function hasChecksum(payload: Payload, { layout, md5 }: Checksum): Promise<boolean> {
    const builder = new ChecksumBuilder(layout);
    await finished(Readable.from(builder.read(payload, true), { highWaterMark: 1 }).resume());
    return builder.digest() === md5;
}
