import { InputError, Unreachable, UserError } from "../../common/errors";
import type { Host, RunOptions, RunResult } from "../../host";
import type { PoolSpec } from "../settings";
import type { PoolSizes } from "../types";

export interface SchedulerJob {
    /** "ending" still holds nodes. "ended" includes a job that the scheduler does not know. */
    state: "queued" | "held" | "running" | "suspended" | "ending" | "ended";
    /** The scheduler has forgotten the job, or does not list it yet. */
    isUnknown?: boolean;
    name?: string;
    /** In the scheduler's words: why the job waits, or how it ended. */
    reason?: string;
    /** Whether it has ever had nodes. */
    hasRun?: boolean;
    /** Its limit now. A hook or an operator may have changed what was asked for. */
    walltimeSeconds?: number;
    hitWalltime?: boolean;
    /** The folder that it was submitted from. */
    folder?: string;
}

/** The file in an allocation's folder that keeps what the submit printed. */
export const SUBMIT_OUTPUT = "receipt";
/** An empty file beside it, which is there until the scheduler's lists have shown the job. */
export const UNLISTED = "unlisted";

/** Stands for the node's own job, in `Series.submit`. */
export const OWN_JOB = "{after}";

export interface Series {
    /** Submits a follow-up from a node. */
    submit: string[];
    /** Patterns for the line with its id, and for the variables that it must not be given. */
    id: string;
    withheld: string;
    /** Cancels the jobs whose ids follow. */
    cancel: string[];
    /** The rest is Bash. This prints "requeued" or "preempted", if that is why the job has been signalled. */
    showEnding: string;
    /** Prints "gone" only if the scheduler says that it no longer has the job $1. */
    showGone: string;
    /** Where a job may put itself back in the queue, which needs neither a submit nor a second job. */
    allowRequeue?: string;
    requeue?: string;
}

/** A batch system. Every call throws `Unreachable` where it gets no answer. */
export interface Scheduler {
    /** The head of the job script. Throws an `InputError` for what cannot be asked of this scheduler. */
    directives(spec: PoolSpec, sizes: PoolSizes): string[];
    /** Bash for the job script. */
    readonly inJob: {
        id: string;
        folder: string;
        prepare: string[];
        /** Prints each node once, the script's own first. */
        listNodes: string;
        /** This node's place in that list, from 0. */
        nodeIndex: string;
        /** Prints the job's walltime as it is now, where a node may ask the scheduler. */
        showWalltime: string;
        /** Runs the command that follows it on all nodes at once. */
        launch(spec: PoolSpec): string;
    };
    /** What runtime/series.py needs, to find its work another batch job. */
    series(name: string, spec: PoolSpec): Series;
    /** Whether its commands hand their caller's variables to the nodes. `exec` does as they do. */
    readonly passesVariables: boolean;
    /** A walltime is rounded up to a multiple of this. */
    readonly walltimeStepSeconds: number;
    /** Commands to name in a remedy. */
    readonly advice: Record<"release" | "trace", (id: string) => string>;

    /**
     * Submits the `job.sh` in `folder`, and returns the job's id. With `after`, the job starts only once all of those
     * have failed, and is dropped if one succeeds. Without, what the submit printed stays in `SUBMIT_OUTPUT`.
     */
    submit(host: Host, name: string, folder: string, spec?: PoolSpec, after?: string[]): Promise<string>;
    /** The id in what a submit printed. */
    idIn(printed: string): string | undefined;
    /** The user's unfinished jobs with this name, oldest first. It misses those that have moved or been renamed. */
    find(host: Host, name: string, spec?: PoolSpec): Promise<string[]>;
    /** The names of all the user's unfinished jobs. */
    names(host: Host, spec?: PoolSpec): Promise<string[]>;
    describe(host: Host, id: string): Promise<SchedulerJob>;
    /** Resolves to whether the scheduler knew the job. One that has ended already is no error. */
    cancel(host: Host, id: string): Promise<boolean>;
}

