/** A container's logs, from the file in which its node has put them for good. */
import type { Context } from "../../../common/context";
import { UserError } from "../../../common/errors";
import { openLocation } from "../../../storage";
import type { HadoopSite } from "../../../storage/hdfs/site";
import type { Opener, StoredLog } from "./byte-stream";
import type { YarnConnection } from "./connection";
import { logInIFile, logsInIFile } from "./ifile";
import type { Container } from "./node-logs";
import type { Application } from "./resource-manager";
import { logInTFile, logsInTFile } from "./tfile";

/** The folders in which the site may keep an application's aggregated logs, in any of its formats. */
function logFolders(site: HadoopSite, { id, user }: Pick<Application, "id" | "user">): string[] {
    const setting = (key: string, format: string): string | undefined =>
        site.get(`yarn.log-aggregation.${format}.${key}`);
    const usualRoot = site.get("yarn.nodemanager.remote-app-log-dir") ?? "/tmp/logs";
    const usualSuffix = site.get("yarn.nodemanager.remote-app-log-dir-suffix") ?? "logs";
    const formats = (site.get("yarn.log-aggregation.file-formats") ?? "TFile")
        .split(",")
        .map((each) => each.trim());
    const folders = formats.flatMap((format) => {
        const root = setting("remote-app-log-dir", format) || usualRoot;
        const suffix =
            setting("remote-app-log-dir-suffix", format) || `${usualSuffix}-${format.toLowerCase()}`;
        // The layouts of Hadoop 3.3 and later, and of earlier ones.
        return [`bucket-${suffix}/${id.slice(-4)}`, suffix, usualSuffix].map(
            (layout) => `${root}/${user}/${layout}/${id}`,
        );
    });
    return [...new Set(folders)];
}

/** The files with an application's logs. The name of each starts with that of its node. */
export async function* aggregatedFiles(
    application: Application,
    { site, access }: YarnConnection,
    context: Context,
): AsyncIterable<{ name: string; size: number; open: Opener }> {
    for (const folder of logFolders(site, application)) {
        const uri = folder.startsWith("/") ? `hdfs://${folder}` : folder;
        const { store, path } = await openLocation(uri, access, context);
        for (const { name, size } of await store.list(path)) {
            const open: Opener = async () => {
                const chunks = await store.stream(`${path}/${name}`);
                if (!chunks) throw new UserError(`${uri}/${name} was removed while it was read.`);
                return chunks;
            };
            // A file that is still being written may end within the log.
            if (!name.endsWith(".tmp")) yield { name, size, open };
        }
    }
}

export async function* logsInFile(open: Opener): AsyncIterable<StoredLog> {
    let isTFile = false;
    for await (const log of logsInTFile(open)) {
        isTFile = true;
        yield log;
    }
    if (!isTFile) yield* logsInIFile(open);
}

/** Undefined where the file lacks the container. */
export async function logInFile(
    open: Opener,
    container: string,
    log: string,
): Promise<AsyncIterable<Buffer> | undefined> {
    for (const read of [logInTFile, logInIFile]) {
        const pieces = read(open, container, log);
        // The first piece is empty, and only shows that the file has the container.
        if (!(await pieces.next()).done) return pieces;
    }
    return undefined;
}

/** Undefined where no file has the container's logs. One above `largestFile` is passed over. */
export async function aggregatedLog(
    container: Container,
    log: string,
    yarn: YarnConnection,
    context: Context,
    largestFile = Infinity,
): Promise<AsyncIterable<Buffer> | undefined> {
    const node = new URL(container.nodeUrl).hostname;
    for await (const { name, size, open } of aggregatedFiles(container.application, yarn, context)) {
        if (!name.startsWith(`${node}_`) || size > largestFile) continue;
        const pieces = await logInFile(open, container.id, log);
        if (pieces) return pieces;
    }
    return undefined;
}
