/** Reads logs that are still being written, each line once. */
import { StringDecoder } from "node:string_decoder";
import { MIB } from "../common/units";
import { type Host, runOrThrow } from "./host";
import { type Mask, MaskedLines } from "./masked-lines";

/** One request holds no more, however far the reader is behind. */
const MOST_AT_ONCE = 4 * MIB;
/** Masking takes many times the memory of its text. */
const MASKED_AT_ONCE = MIB / 4;

export interface LogPart {
    bytes: Buffer;
    /** The offset to ask for next. */
    end: number;
}

/** Gives what a log has from `offset` on, or a first part of that. One that cannot skip ahead gives all, part by part. */
export type LogSource = (offset: number) => Promise<LogPart> | AsyncIterable<LogPart>;

export const nothingFrom = (offset: number): LogPart => ({ bytes: Buffer.alloc(0), end: offset });

export interface LogReader {
    /**
     * The whole lines that are new since the last call, and with `isLast` an unfinished one too. A very long line
     * comes in pieces. The first call's `mask` holds for all.
     */
    read(isLast: boolean, mask?: Mask): AsyncIterable<string>;
}

export function fileSource(host: Host, file: string): (offset: number) => Promise<LogPart> {
    const script = '[ ! -e "$1" ] || tail -c "+$2" "$1" | head -c "$3" | base64';
    return async (offset) => {
        const command = ["sh", "-c", script, "read", file, `${offset + 1}`, `${MOST_AT_ONCE}`];
        const bytes = Buffer.from(await runOrThrow(host, command), "base64");
        return { bytes, end: offset + bytes.length };
    };
}

/** One log, and how far it has been read. */
class Log {
    private offset = 0;
    private readonly decoder = new StringDecoder();

    constructor(
        private readonly source: LogSource,
        private readonly lines: MaskedLines,
    ) {}

    async *read(isLast: boolean): AsyncIterable<string> {
        for await (const { bytes, end } of this.newParts(isLast)) {
            this.offset = end;
            let text = "";
            for (let at = 0; at < bytes.length; at += MASKED_AT_ONCE)
                text += this.lines.add(this.decoder.write(bytes.subarray(at, at + MASKED_AT_ONCE)));
            yield text;
        }
        if (isLast) yield this.lines.add(this.decoder.end()) + this.lines.end();
    }

    private async *newParts(isLast: boolean): AsyncIterable<LogPart> {
        for (;;) {
            const part = await this.source(this.offset);
            if (Symbol.asyncIterator in part) return yield* part;
            yield part;
            if (part.bytes.length < (isLast ? 1 : MIB)) return;
        }
    }
}

/** A call that fails loses nothing: the next one goes on from the same place. */
export function logReader(...sources: LogSource[]): LogReader {
    let logs: Log[] | undefined;
    let withinLine: Log | undefined;
    return {
        async *read(isLast, mask) {
            logs ??= sources.map((source) => new Log(source, new MaskedLines(mask)));
            for (const log of logs) {
                for await (const text of log.read(isLast)) {
                    if (text === "") continue;
                    // Two logs never share a line.
                    const separator = withinLine && withinLine !== log ? "\n" : "";
                    withinLine = text.endsWith("\n") ? undefined : log;
                    yield separator + text;
                }
            }
        },
    };
}

/** Stands for all that comes before the end of a log. */
export const CUT_MARK = "…";

/** The end of a longer log, without its first line: a secret whose start is cut off cannot be recognised. */
export const afterCut = (end: string): string => end.replace(/^[^\r\n]*[\r\n]?/, `${CUT_MARK}\n`);
