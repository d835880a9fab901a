import { posix } from "node:path";
import { ignoring } from "../../common/errors";
import { MIB } from "../../common/units";
import type { Connection } from "../connection";
import { filterInParallel, inParallel, mapInParallel } from "../parallel";
import { bytesIn, type Content, draftName, payloadOf } from "../payload";
import {
    type Attributes,
    type Entry,
    type Interest,
    type Load,
    loadOf,
    type Store,
    type Transfer,
    walkByListing,
    type WriteOptions,
} from "../store";
import type { WebHdfsApi } from "./api";
import { BulkUpload } from "./bulk-upload";
import { checksumText } from "./checksum";
import type { HadoopClient } from "./client";
import { fileSettings, modesFor, OWNER_WRITE, umaskOf } from "./creation";
import { type DirectRoute, DirectWriter } from "./direct/writer";
import { isDenied, isOverQuota, Refusal, unlessAbsent, unlessUnknown } from "./faults";
import { folderMaker, type MakeFolder } from "./folders";
import type { HadoopSite } from "./site";
import { Spread } from "./spread";
import { entryOf, fileStatus, pagesOf } from "./status";
import { keepsTrash, Trash } from "./trash";
import { Uploader } from "./upload";

const REQUESTS_IN_FLIGHT = 32;
const SMALLEST_BLOCK = MIB;
const SMALL_FILE_BYTES = 256 * MIB;

export class WebHdfsStore implements Store {
    readonly hasExactVersions = true;
    private readonly uploader: Uploader;

    constructor(
        private readonly api: WebHdfsApi,
        private readonly site: HadoopSite,
        private readonly connection: Connection,
        private readonly route: DirectRoute,
        private readonly client: HadoopClient | undefined,
    ) {
        this.uploader = new Uploader(api, connection.input);
    }

    async stat(path: string): Promise<Entry | undefined> {
        const status = await this.api.retrying(() => fileStatus(this.api, path));
        return status && entryOf(status, posix.basename(path));
    }

    async list(folder: string): Promise<Entry[]> {
        const pages = [];
        for await (const page of pagesOf(this.api, posix.resolve(folder))) pages.push(page);
        return pages.flat();
    }

    walk(folder: string, interest?: Interest): AsyncIterable<Entry> {
        return walkByListing((each) => pagesOf(this.api, each), folder, interest);
    }

    read(path: string, length?: number): Promise<Buffer | undefined> {
        const attempt = async () =>
            bytesIn((await this.api.open("GET", path, { op: "OPEN", length })).chunks);
        return unlessAbsent(this.api.retrying(attempt));
    }

    async stream(path: string, offset?: number): Promise<AsyncIterable<Uint8Array> | undefined> {
        const open = () => this.api.open("GET", path, { op: "OPEN", offset });
        return (await unlessAbsent(this.api.retrying(open)))?.chunks;
    }

    async home(): Promise<string> {
        return (await this.api.call<{ Path: string }>("GET", "/", { op: "GETHOMEDIRECTORY" })).Path;
    }

    async write(path: string, content: Content, options: WriteOptions = {}): Promise<void> {
        const payload = await payloadOf(content);
        const draft = posix.join(posix.dirname(path), draftName());
        await this.makeFolder(posix.dirname(path), options.folderMode);
        try {
            const file = { path: draft, payload, ...fileSettings(options, this.site) };
            await this.uploader.send(file).catch((error: unknown) => {
                if (!isOverQuota(error) || payload.size > SMALL_FILE_BYTES) throw error;
                // The data may have left no room to reserve a whole block for its manifest.
                return this.uploader
                    .send({ ...file, blockSize: SMALLEST_BLOCK })
                    .catch(() => Promise.reject(error));
            });
            await this.uploader.move(draft, path, options.overwrite ?? true);
        } catch (error) {
            const cleanUp = this.api.callOnce("DELETE", draft, { op: "DELETE" });
            await cleanUp.catch(() => {});
            throw error;
        }
    }

