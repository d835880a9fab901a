/** What may use a job that has yet to end on a pool with `wait: false`, in every language. Pure. */

/** The outputs that such a job has only once it has ended. What ran with an earlier value would run again. */
export const LATE_OUTPUTS = ["result", "artifacts", "state", "applicationId", "trackingUrl"] as const;

/** One of our resources as the program has declared it. A value that a preview does not know is undefined. */
export interface Declared {
    kind: string;
    inputs: { wait?: unknown; reuse?: unknown; cluster?: unknown };
    /** The pool that its `cluster` comes from. */
    pool?: Declared & { urn: string };
}

export interface UsedJob extends Declared {
    urn: string;
    /** Whether this is a preview that would create it. */
    isNew: boolean;
    queuedAs?: string;
}

export interface Use {
    input: string;
    job: UsedJob;
    /** One of `LATE_OUTPUTS`, where the input was computed from that. */
    output?: string;
}

export interface Refusal {
    message: string;
    isPreview: boolean;
}

interface Cluster {
    kind?: string;
    id?: string;
    settings?: { wait?: unknown };
}

const clusterOf = ({ inputs }: Declared): Cluster | undefined => inputs.cluster as Cluster | undefined;

/** A job that is updated may be about to get its verdict, and one with `reuse` may find a run. */
function isQueued(job: UsedJob): boolean {
    if (job.queuedAs) return true;
    const { wait, reuse } = job.inputs;
    const settings = clusterOf(job) ? clusterOf(job)!.settings : job.pool?.inputs;
    return job.isNew && wait === false && !reuse && settings?.wait === false;
}

/** False where a preview cannot tell. */
function isElsewhere(user: Declared, job: UsedJob): boolean {
    const cluster = clusterOf(user);
    if (user.kind !== "SparkJob" || (cluster && cluster.kind !== "pool")) return true;
    if (cluster && job.queuedAs) return !job.queuedAs.startsWith(`${cluster.id}/`);
    return user.pool !== undefined && job.pool !== undefined && user.pool.urn !== job.pool.urn;
}

function messageFor(user: Declared, { input, job, output }: Use): string {
    const name = job.urn.split("::").slice(3).join("::");
    const need = output ? `needs the \`${output}\` of` : "uses";
    const stage = job.queuedAs ? "has yet to end" : "would only be queued";
    const fault = `${input}: ${need} the job "${name}", which ${stage} on a pool with \`wait: false\`.`;
    const queueing = isElsewhere(user, job)
        ? "Only a job on the same pool can be queued behind it, by taking its `runId` or `artifactsUri`. Use such a job"
        : "Take its `runId` or `artifactsUri` and read from that folder, which queues this job behind it";
    const waiting = job.queuedAs ? "run `up` again" : "add this resource";
    return `${fault} ${queueing}, or wait for it: leave out its \`wait: false\`, or ${waiting} once it has ended.`;
}

/** Undefined where `user` may go ahead. */
export function refusalOf(user: Declared, uses: Use[], isPreview: boolean): Refusal | undefined {
    const early = uses.filter(({ job }) => isQueued(job));
    const refused = early.find(({ output }) => output) ?? early.find(({ job }) => isElsewhere(user, job));
    return refused && { message: messageFor(user, refused), isPreview };
}
