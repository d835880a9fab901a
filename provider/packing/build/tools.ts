import type { Context } from "../../common/context";
import { UserError } from "../../common/errors";
import { lastLines } from "../../common/text";
import { localHost, type RunOptions } from "../../host";
import { withoutCredentials } from "../credentials";
import type { LockedPackage } from "../reference";
import type { Spec } from "../spec/spec";

/** One build: what it is for, and the private folder in which it happens. */
export interface Workshop {
    spec: Spec;
    folder: string;
    prefix: string;
    context: Context;
    /** Gets the digest of each local project as it was copied, by its path. */
    projectDigests: Map<string, string>;
}

/** Something that installs conda packages. */
export interface CondaInstaller {
    /** Installs `spec` at `prefix`, and says what that took. `preferred` versions stay where they can. */
    install(workshop: Workshop, preferred: readonly LockedPackage[]): Promise<LockedPackage[]>;
}

/** An installer said no. */
export class ToolFailure extends UserError {}

/** Keeps the user's own Python setup out of a build. */
const CLEAN = {
    PYTHONPATH: undefined,
    PYTHONHOME: undefined,
    VIRTUAL_ENV: undefined,
    PYTHONPYCACHEPREFIX: undefined,
    PYTHONOPTIMIZE: undefined,
    NO_COLOR: "1",
};

/** Runs an installer, and returns what it printed. If it fails, its own reason follows `problem`. */
export async function runTool(
    command: readonly string[],
    problem: string,
    context: Context,
    options: RunOptions = {},
): Promise<string> {
    const env = { ...CLEAN, ...options.env };
    const { exitCode, stdout, stderr } = await localHost.run(command, {
        ...options,
        env,
        signal: context.signal,
    });
    if (exitCode === 0) return stdout;
    const reason = withoutCredentials(lastLines(`${stdout}\n${stderr}`, 40));
    if (/No space left on device|Disk quota exceeded/.test(reason)) {
        throw Object.assign(new Error(lastLines(reason, 1).trim()), { code: "ENOSPC" });
    }
    throw new ToolFailure(`${problem}:\n${reason}`);
}
