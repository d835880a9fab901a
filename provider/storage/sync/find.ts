/** Which files of a local source belong to the dataset. */
import type { Dirent } from "node:fs";
import { readdir, realpath, stat } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import picomatch from "picomatch";
import { z } from "zod";
import { codeOf, InputError, unlessMissing } from "../../common/errors";
import { name } from "../../common/schemas";
import { missingPath } from "../../common/text";
import { isBookkeeping } from "../bookkeeping";
import { isDraft } from "../drafts";
import { CONTROL_FOLDER } from "./manifest";

const MOST_FILES = 1_000_000;

export const patterns = z.array(
    name.refine(
        (pattern) => !pattern.startsWith("!"),
        'begins with "!". Put it in the other list, without the "!".',
    ),
);

export interface Filters {
    include?: readonly string[];
    exclude?: readonly string[];
    /** Matches the names of files and folders that are left out, whatever the user's patterns say. */
    skipped?: RegExp;
}

export interface FoundFiles {
    folder: string;
    /** Paths from `folder`, sorted. */
    names: string[];
}

/** Manifests and drafts belong to no dataset. */
const isOurOwn = (name: string): boolean => name === CONTROL_FOLDER || isDraft(name);

/** As in .gitignore: a pattern with no slash matches at any depth, and one that matches a folder covers all in it. */
export function matcherFor(patterns: readonly string[]): (name: string) => boolean {
    const globs = patterns.flatMap((pattern) => {
        const trimmed = pattern.replace(/\/+$/, "");
        const glob = trimmed.includes("/") ? trimmed.replace(/^\.?\//, "") : `**/${trimmed}`;
        return [glob, `${glob}/**`];
    });
    return picomatch(globs, { dot: true, nonegate: true, flags: "s" });
}

export const badSource = (fault: string, remedy: string): InputError =>
    new InputError("source", fault, remedy);

/** Follows a link. One that leads nowhere may be a disk that is not mounted, so it is never skipped. */
async function resolveEntry(entry: Dirent, path: string): Promise<Pick<Dirent, "isFile" | "isDirectory">> {
    if (entry.name.includes("\uFFFD") && !(await unlessMissing(stat(path)))) {
        throw badSource(`the name of ${path} is not UTF-8.`, "Rename it, or exclude it.");
    }
    if (!entry.isSymbolicLink()) return entry;
    return stat(path).catch((error: unknown) => {
        const fault = `${path} is a link that leads nowhere (${codeOf(error)}).`;
        throw badSource(fault, "Mount what it points to, or exclude it.");
    });
}

export interface Choice {
    isIncluded(file: string): boolean;
    isExcluded(fileOrFolder: string): boolean;
}

export function choiceOf({ include, exclude = [], skipped }: Filters): Choice {
    const matches = matcherFor(exclude);
    const isLeftOut = (part: string): boolean => isOurOwn(part) || !!skipped?.test(part);
    return {
        isIncluded: include ? matcherFor(include) : () => true,
        isExcluded: (name) => name.split("/").some(isLeftOut) || isBookkeeping(name) || matches(name),
    };
}

export function refuseTooMany(count: number, source: string): void {
    if (count <= MOST_FILES) return;
    const fault = `${source} holds more than ${MOST_FILES.toLocaleString("en")} files.`;
    throw badSource(fault, "Split it into several datasets, or pack its small files together.");
}

export function noFilesIn(source: string, { include, exclude }: Filters, check: string): InputError {
    return badSource(
        `${source} holds no files${include || exclude ? " that `include` and `exclude` let through" : ""}.`,
        `${check}. To empty the destination, remove the resource.`,
    );
}

async function findIn(root: string, filters: Filters): Promise<string[]> {
    const { isIncluded, isExcluded } = choiceOf(filters);
    const names: string[] = [];

    async function visit(prefix: string, above: readonly string[]): Promise<void> {
        const folder = join(root, prefix);
        const real = await realpath(folder);
        if (above.includes(real)) {
            throw badSource(`${folder} is a link to a folder that holds it.`, "Remove it, or exclude it.");
        }
        for (const entry of await readdir(folder, { withFileTypes: true })) {
            const name = prefix + entry.name;
            if (isExcluded(name)) continue;
            const isPlain = entry.isFile() && !entry.name.includes("\uFFFD");
            const kind = isPlain ? entry : await resolveEntry(entry, join(root, name));
            if (kind.isDirectory()) await visit(`${name}/`, [...above, real]);
            else if (!isIncluded(name)) continue;
            else if (!kind.isFile())
                throw badSource(`${join(root, name)} is not a regular file.`, "Exclude it.");
            else refuseTooMany(names.push(name), root);
        }
    }
    await visit("", []);
    return names.sort();
}

/** Reads folders alone, and no file, so that a source that is too large or wrong is refused quickly. */
export async function findFiles(source: string, filters: Filters): Promise<FoundFiles> {
    const stats = await unlessMissing(stat(source));
    if (!stats) throw missingPath("source", source);
    if (stats.isFile()) return { folder: dirname(source), names: [basename(source)] };
    if (!stats.isDirectory()) throw badSource(`${source} is not a file or a folder.`, "Name one that is.");

    const names = await findIn(source, filters).catch((error: unknown) => {
        throw unreadable(error);
    });
    if (names.length > 0) return { folder: source, names };
    throw noFilesIn(source, filters, "Check that it is mounted");
}

/** Names the input in an error of the operating system. */
export function unreadable(error: unknown): unknown {
    const { path, code } = error as NodeJS.ErrnoException;
    return path ? badSource(`${path} cannot be read (${code}).`, "Make it readable, or exclude it.") : error;
}
