/** Runs `hdfs dfs`, and reads what it prints. */
import { posix } from "node:path";
import { InputError, Unreachable } from "../../common/errors";
import { lastLines } from "../../common/text";
import { hostFor, type RunOptions, type RunResult } from "../../host";
import type { Connection } from "../connection";
import { noTicket, runAuthenticated } from "../http/kerberos";
import { batches } from "../parallel";
import { PassingFault, withRetries } from "../retry";
import type { Entry } from "../store";
import { remedyFor } from "./faults";
import type { HadoopSite } from "./site";

/** Well under every system's limit for a command line. */
const ARGUMENT_BYTES = 100_000;

/** `hdfs dfs` reads each path that should exist as a pattern. */
export const escapeGlob = (path: string): string => path.replace(/[\\*?[\]{}]/g, "\\$&");

const LISTED = /^([-dl])([-rwxtT]{9})\+? +(\S+) +(\S+) .*? (\d+) (\d{4}-\d\d-\d\d) (\d\d:\d\d) (\/.*)$/gm;

/** The entries that `-ls` printed, named from `folder`. Their times are in whole minutes. */
export function parseListing(output: string, folder: string): Entry[] {
    return [...output.matchAll(LISTED)].map(([, type, bits, replication, owner, size, day, time, path]) => ({
        name: posix.relative(folder, path!),
        kind: type === "d" ? "folder" : "file",
        size: Number(size),
        modifiedMs: Date.parse(`${day}T${time}Z`),
        version: `${day}T${time}`,
        owner,
        mode: parseInt(bits!.replace(/[rwxt]/g, "1").replace(/[-T]/g, "0"), 2),
        replication: Number(replication) || undefined,
    }));
}

export type Tolerated = Pick<RegExp, "test">;

export interface ShellOptions {
    settings?: Record<string, string | number | undefined>;
    /** Complaints that are no failure. */
    tolerate?: Tolerated;
    /** Gives the streams of one try. */
    streams?: () => Pick<RunOptions, "input" | "onOutput">;
}

export class HdfsShell {
    constructor(
        private readonly fileSystem: string,
        readonly site: HadoopSite,
        private readonly connection: Connection,
    ) {}

    async run(
        args: readonly string[],
        { settings = {}, tolerate, streams }: ShellOptions = {},
    ): Promise<RunResult> {
        const { access, context, patience } = this.connection;
        if (access.keytab && !access.principal) {
            throw new InputError("principal", "is required where `hdfs dfs` logs in by keytab.", "Add it.");
        }
        const { HADOOP_HOME } = await hostFor(access.via).variables();
        const defined = Object.entries(settings).filter(([, value]) => value !== undefined);
        const options = ["-fs", this.fileSystem, ...defined.map(([key, value]) => `-D${key}=${value}`)];
        const command = [HADOOP_HOME ? `${HADOOP_HOME}/bin/hdfs` : "hdfs", "dfs", ...options, ...args];
        const env = {
            LC_ALL: "C.UTF-8",
            TZ: "UTC",
            ...(this.site.confDir && { HADOOP_CONF_DIR: this.site.confDir }),
            ...(access.user && { HADOOP_USER_NAME: access.user }),
            ...(access.proxyUser && { HADOOP_PROXY_USER: access.proxyUser }),
        };
        return withRetries({ retryMs: patience.retryMs, context }, async () => {
            const result = await runAuthenticated(command, access, context, { env, ...streams?.() });
            if (result.exitCode === 0) return result;
            const complaints = result.stderr
                .split("\n")
                .filter((line) => line.startsWith(`${args[0]!.slice(1)}: `));
            const serious = complaints.filter((line) => !tolerate?.test(line));
            if (complaints.length > 0 && serious.length === 0) return result;
            throw this.faultIn(result.exitCode, serious[0] ?? lastLines(result.stderr, 3), result.stderr);
        });
    }

    /** Runs a command on any number of paths, and gives all that it printed. */
    async runOnEach(args: readonly string[], paths: readonly string[], tolerate?: RegExp): Promise<string> {
        let output = "";
        for (const batch of batches(
            paths.map(escapeGlob),
            ARGUMENT_BYTES,
            (path) => Buffer.byteLength(path) + 10,
        )) {
            output += (await this.run([...args, ...batch], { tolerate })).stdout;
        }
        return output;
    }

    private faultIn(exitCode: number, complaint: string, stderr: string): Error {
        const { input, access } = this.connection;
        if (exitCode === 127) {
            const fault = `WebHDFS is off, and there is no \`hdfs\` command${access.via ? ` on ${access.via}` : ""}.`;
            return new InputError(
                input,
                fault,
                "Put it on PATH, set HADOOP_HOME, or set `via` to a host that has it.",
            );
        }
        if (/in safe mode/.test(stderr)) {
            return new PassingFault(`${input}: HDFS is in safe mode.`, "Try again once it has left it.");
        }
        if (/GSS initiate failed|cannot authenticate via/.test(stderr))
            return noTicket(this.fileSystem, access);
        if (/ConnectException|UnknownHost|TimeoutException|NoRouteToHost|StandbyException/.test(stderr)) {
            return new Unreachable(
                `${input}: ${this.fileSystem} did not answer (${complaint}).`,
                "Check that HDFS runs there.",
            );
        }
        return new InputError(input, `HDFS refused: ${complaint}`, remedyFor(complaint));
    }
}
