/** The provider's side of runtime/jobs.py: a job is handed to an allocation, and followed, through files. */
import { runOrThrow } from "../host";
import type { Pool } from "./pool";

export interface JobRequest {
    command: string[];
    cwd: string;
    /** `null` removes a variable. */
    env: Record<string, string | null>;
    /** Put before PATH. */
    path: string[];
    /** The job's Spark properties. The allocation adds its address and its secret. */
    properties: string;
    timeoutSeconds?: number;
}

export interface JobProgress {
    phase: "absent" | "queued" | "started" | "exited";
    exitCode?: number;
    endedAt?: number;
    cancelled: boolean;
    /** Its allocation has ended, and its driver may still be writing a checkpoint. */
    isStopping: boolean;
    applicationId?: string;
}

/** A job moves from queued to started to exited, so looking in that order cannot miss it. */
const LOOK = `
[ -e "$1" ] && echo queued
cd "$2" 2>/dev/null || exit 0
[ -e started ] && echo started
[ -e exit ] && echo "exited $(cat exit) $(date -r exit +%s)"
[ -e cancel ] && echo cancelled
[ -e stopping ] && [ $(($(date +%s) - $(date -r stopping +%s || echo 0))) -lt 30 ] && echo stopping
head -c 200000 output.log 2>/dev/null | grep -aoE 'app-[0-9]{14}-[0-9]+' | head -n 1`;

export class SpooledJob {
    readonly folder: string;
    readonly output: string;
    /** Where the allocation writes the job's complete properties. */
    readonly propertiesFile: string;
    private readonly request: string;

    constructor(
        private readonly pool: Pool,
        allocationFolder: string,
        name: string,
    ) {
        this.folder = `${allocationFolder}/jobs/${name}`;
        this.output = `${this.folder}/output.log`;
        this.propertiesFile = `${this.folder}/conf/spark-defaults.conf`;
        this.request = `${allocationFolder}/queue/${name}`;
    }

    enqueue(request: JobRequest): Promise<void> {
        return this.pool.host.writeFile(this.request, JSON.stringify({ version: 1, ...request }));
    }

    async progress(): Promise<JobProgress> {
        const seen = await runOrThrow(this.pool.host, ["sh", "-c", LOOK, "look", this.request, this.folder]);
        const [, exitCode, seconds] = /^exited (\d+) (\d*)/m.exec(seen) ?? [];
        return {
            phase:
                (["exited", "started", "queued"] as const).find((phase) => seen.includes(phase)) ?? "absent",
            exitCode: exitCode === undefined ? undefined : Number(exitCode),
            endedAt: Number(seconds) * 1000 || undefined,
            cancelled: seen.includes("cancelled"),
            isStopping: seen.includes("stopping"),
            applicationId: /^app-.*/m.exec(seen)?.[0],
        };
    }

    /** Withdraws the job, or has it stopped. */
    async cancel(): Promise<void> {
        const cancel = '[ -d "${2%/*}" ] || exit 0; mkdir -p "$2" && : >>"$2/cancel" && rm -f "$1"';
        await runOrThrow(this.pool.host, ["sh", "-c", cancel, "cancel", this.request, this.folder]);
    }
}
