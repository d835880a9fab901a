import { posix } from "node:path";
import type { FileRange, Payload } from "../payload";
import type { Transfer } from "../store";
import type { Meter } from "./meter";
import type { SourceFile } from "./source-file";

/** A source file on its way to a destination. There may be a million, so each holds as little as it can. */
export class FileTransfer implements Transfer, Payload {
    /** How many of its bytes the meter has seen. */
    counted = 0;

    constructor(
        readonly file: SourceFile,
        private readonly way: { root: string; meter: Meter },
    ) {}

    get path(): string {
        return posix.join(this.way.root, this.file.name);
    }

    get payload(): Payload {
        return this;
    }

    get size(): number {
        return this.file.size;
    }

    get sha256(): string {
        return this.file.sha256;
    }

    get isInTransit(): boolean | undefined {
        return this.file.isInTransit;
    }

    chunks(reuse?: boolean): AsyncIterable<Uint8Array> {
        return this.way.meter.count(this.file.chunks(reuse), this);
    }

    ranges(): AsyncIterable<FileRange> | undefined {
        const ranges = this.file.ranges?.();
        return ranges && this.way.meter.count(ranges, this);
    }
}
