/** How long work talks to the user, and learns that nobody is listening any more. */
export interface Progress {
    /** Replaces the status line on the resource's row. Cheap to call often. */
    status(text: string): void;
    /** A line that stays in the output. */
    info(text: string): void;
    warn(text: string): void;
    /** Aborted on an interrupt, or when the engine has gone. The process ends soon after. */
    readonly signal: AbortSignal;
}

/** The keys that lead to a value inside a resource's inputs, such as `["conf", "spark.my.key"]`. */
export type InputPath = readonly string[];

/** What an adapter tells a lifecycle about the resource it acts for. */
export interface Context extends Progress {
    /** The folder that relative paths start from. */
    readonly projectDir: string;
    /** The resource's id, which no other has: see ids.ts. */
    readonly owner: string;
    /** The resource's name in the program. */
    readonly name: string;
    /** `project/stack`, for messages and labels. */
    readonly stack: string;
    /** Tells this stack from others, even from those of the same name in another backend. */
    stackId(): Promise<string>;
    /** The inputs that the program marked as secret. */
    readonly secrets: readonly InputPath[];
    /** The outputs that the program marked as secret. */
    readonly secretOutputs?: readonly string[];
    /** The inputs that the last `up` was given, whether or not it had anything to do; where the adapter knows them. */
    readonly lastInputs?: unknown;
    /** Told to `check` alone: the resource has no state, so `create` follows with no `diff` before it. */
    readonly isNew?: boolean;
    /** What the lifecycle's `note` gave at the first `up` that asked for one. */
    readonly note?: unknown;
    /** Whether a status replaces the last one. Elsewhere, as in a pipeline, each is another line of a log. */
    readonly isOnTerminal?: boolean;
    /** Runs `tidy` once the outcome of this call is in state; maybe never. It has a few seconds. */
    onceStored(tidy: () => Promise<void>): void;
}

/** Whether the input at `path` is a secret, or lies inside one. */
export function isSecret(secrets: readonly InputPath[], path: InputPath): boolean {
    return secrets.some((secret) => secret.every((key, depth) => key === path[depth]));
}
