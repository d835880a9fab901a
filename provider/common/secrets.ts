import type { InputPath } from "./context";
import { credentialsIn } from "./credentials";
import { wellFormed } from "./text";

export const MASK = "[secret]";

/** Shorter values would blot out ordinary words and numbers. */
const SHORTEST_MASKED = 4;
/** For one line of a secret, and for its encodings. */
const SHORTEST_DERIVED = 8;
const SHORTEST_PIECE = 16;
const PLACE = /^([a-z][a-z\d+.-]*:\/\/[\w.:-]*|(?=\/))(\/[\w. =-]*)*(\?|$)/;

function stringsIn(value: unknown): string[] {
    if (typeof value === "string") return [value];
    return value !== null && typeof value === "object" ? Object.values(value).flatMap(stringsIn) : [];
}

export function valueAt(root: unknown, path: readonly PropertyKey[]): unknown {
    return path.reduce((value, key) => (value as Record<PropertyKey, unknown> | undefined)?.[key], root);
}

/** The text of every secret in `inputs`. */
export function secretValues(inputs: unknown, secrets: readonly InputPath[]): string[] {
    return secrets.flatMap((path) => stringsIn(valueAt(inputs, path)));
}

const hex = (code: number, digits: number): string => code.toString(16).padStart(digits, "0");
const withEscapes = (text: string, escape: (code: number) => string): string =>
    text.replace(/[^ -~]/g, (character) => escape(character.charCodeAt(0)));

/** The digits of base64 that depend on `bytes` alone, for each of the three places at which they may start. */
function base64Cores(bytes: Buffer): string[] {
    return [0, 1, 2].map((offset) =>
        Buffer.concat([Buffer.alloc(offset), bytes])
            .toString("base64")
            .slice(Math.ceil((offset * 4) / 3), Math.floor(((offset + bytes.length) * 4) / 3)),
    );
}

/** A secret as Python, Java and shells print it: quoted, escaped, encoded, or a line at a time. */
function formsOf(secret: string): string[] {
    const bytes = Buffer.from(secret);
    const inJson = JSON.stringify(secret).slice(1, -1);
    const inPython = inJson.replaceAll('\\"', '"');
    const ofBytes = withEscapes(Buffer.from(inPython).toString("latin1"), (code) => `\\x${hex(code, 2)}`);
    const inUrl = encodeURIComponent(bytes.toString()).replace(
        /[!'()*]/g,
        (mark) => `%${hex(mark.charCodeAt(0), 2).toUpperCase()}`,
    );
    const inXml = secret.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
    const written = [
        ...[inJson, inJson.replaceAll("/", "\\/"), withEscapes(inJson, (code) => `\\u${hex(code, 4)}`)],
        ...[inPython, ofBytes].flatMap((form) => [form, form.replaceAll("'", "\\'")]),
        ...[
            inUrl,
            inUrl.replaceAll("%20", "+"),
            inUrl.replaceAll("%2F", "/"),
            encodeURIComponent(bytes.toString()),
        ],
        ...[inXml, inXml.replaceAll('"', "&quot;").replaceAll("'", "&#x27;")],
        ...[secret.replaceAll("'", "'\\''"), secret.replaceAll("'", `'"'"'`), secret.trim()],
        // As the name of a saved file.
        secret.replaceAll(":", "_"),
    ];
    const encoded = [bytes.toString("base64"), ...base64Cores(bytes)].flatMap((form) => [
        form,
        form.replaceAll("+", "-").replaceAll("/", "_"),
    ]);
    const parts = [...secret.split(/\r?\n/).map((line) => line.trim()), bytes.toString("hex"), ...encoded];
    return [
        ...[secret, ...written, ...credentialsIn(secret)].filter((form) => form.length >= SHORTEST_MASKED),
        ...parts.filter((form) => form.length >= SHORTEST_DERIVED),
    ];
}

function piecesOf(secret: string): string[] {
    // A path or an address shares its start with others that are no secret, so only its query is taken apart.
    const telling = secret.replace(PLACE, "");
    return formsOf(telling).flatMap((form) =>
        Array.from({ length: form.length - SHORTEST_PIECE + 1 }, (_, at) =>
            form.slice(at, at + SHORTEST_PIECE),
        ),
    );
}

interface Disguises {
    forms: string[];
    pieces: Set<string>;
}

/** Each status line is masked, and a key file has tens of thousands of pieces. */
const disguises = new Map<string, Disguises>();

function disguisesOf(secret: string): Disguises {
    if (!disguises.has(secret))
        disguises.set(secret, { forms: [...new Set(formsOf(secret))], pieces: new Set(piecesOf(secret)) });
    return disguises.get(secret)!;
}

function blot(text: string, hidden: Uint8Array): string {
    const open: string[] = [];
    let from = 0;
    for (let start = hidden.indexOf(1); start >= 0; start = hidden.indexOf(1, from)) {
        open.push(text.slice(from, start));
        const end = hidden.indexOf(0, start);
        from = end < 0 ? text.length : end;
    }
    return [...open, text.slice(from)].join(MASK);
}

/**
 * Hides the secrets in any of their forms. Logs are cut and wrapped before they reach us, so a long piece of one is
 * hidden too, unless `wholeOnly` is set for data that has to stay intact. All that is shown or stored of a job's
 * text comes through here, and a mask can split a surrogate pair as a cut can, so the result is made well-formed.
 */
export function maskSecrets(text: string, values: readonly string[], { wholeOnly = false } = {}): string {
    const secrets = [...new Set(values)].filter((value) => value.length >= SHORTEST_MASKED);
    const hidden = new Uint8Array(text.length);
    for (const { forms, pieces } of secrets.map(disguisesOf)) {
        for (const form of forms) {
            for (let at = text.indexOf(form); at >= 0; at = text.indexOf(form, at + 1))
                hidden.fill(1, at, at + form.length);
        }
        if (wholeOnly || pieces.size === 0) continue;
        for (let at = 0; at + SHORTEST_PIECE <= text.length; at++) {
            if (pieces.has(text.slice(at, at + SHORTEST_PIECE))) hidden.fill(1, at, at + SHORTEST_PIECE);
        }
    }
    return wellFormed(blot(text, hidden));
}
