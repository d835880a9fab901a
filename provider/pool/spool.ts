/** The provider's side of runtime/spool.py: a job is handed to an allocation, and followed, through files. */
import { parseVersioned } from "../common/formats";
import { runOrThrow } from "../host";
import { RELEASED, type Status } from "./folder";
import type { Pool } from "./pool";

const FORMAT_VERSION = 1;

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
    /** The texts in `command`, `env` and `properties` that each batch job replaces with its own values. */
    placeholders?: { masterUrl?: string; sparkHome?: string; examplesJar?: string };
    isScript?: boolean;
    /** How often the nodes may start it again from a checkpoint, and whether its scripts are known to write any. */
    resumes?: number;
    checkpoints?: boolean;
    /** For a job that no `up` waits for: how many batch jobs it may need beyond the one that it starts in. */
    followUps?: number;
    /** It starts only once `cores` are free, by default all. */
    takesTurns?: boolean;
    cores?: number;
    /** The jobs that have to succeed first: each one's name, and the folder of its `SpooledJob`. */
    after?: { name: string; folder: string }[];
}

/** record.json, which runtime/spool.py keeps. The first releases wrote none. */
interface JobRecord {
    version: number;
    /** "paused": it will resume. "cut": it was ended from outside for good. "skipped": `behind` did not succeed. */
    state: "queued" | "running" | "paused" | "exited" | "cut" | "skipped";
    starts: { id: string; nodes: number; seconds: number }[];
    /** Why it was last paused or cut, and when, in seconds since the epoch. */
    ending?: Pick<Status, "reason" | "problem" | "log" | "walltimeSeconds"> & { jobId: string };
    endedAt?: number;
    behind?: string;
}

export interface JobProgress {
    phase: "absent" | "queued" | "started" | "exited";
    /** Its request is in the queue, where it stays until the job is over. */
    isQueued: boolean;
    exitCode?: number;
    endedAt?: number;
    cancelled: boolean;
    /** Its allocation has ended, and its driver may still be writing a checkpoint. */
    isStopping: boolean;
    applicationId?: string;
    /** Since it last started. */
    hasCheckpointed: boolean;
    /** The pool has given up the allocation, as it does when its settings change. */
    isReleased: boolean;
    record?: JobRecord;
}

export const hasSucceeded = ({ exitCode, cancelled }: JobProgress): boolean => exitCode === 0 && !cancelled;

/** A job moves from queued to started to exited, so looking in that order cannot miss it. */
const LOOK = `
[ -e "$1" ] && echo queued
[ -e "\${1%/*/*}/${RELEASED}" ] && echo released
cd "$2" 2>/dev/null || exit 0
[ -e started ] && echo started
[ -e exit ] && echo "exited $(cat exit) $(date -r exit +%s)"
[ -e cancel ] && echo cancelled
[ -e checkpointed ] && echo checkpointed
grace=$(cat stopping 2>/dev/null) && [ $(($(date +%s) - $(date -r stopping +%s || echo 0))) -lt "\${grace:-30}" ] && echo stopping
offset=$(cat started 2>/dev/null)
tail -c "+$((offset + 1))" output.log 2>/dev/null | head -c 200000 | grep -aoE 'app-[0-9]{14}-[0-9]+' | head -n 1
cat record.json 2>/dev/null
exit 0`;

/** How many jobs have yet to end in an allocation. */
export async function queuedJobs({ host }: Pool, folder: string): Promise<number> {
    return (await host.run(["ls", `${folder}/queue`])).stdout.split("\n").filter(Boolean).length;
}

/** The `followUps` of those that have them. The requests themselves hold secrets, and stay where they are. */
export async function followUpsAskedFor({ host }: Pool, folder: string): Promise<number[]> {
    const { stdout } = await host.run([
        "sh",
        "-c",
        `grep -hos '"followUps":[0-9][0-9]*' "$1"/queue/*`,
        "list",
        folder,
    ]);
    return (stdout.match(/\d+/g) ?? []).map(Number);
}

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
        return this.pool.host.writeFile(
            this.request,
            JSON.stringify({ version: FORMAT_VERSION, queuedAt: Date.now(), ...request }),
        );
    }

    async progress(): Promise<JobProgress> {
        const answer = await runOrThrow(this.pool.host, [
            "sh",
            "-c",
            LOOK,
            "look",
            this.request,
            this.folder,
        ]);
        const [, seen = "", record] = /^([^{]*)(.*)/s.exec(answer)!;
        const [, exitCode, seconds] = /^exited (\d+) (\d*)/m.exec(seen) ?? [];
        return {
            phase:
                (["exited", "started", "queued"] as const).find((phase) => seen.includes(phase)) ?? "absent",
            isQueued: seen.includes("queued"),
            exitCode: exitCode === undefined ? undefined : Number(exitCode),
            endedAt: Number(seconds) * 1000 || undefined,
            cancelled: seen.includes("cancelled"),
            isStopping: seen.includes("stopping"),
            applicationId: /^app-.*/m.exec(seen)?.[0],
            hasCheckpointed: seen.includes("checkpointed"),
            isReleased: seen.includes("released"),
            record: record
                ? parseVersioned<JobRecord>(record, FORMAT_VERSION, `${this.folder}/record.json`)
                : undefined,
        };
    }

    /** Withdraws the job, or has it stopped. */
    async cancel(): Promise<void> {
        const cancel = '[ -d "${2%/*}" ] || exit 0; mkdir -p "$2" && : >>"$2/cancel" && rm -f "$1"';
        await runOrThrow(this.pool.host, ["sh", "-c", cancel, "cancel", this.request, this.folder]);
    }
}
