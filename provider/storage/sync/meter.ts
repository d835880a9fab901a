import { formatBytes, formatDuration } from "../../common/units";
import type { StorageContext } from "../access";

const REPORT_INTERVAL_MS = 250;

export function describeProgress(
    verb: string,
    done: number,
    total: number | undefined,
    elapsedMs: number,
): string {
    const perMs = done / Math.max(elapsedMs, 1);
    const rate = `${formatBytes(perMs * 1000)}/s`;
    if (total === undefined) return `${verb} ${formatBytes(done)}, ${rate}`;
    const left = formatDuration(done > 0 ? (total - done) / perMs : 0);
    return `${verb} ${formatBytes(done)} of ${formatBytes(total)}, ${rate}, ${left} left`;
}

/** Counts the bytes that pass, for the status line. It also stops them at an interrupt. */
export class Meter {
    private readonly started = Date.now();
    private reported = this.started;
    private done = 0;

    constructor(
        private readonly verb: string,
        private readonly context: StorageContext,
        private readonly total?: number,
    ) {}

    /** With the same `seen`, each byte counts once however often it is sent. */
    async *count<Chunk extends { length: number }>(
        chunks: AsyncIterable<Chunk> | Iterable<Chunk>,
        seen = { counted: 0 },
    ): AsyncIterable<Chunk> {
        let position = 0;
        for await (const chunk of chunks) {
            this.context.signal.throwIfAborted();
            yield chunk;
            position += chunk.length;
            this.add(Math.max(position - seen.counted, 0));
            seen.counted = Math.max(position, seen.counted);
        }
    }

    add(bytes: number): void {
        this.done += bytes;
        if (Date.now() - this.reported >= REPORT_INTERVAL_MS) this.report();
    }

    report(): void {
        this.reported = Date.now();
        this.context.status(describeProgress(this.verb, this.done, this.total, this.reported - this.started));
    }
}

export const countOfFiles = (count: number): string =>
    `${count.toLocaleString("en")} file${count === 1 ? "" : "s"}`;

/** Such as `5 files (a, b, c, ...)`. */
export function someFiles(names: readonly string[]): string {
    return `${countOfFiles(names.length)} (${names.slice(0, 3).join(", ")}${names.length > 3 ? ", ..." : ""})`;
}