    async writeAll(transfers: readonly Transfer[], attributes: Attributes): Promise<void> {
        const { api, uploader, connection } = this;
        this.expectWrites(loadOf(transfers.map(({ payload }) => payload)));
        const client = await this.client?.ready();
        const direct = client ? undefined : await DirectWriter.connect(this.route, connection);
        const shortcut = client ?? direct;
        const spread = new Spread(api, transfers.length);
        const makeFolder = this.folderMaker(attributes.folderMode);
        const means = { api, uploader, shortcut, spread, makeFolder, context: connection.context };
        await new BulkUpload(means, attributes, fileSettings(attributes, this.site))
            .run(transfers)
            .finally(() => direct?.close())
            .finally(() => this.expectNoWrites());
    }

    expectWrites(load: Load): void {
        this.client?.startIfWorthIt(load);
    }

    async expectNoWrites(): Promise<void> {
        await this.client?.stop();
    }

    alreadyThere<T extends Transfer>(transfers: readonly T[]): Promise<T[]> {
        return filterInParallel(transfers, REQUESTS_IN_FLIGHT, ({ path, payload }) =>
            this.api.retrying(() => this.uploader.holds(path, payload)),
        );
    }

    checksums(folder: string, files: readonly Entry[]): Promise<(string | undefined)[]> {
        type Answer = { FileChecksum?: { algorithm: string; bytes: string } };
        return mapInParallel(files, REQUESTS_IN_FLIGHT, async ({ name }) => {
            const path = posix.join(folder, name);
            // The checksum of an encrypted file is not that of its content.
            if ((await this.api.retrying(() => fileStatus(this.api, path)))?.encBit) return undefined;
            const asking = this.api.call<Answer>("GET", path, { op: "GETFILECHECKSUM" });
            const { FileChecksum } = (await unlessAbsent(unlessUnknown(asking))) ?? {};
            return FileChecksum && checksumText(FileChecksum.algorithm, FileChecksum.bytes);
        });
    }

    makeFolder(folder: string, mode?: number): Promise<void> {
        return this.folderMaker(mode)(folder);
    }

    private folderMaker(mode: number | undefined): MakeFolder {
        return folderMaker(this.api, modesFor("folder", mode, umaskOf(this.site)));
    }

    setAttributes(paths: readonly string[], { mode, replication }: Attributes): Promise<void> {
        return inParallel(paths, REQUESTS_IN_FLIGHT, async (path) => {
            if (replication) await this.setReplication(path, replication);
            if (mode) await this.setMode(path, mode);
        });
    }

    private setMode(path: string, mode: number): Promise<unknown> {
        return this.api.call("PUT", path, { op: "SETPERMISSION", permission: mode.toString(8) });
    }

    /** HDFS counts this as writing, which even the owner of a read-only file may not. */
    private async setReplication(path: string, replication: number): Promise<void> {
        const set = () => this.api.call("PUT", path, { op: "SETREPLICATION", replication });
        await set().catch(async (error: unknown) => {
            const mode = isDenied(error) && (await this.stat(path))?.mode;
            if (!mode || mode & OWNER_WRITE) throw error;
            await this.setMode(path, mode | OWNER_WRITE);
            await set().finally(() => this.setMode(path, mode));
        });
    }

    async remove(path: string): Promise<void> {
        await unlessAbsent(this.api.call("DELETE", path, { op: "DELETE", recursive: true }));
    }

    async removeIfEmpty(folders: readonly string[]): Promise<void> {
        for (const folder of folders) {
            await this.api
                .call("DELETE", folder, { op: "DELETE", recursive: false })
                .catch(ignoring(Refusal));
        }
    }

    async discard(paths: readonly string[], skipTrash = false): Promise<void> {
        if (paths.length === 0) return;
        const { api, uploader, site, connection } = this;
        if (skipTrash || !(await keepsTrash(api, site))) {
            return inParallel(paths, REQUESTS_IN_FLIGHT, (path) =>
                unlessAbsent(api.call("DELETE", path, { op: "DELETE", recursive: false })),
            );
        }
        let home: Promise<string> | undefined;
        const trash = new Trash(api, uploader, () => (home ??= this.home()), connection.input);
        await inParallel(paths, REQUESTS_IN_FLIGHT, (path) => trash.take(path));
    }
}
