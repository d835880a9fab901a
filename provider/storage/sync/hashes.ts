/** The SHA-256 of each source file, read again only where the file system says that it may have changed. */
import { readFile, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { digestOf } from "../../common/digest";
import { MIB } from "../../common/units";
import { createAtomically } from "../../host/atomic";
import { markUsed } from "../../host/cache";
import { cachePath } from "../../host/folders";
import type { StorageContext } from "../access";
import { inParallel } from "../parallel";
import { hashOf, payloadOfLines, readUnchanged, SourceChanged, stampOf } from "../payload";
import type { Load } from "../store";
import { type FoundFiles, unreadable } from "./find";
import { Meter } from "./meter";
import { type FileInTable, FileTable, type SourceFile } from "./source-file";

const FILES_IN_FLIGHT = 16;
const WORTH_A_THREAD = 64 * MIB;
/** Clocks tick this slowly on some file systems: a file this new could change again and keep its stamp. */
const COARSEST_TICK_MS = 2000;

/** The cache has a line of `stamp name sha256` for each file. */
async function readCache(file: string): Promise<Map<string, string>> {
    const text = await readFile(file, "latin1").catch(() => "");
    const known = new Map<string, string>();
    // One match at a time, since a million of them would take more memory than all the rest.
    for (const [, key, sha256] of text.matchAll(/^(\S+ \S+) ([0-9a-f]{64})$/gm)) known.set(key!, sha256!);
    return known;
}

const keyOf = (stamp: string, name: string): string => `${stamp} ${encodeURIComponent(name)}`;

function writeCache(file: string, files: FileInTable[]): Promise<void> {
    function* lines(): Iterable<string> {
        for (const { stamp, name, sha256, isSettled } of files)
            if (isSettled) yield `${keyOf(stamp, name)} ${sha256}\n`;
    }
    return createAtomically(file, (draft) =>
        writeFile(draft, payloadOfLines(lines).chunks(), { mode: 0o600 }),
    );
}

async function hashFile(file: string, size: number, stamp: string, meter: Meter): Promise<string> {
    if (size < WORTH_A_THREAD) return hashOf(meter.count(readUnchanged(file, size, stamp, true)));
    const { hashOnThread } = await import("./hash-thread");
    const sha256 = await hashOnThread(file, (bytes) => meter.add(bytes));
    if (stampOf(await stat(file)) !== stamp) throw new SourceChanged(file);
    return sha256;
}

/** `cacheKey` tells this choice of files from others in the same folder. `onFound` hears how much there is so far. */
export async function hashFiles(
    { folder, names }: FoundFiles,
    cacheKey: unknown,
    context: StorageContext,
    onFound?: (load: Load) => void,
): Promise<SourceFile[]> {
    const cacheFile = cachePath("datasets", `hashes-1-${digestOf([folder, cacheKey]).slice(0, 20)}`);
    const known = await readCache(cacheFile);
    const meter = new Meter("hashing", context);
    const table = new FileTable({ folder, names });
    let learned = false;
    let bytes = 0;

    await inParallel(names.entries(), FILES_IN_FLIGHT, async ([at, name]) => {
        const file = join(folder, name);
        const stats = await stat(file);
        bytes += stats.size;
        onFound?.({ files: names.length, bytes });
        const stamp = stampOf(stats);
        const settled = Math.abs(Date.now() - stats.ctimeMs) > COARSEST_TICK_MS;
        let sha256 = known.get(keyOf(stamp, name));
        learned ||= settled && !sha256;
        sha256 ??= await hashFile(file, stats.size, stamp, meter);
        table.set(at, stats, sha256, settled);
    }).catch((error: unknown) => {
        throw unreadable(error);
    });

    const files = table.files();
    // A cache that cannot be written only costs time.
    await (learned ? writeCache(cacheFile, files).catch(() => {}) : markUsed(cacheFile));
    return files;
}
