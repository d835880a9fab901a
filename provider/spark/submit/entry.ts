/**
 * Command lines and container variables are read by shells, expanded by YARN, recoded by the JVM and shown
 * in process lists and logs. Text that would not survive that, or is too long for it, travels inside a
 * small script instead.
 */
import type { InputPath } from "../../common/context";
import type { Conf } from "../../common/properties";
import { isPlainText } from "../../common/text";
import { nameInUri } from "../job/files";
import { LONGEST_TEXT, oversizedVariables, sizeOfArguments } from "../job/lengths";
import { type JobSettings, languageOf, paddedConf } from "../job/schema";
import { type NameTest, secretKeys, secretUris } from "../job/secrets";
import { wrapperSource } from "./wrapper";

export const ENTRY_NAME = "sparkyard_entry.py";

/** What the entry script hands to the program. */
export interface Carried {
    args: string[];
    env: Record<string, string>;
    /** The names in `env` that no process can be started with. */
    oversized: string[];
    /** The properties that a file would not carry whole. */
    conf: Conf;
}

function delicateVariables(
    job: Partial<JobSettings>,
    env: Record<string, string>,
    secrets: readonly InputPath[],
    isCredential?: NameTest,
): Record<string, string> {
    const secretNames = secretKeys(job, "env", secrets, isCredential);
    const isDelicate = ([name, value]: [string, string]): boolean =>
        secretNames.includes(name) || !isPlainText(value) || value !== value.trim();
    return Object.fromEntries(Object.entries(env).filter(isDelicate));
}

/** Whether an argument or a variable would be altered or shown on its usual way. */
export function hasDelicateText(
    job: Partial<JobSettings>,
    env: Record<string, string>,
    secrets: readonly InputPath[],
    isCredential?: NameTest,
): boolean {
    const argsArePlain = (job.args ?? []).every(isPlainText) && secretKeys(job, "args", secrets).length === 0;
    return !argsArePlain || Object.keys(delicateVariables(job, env, secrets, isCredential)).length > 0;
}

/** spark-submit itself runs only a script, and unpacks nothing around it. */
export const startsFromEntry = ({ code, module }: Partial<JobSettings>): boolean =>
    Boolean(module || code?.length);

/** Undefined where the job can do without an entry script, or is not Python. */
export function carriedByEntry(
    job: JobSettings,
    env: Record<string, string>,
    secrets: readonly InputPath[],
    earlyImport?: string,
): Carried | undefined {
    if (languageOf(job) !== "python") return undefined;
    const conf = paddedConf(job);
    const isAppSecret = secretUris({ app: job.app }, secrets).length > 0;
    const { args = [] } = job;
    const oversized = oversizedVariables(env);
    // YARN makes one text of a driver's whole command line.
    const isTooLong = oversized.length > 0 || sizeOfArguments(args) > LONGEST_TEXT / 2;
    const isDelicate = hasDelicateText(job, env, secrets) || Object.keys(conf).length > 0 || isAppSecret;
    if (!isDelicate && !isTooLong && !startsFromEntry(job) && !earlyImport) return undefined;
    const long = Object.fromEntries(oversized.map((name) => [name, env[name]!]));
    return { args, env: { ...delicateVariables(job, env, secrets), ...long }, oversized, conf };
}

/** The path in a URI that names a file of the machine that reads it. */
export const pathInUri = (uri: string): string | undefined =>
    /^(?:file|local):(?:\/\/[^/]*)?(\/.*)/.exec(uri)?.[1];

/** What the entry script starts. `app` and `archive`, which is that of `code`, are URIs. */
export interface Program {
    app?: string;
    module?: string;
    archive?: string;
    /** The path of the script in the archive. */
    script?: string;
    /** See `earlyImportOf`. */
    earlyImport?: string;
}

function whereIs(uri: string | undefined): { name: string; path: string } | undefined {
    if (!uri) return undefined;
    return { name: decodeURIComponent(nameInUri(uri)), path: decodeURIComponent(pathInUri(uri) ?? "") };
}

export async function entryScript({ app, archive, ...program }: Program, carried: Carried): Promise<string> {
    const payload = JSON.stringify({ app: whereIs(app), archive: whereIs(archive), ...program, ...carried });
    return (await wrapperSource("entry")).replace("@PAYLOAD@", Buffer.from(payload).toString("base64"));
}
