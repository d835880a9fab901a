/** Entries → digest and .tar.gz. Only the segments whose files changed are read and compressed. */
import { createHash } from "node:crypto";
import { closeSync, existsSync, openSync, readFileSync, writeFileSync } from "node:fs";
import { setImmediate as yieldToEvents } from "node:timers/promises";
import { crc32 } from "node:zlib";
import type { Progress } from "../../common/context";
import { packagePath } from "../../common/package";
import { archivePath, keepArchive, withWorkFolder } from "../cache";
import { encode, type Encoded, type Summary, type Task } from "./encode";
import { type Entry, textEntry } from "./entries";
import { archiveEnd, GZIP_HEADER } from "./gzip";
import { LastArchive, loadMemo, type Memo, saveMemo, type Span } from "./memo";
import type { Placeholder } from "./prefixes";
import { PIECE_SIZE, planSegments, type Segment, stampOf } from "./segments";
import { Encoders, type Reusable } from "./threads";

export interface Contents {
    entries: Entry[];
    /** The spellings of the environment's path, longest first. */
    prefixes: string[];
    /** By path. Slow, so it is called only if some file has to be read. */
    placeholders(): Map<string, Placeholder>;
}

/** A file changed this recently can change again without a new time, on a file system with a coarse clock. */
const SETTLING_MS = 2000;

interface Step extends Segment {
    stamp: string;
    summary?: Summary;
}

class Packer {
    private readonly startedMs = Date.now();
    private readonly memo: Memo;
    private readonly steps: Step[];
    private placeholders?: Map<string, Placeholder>;

    constructor(
        private readonly contents: Contents,
        private readonly name: string,
        private readonly progress: Progress,
    ) {
        this.memo = loadMemo(name);
        this.steps = planSegments(contents.entries).map((segment) => {
            const stamp = stampOf(segment, contents.prefixes);
            return { ...segment, stamp, summary: this.memo.summaries[stamp] };
        });
    }

    async digest(): Promise<string> {
        if (this.steps.some(({ summary }) => !summary)) {
            await this.forEachSegment("reading", "all", () => {});
            await this.remember(this.memo.archive);
        }
        return this.digestOfSummaries();
    }

    async pack(): Promise<string> {
        const known = this.steps.every(({ summary }) => summary) && this.digestOfSummaries();
        if (known && existsSync(archivePath(known))) return known;
        return withWorkFolder(async (folder) => {
            const draft = `${folder}/archive`;
            const places = await this.writeArchive(draft);
            const digest = this.digestOfSummaries();
            await keepArchive(draft, digest);
            await this.remember({ digest, places });
            return digest;
        });
    }

    private async writeArchive(path: string): Promise<Record<string, Span>> {
        const last = new LastArchive(this.memo);
        const file = openSync(path, "wx");
        const places: Record<string, Span> = {};
        let offset = GZIP_HEADER.length;
        try {
            writeFileSync(file, GZIP_HEADER);
            await this.forEachSegment("packing", last.keys, (step, { summary, compressed }) => {
                const bytes = compressed ?? last.read(summary.key) ?? this.compressAgain(step);
                writeFileSync(file, bytes);
                places[step.summary!.key] = { offset, length: bytes.length, crc: crc32(bytes) };
                offset += bytes.length;
            });
            const summaries = this.steps.map(({ summary }) => summary!);
            const script = encode(
                { entries: [unpackScript(summaries)], prefixes: [], placeholders: {} },
                always,
            );
            writeFileSync(file, script.compressed!);
            writeFileSync(file, archiveEnd([...summaries, script.summary]));
            return places;
        } finally {
            closeSync(file);
            last.close();
        }
    }

    private compressAgain(step: Step): Uint8Array {
        const { summary, compressed } = encode(this.taskFor(step), always);
        step.summary = summary;
        return compressed!;
    }

    /** Hands over the segments in order, while threads work on those that follow. */
    private async forEachSegment(
        verb: string,
        reusable: Reusable,
        take: (step: Step, encoded: Encoded) => void,
    ): Promise<void> {
        const isReady = ({ summary }: Step): boolean =>
            summary !== undefined && (reusable === "all" || reusable.has(summary.key));
        const toDo = this.steps.filter((step) => !isReady(step));
        const encoders = new Encoders(bytesIn(toDo), reusable);
        const underWay = new Map<Step, Promise<Encoded>>();
        let started = 0;
        try {
            for (const [index, step] of this.steps.entries()) {
                while (started < toDo.length && underWay.size < encoders.lookahead) {
                    const next = toDo[started++]!;
                    const encoding = encoders.encode(this.taskFor(next));
                    // A failure is thrown when its turn comes.
                    encoding.catch(() => {});
                    underWay.set(next, encoding);
                }
                const encoded = await (underWay.get(step) ?? yieldToEvents({ summary: step.summary! }));
                underWay.delete(step);
                this.progress.signal.throwIfAborted();
                step.summary = encoded.summary;
                take(step, encoded);
                encoders.release(encoded);
                this.progress.status(
                    `${verb} the environment: ${Math.floor((100 * index) / this.steps.length)}%`,
                );
            }
            this.progress.status(`${verb} the environment: 100%`);
        } finally {
            await encoders.close();
        }
    }

    private taskFor({ entries, offset }: Segment): Task {
        this.placeholders ??= this.contents.placeholders();
        const placeholders: Task["placeholders"] = {};
        for (const { path } of entries) {
            const placeholder = this.placeholders.get(path);
            if (placeholder) placeholders[path] = placeholder;
        }
        return { entries, offset, placeholders, prefixes: this.contents.prefixes };
    }

    private digestOfSummaries(): string {
        const hash = createHash("sha256");
        for (const { summary } of this.steps) hash.update(summary!.hashes);
        return hash.digest("hex");
    }

    private remember(archive: Memo["archive"]): Promise<void> {
        const isSettled = ({ changedMs = 0 }: Entry): boolean => changedMs < this.startedMs - SETTLING_MS;
        const settled = this.steps.filter(({ entries }) => entries.every(isSettled));
        const summaries = Object.fromEntries(settled.map(({ stamp, summary }) => [stamp, summary!]));
        return saveMemo(this.name, { summaries, archive });
    }
}

const always = (): boolean => true;

function bytesIn(segments: readonly Segment[]): number {
    const entries = segments.flatMap((segment) => segment.entries);
    return entries.reduce((sum, { size }) => sum + Math.min(size, PIECE_SIZE), 0);
}

function unpackScript(summaries: readonly Summary[]): Entry {
    const placeholders = Object.assign({}, ...summaries.map((summary) => summary.placeholders));
    // A JSON string is a Python string too.
    const literal = JSON.stringify(JSON.stringify(placeholders));
    const template = readFileSync(packagePath("provider/packing/python/conda_unpack.py"), "utf8");
    return textEntry(
        "bin/conda-unpack",
        template.replace('"{}"', () => literal),
        "executable",
    );
}

/** The digest that `pack` would give. `name` is the same for successive versions of one environment. */
export function digestContents(contents: Contents, name: string, progress: Progress): Promise<string> {
    return new Packer(contents, name, progress).digest();
}

/** Puts the archive into the cache, and returns its digest. */
export function pack(contents: Contents, name: string, progress: Progress): Promise<string> {
    return new Packer(contents, name, progress).pack();
}
