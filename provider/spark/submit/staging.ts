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

type Stageable = Omit<LocalFile, "role">;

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
    isThere(): Promise<boolean>;
}

async function linkInCache(file: Stageable, path: string): Promise<void> {
    const source = await file.fetch();
    if (!existsSync(path))
        await createAtomically(path, (draft) => link(source, draft).catch(() => copyFile(source, draft)));
    await markUsed(posix.dirname(path));
}

/** A file that may have to be built again is obtained only where it is not staged yet. Its digest may then change. */
async function place(file: Stageable, placeOf: (file: Stageable) => Staged): Promise<Staged> {
    const usual = placeOf(file);
    if (!file.obtain) return usual;
    return (await usual.isThere()) ? { ...usual, put: async () => {} } : placeOf(await file.obtain());
}

/** In the host's cache. On this machine too, so that an edit during the run does not reach it. */
export async function placeOnHost(host: Host, given: LocalFile, progress: Progress): Promise<Staged> {
    const staged = await cachePathOn(host, "staged");
    return place(given, (file) => {
        const { digest, name } = file;
        const folder = posix.join(staged, checkedName(digest));
        const path = posix.join(folder, name);
        const isThere = async (): Promise<boolean> =>
            (await host.run(["sh", "-c", '[ -f "$1" ] && touch "$2"', "use", path, folder])).exitCode === 0;
        async function send(): Promise<void> {
            if (await isThere()) return;
            const source = await file.fetch();
            progress.status(`copying ${name} to ${host.via}`);
            await host.putFile(source, path);
        }
        const put = () => (host.via ? oneAtATime(`${host.via}:${path}`, send) : linkInCache(file, path));
        return { path, digest, uri: fileUri(path), isThere, put };
    });
}

/** Under `folder` of a store. With `shared`, everyone may read it. */
export function placeInStore(
    folder: Location,
    given: Stageable,
    { shared, progress }: { shared: boolean; progress: Progress },
): Promise<Staged> {
    const modes = shared ? { mode: 0o644, folderMode: 0o755 } : { mode: 0o600, folderMode: 0o700 };
    return place(given, ({ digest, name, fetch }) => {
        const path = posix.join(folder.path, checkedName(digest), name);
        const uri = encodedUri(`${folder.uri}/${checkedName(digest)}/${name}`);
        const isThere = async (): Promise<boolean> => (await folder.store.stat(path)) !== undefined;
        async function send(): Promise<void> {
            if (await isThere()) return;
            const source = await fetch();
            progress.status(`uploading ${name} (once)`);
            await folder.store.write(path, { file: source }, modes);
        }
        return { path, digest, uri, isThere, put: () => oneAtATime(uri, send) };
    });
}

/** A few at a time: each takes files, and perhaps a connection. */
export const putAll = (placements: readonly Placement[]): Promise<void> =>
    inParallel(placements, PUTS_AT_ONCE, (placement) => placement.put());
