/** The module `sparkyard_job`, which travels with every Python job, and the places that it writes to. */
import { readFile } from "node:fs/promises";
import type { Context } from "../../common/context";
import { packagePath } from "../../common/package";
import type { Host } from "../../host";
import { parseUri } from "../../storage/uri";
import { type JobFile, MODULE_NAME, nameInUri } from "../job/files";
import { outputLocation } from "./outputs";

/** Set by the driver to its run and process ids. Any other process of that run only prints. */
export const DRIVER_VARIABLE = "SPARKYARD_DRIVER";

/** Every driver finds the URI of its run's folder in it. */
export const ARTIFACTS_VARIABLE = "SPARKYARD_ARTIFACTS_URI";

export interface ModuleSettings {
    run: string;
    /** A folder of the driver's machine, or a URI. Without one, the journal is printed to the driver's output. */
    journal?: string;
    /** The URI of the folder for the run's saved files. */
    artifacts?: string;
    /** Whether Spark runs in the driver's own process. */
    isLocal?: boolean;
}

/** In sdk/python/sparkyard_job. One imports only from those before it. */
const PARTS = [
    "_notices",
    "_values",
    "_curves",
    "_jvm",
    "_files",
    "_outputs",
    "_post",
    "_journal",
    "__init__",
];

/** A job's own file of that name comes first. */
export const isNamedLikeModule = (file: JobFile): boolean =>
    ("uri" in file ? nameInUri(file.uri) : file.name) === MODULE_NAME;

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

/** The package as one file, which belongs to no run. */
export async function moduleText(): Promise<string> {
    const read = (part: string) => readFile(packagePath(`sdk/python/sparkyard_job/${part}.py`), "utf8");
    const joined = (await Promise.all(PARTS.map(read))).join("\n\n");
    const body = joined.replace(/^from (\.\w+|__future__) import (\([^)]*\)|.*)$/gm, "");
    return `from __future__ import annotations\n${body}`;
}

export async function moduleSource(settings: ModuleSettings): Promise<string> {
    const source = await moduleText();
    const encoded = Buffer.from(JSON.stringify(settings)).toString("base64");
    return source.replace('_SETTINGS = ""', `_SETTINGS = "${encoded}"`);
}
