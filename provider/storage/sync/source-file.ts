import { createHash } from "node:crypto";
import type { Stats } from "node:fs";
import { stat } from "node:fs/promises";
import { join } from "node:path";
import { MIB } from "../../common/units";
import { type FileRange, type Payload, readUnchanged, SourceChanged, stampOf } from "../payload";
import { type FoundFiles, unreadable } from "./find";

export interface SourceFile extends Payload {
    /** The path inside the dataset. */
    readonly name: string;
    readonly sha256: string;
    /** What the manifest keeps as its `origin`. */
    readonly origin?: string;
}

/** A file's bytes, which must still have the stamp and the hash that are given. */
export async function* readVerified(
    file: string,
    size: number,
    { stamp, sha256 }: { stamp?: string; sha256?: string },
    reuse?: boolean,
): AsyncIterable<Uint8Array> {
    const hash = sha256 === undefined ? undefined : createHash("sha256");
    try {
        for await (const chunk of readUnchanged(file, size, stamp, reuse)) {
            hash?.update(chunk);
            yield chunk;
        }
    } catch (error) {
        throw unreadable(error);
    }
    if (hash && hash.digest("hex") !== sha256) throw new SourceChanged(file);
}

const RANGE_BYTES = 16 * MIB;

async function* rangesUnchanged(file: string, size: number, stamp: string): AsyncIterable<FileRange> {
    for (let offset = 0; offset < size; offset += RANGE_BYTES)
        yield { file, offset, length: Math.min(RANGE_BYTES, size - offset) };
    const stats = await stat(file).catch(() => undefined);
    if (!stats || stampOf(stats) !== stamp) throw new SourceChanged(file);
}

/** A row has the hash, four numbers of the file's stamp, and whether the stamp is to be trusted. */
const [HASH_END, SIZE, MODIFIED, CHANGED, INODE, SETTLED, ROW_BYTES] = [32, 32, 40, 48, 56, 64, 65];

/** What is known of a folder's files. As objects and strings, a million of them would take five times the memory. */
export class FileTable {
    readonly rows: Buffer;

    constructor(readonly found: FoundFiles) {
        this.rows = Buffer.alloc(found.names.length * ROW_BYTES);
    }

    set(index: number, { size, mtimeMs, ctimeMs, ino }: Stats, sha256: string, settled: boolean): void {
        const row = index * ROW_BYTES;
        this.rows.write(sha256, row, "hex");
        this.rows.writeDoubleLE(size, row + SIZE);
        this.rows.writeDoubleLE(mtimeMs, row + MODIFIED);
        this.rows.writeDoubleLE(ctimeMs, row + CHANGED);
        this.rows.writeDoubleLE(ino, row + INODE);
        this.rows[row + SETTLED] = Number(settled);
    }

    files(): FileInTable[] {
        return this.found.names.map((_, index) => new FileInTable(this, index));
    }
}

export class FileInTable implements SourceFile {
    constructor(
        private readonly table: FileTable,
        private readonly index: number,
    ) {}

    get name(): string {
        return this.table.found.names[this.index]!;
    }

    get size(): number {
        return this.numberAt(SIZE);
    }

    get sha256(): string {
        const row = this.index * ROW_BYTES;
        return this.table.rows.toString("hex", row, row + HASH_END);
    }

    get stamp(): string {
        const [mtimeMs, ctimeMs] = [this.numberAt(MODIFIED), this.numberAt(CHANGED)];
        return stampOf({ size: this.size, mtimeMs, ctimeMs, ino: this.numberAt(INODE) });
    }

    /** Whether any later change is sure to alter the stamp. */
    get isSettled(): boolean {
        return this.table.rows[this.index * ROW_BYTES + SETTLED] === 1;
    }

    chunks(reuse?: boolean): AsyncIterable<Uint8Array> {
        const expected = { stamp: this.stamp, sha256: this.isSettled ? undefined : this.sha256 };
        return readVerified(join(this.table.found.folder, this.name), this.size, expected, reuse);
    }

    /** A file that could change and keep its stamp has to be hashed on its way. Java may misread a name beyond ASCII. */
    ranges(): AsyncIterable<FileRange> | undefined {
        const file = join(this.table.found.folder, this.name);
        return this.isSettled && /^[ -~]+$/.test(file)
            ? rangesUnchanged(file, this.size, this.stamp)
            : undefined;
    }

    private numberAt(offset: number): number {
        return this.table.rows.readDoubleLE(this.index * ROW_BYTES + offset);
    }
}
