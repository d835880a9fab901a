import type { Readable } from "node:stream";
import { UserError } from "../common/errors";
import { lastLines } from "../common/text";

export type Variables = Readonly<Record<string, string | undefined>>;

export interface RunOptions {
    cwd?: string;
    /** Added to the host's own; `undefined` removes one. Never on a command line, so it may hold secrets. */
    env?: Variables;
    input?: string | Uint8Array | Readable;
    /** On this machine only: takes the output as it comes, in place of `stdout`. The command waits for it. */
    onOutput?: (chunk: Uint8Array) => Promise<void>;
    /** After this long the command is ended, and `Unreachable` is thrown. */
    timeoutMs?: number;
    signal?: AbortSignal;
}

export interface RunResult {
    /** 127 where the command does not exist. */
    exitCode: number;
    stdout: string;
    stderr: string;
}

/** This machine, or one behind ssh. A host that cannot be reached throws `Unreachable`. */
export interface Host {
    /** The ssh host, or undefined for this machine. */
    readonly via: string | undefined;
    /** The environment variables that the user has there after logging in. */
    variables(): Promise<Variables>;
    /** Runs a program with exactly these arguments. A non-zero exit is a result, not an error. */
    run(command: readonly string[], options?: RunOptions): Promise<RunResult>;
    /** Undefined where there is no such file. */
    readFile(path: string): Promise<Buffer | undefined>;
    /** Writes the whole file or nothing. It, and any folder made for it, is private unless `mode` says otherwise. */
    writeFile(path: string, content: string | Uint8Array, mode?: number): Promise<void>;
    /** Like `writeFile`, from a file of this machine. */
    putFile(localFile: string, path: string, mode?: number): Promise<void>;
}

/** Runs a command that is expected to succeed, and returns what it printed. */
export async function runOrThrow(
    host: Host,
    command: readonly string[],
    options?: RunOptions,
): Promise<string> {
    const { exitCode, stdout, stderr } = await host.run(command, options);
    if (exitCode === 0) return stdout;
    const place = host.via ? ` on ${host.via}` : "";
    throw new UserError(`${command[0]} exited with ${exitCode}${place}:\n${lastLines(stderr || stdout, 25)}`);
}

/** Where `program` is on the host's PATH. */
export async function which(host: Host, program: string): Promise<string | undefined> {
    const { exitCode, stdout } = await host.run(["sh", "-c", 'command -v "$1"', "sh", program]);
    return exitCode === 0 ? stdout.trim() : undefined;
}
