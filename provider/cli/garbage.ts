/** What can go from a host's cache, and from a staging folder. */
import { posix } from "node:path";
import { type Host, runOrThrow } from "../host";
import { STAGED_NAME } from "../host/cache";
import { cachePathOn, statePathOn } from "../host/folders";
import { ledgerInStore } from "../ledger/store";
import { readRun } from "../spark/run/record";
import type { Location } from "../storage";
import type { Entry } from "../storage/store";

export interface Garbage {
    place: string;
    bytes: number;
    /** False where it has come into use since it was found. */
    remove(): Promise<boolean>;
}

/** Only these are ours: SPARKYARD_CACHE_DIR may name a folder that holds other things too. */
const FOLDERS_OF_ENTRIES = [
    "archives",
    "environments",
    "staged",
    // Only the first releases wrote to this one.
    "zips",
    "tools",
    "downloads",
    "datasets",
    "packs",
    "digests",
    "scratch",
];
/** Caches of package managers, which go as a whole or not at all. */
const WHOLE_FOLDERS = ["uv", "conda", "bytecode"];

/**
 * A process's folder counts until it has an exit code, or has shown no heartbeat for a day. A job on a pool
 * leaves no command there, so while one is queued or runs, all staged files count.
 */
const USES = `
is_over() { grep -qs '"ended"' "$1/status.json" && ! grep -qs '"goesOn": *true' "$1/status.json"; }
for run in "$1"/runs/*/; do
    [ -e "$run/exit" ] || [ -n "$(find "$run/alive" -mtime +0 2>/dev/null)" ] && continue
    pool=$(sed -n 's/.*"folder":"\\([^"]*\\)".*/\\1/p' "$run/allocation.json" 2>/dev/null)
    if [ -n "$pool" ]; then
        [ -e "$pool/jobs/$(basename "$run")/exit" ] || is_over "$pool" && continue
        cat "$pool/conf/pool.json"
        ls -d "$2"/staged/*
    fi
    cat "$run/command.sh" "$run/spark.properties" "$run/variables.sh" "$run/job.properties" "$run/uses"
done 2>/dev/null
for pool in "$1"/pools/*/; do
    is_over "$pool" || cat "$pool/conf/pool.json"
done 2>/dev/null
exit 0`;

/** An entry is old if nothing near its top is newer, and nobody holds its lock. */
const IS_OLD = `
is_old() { [ -e "$1" ] && [ ! -L "$1" ] && [ ! -e "$1.lock" ] && [ -z "$(find "$1" -maxdepth "$2" -mmin "-$minutes" | head -n 1)" ]; }`;

const LIST = `${IS_OLD}
cd "$1" 2>/dev/null || exit 0
minutes=$2
for folder in ${FOLDERS_OF_ENTRIES.join(" ")}; do
    [ -L $folder ] || for entry in $folder/* $folder/.*.tmp; do is_old "$entry" 0 && du -sk "$entry"; done
done
for entry in ${WHOLE_FOLDERS.join(" ")}; do is_old $entry 3 && du -sk $entry; done
exit 0`;

/** Renamed first, so that a folder that is half removed is never taken for a whole one. */
const REMOVE = `${IS_OLD}
minutes=$2
is_old "$1" 0 || exit 0
doomed=$(dirname "$1")/.gc.$$.tmp
mv "$1" "$doomed" && { chmod -R u+w "$doomed"; rm -rf "$doomed"; } && echo removed`;

/** Text that names all that the jobs, pools and `exec` commands on a host use, whatever their stack. */
export async function usesOnHost(host: Host): Promise<string> {
    return runOrThrow(host, ["sh", "-c", USES, "uses", await statePathOn(host), await cachePathOn(host)]);
}

/** An archive, its unpacked copy and its staged copy all start with one digest, and stay together. */
function isUsed(name: string, uses: string): boolean {
    return uses.includes(`/${/^[\da-f]{32}/.exec(name)?.[0] ?? name}`);
}

export async function garbageInCache(host: Host, ageMs: number, uses: string): Promise<Garbage[]> {
    const cache = await cachePathOn(host);
    const minutes = String(Math.ceil(ageMs / 60_000));
    const listing = await runOrThrow(host, ["sh", "-c", LIST, "list", cache, minutes]);
    return [...listing.matchAll(/^(\d+)\t(.+)$/gm)]
        .map(([, kibibytes, entry]) => ({ path: posix.join(cache, entry!), bytes: Number(kibibytes) * 1024 }))
        .filter(({ path }) => !/\.(lock|owners)$/.test(path) && !isUsed(posix.basename(path), uses))
        .map(({ path, bytes }) => ({
            place: host.via ? `${host.via}:${path}` : path,
            bytes,
            remove: async () =>
                (await runOrThrow(host, ["sh", "-c", REMOVE, "remove", path, minutes])) !== "",
        }));
}

/** What the latest run of every job that stages here uses, whatever its stack and wherever it was started. */
async function usesOnRecord(staging: Location): Promise<string> {
    const ledger = ledgerInStore(staging);
    const uses: string[] = [];
    for (const { key } of await ledger.runs.list()) {
        if (/^\w+$/.test(key)) uses.push(...((await readRun(ledger, key))?.uses ?? []));
    }
    return uses.join("\n");
}

/**
 * A staged file cannot be marked when it is used, as a new modification time fails the jobs that read it.
 * So its age counts from its upload, and it stays for as long as any job's latest run names it.
 */
export async function garbageInStaging(staging: Location, ageMs: number, uses: string): Promise<Garbage[]> {
    const { store, path, uri } = staging;
    const onRecord = await usesOnRecord(staging);
    const garbage: Garbage[] = [];
    for (const { name, modifiedMs } of await store.list(`${path}/files`)) {
        const isIn = (text: string): boolean => text.includes(`/${name}/`);
        if (!STAGED_NAME.test(name) || isIn(uses) || isIn(onRecord)) continue;
        const folder = `${path}/files/${name}`;
        const files: Entry[] = [];
        for await (const entry of store.walk(folder)) files.push(entry);
        if (Math.max(modifiedMs, ...files.map((file) => file.modifiedMs)) > Date.now() - ageMs) continue;
        garbage.push({
            place: `${uri}/files/${name}`,
            bytes: files.reduce((sum, { size }) => sum + size, 0),
            async remove() {
                if (isIn(await usesOnRecord(staging))) return false;
                return store.remove(folder).then(() => true);
            },
        });
    }
    return garbage;
}
