/** The resource options that the engine leaves to a provider, and what the SDK and the plugin both say of options. */
import { setMaxListeners } from "node:events";
import { digestOf } from "../common/digest";
import { UserError } from "../common/errors";

export type Action = "create" | "update" | "read" | "delete";

/** A dynamic provider is told none of them, so they travel with the inputs. */
export interface Options {
    replaceOnChanges?: string[];
    secretOutputs?: string[];
    /** As Go writes a duration: "1h30m", "500ms". */
    customTimeouts?: Partial<Record<Action, string>>;
}

export const CANNOT_IMPORT =
    "cannot be imported or read by its id. Leave the option out. A dataset takes over existing files with `adopt`.";

export const ALWAYS_DELETES_FIRST =
    "`deleteBeforeReplace` cannot be turned off, since a replacement needs the same destination, run record or nodes. Leave it out.";

export const unwatchedTrigger = (what: string): string =>
    `triggers: sparkyard cannot see when ${what} changes. In its place, give the outputs or values that should run the job again.`;

/** By output, those that repeat it or are a digest of it. */
const REPEATS: Record<string, string[] | undefined> = {
    digest: ["revision"],
    runId: ["revision", "sourceRunId", "artifactsUri", "queuedAs"],
    artifacts: ["artifactsUri"],
    result: ["contentDigest"],
};

/** What repeats a secret output is as secret. */
export function withRepeats(secretOutputs: readonly string[]): string[] {
    return [...new Set([...secretOutputs, ...secretOutputs.flatMap((name) => REPEATS[name] ?? [])])];
}

/** The keys in an option's path, such as `conf["spark.x"]` or `args[*]`. */
export function stepsOf(path: string): string[] {
    return [...path.matchAll(/\["((?:\\.|[^"\\])*)"\]|[^.[\]]+/g)].map(
        ([plain, quoted]) => quoted?.replaceAll('\\"', '"') ?? plain,
    );
}

export const childrenOf = (value: unknown): Record<string, unknown> =>
    value !== null && typeof value === "object" ? { ...value } : {};

/** The keys that one step of a path stands for. */
export const keysFor = (step: string, ...values: unknown[]): string[] =>
    step === "*" ? Object.keys(Object.assign({}, ...values.map(childrenOf))) : [step];

/** The first keys of the paths that `steps` stands for, at which two values differ. */
function changedAt([step = "*", ...rest]: string[], before: unknown, after: unknown): string[] {
    const [olds, news] = [childrenOf(before), childrenOf(after)];
    return keysFor(step, before, after).filter((key) =>
        rest.length > 0
            ? changedAt(rest, olds[key], news[key]).length > 0
            : digestOf(olds[key]) !== digestOf(news[key]),
    );
}

/** The inputs whose change replaces the resource. */
export function replacingInputs({ replaceOnChanges = [] }: Options, last: object, now: object): string[] {
    const changed = replaceOnChanges.flatMap((path) => changedAt(stepsOf(path), last, now));
    // It only describes a job's `upstream`, and earlier releases sent none.
    return [...new Set(changed)].filter((input) => input !== "data");
}

const MILLISECONDS: Record<string, number> = { h: 3_600_000, m: 60_000, s: 1000, ms: 1, ns: 1e-6 };
const MICROSECOND = 1e-3;
/** A timer for longer would go off at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** The engine has checked it. */
function millisecondsIn(duration: string): number {
    const parts = [...duration.matchAll(/([\d.]+)([^\d.]+)/g)];
    return parts.reduce(
        (sum, [, count, unit]) => sum + Number(count) * (MILLISECONDS[unit!] ?? MICROSECOND),
        0,
    );
}

export interface TimeLimit {
    /** Aborted with `signal`, or once the time is up. */
    signal: AbortSignal;
    /** What to report, once the time is up. */
    overdue(): UserError | undefined;
    end(): void;
}

/** When the time is up the work is interrupted, as by Ctrl-C, so the next `up` carries on with it. */
export function timeLimit(options: Options, action: Action | undefined, signal: AbortSignal): TimeLimit {
    const duration = (action && options.customTimeouts?.[action]) ?? "";
    const milliseconds = millisecondsIn(duration);
    if (!milliseconds || milliseconds > LONGEST_TIMER_MS)
        return { signal, overdue: () => undefined, end() {} };
    const overdue = new UserError(
        `customTimeouts.${action}: the ${action} took longer than ${duration}, and was interrupted.`,
        "What it began on a cluster goes on. Raise the limit, and run the command again to carry on.",
    );
    const late = new AbortController();
    const timer = setTimeout(() => late.abort(overdue), milliseconds);
    const either = AbortSignal.any([signal, late.signal]);
    setMaxListeners(0, either);
    return {
        signal: either,
        overdue: () => (late.signal.aborted ? overdue : undefined),
        end: () => clearTimeout(timer),
    };
}
