/** What the contract needs of a cluster, real or in memory. */
import type { Context } from "../../provider/common/context";
import type { JobContents } from "../../provider/spark/job/files";
import type { Job } from "../../provider/spark/job/schema";
import type { Session } from "../../provider/spark/run/driver";

/** A program that "fails" does so at once, with `KNOWN_ERROR`. The others run until they are released or stopped. */
export type Program = "succeeds" | "fails" | "is stopped";
export const KNOWN_ERROR = "told to fail";

export interface RigJob {
    inputs: Job;
    context: Context;
    contents: JobContents;
    /** With a new driver, as the next runner would open it. A spare has other `inputs` than its job. */
    open(inputs?: Job): Promise<Session>;
    /** How often the program has started. Neither this nor `isRunning` asks the driver. */
    starts(): number;
    isRunning(): boolean;
    release(): void;
}

export interface Rig {
    /** A new job. All jobs of one test are on one cluster. */
    job(program: Program): Promise<RigJob>;
    /** The cluster reports that a run is stopped shortly before its program has gone. */
    outlivesStop?: boolean;
    /** A run that is absent after `cleanUp`, and is submitted again, does not start: it gets its old verdict. */
    keepsVerdicts?: boolean;
}
