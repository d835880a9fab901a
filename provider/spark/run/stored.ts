import type { Job } from "../job/schema";
import type { History } from "./history/entries";
import type { Run } from "./record";
import type { Result } from "./result-value";
import type { StoredSpare } from "./spare/types";

/** What Pulumi keeps of a job, in its encrypted state. */
export interface StoredJob {
    job: Job;
    run: Run;
    /** Set once a run has succeeded and its result has been read. */
    result?: Result;
    /** The URIs of the files that it saved, by name. Set with `result`. */
    artifacts?: Record<string, string>;
    /** The first releases kept none: read it with `historyOf`. */
    history?: History;
    /** The secrets that runs were given, by their ids. The first releases kept none: read them with `secretsByRun`. */
    secrets?: Record<string, string[]>;
    /** The key of the run's seals. It is kept nowhere else. */
    sealKey?: string;
    /** The spare that was started after `run`. It may have ended since. */
    spare?: StoredSpare;
}
