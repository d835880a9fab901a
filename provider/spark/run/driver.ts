/** What the run loop needs of a cluster. */
import type { Context } from "../../common/context";
import type { LogReader } from "../../host/log-reader";
import type { Ledger } from "../../ledger/ledger";
import type { Access } from "../../storage";
import type { JobContents } from "../job/files";
import type { Job } from "../job/schema";
import { jobSecretValues } from "../job/secrets";
import type { Submission } from "../submit/submission";
import type { ExecutorLogs } from "./executor-logs";
import type { DocumentName } from "./journal/documents";
import type { Run, ReportedState } from "./record";
import type { Spares } from "./spare/types";

/** How much `recentOutput` gives. Spark's own logging fills most of it. */
export const RECENT_BYTES = 64 * 1024;

/** One job on one cluster. Where the cluster cannot be asked, every method throws `Unreachable`. */
export interface ClusterDriver {
    /** Where the settings lead, in words, to tell one cluster from another. */
    readonly address: string;
    /** Where the next runner will look for this job's run. */
    readonly ledger: Ledger;
    /** Where this is not set, saved files go to the state folder of the host that submits. */
    readonly artifacts?: {
        /** Where they go if the job has no `artifactsDir`. */
        usualDir?: string;
        isDriverAnotherUser?: boolean;
    };
    /** Works out a submit. It changes nothing outside the cache. */
    prepare(run: Run, contents: JobContents): Promise<Submission>;
    observe(run: Run): Promise<Observation>;
    /** For an active run that an earlier `up` has submitted: does what that one may have been killed before. */
    carryOn?(run: Run): Promise<void>;
    /** Resolves when a run is worth another look, for a cluster that can be watched. It only shortens a pause. */
    waitForChange?(run: Run, signal: AbortSignal): Promise<void>;
    /** The end of what the driver has printed; empty where it cannot be had. */
    driverOutput(run: Run): Promise<string>;
    /** A little of that end, at one try, to show how a run is getting on. */
    recentOutput(run: Run): Promise<string>;
    /** All that the driver prints, as it comes. */
    openLog(run: Run): LogReader;
    /** Where the kind has executors whose logs can be had. The run may have been cleaned up. */
    executorLogs?(run: Run): ExecutorLogs;
    /** What the run's `sparkyard_job` has last written under this name, if anything. */
    document(run: Run, name: DocumentName): Promise<string | undefined>;
    /** Resolves once nothing of the run is running, and throws if that takes too long. The run may never have started. */
    stop(run: Run): Promise<void>;
    /** Takes away what a run that has just ended no longer needs. Unless `isOnRecord`, its verdict has to stay. It only warns. */
    afterEnd?(run: Run, isOnRecord: boolean): Promise<void>;
    /** Removes what was made for a run that has ended, but never the job's output. */
    cleanUp(run: Run): Promise<void>;
    /** Removes what was made for all of the job's runs, when the job is deleted. */
    destroy?(): Promise<void>;
    /** Where the kind `keepsWarm`. */
    readonly spares?: Spares;
}

export interface Observation {
    /**
     * "absent": nothing of this run has reached the cluster or still could, so it is safe to submit.
     * "submitting": on its way, and not yet sure to survive this process.
     */
    state: ReportedState | "absent" | "submitting";
    applicationId?: string;
    trackingUrl?: string;
    /** When it ended, by the cluster's clock. */
    endedAt?: number;
    /** See `Run`. */
    ranMs?: number;
    batchJobs?: Run["batchJobs"];
    /** Why the run is waiting, or the cluster's account of how it ended. */
    detail?: string;
    /** Someone stopped it on purpose, so it is not retried. */
    killed?: boolean;
    /** It has failed through no error of its program and no wish of a person, so it may resume. */
    interrupted?: boolean;
    /** It counts as failed, but is still on the cluster and has to be stopped. */
    lingers?: boolean;
    /** It asks for more than the cluster has given it yet. */
    lacksRoom?: boolean;
    /** See `Run`. */
    untaken?: boolean;
}

export const isUnderWay = ({ state }: Observation): boolean =>
    state === "submitting" || state === "waiting" || state === "running";

/** One job, and the way to its cluster. */
export interface Session {
    job: Job;
    driver: ClusterDriver;
    /** How to reach its `resultFile`. */
    access: Access;
    context: Context;
    /** Secrets to mask besides those among the job's inputs, such as those of its properties files. */
    moreSecrets?: string[];
}
export function secretsOf({ job, context, moreSecrets = [] }: Omit<Session, "driver">): string[] {
    return [...jobSecretValues(job, context.secrets), ...moreSecrets];
}
