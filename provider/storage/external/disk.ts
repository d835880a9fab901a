/** Lists a disk as Spark does: links are followed, and one that leads nowhere is passed over. */
import { readdir, stat } from "node:fs/promises";
import { basename, join } from "node:path";
import { codeOf, InputError, unlessMissing } from "../../common/errors";
import { lastLines } from "../../common/text";
import type { Host } from "../../host";
import type { StorageContext } from "../access";
import { inParallel } from "../parallel";
import { hashFiles } from "../sync/hashes";
import type { Item, Lister } from "./levels";
import { sparkSkips } from "./selection";

const IN_FLIGHT = 16;
const REMEDY = "Ask its owner for the right to read it, or put it in `exclude`.";

export interface Disk extends Lister {
    /** The SHA-256 of each file, in order. */
    hash(folder: string, names: string[]): Promise<string[]>;
}

function unreadable(error: unknown): never {
    if (error instanceof InputError) throw new InputError("uri", error.fault, REMEDY);
    const { path, code } = error as NodeJS.ErrnoException;
    throw path ? new InputError("uri", `${path} cannot be read (${code}).`, REMEDY) : error;
}

async function itemAt(path: string): Promise<Item | undefined> {
    const stats = await stat(path, { bigint: true }).catch((error: unknown) => {
        if (["ENOENT", "ENOTDIR", "ELOOP"].includes(codeOf(error) ?? "")) return undefined;
        return unreadable(error);
    });
    if (!stats?.isFile() && !stats?.isDirectory()) return undefined;
    const item = { name: basename(path), size: Number(stats.size), modifiedMs: Number(stats.mtimeMs) };
    if (stats.isFile()) return { ...item, kind: "file" };
    return { ...item, kind: "folder", identity: `${stats.dev}:${stats.ino}` };
}

export function localDisk(context: StorageContext): Disk {
    return {
        stat: itemAt,

        listEach: (folders, found) =>
            inParallel(folders.entries(), IN_FLIGHT, async ([at, folder]) => {
                const names = (await unlessMissing(readdir(folder)).catch(unreadable)) ?? [];
                await inParallel(names, IN_FLIGHT, async (name) => {
                    context.signal.throwIfAborted();
                    const item = !sparkSkips(name) && (await itemAt(join(folder, name)));
                    if (item) found(at, item);
                });
            }),

        async hash(folder, names) {
            const files = await hashFiles({ folder, names }, "external", context).catch(unreadable);
            return files.map(({ sha256 }) => sha256);
        },
    };
}

/** The type, the size, the time, the identity, the path that was given, and the name. */
const PRINT = String.raw`-printf '%y %s %T@ %D:%i %H\0%f\0'`;
const PRINTED = /(\w) (\d+) (-?\d+)\.(\d{3})\d* (\S+) ([^\0]*)\0([^\0]*)\0/g;
const ITSELF = `find -H "$@" -maxdepth 0 ${PRINT}`;
const CONTENT = `find -H "$@" -mindepth 1 -maxdepth 1 -ignore_readdir_race ${PRINT}`;
const FAIL_IF_DENIED = `! LC_ALL=C ls -dL "$1" 2>&1 | grep "Permission denied" >&2`;

interface Printed {
    type: string;
    given: string;
    item: Item;
}

const isData = ({ type }: Printed): boolean => type === "f" || type === "d";

/** The disk of an ssh host, through its GNU tools. */
export function remoteDisk(host: Host, { signal }: StorageContext): Disk {
    /** Runs a script with the paths as its arguments. */
    async function run(script: string, paths: readonly string[]): Promise<string> {
        const command = ["xargs", "-0", "sh", "-c", script, "sh"];
        const { exitCode, stdout, stderr } = await host.run(command, { input: paths.join("\0"), signal });
        if (exitCode === 0) return stdout;
        throw new InputError("uri", `${host.via} refused: ${lastLines(stderr, 3).trim()}.`, REMEDY);
    }

    async function* find(script: string, paths: readonly string[]): AsyncGenerator<Printed, undefined> {
        if (paths.length === 0) return;
        for (const match of (await run(script, paths)).matchAll(PRINTED)) {
            const [, type, size, seconds, ms, identity, given, name] = match;
            const kind = type === "d" ? "folder" : "file";
            const modifiedMs = Number(seconds) * 1000 + Number(ms);
            const item: Item = { name: name!, kind, size: Number(size), modifiedMs, identity };
            yield { type: type!, given: given!, item };
        }
    }

    return {
        async stat(path) {
            const { value } = await find(`if [ -e "$1" ]; then ${ITSELF}; else ${FAIL_IF_DENIED}; fi`, [
                path,
            ]).next();
            return value && isData(value) ? value.item : undefined;
        },

        async listEach(folders, found) {
            const positions = new Map(folders.map((folder, at) => [folder, at]));
            // `find -L` would fail at a loop of links, even at one that is excluded.
            const links = new Map<string, number>();
            for await (const printed of find(CONTENT, folders)) {
                const { type, given, item } = printed;
                if (isData(printed)) found(positions.get(given)!, item);
                if (type === "l" && !sparkSkips(item.name))
                    links.set(join(given, item.name), positions.get(given)!);
            }
            for await (const printed of find(ITSELF, [...links.keys()])) {
                if (isData(printed)) found(links.get(printed.given)!, printed.item);
            }
        },

        async hash(folder, names) {
            const paths = names.map((name) => join(folder, name));
            // A line begins with a backslash where the name in it is escaped.
            return (await run('sha256sum "$@"', paths)).match(/(?<=^\\?)[0-9a-f]{64}/gm) ?? [];
        },
    };
}
