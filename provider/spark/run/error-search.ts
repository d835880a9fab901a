/** Finds an error that is so long that the end of the driver's output lacks its start. */
import { formatBytes } from "../../common/units";
import { CUT_MARK, type LogReader } from "../../host/log-reader";
import type { Mask } from "../../host/masked-lines";
import { driverError, JAVA_ERROR, TRACEBACK } from "./diagnosis";
import { LOG_LINE } from "./noise";

/** A log can only be read from its start, and a failure should not wait long for that. */
const SEARCH_MS = 30_000;
const LINE_LENGTH = 2000;
const FIRST_LINES = 1000;
const LAST_LINES = 100;

/** The lines of a log, each cut short, and with the number of characters up to its end. */
async function* linesOf(log: AsyncIterable<string>): AsyncIterable<{ line: string; at: number }[]> {
    let line = "";
    let at = 0;
    for await (const text of log) {
        const lines = [];
        for (const piece of text.split(/(?<=\n)/)) {
            line += piece.slice(0, LINE_LENGTH - line.length);
            at += piece.length;
            if (!piece.endsWith("\n")) continue;
            lines.push({ line: line.trimEnd(), at });
            line = "";
        }
        yield lines;
    }
}

/** The last error in a whole log, in words. Undefined where there is none, or where the log takes too long to read. */
export async function lastErrorIn(log: LogReader, mask: Mask): Promise<string | undefined> {
    const deadline = Date.now() + SEARCH_MS;
    let error: { at: number; first: string[]; last: string[] } | undefined;
    let length = 0;
    for await (const lines of linesOf(log.read(true, mask))) {
        if (Date.now() > deadline) return undefined;
        for (const { line, at } of lines) {
            length = at;
            const starts = line === TRACEBACK || (error?.first[0] !== TRACEBACK && JAVA_ERROR.test(line));
            if (starts) error = { at, first: [line], last: [] };
            else if (!error || LOG_LINE.test(line)) continue;
            else if (error.first.length < FIRST_LINES) error.first.push(line);
            else if (error.last.push(line) > LAST_LINES) error.last.shift();
        }
    }
    if (!error) return undefined;
    const { at, first, last } = error;
    const lines = last.length === LAST_LINES ? [...first, CUT_MARK, ...last] : [...first, ...last];
    // The job may have outlived it, so its place is given.
    const heading = `The last error in its output starts ${formatBytes(length - at + first[0]!.length)} before the end:`;
    return `${heading}\n${driverError(lines.join("\n"))}`;
}
