import { chmod, copyFile, readFile, writeFile } from "node:fs/promises";
import { Unreachable, unlessMissing, UserError } from "../common/errors";
import { formatDuration } from "../common/units";
import { createAtomically } from "./atomic";
import type { Host, RunOptions, RunResult } from "./host";

export type RawResult = Omit<RunResult, "stdout"> & { stdout: Buffer };

/** Runs a program of this machine, and keeps its output as bytes. */
export async function runRaw(command: readonly string[], options: RunOptions = {}): Promise<RawResult> {
    // Loaded here, because an `up` with nothing to do runs no command.
    const { execa } = await import("execa");
    const [program = "", ...args] = command;
    const { onOutput } = options;
    async function* transform(chunk: unknown): AsyncGenerator<never> {
        yield* await onOutput!(chunk as Uint8Array).then(() => []);
    }
    const result = await execa(program, args, {
        cwd: options.cwd,
        env: { ...process.env, ...options.env },
        extendEnv: false,
        input: options.input ?? "",
        stdout: onOutput ? { transform, binary: true } : "pipe",
        timeout: options.timeoutMs,
        cancelSignal: options.signal,
        encoding: "buffer",
        stripFinalNewline: false,
        reject: false,
    });
    options.signal?.throwIfAborted();
    if (result.timedOut) {
        const waited = formatDuration(options.timeoutMs ?? 0);
        throw new Unreachable(`${program} gave no answer within ${waited}.`, "Try again.");
    }
    if (result.isMaxBuffer) throw new UserError(`${program} printed more than can be read.`);
    const stderr = Buffer.from(result.stderr ?? []).toString();
    const stdout = Buffer.from(result.stdout ?? []);
    if (result.exitCode !== undefined) return { exitCode: result.exitCode, stdout, stderr };
    if (result.signal) return { exitCode: 128, stdout, stderr: `${stderr}\nended by ${result.signal}` };
    return { exitCode: 127, stdout, stderr: result.originalMessage ?? `${program} could not be started` };
}

export const localHost: Host = {
    via: undefined,

    variables: async () => process.env,

    async run(command, options) {
        const result = await runRaw(command, options);
        return { ...result, stdout: result.stdout.toString() };
    },

    readFile: (path) => unlessMissing(readFile(path)),

    writeFile: (path, content, mode = 0o600) =>
        createAtomically(path, async (draft) => {
            await writeFile(draft, content, { mode: 0o600 });
            await chmod(draft, mode);
        }),

    putFile: (localFile, path, mode = 0o600) =>
        createAtomically(path, async (draft) => {
            await copyFile(localFile, draft);
            await chmod(draft, mode);
        }),
};
