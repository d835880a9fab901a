/** The passages of a driver's output that say nothing of how its job is doing. Pure. */
import { CUT_MARK } from "../../host/log-reader";

export const LOG_LINE = /^(\d{2,4}[/-]\d\d[/-]\d\d[ T]\d\d:\d\d|\{"ts":)/;

const RULE = /^={70,}$/;
const LAUNCH_CONTEXT = /YARN executor launch context:$/;
const LAST_OF_LAUNCH_CONTEXT = /^ {4}\S+ -> resource \{/;
/** How bash reports that a signal ended a container's command, which it quotes whole. */
const ENDED_COMMAND = /^\S*bash: line \d+: +\d+ (Killed|Terminated|Aborted)\b.*\bjava /;
const WARNING = /^\S.{0,1000}?:\d+: \w*Warning: /;
const CALL_TO_WARN = /^ {2}(\S.{0,100})?\bwarn\w*\(/;
const LONGEST_WARNING = 100;

/** Python prints a warning's place and text, which may have several lines, and then mostly its line of code. */
function lengthOfWarning(lines: readonly string[], start: number): number {
    const following = lines.slice(start + 1, start + LONGEST_WARNING);
    const end = following.findIndex((line) =>
        [CALL_TO_WARN, WARNING, LOG_LINE].some((each) => each.test(line)),
    );
    if (CALL_TO_WARN.test(following[end] ?? "")) return end + 2;
    return /^ {2}\S/.test(following[0] ?? "") ? 2 : 1;
}

/** On YARN, Spark prints the command of its executors between two rules. The output may start within that. */
function lengthOfLaunchContext(lines: readonly string[], start: number): number {
    const opens = RULE.test(lines[start]!) && LAUNCH_CONTEXT.test(lines[start + 1] ?? "");
    if (!opens && start > 0) return 0;
    const end = lines.findIndex((line, at) => at > start && (RULE.test(line) || LOG_LINE.test(line)));
    if (end < 0) return opens ? lines.length - start : 0;
    const closes = lines.slice(start, end).some((line) => LAST_OF_LAUNCH_CONTEXT.test(line));
    return opens || closes ? end + 1 - start : 0;
}

function lengthOfNoise(lines: readonly string[], start: number): number {
    const line = lines[start]!;
    if (WARNING.test(line)) return lengthOfWarning(lines, start);
    const isLone = line === CUT_MARK || line.startsWith("  warnings.warn(") || ENDED_COMMAND.test(line);
    return lengthOfLaunchContext(lines, start) || Number(isLone);
}

export function withoutNoise(lines: readonly string[]): string[] {
    const kept: string[] = [];
    for (let at = 0; at < lines.length;) {
        const length = lengthOfNoise(lines, at);
        if (length === 0) kept.push(lines[at]!);
        at += length || 1;
    }
    return kept;
}
