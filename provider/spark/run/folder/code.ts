/** The job's own files in a record: which they are, where they lay, and the zip that holds them. */
import { isUtf8 } from "node:buffer";
import { basename, dirname, isAbsolute, join, relative } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { promisify } from "node:util";
import { deflateRaw, deflateRawSync, gunzip } from "node:zlib";
import { sha256 } from "../../../common/digest";
import { formatProperties, parseProperties } from "../../../common/properties";
import { KIB, MIB } from "../../../common/units";
import { SourceChanged } from "../../../storage/payload";
import type { JobContents, Member, NamedFile } from "../../job/files";
import { hide, masked } from "./masking";

/** Each run has its own copy, so a larger file is only named by its digest. */
export const LARGEST_FILE = 8 * MIB;
/** Past this, the same goes for the largest of the rest. */
export const MOST_BYTES = 64 * MIB;
/** Holds the files that lay outside the project. */
const OUTSIDE = "_outside";
const [DEFLATED, UNIX] = [8, 3];
const LONGEST_TURN_MS = 10;
const DEEPEST_ARCHIVE = 3;
const KEY_FILE =
    /(^|\/)(\.env(\.(?!example|sample|template).+)?|\.netrc|\.pgpass|\.pypirc|[^/]+\.(keytab|jks|jceks|p12|pfx))$/s;
const PRIVATE_KEY = /-----BEGIN [A-Z ]*PRIVATE KEY-----(\s|\\n)+[\w+/:-]{9}/;

export interface RecordedFile {
    /** From the project, or from the folder that its `code` climbs to. */
    path: string;
    /** Of what the zip holds, or else of the file. One that is withheld has neither. */
    digest?: string;
    size?: number;
    isExecutable?: boolean;
    /** It is one of the job's `code`. */
    isCode?: boolean;
    /** Where it lay, if it is too large for the zip. */
    from?: string;
    /** Why the zip does not have it as it ran. It has a "masked" one without its secrets, and none of the others. */
    lack?: "masked" | "withheld" | "large" | "changed";
}

export type Candidate = Member & { from: string; isCode?: boolean; isProperties?: boolean };

/** The place in the record of a file of this machine. Only a path that was written in full names the machine's folders. */
export function recordedPath(root: string, path: string, written = ""): string {
    const inside = relative(root, path);
    if (!/^\.\.(\/|$)/.test(inside)) return inside;
    const isFull = isAbsolute(written) || /^(~|file:)/.test(written);
    return join(OUTSIDE, isFull ? path : inside.replace(/(?<=^|\/)\.\.(?=\/|$)/g, "up"));
}

/** Each file once, with its place in the record as its name. */
export function candidatesOf(
    { code, named = [] }: JobContents,
    root: string,
    place: (file: NamedFile) => string,
): Candidate[] {
    const all = new Map<string, Candidate>();
    for (const member of code?.members ?? [])
        all.set(member.name, { ...member, from: join(root, member.name), isCode: true });
    for (const file of named) {
        for (const member of file.members) {
            // A member's name starts with that of the file or folder, which the project's own has not in the record.
            const name = join(place(file), relative(basename(file.path), member.name));
            const from = join(dirname(file.path), member.name);
            const known = all.get(name) ?? { ...member, name, from };
            all.set(name, file.input === "propertiesFiles" ? { ...known, isProperties: true } : known);
        }
    }
    return [...all.values()];
}

const mentions = (text: string, secrets: readonly string[]): boolean => hide(text, secrets) !== text;

/** Undefined for an archive that is too large to look through. */
async function unpacked(bytes: Buffer): Promise<Uint8Array[] | undefined> {
    let room = MOST_BYTES;
    try {
        if (bytes[0] === 0x1f && bytes[1] === 0x8b)
            return [await promisify(gunzip)(bytes, { maxOutputLength: room })];
        if (bytes.toString("latin1", 0, 4) !== "PK\x03\x04") return [];
        const { unzipSync } = await import("fflate");
        const members = unzipSync(bytes, { filter: ({ originalSize }) => (room -= originalSize) >= 0 });
        return room < 0 ? undefined : Object.values(members);
    } catch (error) {
        return error instanceof RangeError ? undefined : [];
    }
}

/** Lets the rest of `up` go on between the steps of long work. */
function pacer(): () => Promise<void> {
    let since = Date.now();
    return async () => {
        if (Date.now() - since < LONGEST_TURN_MS) return;
        await nextTurn();
        since = Date.now();
    };
}

