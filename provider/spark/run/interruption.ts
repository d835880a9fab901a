/** Tells an ending that came from outside from one that a program brought on itself. Pure. */
import { LOG_LINE } from "./noise";

/** Those of SIGHUP, SIGKILL and SIGTERM. SIGINT is a person's, and any other signal a crash. */
const SIGNAL_CODES = [129, 137, 143];
/** YARN's for a container that was lost with its node or its disks, preempted, or killed to make room. */
const YARN_CODES = [-100, -101, -102, -106, -108, 154];

const OWN_LIMIT =
    /exceeding (\w+ )?memory limits|beyond (the ')?(physical|virtual)|OOMKilled|OutOfMemoryError|(exceeds|exceeded) (the|its) .*limit/i;
const EXIT_CODE = /\b(?:exit (?:status:|code(?: is|:)?)|exited with code) (-?\d+)/i;
/** Spark's words for an executor that has gone, where it has no exit code to go by. */
const GONE =
    /was preempted|YARN event|decommission|worker lost|heartbeat timed out|RPC client disassociated|Executor Process Lost|(Slave|Agent) lost|deleted by a user or the framework|not found in the cluster|brief reason: (Evicted|Preempt|Terminated|NodeShutdown)/i;
/** A task may learn from its own connections that its peer has gone, and fail before Spark knows of it. */
const PEER_GONE =
    /Connection (closed|reset) by (remote )?peer|Broken pipe|ncclRemoteError|remote process exited|DistNetworkError/i;
const LOSS_WITHIN_SECONDS = 60;

export const isSignalCode = (code: number | undefined): boolean => SIGNAL_CODES.includes(code!);

export const isCodeOfLostContainer = (code: number): boolean =>
    isSignalCode(code) || YARN_CODES.includes(code);

/** Whether the cluster says that the job went over a limit of its own, as it would again. */
export const namesOwnLimit = (account: string): boolean => OWN_LIMIT.test(account);

/** `reason` is Spark's account of an executor's end. */
function wasTakenAway(reason: string): boolean {
    if (namesOwnLimit(reason)) return false;
    return GONE.test(reason) || isCodeOfLostContainer(Number(EXIT_CODE.exec(reason)?.[1]));
}

function secondsOf(logEntry: string): number {
    const [, hours, minutes, seconds] = /(\d\d):(\d\d):(\d\d)/.exec(logEntry) ?? [];
    return (Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds);
}

/** The entries of Spark's log, each with the lines that follow it, from the last minute of `output`. */
function lastEntries(output: string): string[] {
    const entries = output.split(new RegExp(`\\n(?=${LOG_LINE.source.slice(1).replace("(", "(?:")})`));
    const [logged, day] = [entries.filter((entry) => LOG_LINE.test(entry)), 24 * 3600];
    const end = secondsOf(logged.at(-1) ?? "");
    const isOld = (entry: string): boolean => (end - secondsOf(entry) + day + 1) % day > LOSS_WITHIN_SECONDS;
    return logged.slice(logged.findLastIndex(isOld) + 1);
}

/** On YARN, the driver may end before it is told why an executor has gone. */
function hasJustLostExecutor(output: string): boolean {
    const entries = lastEntries(output);
    const losses = entries.filter((entry) => /^.*\bLost executor \d+ on /.test(entry));
    if (losses.length > 0) return losses.every(wasTakenAway);
    return entries.some((entry) => /^.*\bDisabling executor \d+/.test(entry));
}

function failedForLostExecutor(error: string, output: string): boolean {
    // A script may have caught one error, and then have raised another.
    const last = error.split(/^During handling of the above exception.*/m).at(-1)!;
    if (!last.includes("Job aborted due to stage failure")) return false;
    const [, reason] = /ExecutorLostFailure \(executor \d+ exited [^)]*\)([^]*)/.exec(last) ?? [];
    if (reason !== undefined) return wasTakenAway(reason);
    return last.includes("barrier task") && PEER_GONE.test(last) && hasJustLostExecutor(output);
}

/** What was done to a driver's application, in words, if that is why it exited with `error`. */
export function interruptionIn(error: string, output: string): string | undefined {
    // An application master that is told to stop stops Spark first, and so may fail the script.
    const signalAt = output.search(/ApplicationMaster.{0,40}RECEIVED SIGNAL (TERM|HUP)/);
    if (signalAt >= 0 && output.includes("Final app status: FAILED", signalAt))
        return "Its driver was signalled to stop.";
    return failedForLostExecutor(error, output) ? "A stage failed because it lost an executor." : undefined;
}
