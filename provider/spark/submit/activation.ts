/** The program that Spark starts in place of an environment's Python, and that activates the environment first. */
import { readFile } from "node:fs/promises";
import { packagePath } from "../../common/package";
import type { Conf } from "../../common/properties";
import { commandLine, quote } from "../../host/shell";
import { ENVIRONMENT_ALIAS } from "../job/files";
import type { JobSettings } from "../job/schema";
import type { NodeArchive } from "./environment";

export const ACTIVATOR_NAME = "sparkyard_python";
/** An environment's binaries have room only for a short path. */
const COPY_NAME_LENGTH = 16;

export const activatorTemplate = (): Promise<string> =>
    readFile(packagePath("provider/spark/submit/activated-python.sh"), "utf8");

/** `command`, run in the activated environment. */
export const activated = (activator: string | undefined, command: string[]): string[] =>
    activator ? [activator, "--run", ...command] : command;

/** The lines that lead to each node's own copy, in place of a prefix. */
async function linesForNodes({ path, digest }: NodeArchive, job: JobSettings): Promise<string[]> {
    // Another packer's script would write the draft's path into the files.
    const order = { version: 1, archive: path, relocates: job.environment?.origin.kind !== "archive" };
    return [
        `_copy=${digest.slice(0, COPY_NAME_LENGTH)}`,
        `_order=${quote(JSON.stringify(order))}`,
        await readFile(packagePath("provider/spark/submit/on-nodes.sh"), "utf8"),
    ];
}

/** `prefix` is where the environment lies for a driver on a host. `fileConf` is from `propertiesFiles`. */
export async function activatorScript(
    job: JobSettings,
    fileConf: Conf,
    prefix: string | undefined,
    nodeArchive?: NodeArchive,
): Promise<string> {
    const { variables = {}, script = "" } = job.environment?.activation ?? {};
    const setByJob = (property: RegExp): string[] => [
        ...Object.keys(job.env ?? {}),
        ...Object.keys({ ...fileConf, ...job.conf }).flatMap((key) => property.exec(key)?.[1] ?? []),
    ];
    const settings = [
        ...(nodeArchive ? await linesForNodes(nodeArchive, job) : [`_prefix=${quote(prefix ?? "")}`]),
        `_alias=${ENVIRONMENT_ALIAS}`,
        `_of_driver=(${commandLine(setByJob(/\.(?:appMasterEnv|driverEnv)\.([A-Za-z_]\w*)$/))})`,
        `_of_executors=(${commandLine(setByJob(/^spark\.executorEnv\.([A-Za-z_]\w*)$/))})`,
        `_variables=(${commandLine(Object.entries(variables).map(([name, value]) => `${name}=${value}`))})`,
        `_script=${quote(script)}`,
    ];
    return (await activatorTemplate()).replace("# SETTINGS", () => settings.join("\n"));
}
