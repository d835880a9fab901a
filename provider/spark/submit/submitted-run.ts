/** What a submit has to know of its run. */
import { millisecondsOf } from "../../common/schemas";
import type { DeployMode, JobSettings } from "../job/schema";

/** The launches of a run before its present one. */
export interface Resumed {
    /** That of the first, which is the id that users know. */
    id: string;
    /** Oldest first. */
    launches: { id: string; applicationId?: string }[];
    startedAt: number;
    /** How long they lasted, without the time between them. */
    spentMs: number;
}

export interface SubmittedRun {
    id: string;
    deployMode: DeployMode;
    resumed?: Resumed;
    /** Where the run has a folder already. */
    folder?: { uri: string };
    /** The folders of the runs that have the checkpoints, unless that is this run alone. */
    checkpoints?: { folder: { uri: string }; from?: { uri: string } };
}

/** A run keeps it when it resumes, while each launch has an `id` of its own. */
export const runIdOf = ({ id, resumed }: Pick<SubmittedRun, "id" | "resumed">): string => resumed?.id ?? id;

/** What is left of the job's `timeout` for this launch. */
export function allowedMs(
    { timeout }: Pick<JobSettings, "timeout">,
    { resumed }: Pick<SubmittedRun, "resumed">,
): number | undefined {
    return timeout === undefined ? undefined : millisecondsOf(timeout) - (resumed?.spentMs ?? 0);
}