async function mayHold(
    bytes: Buffer,
    secrets: readonly string[],
    pause: () => Promise<void>,
    depth = 0,
): Promise<boolean> {
    await pause();
    const texts = [bytes.toString(), ...(bytes.includes(0) ? [bytes.toString().replaceAll("\0", "")] : [])];
    if (texts.some((text) => mentions(text, secrets))) return true;
    const members = await unpacked(bytes);
    if (!members || (members.length > 0 && depth === DEEPEST_ARCHIVE)) return true;
    for (const member of members)
        if (await mayHold(Buffer.from(member), secrets, pause, depth + 1)) return true;
    return false;
}

/** Undefined for a file that cannot be kept without a secret. */
async function withoutSecrets(
    { name, isProperties }: Candidate,
    bytes: Buffer,
    secrets: readonly string[],
    pause: () => Promise<void>,
): Promise<Buffer | undefined> {
    if (KEY_FILE.test(name) || (bytes.includes("PRIVATE KEY") && PRIVATE_KEY.test(bytes.toString())))
        return undefined;
    if (!isUtf8(bytes) || bytes.includes(0))
        return isProperties || (secrets.length > 0 && (await mayHold(bytes, secrets, pause)))
            ? undefined
            : bytes;
    if (isProperties || name.endsWith(".properties")) {
        const { data, places } = masked(
            parseProperties(bytes.toString().replace(/\r\n?/g, "\n")),
            [],
            secrets,
        );
        if (places.length > 0) return Buffer.from(formatProperties(data));
    }
    return Buffer.from(hide(bytes.toString(), secrets));
}

/** A trip to another thread costs a small file more than its bytes do. The copy frees zlib's larger buffer. */
async function deflate(bytes: Buffer): Promise<Uint8Array<ArrayBuffer>> {
    return new Uint8Array(
        bytes.length < 64 * KIB ? deflateRawSync(bytes) : await promisify(deflateRaw)(bytes),
    );
}

export async function packCode(
    candidates: readonly Candidate[],
    secrets: readonly string[],
): Promise<{ files: RecordedFile[]; zip?: Buffer }> {
    const { Zip, ZipPassThrough } = await import("fflate");
    const chunks: Uint8Array[] = [];
    const zip = new Zip((error, chunk) => {
        if (error) throw error;
        chunks.push(chunk);
    });
    const pause = pacer();
    let room = MOST_BYTES;

    async function add(file: Candidate): Promise<Omit<RecordedFile, "path">> {
        const { name, from, digest, size = 0, isExecutable } = file;
        if (mentions(name, secrets)) return { lack: "withheld" };
        if (size > Math.min(LARGEST_FILE, room))
            return { digest, size, lack: "large", from: mentions(from, secrets) ? undefined : from };
        const original = await file.bytes().catch((error: NodeJS.ErrnoException) => {
            if (!(error instanceof SourceChanged) && error.code !== "ENOENT") throw error;
        });
        if (!original) return { lack: "changed" };
        const bytes = await withoutSecrets(file, Buffer.from(original), secrets, pause);
        if (!bytes) return { lack: "withheld" };
        room -= size;
        const deflated = await deflate(bytes);
        const entry = new ZipPassThrough(name);
        const attrs = (isExecutable ? 0o100755 : 0o100644) * 2 ** 16;
        const process = (): void => entry.ondata(null, deflated, true);
        zip.add(Object.assign(entry, { compression: DEFLATED, os: UNIX, attrs, process }));
        entry.push(bytes, true);
        await pause();
        return bytes.equals(original)
            ? { digest, size }
            : { digest: sha256(bytes), size: bytes.length, lack: "masked" };
    }

    const files: RecordedFile[] = [];
    for (const file of candidates.toSorted((a, b) => (a.size ?? 0) - (b.size ?? 0))) {
        const path = hide(file.name, secrets);
        files.push({
            path,
            ...(await add(file)),
            isExecutable: file.isExecutable || undefined,
            isCode: file.isCode,
        });
    }
    const isEmpty = chunks.length === 0;
    zip.end();
    return {
        files: files.sort((a, b) => (a.path < b.path ? -1 : 1)),
        zip: isEmpty ? undefined : Buffer.concat(chunks),
    };
}
