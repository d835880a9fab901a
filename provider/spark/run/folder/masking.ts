/** Takes the secrets out of what a record holds. Pure. */
import { type InputPath, isSecret } from "../../../common/context";
import { credentialsIn, isCredentialName } from "../../../common/credentials";
import { MASK, maskSecrets } from "../../../common/secrets";

const URLS = /\b[a-z][a-z\d+.-]{0,30}:\/\/[^\s"'<>]+/gi;
/** A token in place of a user's name, or in a conda channel's path. */
const TOKENS_IN_URL = /^(?:\w+\+)?https?:\/\/(?:([^/?#@:]+):?@|[^/]+\/t\/([^/]+)\/)/i;
/** As in `--password=x`, `-Ddb.password=x`, `export TOKEN="x"`, `;pwd=x` and `"token": "x"`. */
const ASSIGNMENTS = /(?<![\w.-])([\w.-]+)(?:=|": *(?="))(?=("[^"]*"|'[^']*'|[^\s;&"']+))/g;
/** As in `--password x`. */
const OPTIONS = /(?<!\S)(--?[\w.-]+) +(?=([^\s-]\S*))/g;
/** As in the value of an Authorization header. */
const AUTHORIZATION = /\b(?:Bearer|Basic) +(?=\S*[\d_=-])([\w.~+/=-]{8,})/g;
const NO_SECRET = /^(true|false|none|null|\$\{?\w+\}?|)$/i;
/** Credentials that their names do not give away. */
const UNNAMED: InputPath[] = [["cluster", "kubeconfig", "users"]];

/** Too short to look for, or likely to be in any text. */
const PLAIN = /^(.{0,3}|[a-z]{4,7}|\d{4,5})$/s;

/**
 * Hides each mention of a secret. A plain word counts only as a whole value: "py[secret]" would both spoil the code
 * and give the secret away.
 */
export function hide(text: string, secrets: readonly string[]): string {
    const telling = secrets.filter((each) => !PLAIN.test(each));
    const words = secrets.filter((each) => each.length > 3 && PLAIN.test(each)).join("|");
    const open = telling.length > 0 ? maskSecrets(text, telling, { wholeOnly: true }) : text;
    if (!words) return open;
    return open.replace(new RegExp(`(?<=^|["']|\\S=|: ?)(${words})(?=$|["'&;@\\r\\n])`, "g"), MASK);
}

/** Whether a text has one of the secrets, or a long piece of one. */
export function holdsAny(text: string, secrets: readonly string[]): boolean {
    const telling = secrets.filter((each) => !PLAIN.test(each));
    return hide(text, secrets) !== text || maskSecrets(text, telling) !== text;
}

const isCredential = (name: string, value: string): boolean =>
    isCredentialName(name.replace(/^-+/, "")) && !NO_SECRET.test(value);

/** The credentials that a text holds, by its own account. */
function credentialsInText(text: string): string[] {
    const inUrls = (text.match(URLS) ?? []).flatMap((url) => [
        ...credentialsIn(url),
        ...(TOKENS_IN_URL.exec(url)?.slice(1).filter(Boolean) ?? []),
    ]);
    const named = [...text.matchAll(ASSIGNMENTS), ...text.matchAll(OPTIONS)]
        .map(([, name, value]) => [name!, value!.replace(/^(["'])(.*)\1$/s, "$2")] as const)
        .filter(([name, value]) => isCredential(name, value));
    const inHeaders = [...text.matchAll(AUTHORIZATION)].map(([, token]) => token!);
    return [...inUrls, ...inHeaders, ...named.map(([, value]) => value)];
}

/** What a value is called: its key, the option before it in a list, or the `name` beside a `value`. */
function nameOf(holder: object, key: string): string {
    if (!Array.isArray(holder)) return key === "value" && "name" in holder ? String(holder.name) : key;
    const before: unknown = holder[Number(key) - 1];
    return typeof before === "string" && /^--?[\w.-]+$/.test(before) && !/^--/.test(holder[Number(key)])
        ? before
        : "";
}

type Scalar = string | number | boolean;
type Change = (value: Scalar, path: InputPath, name: string) => unknown;

function mapScalars(
    holder: object,
    change: Change,
    rename = (key: string) => key,
    at: InputPath = [],
): object {
    const entries = Object.entries(holder).map(([key, value]: [string, unknown]): [string, unknown] => {
        const path = [...at, key];
        if (value === undefined || value === null) return [key, value];
        const isHolder = typeof value === "object";
        return [
            rename(key),
            isHolder
                ? mapScalars(value, change, rename, path)
                : change(value as Scalar, path, nameOf(holder, key)),
        ];
    });
    return Array.isArray(holder) ? entries.map(([, value]) => value) : Object.fromEntries(entries);
}

export interface Masked<T> {
    data: T;
    /** Where a value has been masked, whole or in part, and the type that it had. */
    places: { path: InputPath; type: string }[];
    /** All the secrets: those that were given, and those that were found. */
    secrets: string[];
}

/** `data` without what is `marked`, what looks like a credential, and any mention of these or of `known`. */
export function masked<T extends object>(
    data: T,
    marked: readonly InputPath[],
    known: readonly string[],
): Masked<T> {
    const hidden = [...marked, ...UNNAMED];
    const isWhole = (value: Scalar, path: InputPath, name: string): boolean =>
        isSecret(hidden, path) || isCredential(name, String(value));
    const found = new Set(known);
    mapScalars(data, (value, path, name) => {
        // Elsewhere, a number or a boolean is more likely to be something else.
        if (typeof value !== "string") return;
        if (isWhole(value, path, name)) found.add(value);
        for (const each of credentialsInText(value)) found.add(each);
    });
    const secrets = [...found];

    const places: Masked<T>["places"] = [];
    const open = (text: string): string =>
        credentialsInText(text).some((each) => PLAIN.test(each)) ? MASK : hide(text, secrets);
    const change: Change = (value, path, name) => {
        const shown = isWhole(value, path, name) ? MASK : open(String(value));
        if (shown === String(value)) return value;
        places.push({ path, type: typeof value });
        return shown;
    };
    // The names of fields stay, so that a secret such as "module" leaves the record readable.
    const rename = (key: string): string => (/^[a-z][A-Za-z\d]{0,19}$/.test(key) ? key : open(key));
    return { data: mapScalars(data, change, rename) as T, places, secrets };
}
