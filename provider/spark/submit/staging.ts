/** Files are staged under their digest: once, and never changed while a job reads them. */
import { existsSync } from "node:fs";
import { copyFile, link } from "node:fs/promises";
import { posix } from "node:path";
import type { Progress } from "../../common/context";
import { sha256 } from "../../common/digest";
import type { Host } from "../../host";
import { createAtomically } from "../../host/atomic";
import { checkedName, markUsed, withLock } from "../../host/cache";
import { cachePath, cachePathOn } from "../../host/folders";
import type { Location } from "../../storage";
import { inParallel } from "../../storage/parallel";
import type { LocalFile } from "../job/files";

const PUTS_AT_ONCE = 16;

/** Where a file is going to lie, and the step that puts it there unless it is there already. */
export interface Placement {
    uri: string;
    put(): Promise<void>;
}

/** Spark's lists take a path with a space or a `#` only as an encoded URI. */
export function encodedUri(literal: string): string {
    const [scheme, , authority, ...names] = literal.split("/");
    return `${scheme}//${authority}/${names.map(encodeURIComponent).join("/")}`;
}

export const fileUri = (path: string): string => encodedUri(`file://${path}`);

/** Jobs that start together send a file once. */
export const oneAtATime = (place: string, put: () => Promise<void>): Promise<void> =>
    withLock(cachePath("locks", sha256(place)), put);

/** A file's place under its digest. */
export interface Staged extends Placement {
    path: string;
    /** That of the bytes there; see `LocalFile.obtain`. */
    digest: string;
}

async function linkInCache(file: LocalFile, path: string): Promise<void> {
    const source = await file.fetch();
    if (!existsSync(path))
        await createAtomically(path, (draft) => link(source, draft).catch(() => copyFile(source, draft)));
    await markUsed(posix.dirname(path));
}

/** In the host's cache. On this machine too, so that an edit during the run does not reach it. */
export async function placeOnHost(host: Host, file: LocalFile, progress: Progress): Promise<Staged> {
    const { digest, name } = file;
    const folder = await cachePathOn(host, "staged", checkedName(digest));
    const path = posix.join(folder, name);
    const isThere = async (): Promise<boolean> =>
        (await host.run(["sh", "-c", '[ -f "$1" ] && touch "$2"', "use", path, folder])).exitCode === 0;
    const place = { path, digest, uri: fileUri(path) };
    if (file.obtain)
        return (await isThere())
            ? { ...place, put: async () => {} }
            : placeOnHost(host, await file.obtain(), progress);

    async function send(): Promise<void> {
        if (await isThere()) return;
        const source = await file.fetch();
        progress.status(`copying ${name} to ${host.via}`);
        await host.putFile(source, path);
    }
    return {
        ...place,
        put: () => (host.via ? oneAtATime(`${host.via}:${path}`, send) : linkInCache(file, path)),
    };
}

/** Under `folder` of a store. With `shared`, everyone may read it. */
export async function placeInStore(
    folder: Location,
    file: Omit<LocalFile, "role">,
    options: { shared: boolean; progress: Progress },
): Promise<Staged> {
    const { digest, name } = file;
    const path = posix.join(folder.path, checkedName(digest), name);
    const place = { path, digest, uri: encodedUri(`${folder.uri}/${checkedName(digest)}/${name}`) };
    if (file.obtain) {
        const isThere = await folder.store.stat(path);
        return isThere
            ? { ...place, put: async () => {} }
            : placeInStore(folder, await file.obtain(), options);
    }

    const modes = options.shared ? { mode: 0o644, folderMode: 0o755 } : { mode: 0o600, folderMode: 0o700 };
    async function send(): Promise<void> {
        if (await folder.store.stat(path)) return;
        const source = await file.fetch();
        options.progress.status(`uploading ${name} (once)`);
        await folder.store.write(path, { file: source }, modes);
    }
    return { ...place, put: () => oneAtATime(place.uri, send) };
}

/** A few at a time: each takes files, and perhaps a connection. */
export const putAll = (placements: readonly Placement[]): Promise<void> =>
    inParallel(placements, PUTS_AT_ONCE, (placement) => placement.put());
