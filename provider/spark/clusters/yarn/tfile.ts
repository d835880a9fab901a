/** Reads TFile, the default format of YARN's aggregated logs. Without a log server, no REST call serves them. */
import { once } from "node:events";
import { createInflate } from "node:zlib";
import { ByteStream, logAmong, Malformed, type Opener, type StoredLog } from "./byte-stream";

const MAGIC = Buffer.from("d111d36891b5d7b639df414092bae150", "hex");
const ZLIB_START = 0x78;
const LONGEST_KEY = 1024;
/** Every other key is a container's id. */
const OWN_KEYS = ["VERSION", "APPLICATION_ACL", "APPLICATION_OWNER"];
/** Inflating makes at most a thousand times as much of it. */
const INFLATED_AT_ONCE = 4096;

/** The first byte says how many follow, and holds the highest bits. */
async function integerIn(bytes: ByteStream): Promise<number> {
    const first = (await bytes.take(1)).readInt8();
    if (first >= -32) return first;
    if (first < -122) return (await bytes.take(first + 129)).readIntBE(0, first + 129);
    if (first < -120) throw new Malformed("A TFile gives a length that no file has.");
    const [more, bias] = first >= -72 ? [1, 52] : first >= -104 ? [2, 88] : [3, 112];
    return (first + bias) * 256 ** more + (await bytes.take(more)).readUIntBE(0, more);
}

/** A string after its two-byte length. */
async function textIn(bytes: ByteStream): Promise<string> {
    return (await bytes.take((await bytes.take(2)).readUInt16BE())).toString();
}

/** A value comes in chunks; all but the last have a negative length. */
async function* valueIn(bytes: ByteStream): AsyncGenerator<Buffer> {
    for (let length = -1; length < 0;) {
        length = await integerIn(bytes);
        yield* bytes.pieces(Math.abs(length));
    }
}

/** One zlib stream, whose end only inflating finds. What follows it stays in `file`. */
async function* inflated(file: ByteStream): AsyncGenerator<Buffer> {
    const output: Buffer[] = [];
    const inflate = createInflate().on("data", (bytes: Buffer) => output.push(bytes));
    const ended = once(inflate, "end").catch(() => {});
    for (let given = 0; given === inflate.bytesWritten;) {
        const input = await file.some(INFLATED_AT_ONCE);
        given += input.length;
        // A write that fails is never called back.
        await new Promise((resolve) => inflate.once("close", resolve).write(input, resolve));
        inflate.removeAllListeners("close");
        if (inflate.errored) throw new Malformed(inflate.errored.message);
        const unused = given - inflate.bytesWritten;
        if (unused > 0) {
            file.putBack(input.subarray(-unused));
            await ended;
        }
        yield* output.splice(0);
    }
}

/** The entries. Where the site compresses logs, each block of them is a zlib stream of its own. */
async function* entriesOf(file: ByteStream): AsyncGenerator<Buffer> {
    if ((await file.peek()) !== ZLIB_START) yield* file.pieces(Infinity);
    while ((await file.peek()) === ZLIB_START) yield* inflated(file);
}

async function* logsIn(entries: ByteStream): AsyncGenerator<StoredLog> {
    for (;;) {
        const keyLength = await integerIn(entries);
        if (keyLength > LONGEST_KEY) return;
        const container = (await entries.take(keyLength)).subarray(2).toString();
        const value = new ByteStream(valueIn(entries));
        while (!OWN_KEYS.includes(container) && (await value.peek()) !== undefined) {
            const [name, length] = [await textIn(value), Number(await textIn(value))];
            const end = value.position + length;
            yield { container, name, pieces: value.pieces(length) };
            await value.skip(end - value.position);
        }
        while ((await value.peek()) !== undefined) await value.some(Infinity);
    }
}

/** Every log in the file. None comes where it is no TFile. */
export async function* logsInTFile(open: Opener): AsyncGenerator<StoredLog> {
    const file = new ByteStream(await open());
    try {
        if ((await file.take(MAGIC.length)).equals(MAGIC)) yield* logsIn(new ByteStream(entriesOf(file)));
    } catch (error) {
        // The index that follows the data reads as a broken entry.
        if (!(error instanceof Malformed)) throw error;
    } finally {
        await file.close();
    }
}

/** One log of a container, in at least one piece. None comes where the file is no TFile, or lacks the container. */
export const logInTFile = (open: Opener, container: string, log: string): AsyncGenerator<Buffer> =>
    logAmong(logsInTFile(open), container, log);
