/** A store in memory, as much of one as runs' folders need. Like a bucket, it removes a folder file by file. */
import type { Entry, Store } from "../../provider/storage";
import type { Runner } from "./runner";

export class MemoryStore {
    /** The text and the version of each file, by path. */
    readonly files = new Map<string, { text: string; version: number }>();
    private writes = 0;

    put = (path: string, text: string) => void this.files.set(path, { text, version: ++this.writes });

    under = (folder: string): string[] =>
        [...this.files.keys()].filter((path) => path.startsWith(`${folder}/`));

    private entryOf(name: string, path: string): Entry {
        const { text = "", version = 0 } = this.files.get(path) ?? {};
        const kind = version ? "file" : "folder";
        return { name, kind, size: text.length, modifiedMs: version, version: String(version) };
    }

    private namesIn = (folder: string) => this.under(folder).map((path) => path.slice(folder.length + 1));

    /** The store as one process reaches it. */
    reachedBy(runner: Runner): Store {
        const { files } = this;
        const { all, unlink, ...requests } = runner.reaching({
            stat: (path) =>
                files.has(path) || this.under(path).length > 0 ? this.entryOf("", path) : undefined,
            list: (folder) =>
                [...new Set(this.namesIn(folder).map((name) => name.split("/")[0]!))].map((name) =>
                    this.entryOf(name, `${folder}/${name}`),
                ),
            all: (folder) => this.namesIn(folder).map((name) => this.entryOf(name, `${folder}/${name}`)),
            read: (path) => files.get(path) && Buffer.from(files.get(path)!.text),
            checksums: (folder, entries) => entries.map(({ name }) => files.get(`${folder}/${name}`)?.text),
            write: this.put,
            unlink: (path) => files.delete(path),
        });
        return {
            ...requests,
            async makeFolder() {},
            async *walk(folder) {
                yield* await all(folder);
            },
            remove: async (path) => {
                for (const file of files.has(path) ? [path] : this.under(path)) await unlink(file);
            },
        } as unknown as Store;
    }
}
