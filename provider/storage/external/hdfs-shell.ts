/** Lists with `hdfs dfs -stat`. `-ls` gives whole minutes, in which a file can be written twice. */
import { posix } from "node:path";
import { escapeGlob, type HdfsShell } from "../hdfs/shell";
import { batches } from "../parallel";
import type { Item, Lister } from "./levels";

/** Well under every system's limit for a command line. */
const ARGUMENT_BYTES = 100_000;

/** A name may hold anything but a slash. */
const FORMAT = "%Y %b %F /%n/";
const PRINTED = /(\d+) (\d+) ([a-z ]+) \/([^/]*)\//g;

/** Left alone, Hadoop's client tries for a quarter of an hour. */
const FEW_TRIES = {
    "ipc.client.connect.max.retries": 2,
    "ipc.client.connect.max.retries.on.timeouts": 0,
    "ipc.client.rpc-timeout.ms": 30_000,
    "dfs.client.failover.max.attempts": 4,
};

export function shellLister(shell: HdfsShell): Lister {
    async function* stat(patterns: readonly string[]): AsyncGenerator<Item, undefined> {
        const options = { settings: FEW_TRIES, tolerate: /No such file or directory|is not a directory/ };
        const { stdout } = await shell.run(["-stat", FORMAT, ...patterns], options);
        for (const [, time, size, type, name] of stdout.matchAll(PRINTED)) {
            const kind = type === "directory" ? "folder" : "file";
            yield { name: name!, kind, size: Number(size), modifiedMs: Number(time) };
        }
    }
    return {
        stat: async (path) => (await stat([escapeGlob(path)]).next()).value,

        async listEach(folders, found) {
            // `-stat` prints no paths. The root, which has no name, marks where each folder begins.
            const patterns = folders.flatMap((folder) => ["/", posix.join(escapeGlob(folder), "*")]);
            let at = -1;
            for (const batch of batches(patterns, ARGUMENT_BYTES, (each) => Buffer.byteLength(each) + 3)) {
                for await (const item of stat(batch)) {
                    if (item.name === "") at++;
                    else found(at, item);
                }
            }
        },
    };
}
