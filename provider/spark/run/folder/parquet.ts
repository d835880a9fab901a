/**
 * Each JVM lists a Parquet column's encodings in another order, so equal tables have different checksums. No store gives
 * the checksum of a part of a file, so small tables are read, and hashed with those lists sorted.
 */
import { sha256 } from "../../../common/digest";
import { ignoring, InputError } from "../../../common/errors";
import { MIB } from "../../../common/units";
import type { Entry, Location } from "../../../storage";
import { mapInParallel } from "../../../storage/parallel";

const MOST_BYTES = 64 * MIB;
/** Where each read starts a JVM. */
const MOST_SLOW_READS = 16;
const READS_IN_FLIGHT = 4;

/** The ids of the fields row_groups, columns, meta_data and encodings. */
const ENCODINGS = ".4.1.3.2";
/** The types of Thrift's compact protocol that Parquet uses. */
const [TRUE, FALSE, BYTE, I16, I32, I64, DOUBLE, BINARY, LIST, STRUCT] = [1, 2, 3, 4, 5, 6, 7, 8, 9, 12];

/** Sorts in place. Throws a RangeError for what is not a footer. */
function sortEncodings(footer: Buffer): void {
    let at = 0;
    const byte = (): number => footer.readUInt8(at++);

    function varint(): number {
        const first = byte();
        return first < 0x80 ? first : first - 0x80 + 0x80 * varint();
    }

    function list(path: string): void {
        const header = byte();
        const [type, size] = [header & 15, header >> 4 === 15 ? varint() : header >> 4];
        const start = at;
        for (let index = 0; index < size; index++) value(type <= FALSE ? BYTE : type, path);
        if (path === ENCODINGS && type === I32 && at - start === size) footer.subarray(start, at).sort();
    }

    function struct(path: string): void {
        let id = 0;
        for (let header = byte(); header !== 0; header = byte()) {
            id = header >> 4 ? id + (header >> 4) : varint() / 2;
            value(header & 15, `${path}.${id}`);
        }
    }

    function skip(length: number): void {
        if ((at += length) > footer.length) throw new RangeError("The footer ends early.");
    }

    function value(type: number, path: string): void {
        if (type === STRUCT) struct(path);
        else if (type === LIST) list(path);
        else if (type === BINARY) skip(varint());
        else if (type === BYTE || type === DOUBLE) skip(type === BYTE ? 1 : 8);
        else if (type === I16 || type === I32 || type === I64) varint();
        else if (type !== TRUE && type !== FALSE) throw new RangeError("The footer has an unknown type.");
    }

    struct("");
}

/** Undefined for a file that is not Parquet, or whose footer is encrypted. */
function steadyDigest(file: Buffer): string | undefined {
    if (file.subarray(-4).toString() !== "PAR1") return undefined;
    try {
        const end = file.length - 8;
        sortEncodings(file.subarray(end - file.readUInt32LE(end), end));
        return `parquet ${sha256(file)}`;
    } catch (error) {
        if ((error as Error).name === "RangeError") return undefined;
        throw error;
    }
}

/** By name, for those of the files that are Parquet. None if there is too much to read. */
export async function parquetDigests(
    { store, path }: Location,
    files: readonly Entry[],
): Promise<Map<string, string | undefined>> {
    const tables = files.filter(({ name }) => name.endsWith(".parquet"));
    const bytes = tables.reduce((sum, { size }) => sum + size, 0);
    if (bytes > MOST_BYTES || (store.slow && tables.length > MOST_SLOW_READS)) return new Map();
    const digests = await mapInParallel(tables, READS_IN_FLIGHT, async ({ name, size }) => {
        // The key of an encryption zone may be refused. A link is longer than its entry says.
        const file = await store.read(`${path}/${name}`, size + 1).catch(ignoring(InputError));
        return [name, file?.length === size ? steadyDigest(file) : undefined] as const;
    });
    return new Map(digests);
}
