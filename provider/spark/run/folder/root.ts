/** The `artifactsDir` of a job, and the places in it. */
import { hostname } from "node:os";
import { hostFor } from "../../../host";
import { statePathOn } from "../../../host/folders";
import type { Job } from "../../job/schema";
import { artifactsFolder, artifactsUri } from "../../submit/job-module";
import type { Session } from "../driver";
import { partsOf, type Place } from "./place";

/** A `file:` URI means the disk of the host that submits. */
export function placeOf(uri: string, { cluster: { via } }: Job): Place {
    return uri.startsWith("file:")
        ? { uri, machine: via ?? hostname(), overSsh: via !== undefined }
        : { uri };
}

/** Undefined for a job that has no place for files. */
export async function artifactsRoot({ job, driver, context }: Session): Promise<Place | undefined> {
    const host = hostFor(job.cluster.via);
    const { usualDir } = driver.artifacts ?? { usualDir: await statePathOn(host, "artifacts") };
    const folder = job.artifactsDir ?? usualDir;
    if (!folder) return undefined;
    return placeOf((await artifactsUri(folder, host, context)).replace(/\/+$/, ""), job);
}

export async function folderOfRun(session: Session, id: string): Promise<Place | undefined> {
    const root = await artifactsRoot(session);
    return root && { ...root, uri: artifactsFolder(root.uri, id, session.context) };
}

/** The `artifactsDir` that holds a run's folder. */
export const rootOf = (folder: Place): Place => ({ ...folder, uri: folder.uri.replace(/(\/[^/]+){2}$/, "") });

export const idOfFolder = ({ uri }: Place): string => uri.slice(uri.lastIndexOf("/") + 1);

const RUN_FOLDER = /(?:(?:file|hdfs|viewfs|s3a?):|^|(?<==))\/[^,=\n]*?\/[\da-f]{16}(?![^/,\s"'])/g;

/** What looks like the folder of a run in the job's inputs, wherever the program got it from. */
export function foldersNamedBy(job: Job): Place[] {
    const { app = [], args = [], pyFiles = [], jars = [], files = [], archives = [], data = [] } = job;
    const values = [Object.values(job.env ?? {}), Object.values(job.conf ?? {})];
    const texts = [app, args, pyFiles, jars, files, archives, ...values, data.map(({ uri = "" }) => uri)];
    const found = texts.flat().flatMap((text) => text.match(RUN_FOLDER) ?? []);
    const uris = found.map((each) => each.replace(/^\//, "file:///")).filter(partsOf);
    return [...new Set(uris)].map((uri) => placeOf(uri, job));
}
