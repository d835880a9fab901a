/** Getting one object into S3. It appears only when whole, and the server checks each piece against its MD5. */
import { createHash } from "node:crypto";
import {
    AbortMultipartUploadCommand,
    CompleteMultipartUploadCommand,
    type CompletedPart,
    CreateMultipartUploadCommand,
    ListMultipartUploadsCommand,
    ListPartsCommand,
    type MultipartUpload,
    PutObjectCommand,
    UploadPartCommand,
} from "@aws-sdk/client-s3";
import { ignoring } from "../../common/errors";
import { MIB } from "../../common/units";
import { inParallel } from "../parallel";
import { bytesIn, type Payload } from "../payload";
import type { Transfer } from "../store";
import { type Bucket, S3Refusal } from "./client";

export const PART_BYTES = 8 * MIB;
const MOST_PARTS = 10_000;
const PARTS_IN_FLIGHT = 6;

const md5Of = (bytes: Uint8Array): Buffer => createHash("md5").update(bytes).digest();

async function* partsOf(payload: Payload): AsyncIterable<{ PartNumber: number; Body: Buffer }> {
    const partBytes = Math.max(PART_BYTES, Math.ceil(payload.size / MOST_PARTS));
    let PartNumber = 1;
    let waiting: Uint8Array[] = [];
    let length = 0;
    for await (const chunk of payload.chunks()) {
        waiting.push(chunk);
        length += chunk.length;
        if (length < partBytes) continue;
        yield { PartNumber: PartNumber++, Body: Buffer.concat(waiting) };
        waiting = [];
        length = 0;
    }
    if (length > 0) yield { PartNumber, Body: Buffer.concat(waiting) };
}

/** The unfinished uploads whose keys begin with `path`. None where the policy does not let us see them. */
export async function unfinishedUploads(bucket: Bucket, path: string): Promise<MultipartUpload[]> {
    const list = new ListMultipartUploadsCommand({ Bucket: bucket.name, Prefix: path.slice(1) });
    return (await bucket.ask((client) => client.send(list)).catch(ignoring(S3Refusal)))?.Uploads ?? [];
}

export async function abortUpload(bucket: Bucket, { Key, UploadId }: MultipartUpload): Promise<void> {
    const abort = new AbortMultipartUploadCommand({ Bucket: bucket.name, Key, UploadId });
    await bucket.askUnlessAbsent((client) => client.send(abort));
}

/** The ETags of the parts that an upload has, by number. */
async function partsSent(bucket: Bucket, path: string, UploadId: string): Promise<Map<number, string>> {
    const tags = new Map<number, string>();
    let PartNumberMarker: string | undefined;
    do {
        const list = new ListPartsCommand({ ...bucket.at(path), UploadId, PartNumberMarker });
        const page = await bucket.ask((client) => client.send(list));
        for (const { PartNumber, ETag } of page.Parts ?? []) tags.set(PartNumber!, ETag!);
        PartNumberMarker = page.IsTruncated ? page.NextPartNumberMarker : undefined;
    } while (PartNumberMarker);
    return tags;
}

export interface UploadOptions {
    overwrite?: boolean;
    /** Whether to continue an unfinished upload to this key, and to leave one behind after a failure. */
    resumable?: boolean;
}

export async function upload(bucket: Bucket, transfer: Transfer, options: UploadOptions): Promise<void> {
    const { path, payload } = transfer;
    const target = { ...bucket.at(path), IfNoneMatch: options.overwrite === false ? "*" : undefined };
    if (payload.size <= PART_BYTES) {
        const Body = await bytesIn(payload.chunks());
        const ContentMD5 = md5Of(Body).toString("base64");
        await bucket.ask((client) => client.send(new PutObjectCommand({ ...target, Body, ContentMD5 })));
        return;
    }

    const unfinished = options.resumable ? await unfinishedUploads(bucket, path) : [];
    const earlier = unfinished.find(({ Key }) => Key === target.Key)?.UploadId;
    const create = new CreateMultipartUploadCommand(bucket.at(path));
    const UploadId = earlier ?? (await bucket.ask((client) => client.send(create))).UploadId!;
    try {
        const sent = earlier ? await partsSent(bucket, path, earlier) : new Map<number, string>();
        const Parts: CompletedPart[] = [];
        await inParallel(partsOf(payload), PARTS_IN_FLIGHT, async ({ PartNumber, Body }) => {
            const md5 = md5Of(Body);
            let ETag = sent.get(PartNumber);
            if (!ETag?.includes(md5.toString("hex"))) {
                const part = {
                    ...bucket.at(path),
                    UploadId,
                    PartNumber,
                    Body,
                    ContentMD5: md5.toString("base64"),
                };
                ETag = (await bucket.ask((client) => client.send(new UploadPartCommand(part)))).ETag;
            }
            Parts[PartNumber - 1] = { PartNumber, ETag };
        });
        const complete = new CompleteMultipartUploadCommand({
            ...target,
            UploadId,
            MultipartUpload: { Parts },
        });
        await bucket.ask((client) => client.send(complete));
    } catch (error) {
        if (!options.resumable) await abortUpload(bucket, { Key: target.Key, UploadId }).catch(() => {});
        throw error;
    }
}

/** The ETag that `upload` gives an object, unless the bucket encrypts with KMS. */
export async function etagOf(payload: Payload): Promise<string> {
    const digests: Buffer[] = [];
    for await (const { Body } of partsOf(payload)) digests.push(md5Of(Body));
    if (payload.size <= PART_BYTES) return (digests[0] ?? md5Of(Buffer.alloc(0))).toString("hex");
    return `${md5Of(Buffer.concat(digests)).toString("hex")}-${digests.length}`;
}
