/** A failure that the user can act on. It is shown as its message alone, with no stack trace. */
export class UserError extends Error {
    constructor(
        readonly problem: string,
        readonly remedy?: string,
        options?: ErrorOptions,
    ) {
        super(remedy ? `${problem}${problem.includes("\n") ? "\n" : " "}${remedy}` : problem, options);
    }
}

/** A `UserError` that one input is to blame for, named as the program spells it: `executors.memory`. */
export class InputError extends UserError {
    constructor(
        readonly input: string,
        readonly fault: string,
        remedy?: string,
    ) {
        super(`${input}: ${fault}`, remedy);
    }
}

/** A system could not be asked. This says nothing about the work on it: never "failed", never "gone". */
export class Unreachable extends UserError {}

/** Another try would not help, and enough of them get an account locked. No loop waits through this. */
export class LoginRefused extends Unreachable {}

/** Whether a system could not be asked, and may be again. */
export const isWorthAskingAgain = (error: unknown): error is Unreachable =>
    error instanceof Unreachable && !(error instanceof LoginRefused);

/** A create or update that failed after it had made something, which `state` must remember. */
export class PartialFailure<State> extends Error {
    constructor(
        cause: unknown,
        readonly state: State,
    ) {
        super(messageOf(cause), { cause });
    }
}

export function messageOf(error: unknown): string {
    return String((error as Partial<Error> | undefined)?.message ?? error);
}

/** The `ENOENT` or `ECONNREFUSED` of a system error. */
export function codeOf(error: unknown): string | undefined {
    return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** For `catch`: gives undefined for an error of this class that passes `test`, and throws any other. */
export function ignoring<Kind>(
    kind: abstract new (...args: never[]) => Kind,
    test: (error: Kind) => boolean = () => true,
): (error: unknown) => undefined {
    return (error) => {
        if (!(error instanceof kind && test(error))) throw error;
    };
}

/** Whether the user or the system is the cause, and not a bug of ours. */
export const isExpected = (error: unknown): boolean =>
    error instanceof UserError || codeOf(error) !== undefined;

/** An expected failure is told by its message alone. A bug of ours keeps its stack. */
export const reportOf = (error: unknown): string =>
    (!isExpected(error) && (error as Error | undefined)?.stack) || messageOf(error);

/** Resolves to undefined where `attempt` fails because a path does not exist. */
export async function unlessMissing<T>(attempt: Promise<T>): Promise<T | undefined> {
    try {
        return await attempt;
    } catch (error) {
        if (codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR") return undefined;
        throw error;
    }
}

/** What went wrong, without a remedy that may not fit the caller. */
export const causeOf = (error: unknown): string =>
    error instanceof UserError ? error.problem : messageOf(error);
