/** Where archives lie in this machine's cache, and who still wants them. */
import { mkdir, mkdtemp, readdir, readFile, realpath, rename, rm, stat, writeFile } from "node:fs/promises";
import { hostname } from "node:os";
import { join } from "node:path";
import { codeOf, messageOf, unlessMissing, UserError } from "../common/errors";
import { checkedName } from "../host/cache";
import { remembered } from "../host/file-digest";
import { cachePath } from "../host/folders";

export const archivePath = (digest: string): string => cachePath("archives", `${digest}.tar.gz`);
export const unpackedPath = (digest: string): string =>
    cachePath("environments", checkedName(digest.slice(0, 32)));
/** Holds the digest of the archive that stands in for one that was rebuilt to other bytes. */
export const rebuiltPath = (digest: string): string => cachePath("archives", `${digest}.rebuilt`);
const ownersPath = (digest: string): string => cachePath("archives", `${digest}.owners`);

const remove = (path: string): Promise<void> => rm(path, { recursive: true, force: true });

/** The digest that the file at `path` was found to have. Its times are no part of the key, since each use sets them. */
export async function checkedDigest(
    path: string,
    digest: string,
    check: () => Promise<string>,
): Promise<string> {
    const { ino, size } = await stat(path);
    return remembered(["archive", digest, ino, size], check);
}

/** Moves into the cache an archive whose bytes have just given `digest`. */
export async function keepArchive(draft: string, digest: string): Promise<void> {
    await checkedDigest(draft, digest, async () => digest);
    await rename(draft, archivePath(digest));
}

export const rebuiltAs = (digest: string): Promise<string | undefined> =>
    unlessMissing(readFile(rebuiltPath(digest), "utf8"));

function isRunning(pid: number): boolean {
    try {
        return process.kill(pid, 0);
    } catch (error) {
        return codeOf(error) !== "ESRCH";
    }
}

/** Runs `work` in a private folder of the cache. One that a killed process left is removed by the next. */
export async function withWorkFolder<T>(work: (folder: string) => Promise<T>): Promise<T> {
    const parent = cachePath("work", hostname());
    let folder: string | undefined;
    try {
        for (const each of [parent, cachePath("archives")])
            await mkdir(each, { recursive: true, mode: 0o700 });
        for (const name of await readdir(parent)) {
            if (!isRunning(parseInt(name))) await remove(join(parent, name));
        }
        folder = await realpath(await mkdtemp(join(parent, `${process.pid}-`)));
        return await work(folder);
    } catch (error) {
        if (!["ENOSPC", "EDQUOT", "EFBIG"].includes(codeOf(error) ?? "")) throw error;
        throw new UserError(
            `There is no room for the environment in ${cachePath()} (${messageOf(error)}).`,
            "Free some space, or set SPARKYARD_CACHE_DIR to a larger disk.",
        );
    } finally {
        if (folder) await remove(folder);
    }
}

/** Keeps the archive in the cache when another resource with the same digest is destroyed. */
export async function claimCached(digest: string, owner: string): Promise<void> {
    await mkdir(ownersPath(digest), { recursive: true, mode: 0o700 });
    await writeFile(join(ownersPath(digest), owner), "");
}

/** Removes the archive and its unpacked copy, unless another resource has claimed them. */
export async function releaseCached(digest: string, owner: string): Promise<void> {
    await remove(join(ownersPath(digest), owner));
    if ((await unlessMissing(readdir(ownersPath(digest))))?.length) return;
    const rebuilt = await rebuiltAs(digest);
    const ofFirstReleases = cachePath("environments", digest.slice(0, 32));
    const paths = [archivePath, unpackedPath, rebuiltPath, ownersPath].map((pathOf) => pathOf(digest));
    await Promise.all([...paths, ofFirstReleases].map(remove));
    if (rebuilt) await releaseCached(rebuilt, owner);
}
