import type { Stats } from "node:fs";
import * as fs from "node:fs/promises";
import { homedir } from "node:os";
import { basename, dirname, join } from "node:path";
import { sha256OfFile } from "../../common/digest";
import { codeOf, InputError, messageOf, unlessMissing } from "../../common/errors";
import { fileDigest } from "../../host/file-digest";
import type { Connection } from "../connection";
import { filterInParallel, inParallel, mapInParallel } from "../parallel";
import { bytesIn, type Content, draftName, type Payload, payloadOf, sha256OfPayload } from "../payload";
import {
    AlreadyExists,
    type Attributes,
    type BulkWriteOptions,
    type Entry,
    type Interest,
    type Store,
    type Transfer,
    walkByListing,
    type WriteOptions,
} from "../store";

const FILES_IN_FLIGHT = 8;

const REMEDIES: Record<string, string> = {
    ENOSPC: "Free some space.",
    EDQUOT: "Free some space, or ask for a larger quota.",
};

function entryOf(name: string, stats: Stats): Entry {
    return {
        name,
        kind: stats.isDirectory() ? "folder" : "file",
        size: stats.size,
        modifiedMs: stats.mtimeMs,
        version: `${stats.mtimeMs}`,
        mode: stats.mode & 0o7777,
    };
}

/** This machine's files. */
export class LocalStore implements Store {
    constructor(private readonly connection: Connection) {}

    async stat(path: string): Promise<Entry | undefined> {
        const stats = await this.explained(unlessMissing(fs.stat(path)));
        return stats && entryOf(basename(path), stats);
    }

    async list(folder: string): Promise<Entry[]> {
        const entries: Entry[] = [];
        const names = (await this.explained(unlessMissing(fs.readdir(folder)))) ?? [];
        await inParallel(names, FILES_IN_FLIGHT, async (name) => {
            const stats = await unlessMissing(fs.lstat(join(folder, name)));
            if (stats) entries.push(entryOf(name, stats));
        });
        return entries.sort((a, b) => (a.name < b.name ? -1 : 1));
    }

    walk(folder: string, interest?: Interest): AsyncIterable<Entry> {
        return walkByListing((each) => this.onePage(each), folder, interest);
    }

    private async *onePage(folder: string): AsyncGenerator<Entry[]> {
        yield await this.list(folder);
    }

    async read(path: string, limit = Infinity): Promise<Buffer | undefined> {
        const file = await this.explained(unlessMissing(fs.open(path)));
        return file && this.explained(bytesIn(file.createReadStream({ end: limit - 1 })));
    }

    async stream(path: string, offset?: number): Promise<AsyncIterable<Uint8Array> | undefined> {
        const file = await this.explained(unlessMissing(fs.open(path)));
        return file?.createReadStream({ start: offset });
    }

    async home(): Promise<string> {
        return homedir();
    }

    async write(path: string, content: Content, options: WriteOptions = {}): Promise<void> {
        const payload = await payloadOf(content);
        await this.explained(this.put(path, payload, dirname(path), options));
    }

    async writeAll(transfers: readonly Transfer[], options: BulkWriteOptions): Promise<void> {
        await this.makeFolder(options.staging, options.folderMode);
        await inParallel(transfers, FILES_IN_FLIGHT, ({ path, payload }) =>
            this.explained(this.put(path, payload, options.staging, options)),
        );
    }

    private async put(path: string, payload: Payload, staging: string, options: WriteOptions): Promise<void> {
        const { signal } = this.connection.context;
        const draft = join(staging, draftName());
        await this.makeFolder(dirname(path), options.folderMode);
        try {
            await fs.writeFile(draft, payload.chunks(), { mode: options.mode, flush: true, signal });
            if (options.mode) await fs.chmod(draft, options.mode);
            await (options.overwrite === false ? renameIfFree(draft, path) : fs.rename(draft, path));
        } finally {
            await fs.rm(draft, { force: true });
        }
    }

    alreadyThere<T extends Transfer>(transfers: readonly T[]): Promise<T[]> {
        return filterInParallel(transfers, FILES_IN_FLIGHT, async ({ path, payload }) => {
            // A link may lead back to the source, and would lose its content with it.
            if (!(await unlessMissing(fs.lstat(path)))?.isFile()) return false;
            return (await sha256OfFile(path)) === (await sha256OfPayload(payload));
        });
    }

    checksums(folder: string, files: readonly Entry[]): Promise<(string | undefined)[]> {
        const digests = mapInParallel(files, FILES_IN_FLIGHT, async ({ name }) => {
            const path = join(folder, name);
            return (await unlessMissing(fs.stat(path)))?.isFile() ? fileDigest(path) : undefined;
        });
        return this.explained(digests);
    }

    async makeFolder(folder: string, mode?: number): Promise<void> {
        const first = await this.explained(fs.mkdir(folder, { recursive: true, mode }));
        if (!first || !mode) return;
        // mkdir applies the umask.
        for (let made = folder; made.length >= first.length; made = dirname(made)) await fs.chmod(made, mode);
    }

    async setAttributes(paths: readonly string[], { mode }: Attributes): Promise<void> {
        if (mode) await this.explained(inParallel(paths, FILES_IN_FLIGHT, (path) => fs.chmod(path, mode)));
    }

    async remove(path: string): Promise<void> {
        await this.explained(unlessMissing(fs.rm(path, { recursive: true, force: true })));
    }

    discard(paths: readonly string[]): Promise<void> {
        return this.explained(inParallel(paths, FILES_IN_FLIGHT, (path) => unlessMissing(fs.unlink(path))));
    }

    async removeIfEmpty(folders: readonly string[]): Promise<void> {
        for (const folder of folders) await fs.rmdir(folder).catch(() => {});
    }

    /** Names the input in the errors of the operating system. */
    private async explained<T>(attempt: Promise<T>): Promise<T> {
        try {
            return await attempt;
        } catch (error) {
            const code = codeOf(error) ?? "";
            if (!/^E[A-Z]+$/.test(code)) throw error;
            const remedy = REMEDIES[code] ?? "Choose a folder that this user may use.";
            throw new InputError(this.connection.input, `${messageOf(error)}.`, remedy);
        }
    }
}

async function renameIfFree(draft: string, path: string): Promise<void> {
    try {
        await fs.link(draft, path);
    } catch (error) {
        if (codeOf(error) === "EEXIST" || (await unlessMissing(fs.lstat(path))))
            throw new AlreadyExists(path);
        // Some file systems have no hard links.
        await fs.rename(draft, path);
    }
}
