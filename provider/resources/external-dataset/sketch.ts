/**
 * A short record of a listing, from which a later listing tells how many files came, went or changed. Pure.
 *
 * Each file is a key of 8 bytes: a hash of its name, then one of its size and stamp. A short listing keeps its keys.
 * A long one keeps an invertible Bloom lookup table, in which each key is XORed into three cells. XORing the later
 * listing in too cancels the files that stayed, and the others can be taken out one by one, unless they are too many.
 */
import { hash } from "node:crypto";
import type { ListedFile } from "../../storage/external";

const KEY_BYTES = 8;
const MOST_KEYS = 10_000;
/** A cell has a key and its checksum. Three parts of this many give back up to about 5,500 keys. */
const CELLS_IN_A_PART = 2400;
const CELL_BYTES = 12;
const PARTS = [0, 1, 2];

export interface Sketch {
    form: "keys" | "table";
    base64: string;
}

export interface Difference {
    came: number;
    went: number;
    changed: number;
}

/** In hex. */
type Key = string;

/** Four bytes in hex. */
const WORD = 8;

const wordOf = (text: string): string => hash("sha256", text).slice(0, WORD);
const nameIn = (key: Key): string => key.slice(0, WORD);

/** Among 100,000 files of one content, two are likely to share a key. Put in twice, it would cancel itself. */
function keysOf(files: readonly ListedFile[]): Set<Key> {
    return new Set(files.map(({ name, size, stamp }) => wordOf(name) + wordOf(`${size} ${stamp}`)));
}

/** What a cell holds where `key` is alone in it, and where the key's cells begin. */
function placeOf(key: Key): { cell: Buffer; offsets: number[] } {
    const hex = hash("sha256", key);
    const numberIn = (part: number): number => parseInt(hex.slice((part + 1) * WORD, (part + 2) * WORD), 16);
    return {
        cell: Buffer.from(key + hex.slice(0, WORD), "hex"),
        offsets: PARTS.map(
            (part) => (part * CELLS_IN_A_PART + (numberIn(part) % CELLS_IN_A_PART)) * CELL_BYTES,
        ),
    };
}

/** Puts a key in, or takes it out. Gives the cells that changed. */
function toggle(table: Buffer, key: Key): number[] {
    const { cell, offsets } = placeOf(key);
    for (const offset of offsets) for (let at = 0; at < CELL_BYTES; at++) table[offset + at]! ^= cell[at]!;
    return offsets;
}

/** Empties the table. Undefined where it holds too many keys for that. */
function takeOut(table: Buffer): Key[] | undefined {
    const keys = [];
    const waiting = Array.from({ length: table.length / CELL_BYTES }, (_, at) => at * CELL_BYTES);
    for (const offset of waiting) {
        const key = table.toString("hex", offset, offset + KEY_BYTES);
        const { cell, offsets } = placeOf(key);
        if (!offsets.includes(offset) || !cell.equals(table.subarray(offset, offset + CELL_BYTES))) continue;
        keys.push(key);
        waiting.push(...toggle(table, key));
    }
    return table.every((byte) => byte === 0) ? keys : undefined;
}

export function sketchOf(files: readonly ListedFile[]): Sketch {
    const keys = keysOf(files);
    if (keys.size <= MOST_KEYS)
        return { form: "keys", base64: Buffer.from([...keys].join(""), "hex").toString("base64") };
    const table = Buffer.alloc(PARTS.length * CELLS_IN_A_PART * CELL_BYTES);
    for (const key of keys) toggle(table, key);
    return { form: "table", base64: table.toString("base64") };
}

/** The keys that only one of the two has. */
function unsharedKeys({ form, base64 }: Sketch, now: ReadonlySet<Key>): Key[] | undefined {
    const bytes = Buffer.from(base64, "base64");
    if (form === "table") {
        for (const key of now) toggle(bytes, key);
        return takeOut(bytes);
    }
    const before = new Set(bytes.toString("hex").match(/.{16}/g));
    return [...before, ...now].filter((key) => before.has(key) !== now.has(key));
}

/** Undefined where too many differ to tell. */
export function differenceOf(before: Sketch, files: readonly ListedFile[]): Difference | undefined {
    const now = keysOf(files);
    const unshared = unsharedKeys(before, now);
    if (!unshared) return undefined;
    const added = new Set(unshared.filter((key) => now.has(key)).map(nameIn));
    const removed = unshared.filter((key) => !now.has(key)).map(nameIn);
    const changed = removed.filter((name) => added.has(name)).length;
    return { came: unshared.length - removed.length - changed, went: removed.length - changed, changed };
}
