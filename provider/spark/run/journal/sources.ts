/** How the documents of a driver in a container reach us. `_Post` in sparkyard_job is the other end. */
import { inflateSync } from "node:zlib";
import { MIB } from "../../../common/units";
import type { Location } from "../../../storage";
import type { Run } from "../record";
import type { DocumentName } from "./documents";

/** The largest journal has 2,000 names of 200 characters, each of which may take 12 bytes in JSON. */
const MOST_BYTES = 8 * MIB;
const PIECE = /\[sparkyard ([\da-f]{16}) (status|journal) (\d+)\/(\d+) ([\w+/=]+)\]/g;

export async function documentInStore(
    { store, path }: Location,
    name: DocumentName,
): Promise<string | undefined> {
    const read = async (file: string) => (await store.read(`${path}/${file}`, MOST_BYTES))?.toString();
    const document = await read(name);
    // Hadoop renames over nothing, so a driver that is killed may leave the new file alone.
    return document ?? (name === "journal" ? (await read(`${name}.new`)) || undefined : undefined);
}

/** The last one that a driver has printed whole. */
export function documentInLog(log: string, { id }: Pick<Run, "id">, name: DocumentName): string | undefined {
    let pieces: string[] = [];
    let whole: string | undefined;
    for (const [, runId, document, number, count, piece] of log.matchAll(PIECE)) {
        if (runId !== id || document !== name) continue;
        pieces = number === "1" ? [piece!] : [...pieces, piece!];
        if (number === count && pieces.length === Number(count)) whole = pieces.join("");
    }
    return whole && inflateSync(Buffer.from(whole, "base64"), { maxOutputLength: MOST_BYTES }).toString();
}

/** A log as the job itself wrote it. A piece may have landed in the middle of one of its lines. */
export const withoutDocuments = (log: string): string =>
    log.replace(new RegExp(`${PIECE.source}\\n?`, "g"), "");
