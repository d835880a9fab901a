import { crc32 } from "node:zlib";
import { sha256 } from "../../common/digest";
import { MIB } from "../../common/units";
import type { Entry } from "./entries";

/** Larger files are read, hashed and compressed in pieces. Digests depend on this size: it cannot change. */
export const PIECE_SIZE = 4 * MIB;

const USUAL_SEGMENT_SIZE = 2 * MIB;

/** Small files all weigh the same, so that the length of a prefix inside one moves no boundary. */
const weightOf = ({ size }: Entry): number => (size < MIB / 4 ? MIB / 64 : size);

/** What is hashed before the bytes of an entry, or of its piece at `offset`. */
export function labelOf(
    { kind, path, text }: Pick<Entry, "kind" | "path" | "text">,
    size: number,
    offset = 0,
): string {
    return [kind, path, kind === "link" ? text : "", size, offset, ""].join("\0");
}

/** What is compressed in one go, and reused as a whole: some small entries, or a piece of a large file. */
export interface Segment {
    entries: Entry[];
    /** Where in the large file its piece starts. */
    offset?: number;
}

/**
 * Whether a segment ends after an entry depends on that entry's name and weight, not on its position. So
 * a package that comes or goes changes the segments that it touches, and none after them.
 */
export function planSegments(entries: readonly Entry[]): Segment[] {
    const segments: Segment[] = [];
    let open: Segment | undefined;
    let openSize = 0;
    for (const entry of entries.toSorted((a, b) => (a.path < b.path ? -1 : 1))) {
        if (entry.size > PIECE_SIZE && isSplittable(entry)) {
            for (let offset = 0; offset < entry.size; offset += PIECE_SIZE) {
                segments.push({ entries: [entry], offset });
            }
            open = undefined;
            continue;
        }
        if (!open || openSize > PIECE_SIZE) {
            segments.push((open = { entries: [] }));
            openSize = 0;
        }
        open.entries.push(entry);
        openSize += entry.size;
        if (crc32(entry.path) / 2 ** 32 < weightOf(entry) / USUAL_SEGMENT_SIZE) open = undefined;
    }
    return segments;
}

/** Bytecode and metadata are rewritten as a whole. */
function isSplittable(entry: Entry): boolean {
    return entry.source !== undefined && !entry.incidental && !entry.patch && !entry.path.endsWith("/RECORD");
}

/** A key that stays the same as long as none of the segment's files is touched. */
export function stampOf({ entries, offset }: Segment, prefixes: readonly string[]): string {
    let all = `${prefixes.join("\0")}\0${offset}`;
    for (const { path, kind, size, stamp, text } of entries)
        all += `\0${path}\0${kind}${size} ${stamp ?? text}`;
    return sha256(all);
}
