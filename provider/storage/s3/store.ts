import { posix } from "node:path";
import {
    DeleteObjectCommand,
    GetObjectCommand,
    HeadObjectCommand,
    ListObjectsV2Command,
} from "@aws-sdk/client-s3";
import { MIB } from "../../common/units";
import type { Connection } from "../connection";
import { filterInParallel, inParallel } from "../parallel";
import { bytesIn, type Content, hashOf, payloadOf, sha256OfPayload } from "../payload";
import { AlreadyExists, type Entry, type Store, type Transfer, type WriteOptions } from "../store";
import { Bucket, s3ClientFor, S3Refusal } from "./client";
import { statusOf } from "./status";
import { abortUpload, etagOf, PART_BYTES, unfinishedUploads, upload } from "./upload";

const REQUESTS_IN_FLIGHT = 32;
/** Objects are held in memory while they are sent, so the larger ones go fewer at a time. */
const SIZE_CLASSES = [
    { above: PART_BYTES, upTo: Infinity, inFlight: 2 },
    { above: MIB, upTo: PART_BYTES, inFlight: 8 },
    { above: -1, upTo: MIB, inFlight: REQUESTS_IN_FLIGHT },
];
const PRECONDITION_FAILED = 412;
const NOT_IMPLEMENTED = 501;
const EMPTY_RANGE = 416;

const prefixOf = (folder: string): string => posix.join(folder, "/").slice(1);
const folderEntry = (name: string): Entry => ({ name, kind: "folder", size: 0, modifiedMs: 0, version: "" });

function fileEntry(name: string, size = 0, modified?: Date, etag = ""): Entry {
    return {
        name,
        kind: "file",
        size,
        modifiedMs: modified?.getTime() ?? 0,
        version: etag.replaceAll('"', ""),
    };
}

export async function openS3(bucket: string, connection: Connection): Promise<Store> {
    const client = await s3ClientFor(connection.access, connection.context, connection.patience);
    return new S3Store(new Bucket(bucket, client, connection));
}

/** A bucket. Its folders are only the common beginnings of keys, so nothing makes or removes them. */
class S3Store implements Store {
    readonly hasExactVersions = true;

    constructor(private readonly bucket: Bucket) {}

    async stat(path: string): Promise<Entry | undefined> {
        if (path === "/") return folderEntry("");
        const name = posix.basename(path);
        const ask = new HeadObjectCommand(this.bucket.at(path));
        const head = await this.bucket.askUnlessAbsent((client) => client.send(ask));
        if (head) return fileEntry(name, head.ContentLength, head.LastModified, head.ETag);
        const first = await this.objectsIn(path, { MaxKeys: 1 }).next();
        return first.done ? undefined : folderEntry(name);
    }

    async list(folder: string): Promise<Entry[]> {
        const entries = [];
        for await (const entry of this.entriesIn(folder, "/")) entries.push(entry);
        return entries;
    }

    walk(folder: string): AsyncIterable<Entry> {
        return this.entriesIn(folder);
    }

    private async *entriesIn(folder: string, Delimiter?: string): AsyncIterable<Entry> {
        for await (const entry of this.objectsIn(folder, { Delimiter })) {
            // Hadoop and the consoles mark a folder with an empty object whose key ends in a slash.
            if (entry.name.endsWith("/")) yield folderEntry(entry.name.slice(0, -1));
            else if (entry.name) yield entry;
        }
    }

    private async *objectsIn(
        folder: string,
        query: { Delimiter?: string; MaxKeys?: number },
    ): AsyncGenerator<Entry> {
        const Prefix = prefixOf(folder);
        let ContinuationToken: string | undefined;
        do {
            // XML cannot carry every key, so they come encoded.
            const parameters = { Bucket: this.bucket.name, Prefix, ContinuationToken, ...query };
            const list = new ListObjectsV2Command({ ...parameters, EncodingType: "url" });
            const page = await this.bucket.askUnlessAbsent((client) => client.send(list));
            const nameOf = (key = ""): string =>
                (page?.EncodingType ? decodeURIComponent(key.replaceAll("+", " ")) : key).slice(
                    Prefix.length,
                );
            for (const { Prefix: key } of page?.CommonPrefixes ?? []) yield folderEntry(nameOf(key));
            for (const { Key, Size, LastModified, ETag } of page?.Contents ?? []) {
                yield fileEntry(nameOf(Key), Size, LastModified, ETag);
            }
            ContinuationToken = page?.NextContinuationToken;
        } while (ContinuationToken);
    }

