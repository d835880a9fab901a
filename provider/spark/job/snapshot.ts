/** A job's files as they were when they were hashed. An edit after that must not travel under the old digest. */
import { constants, readFileSync, statSync } from "node:fs";
import { chmod, copyFile, readFile, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { sha256, sha256OfFile } from "../../common/digest";
import { unlessMissing } from "../../common/errors";
import { MIB } from "../../common/units";
import { createAtomically } from "../../host/atomic";
import { checkedName, markUsed } from "../../host/cache";
import { fileDigest } from "../../host/file-digest";
import { cachePath } from "../../host/folders";
import { SourceChanged } from "../../storage/payload";
import type { LocalFile, Role } from "./files";

/** Code is kept in memory, so that it can be edited as soon as `up` has read it. */
const LARGEST_KEPT = MIB;
const MOST_KEPT = 32 * MIB;

/** Both methods throw `SourceChanged` where the bytes that have the digest can no longer be had. */
export interface Snapshot {
    digest: string;
    size: number;
    bytes(): Promise<Uint8Array>;
    copyTo(path: string): Promise<void>;
}

export function snapshotOfBytes(bytes: Uint8Array): Snapshot {
    const copyTo = (path: string): Promise<void> => writeFile(path, bytes);
    return { digest: sha256(bytes), size: bytes.length, bytes: async () => bytes, copyTo };
}

async function snapshotOnDisk(source: string, size: number): Promise<Snapshot> {
    const digest = await fileDigest(source);
    return {
        digest,
        size,
        async bytes() {
            const bytes = await readFile(source);
            if (sha256(bytes) !== digest) throw new SourceChanged(source);
            return bytes;
        },
        async copyTo(path) {
            await copyFile(source, path, constants.COPYFILE_FICLONE);
            if ((await sha256OfFile(path)) !== digest) throw new SourceChanged(source);
        },
    };
}

/** Takes the snapshots of one job. */
export class Snapshots {
    private room = MOST_KEPT;

    /** The calls are synchronous because that is several times as fast for many small files. */
    async take(path: string): Promise<Snapshot> {
        const { size } = statSync(path);
        if (size > Math.min(LARGEST_KEPT, this.room)) return snapshotOnDisk(path, size);
        this.room -= size;
        return snapshotOfBytes(readFileSync(path));
    }
}

/** Where this machine's cache has a file. */
export const stagedPath = (digest: string, name: string): string =>
    cachePath("staged", checkedName(digest), name);

export function fileOfSnapshot(role: Role, name: string, { digest, bytes, copyTo }: Snapshot): LocalFile {
    async function fetch(): Promise<string> {
        const path = stagedPath(digest, name);
        // A driver on this machine runs from that copy, and may have written to it.
        if ((await unlessMissing(fileDigest(path))) !== digest)
            await createAtomically(path, (draft) => copyTo(draft).then(() => chmod(draft, 0o600)));
        await markUsed(dirname(path));
        return path;
    }
    return { role, name, digest, bytes, fetch };
}
