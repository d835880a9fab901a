/** A submit that has been worked out, and is ready to be acted on. */
import { hostname } from "node:os";
import type { Host } from "../../host";
import { statePathOn } from "../../host/folders";
import type { SubmitPlan } from "./plan";

/** The folder of the process that runs spark-submit. */
export interface RunLocation {
    /** The ssh host, or else the host name of the machine that ran `up`. */
    machine: string;
    overSsh: boolean;
    folder: string;
}

export interface Submission {
    plan: SubmitPlan;
    /** Where spark-submit will run. It is recorded before `submit`. */
    location?: RunLocation;
    /** Whom the run is submitted as, where users may not see each other's work. */
    user?: string;
    /** See `Run`. */
    journal?: string;
    /** See `Run`. */
    isQueued?: boolean;
    /** For a driver on a host: where its environment lies, unless each node has a copy, and what activates it. */
    environment?: { prefix?: string; activator?: string };
    /** The staged files that the run needs. */
    uses: string[];
    /** Whether spark-submit runs for as long as the job, and so counts against the limit on submits. */
    lastsForRun: boolean;
    /** Refuses what the cluster can never run, and uploads the files. It starts no job. */
    stage(): Promise<void>;
    /** Where they are on a host: writes the private files that the plan names. `submit` does so itself. */
    writeRunFiles?(): Promise<void>;
    /** Sets the submit going. Called only for a new run, or one that `observe` found absent. */
    submit(): Promise<void>;
}

export async function locationFor({ id }: { id: string }, host: Host): Promise<RunLocation> {
    const folder = await statePathOn(host, "runs", id);
    return { machine: host.via ?? hostname(), overSsh: host.via !== undefined, folder };
}