    read(path: string, limit?: number): Promise<Buffer | undefined> {
        const Range = limit === undefined ? undefined : `bytes=0-${limit - 1}`;
        return this.bucket.askUnlessAbsent(async (client) => {
            try {
                const { Body } = await client.send(new GetObjectCommand({ ...this.bucket.at(path), Range }));
                return await bytesIn(Body as AsyncIterable<Uint8Array>);
            } catch (error) {
                if (statusOf(error) === EMPTY_RANGE) return Buffer.alloc(0);
                throw error;
            }
        });
    }

    async stream(path: string, offset?: number): Promise<AsyncIterable<Uint8Array> | undefined> {
        const Range = offset ? `bytes=${offset}-` : undefined;
        const get = new GetObjectCommand({ ...this.bucket.at(path), Range });
        const object = await this.bucket.askUnlessAbsent((client) => client.send(get));
        return object?.Body as AsyncIterable<Uint8Array> | undefined;
    }

    async home(): Promise<string> {
        return "/";
    }

    async write(path: string, content: Content, { overwrite }: WriteOptions = {}): Promise<void> {
        const transfer = { path, payload: await payloadOf(content) };
        try {
            await upload(this.bucket, transfer, { overwrite });
        } catch (error) {
            if (!(error instanceof S3Refusal) || overwrite !== false) throw error;
            if (error.status === PRECONDITION_FAILED) throw new AlreadyExists(path);
            if (error.status !== NOT_IMPLEMENTED && !error.fault.includes("NotImplemented")) throw error;
            await this.writeIfAbsent(transfer);
        }
    }

    /** For a store with no conditional write. Looking before and after leaves two writers only a short race. */
    private async writeIfAbsent(transfer: Transfer): Promise<void> {
        if (await this.stat(transfer.path)) throw new AlreadyExists(transfer.path);
        await upload(this.bucket, transfer, {});
        if ((await this.alreadyThere([transfer])).length === 0) throw new AlreadyExists(transfer.path);
    }

    async writeAll(transfers: readonly Transfer[]): Promise<void> {
        for (const { above, upTo, inFlight } of SIZE_CLASSES) {
            const these = transfers.filter(({ payload }) => payload.size > above && payload.size <= upTo);
            await inParallel(these, inFlight, (transfer) =>
                upload(this.bucket, transfer, { resumable: true }),
            );
        }
    }

    async abandonWrites(folder: string, paths: ReadonlySet<string>): Promise<void> {
        for (const unfinished of await unfinishedUploads(this.bucket, `/${prefixOf(folder)}`)) {
            if (paths.has(`/${unfinished.Key}`)) await abortUpload(this.bucket, unfinished);
        }
    }

    alreadyThere<T extends Transfer>(transfers: readonly T[]): Promise<T[]> {
        return filterInParallel(transfers, 8, async ({ path, payload }) => {
            const entry = await this.stat(path);
            if (entry?.kind !== "file" || entry.size !== payload.size) return false;
            if (entry.version === (await etagOf(payload))) return true;
            // Other part sizes and some kinds of encryption give other ETags to the same bytes.
            const chunks = await this.stream(path);
            return !!chunks && (await hashOf(chunks)) === (await sha256OfPayload(payload));
        });
    }

    /** Under KMS each object has an ETag of its own. Some gateways give zeros for a file that they did not write. */
    async checksums(_folder: string, files: readonly Entry[]): Promise<(string | undefined)[]> {
        return files.map(({ version }) =>
            /^(?!0{32})[\da-f]{32}(-\d+)?$/i.test(version) ? version : undefined,
        );
    }

    async remove(path: string): Promise<void> {
        const paths = path === "/" ? [] : [path];
        for await (const { name } of this.objectsIn(path, {})) paths.push(`/${prefixOf(path)}${name}`);
        await this.discard(paths);
    }

    /** One at a time: the stores disagree on the checksum that a bulk delete needs, and some have none. */
    discard(paths: readonly string[]): Promise<void> {
        return inParallel(paths, REQUESTS_IN_FLIGHT, (path) =>
            this.bucket.askUnlessAbsent((client) =>
                client.send(new DeleteObjectCommand(this.bucket.at(path))),
            ),
        );
    }

    async makeFolder(): Promise<void> {}
    async removeIfEmpty(): Promise<void> {}
    async setAttributes(): Promise<void> {}
}
