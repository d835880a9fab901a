/** HDFS through Hadoop's own client, for clusters with WebHDFS off. Each call starts a JVM. */
import { posix } from "node:path";
import { pathToFileURL } from "node:url";
import { InputError } from "../../common/errors";
import { GIB } from "../../common/units";
import { type Host, hostFor, runOrThrow } from "../../host";
import type { Connection } from "../connection";
import { fileStoreOn } from "../files";
import { batches, filterInParallel } from "../parallel";
import { bytesIn, type Content } from "../payload";
import {
    AlreadyExists,
    type Attributes,
    type BulkWriteOptions,
    type Entry,
    type Interest,
    type Store,
    type Transfer,
    type WriteOptions,
} from "../store";
import { foldersAbove } from "../uri";
import { checksumText, hasChecksum, parseChecksum } from "./checksum";
import { OWNER_WRITE } from "./creation";
import { escapeGlob, HdfsShell, parseListing, type Tolerated } from "./shell";
import { pipeFrom, pipeInto } from "./shell-pipes";
import type { HadoopSite } from "./site";

/** Files wait in the host's temporary folder for `-put`, about this much at a time. */
const BATCH_BYTES = GIB;

const CHECKSUM_LINE = /^(.*)\t(\S+)\t([0-9a-f]+)$/gm;
const CRC_BYTES = 4;
const COPYING = "._COPYING_";
const NO_SUCH_FILE = /No such file or directory|is not a directory/;

function settingsFor({
    mode,
    folderMode,
    replication,
    blockSize,
}: Attributes): Record<string, string | number | undefined> {
    const allowed = folderMode ?? mode;
    return {
        "fs.permissions.umask-mode": allowed && (0o777 & ~allowed).toString(8).padStart(3, "0"),
        "dfs.replication": replication,
        "dfs.blocksize": blockSize,
    };
}

export class ShellStore implements Store {
    readonly slow = true;
    readonly shell: HdfsShell;
    private readonly host: Host;
    /** The disk of the host that runs `hdfs`. */
    private readonly disk: Store;

    constructor(
        fileSystem: string,
        site: HadoopSite,
        private readonly connection: Connection,
    ) {
        this.shell = new HdfsShell(fileSystem, site, connection);
        this.host = hostFor(connection.access.via);
        this.disk = fileStoreOn(this.host, connection);
    }

    async stat(path: string): Promise<Entry | undefined> {
        const [entry] = await this.ls("-d", path);
        return entry && { ...entry, name: posix.basename(path) };
    }

    async list(folder: string): Promise<Entry[]> {
        return (await this.ls(undefined, folder)).filter(({ name }) => name);
    }

    async *walk(folder: string, interest: Interest = () => "needed"): AsyncIterable<Entry> {
        function isNoLoss(complaint: string): boolean {
            const [, denied] = /Permission denied.* inode="(.*)":/.exec(complaint) ?? [];
            if (!denied?.startsWith(`${folder}/`)) return NO_SUCH_FILE.test(complaint);
            return interest(posix.relative(folder, denied)) !== "needed";
        }
        yield* (await this.ls("-R", folder, { test: isNoLoss })).filter(({ name }) => name);
    }

    private async ls(
        flag: string | undefined,
        path: string,
        tolerate: Tolerated = NO_SUCH_FILE,
    ): Promise<Entry[]> {
        const { stdout } = await this.shell.run(["-ls", ...(flag ? [flag] : []), escapeGlob(path)], {
            tolerate,
        });
        return parseListing(stdout, path);
    }

    async read(path: string, limit?: number): Promise<Buffer | undefined> {
        const chunks = await this.stream(path);
        return chunks && (await bytesIn(chunks)).subarray(0, limit);
    }