const ANSWER_TIMEOUT_MS = 120_000;
const NOT_INSTALLED = 127;
/** The id reaches the folder even if the caller is killed, or its connection drops. */
const KEEPING_OUTPUT = `: >${UNLISTED}; "$@" >${SUBMIT_OUTPUT}; code=$?; touch -c ${UNLISTED}; cat ${SUBMIT_OUTPUT}; exit $code`;

export type AskOptions = RunOptions & { keepsOutput?: boolean };

/** Runs one of a scheduler's commands. `down` matches what it says when its server does not answer. */
export async function ask(
    host: Host,
    command: string[],
    down: RegExp,
    { keepsOutput, ...options }: AskOptions = {},
): Promise<RunResult> {
    const whole = keepsOutput ? ["sh", "-c", KEEPING_OUTPUT, "submit", ...command] : command;
    const result = await host.run(whole, { timeoutMs: ANSWER_TIMEOUT_MS, ...options });
    if (result.exitCode === NOT_INSTALLED) {
        throw new InputError(
            "scheduler",
            `${command[0]} was not found on ${host.via ?? "this machine"}.`,
            "Check that it is the right scheduler, and run on a login node or set `via` to one.",
        );
    }
    if (result.exitCode !== 0 && down.test(result.stderr)) throw noAnswer(command[0]!, result);
    return result;
}

export function noAnswer(program: string, { exitCode, stderr, stdout }: RunResult): Unreachable {
    return new Unreachable(
        `The scheduler could not be asked. ${program} exited with ${exitCode}:\n${(stderr || stdout).trim()}`,
        "The pool may still be running. Try again when the scheduler answers.",
    );
}

export function refusal(program: string, { stderr, stdout }: RunResult): UserError {
    return new UserError(
        `${program} refused the pool:\n${`${stderr}${stdout}`.trim()}`,
        "Check account, queue, walltime, nodes and resources against the machine's limits.",
    );
}

/** The pool's own requests, overridden by the user's `resources`. Those in `owned` have inputs of their own. */
export function requestsOf(
    spec: PoolSpec,
    own: Record<string, string | number | true | undefined>,
    owned: Record<string, string>,
): [name: string, value: string | true][] {
    const taken = Object.keys(spec.resources ?? {}).find((name) => Object.hasOwn(owned, name));
    if (taken) throw new InputError(`resources.${taken}`, "is set by the pool.", owned[taken]);
    return Object.entries({ ...own, ...spec.resources }).flatMap(([name, value]) =>
        value === undefined ? [] : [[name, value === true ? value : `${value}`]],
    );
}

/** A value as a directive in a script has to spell it. */
export const inDirective = (value: string | true): string =>
    /[\s#]/.test(`${value}`) ? `"${value}"` : `${value}`;

/** A duration as "HH:MM:SS". */
export function clock(milliseconds: number): string {
    const seconds = Math.ceil(milliseconds / 1000);
    const parts = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60];
    return parts.map((part) => String(part).padStart(2, "0")).join(":");
}

/** The seconds in "[D-][[H:]M:]S". Undefined for anything else, such as "UNLIMITED". */
export function secondsIn(text = ""): number | undefined {
    const [, days = 0, time] = /^(?:(\d+)-)?(\d+(?::\d+){0,2})$/.exec(text) ?? [];
    if (!time) return undefined;
    return Number(days) * 86_400 + time.split(":").reduce((sum, part) => sum * 60 + Number(part), 0);
}

/** Sites wrap these commands, and add banners. An id is a whole line. */
export const linesLike = (pattern: RegExp, text: string): string[] =>
    text
        .split("\n")
        .map((line) => line.trim())
        .filter((line) => pattern.test(line));

/** A node may know a job by a longer id than the one that the submit printed. */
export const isSameJob = (a: string, b = ""): boolean => parseInt(a) === parseInt(b);

export const byAge = (a: string, b: string): number => parseInt(a) - parseInt(b);
