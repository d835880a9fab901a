import { readFile, stat } from "node:fs/promises";
import { InputError, unlessMissing } from "./errors";
import { formatBytes, MIB } from "./units";

const MAX_TEXT_FILE_BYTES = 64 * MIB;

function encodingOf(bytes: Uint8Array): string {
    const [first, second] = bytes;
    if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
    if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
    return "utf-8";
}

/** Text as people save it (a BOM, CRLF, UTF-16) with plain newlines. `input` and `file` name it in errors. */
export function decodeText(bytes: Uint8Array, input: string, file: string): string {
    const encoding = encodingOf(bytes);
    try {
        const decoded = new TextDecoder(encoding, { fatal: true }).decode(bytes);
        if (decoded.includes("\0")) throw new RangeError("not text");
        return decoded.replace(/\r\n?/g, "\n");
    } catch {
        const lines = new TextDecoder(encoding).decode(bytes).split("\n");
        const line = lines.findIndex((each) => each.includes("\uFFFD") || each.includes("\0")) + 1;
        throw new InputError(
            input,
            `line ${line} of ${file} is not UTF-8 or UTF-16 text.`,
            "Save it as UTF-8.",
        );
    }
}

/** Reads a text file that a user wrote, and that `input` names. */
export async function readTextFile(file: string, input: string): Promise<string> {
    const stats = await unlessMissing(stat(file));
    if (!stats) throw missingPath(input, file);
    if (stats.isDirectory()) throw new InputError(input, `${file} is a folder.`, "Name a file.");
    if (stats.size > MAX_TEXT_FILE_BYTES) {
        const limit = formatBytes(MAX_TEXT_FILE_BYTES);
        throw new InputError(input, `${file} is larger than ${limit}.`, "Check that it is the right file.");
    }
    return decodeText(await readFile(file), input, file);
}

export function missingPath(input: string, path: string): InputError {
    const remedy = "Check the path: a relative one starts at the Pulumi project.";
    return new InputError(input, `${path} does not exist.`, remedy);
}

/** The last `count` lines that are not blank. */
export function lastLines(text: string, count: number): string {
    return text
        .split("\n")
        .filter((line) => line.trim() !== "")
        .slice(-count)
        .join("\n");
}

/** Whether shells, YARN and the JVM all pass this text on as it is. */
export const isPlainText = (text: string): boolean => /^[\w@%+=:,./ -]+$/.test(text);

const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;

/** Spells out each half of a surrogate pair that stands alone, since UTF-8 cannot hold one and gRPC refuses it. */
export const wellFormed = (text: string): string => text.replace(/\p{Surrogate}/gu, escape);

/** Pulumi's engine takes these marks for a colour, and crashes on one that it does not know. */
export const withoutColourTags = (text: string): string => text.replaceAll("<{%", "<{ %");

/** Text from a job, on one line and with nothing that a terminal would act on. */
export function printable(text: string): string {
    return wellFormed(text)
        .replaceAll("\n", "\\n")
        .replace(/[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu, escape);
}

export function shortened(text: string, length: number): string {
    const characters = [...text.slice(0, 2 * length + 2)];
    return characters.length > length ? `${characters.slice(0, length - 1).join("")}…` : text;
}

export const escapeRegExp = (text: string): string => text.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&");

/** The first line, and the next too where the first only leads up to it. */
export const gistOf = (detail: string): string =>
    detail
        .replace(/:[ \t]*\n\s*/g, ": ")
        .split("\n")[0]!
        .replace(/:\s*$/, "");
