/** Where the driver pod finds a job's files. */
import { readFile, stat } from "node:fs/promises";
import type { Context } from "../../../common/context";
import { InputError, UserError } from "../../../common/errors";
import { checkedName, STAGED_NAME } from "../../../host/cache";
import { isChecked } from "../../../packing/store";
import { type Location, openLocation, parseUri } from "../../../storage";
import type { LocalFile } from "../../job/files";
import type { Job } from "../../job/schema";
import { encodedUri, fileUri, placeInStore, type Staged } from "../../submit/staging";
import type { RunSecret } from "./run-secret";
import type { KubernetesSettings } from "./settings";

const INPUT = "cluster.staging";
const MAX_UNSTAGED_BYTES = 900 * 1024;

const open = (uri: string, job: Job, context: Context): Promise<Location> =>
    openLocation(uri, job.storage ?? {}, context, { input: INPUT });

/** Each job has a folder of its own, so that removing one never takes a file from another. */
export async function stagingFolder(
    job: Job<KubernetesSettings>,
    context: Context,
): Promise<Location | undefined> {
    const { staging } = job.cluster;
    return staging ? open(`${staging.replace(/\/+$/, "")}/${context.owner}`, job, context) : undefined;
}

/** Beside the jobs' own folders, which go with their jobs. */
export const artifactsDir = ({ staging }: KubernetesSettings): string | undefined =>
    staging && `${staging}/artifacts`;

/** An archive that is published in the same bucket or file system needs no copy. */
export async function publishedEnvironment(job: Job, folder: Location): Promise<string | undefined> {
    const uri = job.environment?.store && job.environment.uri;
    if (!uri || folder.uri.startsWith("file:")) return undefined;
    const [archive, staging] = [parseUri(uri, "environment"), parseUri(folder.uri, INPUT)];
    if (archive.scheme !== staging.scheme || archive.authority !== staging.authority) return undefined;
    return (await isChecked({ store: folder.store, path: archive.path })) ? encodedUri(uri) : undefined;
}

/** Pods run as the image's user, so on a volume or on HDFS the folder above decides who may read. */
export function placeInFolder(folder: Location, file: LocalFile, context: Context): Promise<Staged> {
    return placeInStore(folder, file, { shared: true, progress: context });
}

/** With no staging folder, small files travel in the run's Secret. */
export async function placeInSecret(secret: RunSecret, file: LocalFile): Promise<string> {
    const path = await ((await file.obtain?.()) ?? file).fetch();
    if ((await stat(path)).size > MAX_UNSTAGED_BYTES) {
        const fault = `is required, since ${file.name} is larger than 900 KiB.`;
        throw new InputError(INPUT, fault, "Name a folder on S3, on HDFS or on a shared volume.");
    }
    return fileUri(secret.addFile(`files/${file.name}`, await readFile(path)));
}

/** Removes what earlier runs staged and the present one does not use. */
export async function prune({ store, path }: Location, digestsInUse: string[]): Promise<void> {
    const inUse = new Set(digestsInUse.map(checkedName));
    const unused = (await store.list(path)).filter(({ name }) => STAGED_NAME.test(name) && !inUse.has(name));
    await Promise.all(unused.map(({ name }) => store.remove(`${path}/${name}`)));
}

/** Removes a folder that the job has moved away from. Its new settings may no longer reach it. */
export async function abandon(uri: string, job: Job, context: Context): Promise<void> {
    try {
        const { store, path } = await open(uri, job, context);
        await store.remove(path);
    } catch (error) {
        if (!(error instanceof UserError)) throw error;
        context.warn(`The job's earlier files stay in ${uri}. ${error.problem}`);
    }
}
