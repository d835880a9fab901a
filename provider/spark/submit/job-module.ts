/** The module `sparkyard_job`, which travels with every Python job, and the places that it writes to. */
import { readFile } from "node:fs/promises";
import { deflateSync } from "node:zlib";
import type { Context } from "../../common/context";
import { packagePath } from "../../common/package";
import { MIB } from "../../common/units";
import type { Host } from "../../host";
import { CHECKPOINTS_FOLDER } from "../../storage/bookkeeping";
import { parseUri } from "../../storage/uri";
import { type JobContents, type JobFile, MODULE_NAME, nameInUri } from "../job/files";
import { type JobSettings, languageOf } from "../job/schema";
import { scriptsMention, sourcesOf, withoutComments } from "../job/sources";
import { outputLocation } from "./outputs";
import { resumesOf, type SubmittedRun } from "./submitted-run";

const IMPORT_NAME = "sparkyard_job";
const LARGEST_READ_ZIP = 20 * MIB;

/** Where it holds the run's id, the command was started by hand, and the module only prints. */
export const DRIVER_VARIABLE = "SPARKYARD_DRIVER";

/** Every driver finds the URI of its run's folder in it. */
export const ARTIFACTS_VARIABLE = "SPARKYARD_ARTIFACTS_URI";

export interface ModuleSettings {
    /** The id of this launch of the run. */
    run: string;
    /** The run's own id, where it has resumed, and how often it has. */
    resumed?: { id: string; count: number };
    /** The job's name. */
    job?: string;
    /** The URI of the folder for checkpoints. Earlier launches and attempts may have left some there. */
    checkpoints?: string;
    /** A folder that is known to have checkpoints, and is only read. It counts while `checkpoints` has none. */
    restoreFrom?: string;
    /** A folder of the driver's machine, or a URI. Without one, the journal is printed to the driver's output. */
    journal?: string;
    /** The URI of the folder for the run's saved files. */
    artifacts?: string;
    /** Whether Spark runs in the driver's own process. */
    isLocal?: boolean;
}

/** `artifacts` is the URI of the run's folder. */
export function settingsOfRun(
    { id, resumed, checkpoints }: SubmittedRun,
    artifacts?: string,
): ModuleSettings {
    const inside = (folder?: string): string | undefined => folder && `${folder}/${CHECKPOINTS_FOLDER}`;
    return {
        ...{ run: id, artifacts },
        resumed: resumed && { id: resumed.id, count: resumesOf({ resumed }) },
        checkpoints: inside(checkpoints?.folder.uri ?? artifacts),
        restoreFrom: inside(checkpoints?.from?.uri),
    };
}

/** A job's own file of that name comes first. */
export const isNamedLikeModule = (file: JobFile): boolean =>
    ("uri" in file ? nameInUri(file.uri) : file.name) === MODULE_NAME;

const TOP_IMPORT = /^(from sparkyard_job import|import ([\w., ]*, *)?sparkyard_job)\b/m;

/**
 * Tasks and children reach the run only through a driver that has imported the module. Where the job mentions it and
 * its program may never import it, sparkyard does so before the program's first line. Gives its name then.
 */
export async function earlyImportOf(job: JobSettings, contents: JobContents): Promise<string | undefined> {
    if (languageOf(job) !== "python" || job.launcher === "python") return undefined;
    if (contents.files.some(isNamedLikeModule)) return undefined;
    let isMentioned = false;
    for await (const { text, isMain } of sourcesOf(contents, job.module, LARGEST_READ_ZIP)) {
        if (!text.includes(IMPORT_NAME)) continue;
        if (isMain && TOP_IMPORT.test(withoutComments(text))) return undefined;
        isMentioned = true;
    }
    return isMentioned || (await scriptsMention(IMPORT_NAME, contents)) ? IMPORT_NAME : undefined;
}

/** A path or a URI in the one spelling that the driver takes. */
export async function artifactsUri(location: string, host: Host, context: Context): Promise<string> {
    const { scheme, authority, path } = parseUri(location, "artifactsDir");
    if (scheme === "file") return `file://${await outputLocation(path, host, context)}`;
    return `${scheme === "s3" ? "s3a" : scheme}://${authority}${path}`;
}

/** Each run has a folder of its own, so that none overwrites what another saved. */
export function artifactsFolder(root: string, runId: string, { name }: Context): string {
    const folder = name.replace(/[^\w.-]+|^\./g, "-").slice(0, 100);
    return `${root.replace(/\/+$/, "")}/${folder}/${runId}`;
}

/** The package as one file, which belongs to no run. Each module comes after those that it imports. */
export async function moduleText(): Promise<string> {
    const texts = new Map<string, string>();
    async function add(part: string): Promise<void> {
        if (texts.has(part)) return;
        const text = await readFile(packagePath(`sdk/python/sparkyard_job/${part}.py`), "utf8");
        for (const [, imported] of text.matchAll(/^from \.(\w+) import /gm)) await add(imported!);
        texts.set(part, text);
    }
    await add("__init__");
    const joined = [...texts.values()].join("\n\n");
    const body = joined.replace(/^from (\.\w+|__future__) import (\([^)]*\)|.*)$/gm, "");
    return `from __future__ import annotations\n${body}`;
}

export async function moduleSource(settings: ModuleSettings): Promise<string> {
    const source = await moduleText();
    const encoded = Buffer.from(JSON.stringify(settings)).toString("base64");
    return source.replace('_SETTINGS = ""', `_SETTINGS = "${encoded}"`);
}

/** A third of the size, but a traceback shows none of its lines. */
export function compressedModule(source: string): string {
    const packed = deflateSync(source).toString("base64");
    return `import base64, zlib\nexec(compile(zlib.decompress(base64.b64decode("${packed}")), "<sparkyard_job>", "exec"))\n`;
}