    async stream(path: string, offset?: number): Promise<AsyncIterable<Uint8Array> | undefined> {
        const { disk } = this;
        const folder = await this.temporaryFolder();
        async function* thenCleanUp(chunks: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
            try {
                yield* chunks;
            } finally {
                await disk.remove(folder);
            }
        }
        let chunks;
        try {
            const copy = `${folder}/copy`;
            await this.shell.run(["-get", escapeGlob(path), pathToFileURL(copy).href], {
                tolerate: NO_SUCH_FILE,
            });
            chunks = await disk.stream(copy, offset);
            return chunks && thenCleanUp(chunks);
        } finally {
            if (!chunks) await disk.remove(folder);
        }
    }

    pipe(path: string, offset?: number): Promise<AsyncIterable<Uint8Array> | undefined> {
        return this.host.via ? this.stream(path, offset) : pipeFrom(this.shell, path, offset);
    }

    async home(): Promise<string> {
        // No command prints the home folder, so it is worked out as the client does.
        const { access } = this.connection;
        const { HADOOP_USER_NAME, USER } = await this.host.variables();
        const login = async (): Promise<string> =>
            USER ?? (await runOrThrow(this.host, ["id", "-un"])).trim();
        const user =
            access.proxyUser ?? access.principal?.split(/[/@]/)[0] ?? access.user ?? HADOOP_USER_NAME;
        return `${this.shell.site.get("dfs.user.home.dir.prefix") ?? "/user"}/${user ?? (await login())}`;
    }

    /** `-put` writes to `NAME._COPYING_`, which Spark skips, has the DataNodes verify it, and renames it. */
    async write(path: string, content: Content, options: WriteOptions = {}): Promise<void> {
        const { mode, overwrite = true } = options;
        await this.inTemporaryFolder(async (folder) => {
            await this.disk.write(`${folder}/file`, content);
            const put = ["-put", ...(overwrite ? ["-f"] : []), pathToFileURL(`${folder}/file`).href, path];
            await this.makeFolder(posix.dirname(path), options.folderMode);
            // A draft that is left behind must stay writable, for the next try.
            const settings = settingsFor({
                ...options,
                mode: mode && mode | OWNER_WRITE,
                folderMode: undefined,
            });
            const { stderr } = await this.shell.run(put, { settings, tolerate: /File exists/ });
            if (stderr.includes("File exists")) throw new AlreadyExists(path);
        });
        // Under a default ACL the umask counts for nothing.
        if (mode) await this.setAttributes([path], { mode });
    }

    async writeAll(transfers: readonly Transfer[], options: BulkWriteOptions): Promise<void> {
        const unlistable = transfers.find(({ path }) => /[\r\n]/.test(path));
        if (unlistable) {
            const fault = `${JSON.stringify(unlistable.path)} has a line break, which \`hdfs dfs\` cannot list.`;
            throw new InputError(this.connection.input, fault, "Rename the file, or use WebHDFS.");
        }
        const holdsAll = (folder: string): boolean =>
            transfers.every(({ path }) => path.startsWith(`${folder}/`));
        const root = foldersAbove(options.staging).find(holdsAll)!;
        const isPiped = !this.host.via && transfers.some(({ payload }) => payload.isInTransit);
        if (isPiped) await pipeInto(this.shell, transfers, options, settingsFor(options));
        for (const batch of batches(isPiped ? [] : transfers, BATCH_BYTES, ({ payload }) => payload.size)) {
            await this.inTemporaryFolder(async (folder) => {
                const tree = `${folder}/tree/${posix.basename(root)}`;
                const copies = batch.map(({ path, payload }) => ({
                    path: tree + path.slice(root.length),
                    payload,
                }));
                await this.disk.writeAll(copies, { staging: folder });
                const put = ["-put", "-f", pathToFileURL(tree).href, escapeGlob(posix.dirname(root))];
                await this.shell.run(put, { settings: settingsFor(options) });
            });
        }
        // The umask gave them the folders' bits, less the run bits.
        const { mode, folderMode } = options;
        if (mode && mode !== ((folderMode ?? mode) & 0o666))
            await this.setAttributes(
                transfers.map(({ path }) => path),
                { mode },
            );
    }

