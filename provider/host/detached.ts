import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { UserError } from "../common/errors";
import { packagePath } from "../common/package";
import { poll } from "../common/poll";
import { formatDuration } from "../common/units";
import { type Host, runOrThrow, type Variables } from "./host";
import { bashScript, commandLine, exportLines, quote } from "./shell";

export interface Launch {
    command: readonly string[];
    /** Kept in a private file, so it may hold secrets. */
    env: Variables;
    cwd: string;
    /** The command is stopped after this long, whether or not anyone is watching. */
    timeoutMs?: number;
    /** Ends the command when this process ends. Only for this machine. */
    tethered?: boolean;
}

export type ProcessState =
    /** Never started. */
    | { phase: "absent" }
    | { phase: "running" }
    /**
     * `cutShort`: it was stopped by `stop`, its time-out or its tether.
     * `writeError`: the system's words for why nothing could be written to its folder as it ended.
     */
    | { phase: "exited"; exitCode: number; cutShort: boolean; endedAt?: number; writeError?: string }
    /** Gone with no exit code. `freeBytes` is the room on its folder's disk. */
    | { phase: "vanished"; freeBytes?: number }
    /** Its folder is closed to this user, so nothing can be told. */
    | { phase: "private"; owner: string };

/** How much of a command's output is read at most to tell what went wrong. */
export const OUTPUT_BYTES = 512 * 1024;

/** Longer than the three minutes after which a process on another login node counts as gone. */
const STOP_WITHIN_MS = 5 * 60_000;

/** A new session where there is `setsid`; on macOS a new process group that ignores hang-ups. */
const START = `
set -m
nohup $(command -v setsid) bash "$1/supervise.sh" "$2" "$3" </dev/null >/dev/null 2>&1 &
for _ in $(seq 6000); do [ -s "$1/pid" ] && exit 0; sleep 0.01; done
echo "$1/supervise.sh did not start" >&2; exit 1`;

/** Ends a script, with "private OWNER", where the folder `$1` lies in one that this user may not enter. */
const UNLESS_PRIVATE = `
above=$1
while [ ! -e "$above" ]; do above=$(dirname "$above"); done
[ -x "$above" ] || { set -- $(ls -ldL "$above"); echo private "$3"; exit; }`;

/** The user who keeps `folder` closed to this one, if any does. */
export async function privateOwnerOf(host: Host, folder: string): Promise<string | undefined> {
    return /^private (.*)/.exec(await runOrThrow(host, ["sh", "-c", UNLESS_PRIVATE, "owner", folder]))?.[1];
}

/** Login nodes often share one name and one home: a process on another of them is judged by its heartbeat. */
const STATE = `${UNLESS_PRIVATE}
cd "$1" 2>/dev/null && [ -e pid ] || { echo absent; exit; }
read -r machine pid <pid
if [ "$machine" != "$(uname -n)" ]; then alive=$(find pid alive -mmin -3)
elif [ -d /proc/self ]; then alive=$(grep -s supervise.sh "/proc/$pid/cmdline" >/dev/null && echo yes)
else alive=$(ps -p "$pid" -o args= | grep supervise.sh); fi
if [ -e exit ]; then echo exited "$(cat exit)" "$(date -r exit +%s)" $(ls cut-short 2>/dev/null)
    head -n 1 write-error 2>/dev/null || :
elif [ -n "$alive" ]; then echo running
else echo vanished $(df -Pk . 2>/dev/null | sed -n 's/.* \\([0-9][0-9]*\\)  *[0-9][0-9]*% .*/\\1/p'); fi`;

/** A command that outlives this process and its ssh connection. All that is known of it lies in `folder`. */
export class DetachedProcess {
    constructor(
        readonly host: Host,
        readonly folder: string,
    ) {}

    /** The file with everything that the command has printed. */
    get outputFile(): string {
        return join(this.folder, "output.log");
    }

    /** A folder that the command may make, and that goes once it has ended. */
    get scratchFolder(): string {
        return join(this.folder, "scratch");
    }

    /** However often this is called for one folder, the command runs once. */
    async start({ command, env, cwd, timeoutMs = 0, tethered }: Launch): Promise<void> {
        const script = [
            ...exportLines(env),
            `cd ${quote(cwd)} || exit 127`,
            `exec ${commandLine(command)}\n`,
        ];
        const supervisor = await readFile(packagePath("provider/host/supervise.sh"));
        await this.host.writeFile(join(this.folder, "command.sh"), script.join("\n"));
        await this.host.writeFile(join(this.folder, "supervise.sh"), supervisor);
        const settings = [Math.ceil(timeoutMs / 1000), tethered ? process.pid : 0].map(String);
        await runOrThrow(this.host, bashScript(START, "start", this.folder, ...settings));
    }

    async state(): Promise<ProcessState> {
        const answer = await runOrThrow(this.host, ["sh", "-c", STATE, "state", this.folder]);
        const [summary = "", writeError] = answer.trim().split("\n");
        const [phase, detail = "", seconds, cutShort] = summary.split(" ");
        if (phase === "private") return { phase, owner: detail };
        if (phase === "vanished") return { phase, freeBytes: detail ? Number(detail) * 1024 : undefined };
        if (phase === "exited") {
            const endedAt = Number(seconds) * 1000 || undefined;
            return { phase, exitCode: Number(detail), cutShort: cutShort !== undefined, endedAt, writeError };
        }
        return { phase: phase as "absent" | "running" };
    }

    /** The end of the output, or with "head" its start. */
    async output(end: "head" | "tail" = "tail", bytes = OUTPUT_BYTES): Promise<string> {
        return (await this.host.run([end, "-c", String(bytes), this.outputFile])).stdout;
    }

    /** Resolves once the command has ended. */
    async stop(signal?: AbortSignal): Promise<void> {
        const askToStop = async (): Promise<boolean> => {
            if ((await this.state()).phase !== "running") return true;
            await this.host.writeFile(join(this.folder, "stop"), "");
            return false;
        };
        await poll(askToStop, {
            withinMs: STOP_WITHIN_MS,
            signal,
            overdue: () => {
                const where = this.host.via ?? "this machine";
                const problem = `A process on ${where} has not ended, ${formatDuration(STOP_WITHIN_MS)} after it was told to.`;
                throw new UserError(problem, `Its id is in ${this.folder}/pid. End it, and try again.`);
            },
        });
    }

    /** Another user's folder stays. */
    async remove(): Promise<void> {
        await runOrThrow(this.host, ["sh", "-c", `${UNLESS_PRIVATE}\nrm -rf "$1"`, "remove", this.folder]);
    }
}
