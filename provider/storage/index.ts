import { setMaxListeners } from "node:events";
import { hostFor } from "../host";
import { type Access, resolvePath, type StorageContext } from "./access";
import type { Connection } from "./connection";
import { type HadoopSite, siteFor } from "./hdfs/site";
import { mountTableOf, resolveMount } from "./hdfs/viewfs";
import { type Patience, patienceOf } from "./retry";
import type { Store } from "./store";
import { isHdfs, isS3, type ParsedUri, parseUri } from "./uri";

export { type Access, accessSchema, portableAccess, s3AccessSchema, type StorageContext } from "./access";
export { type HadoopSite, readHadoopSite, siteFor } from "./hdfs/site";
export { type HttpClient, httpClient, type HttpResponse } from "./http/client";
export { AlreadyExists, type Entry, type Store, type WriteOptions } from "./store";
export { parseUri } from "./uri";

export interface Location {
    store: Store;
    /** Absolute, with no slash at its end. */
    path: string;
    /** Fully qualified, as Spark reads it. It is not percent-encoded, and under ViewFs its path is not `path`. */
    uri: string;
}

export const inside = ({ store, path, uri }: Location, name: string): Location => ({
    store,
    path: `${path.replace(/\/$/, "")}/${name}`,
    uri: `${uri.replace(/\/$/, "")}/${name}`,
});

export interface OpenOptions {
    /** The input that gave the URI, to name in errors. */
    input?: string;
    /** In place of the one that `retryTimeout` gives. */
    patience?: Patience;
}

/** Finds the store behind a URI or a plain path. It reads configuration, but does not contact the store yet. */
export async function openLocation(
    uri: string,
    access: Access,
    context: StorageContext,
    { input = "destination", patience = patienceOf(access) }: OpenOptions = {},
): Promise<Location> {
    const parsed = parseUri(uri, input);
    // Each request in flight listens for an interrupt.
    setMaxListeners(0, context.signal);
    const connection = { access, context, input, patience };
    if (!isHdfs(parsed.scheme)) return openResolved(parsed, undefined, connection);

    const site = await siteFor(access, context);
    // A gateway goes through its own table, if it has one.
    const table = access.webHdfs && parsed.scheme !== "viewfs" ? undefined : mountTableOf(parsed, site);
    if (!table) return openResolved(parsed, site, connection);
    const target = parseUri(resolveMount(table, parsed.path, input), "hadoopConfDir");
    // Jobs go through the table too, so they follow when an administrator moves a mount.
    return { ...(await openResolved(target, site, connection)), uri: table.fileSystem + parsed.path };
}

async function openResolved(
    parsed: ParsedUri,
    site: HadoopSite | undefined,
    connection: Connection,
): Promise<Location> {
    const { access, context } = connection;
    if (parsed.scheme === "file") {
        const path = await resolvePath(parsed.path, access, context.projectDir);
        const { fileStoreOn } = await import("./files");
        return { store: fileStoreOn(hostFor(access.via), connection), path, uri: `file://${path}` };
    }
    if (isS3(parsed.scheme)) {
        const { openS3 } = await import("./s3/store");
        const store = await openS3(parsed.authority, connection);
        return { store, path: parsed.path, uri: `s3a://${parsed.authority}${parsed.path}` };
    }
    const { openHdfs } = await import("./hdfs");
    const { store, fileSystem } = await openHdfs(parsed, site!, connection);
    return { store, path: parsed.path, uri: fileSystem + parsed.path };
}