    async abandonWrites(folder: string, paths: ReadonlySet<string>): Promise<void> {
        const drafts = [];
        for await (const { name } of this.walk(folder, () => "optional")) {
            const path = posix.join(folder, name);
            if (path.endsWith(COPYING) && paths.has(path.slice(0, -COPYING.length)) && !paths.has(path))
                drafts.push(path);
        }
        await this.discard(drafts, true);
    }

    async alreadyThere<T extends Transfer>(transfers: readonly T[]): Promise<T[]> {
        const output = await this.shell.runOnEach(
            ["-checksum"],
            transfers.map(({ path }) => path),
            NO_SUCH_FILE,
        );
        const lines = [...output.matchAll(CHECKSUM_LINE)];
        const checksums = new Map(
            lines.map(([, path, algorithm, hex]) => [path, parseChecksum(algorithm!, hex!)]),
        );
        return filterInParallel(transfers, 4, async ({ path, payload }) => {
            const checksum = checksums.get(path);
            // An empty file's checksum is of a kind of its own.
            if (!checksum) return payload.size === 0 && output.includes(`${path}\tMD5-of-0MD5-of-0CRC32`);
            return hasChecksum(payload, checksum);
        });
    }

    async checksums(folder: string, files: readonly Entry[]): Promise<(string | undefined)[]> {
        const paths = files.map(({ name }) => posix.join(folder, name));
        const output = await this.shell.runOnEach(["-checksum"], paths, NO_SUCH_FILE);
        const lines = [...output.matchAll(CHECKSUM_LINE)];
        const found = new Map(
            lines.map(([, path, algorithm, hex]) => [path, checksumText(algorithm!, hex!)]),
        );
        // A listing does not show encryption, under which two tiny files may have one checksum by chance.
        return paths.map((path, at) => (files[at]!.size < CRC_BYTES ? undefined : found.get(path)));
    }

    async makeFolder(folder: string, folderMode?: number): Promise<void> {
        if (escapeGlob(folder) !== folder) {
            const fault = `\`hdfs dfs\` cannot make ${folder}: it takes the name for a pattern.`;
            throw new InputError(this.connection.input, fault, "Choose a path with none of \\ * ? [ ] { }.");
        }
        await this.shell.run(["-mkdir", "-p", folder], { settings: settingsFor({ folderMode }) });
    }

    async setAttributes(paths: readonly string[], { mode, replication }: Attributes): Promise<void> {
        const chmod = (bits: number) =>
            this.shell.runOnEach(["-chmod", bits.toString(8).padStart(3, "0")], paths);
        // HDFS counts a change of replication as writing.
        if (mode) await chmod(replication ? mode | OWNER_WRITE : mode);
        if (replication) await this.shell.runOnEach(["-setrep", `${replication}`], paths);
        if (mode && replication && !(mode & OWNER_WRITE)) await chmod(mode);
    }

    async remove(path: string): Promise<void> {
        await this.shell.runOnEach(["-rm", "-r", "-f", "-skipTrash"], [path]);
    }

    async discard(paths: readonly string[], skipTrash = false): Promise<void> {
        await this.shell.runOnEach(["-rm", "-f", ...(skipTrash ? ["-skipTrash"] : [])], paths);
    }

    async removeIfEmpty(folders: readonly string[]): Promise<void> {
        await this.shell.runOnEach(
            ["-rmdir"],
            folders,
            /not empty|No such file|Permission denied|not a directory/,
        );
    }

    private async temporaryFolder(): Promise<string> {
        return (await runOrThrow(this.host, ["mktemp", "-d"])).trim();
    }

    private async inTemporaryFolder(work: (folder: string) => Promise<void>): Promise<void> {
        const folder = await this.temporaryFolder();
        await work(folder).finally(() => this.disk.remove(folder));
    }
}
