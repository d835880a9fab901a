/** A dataset must neither write into its source, nor take its own files for it. */
import { realpath } from "node:fs/promises";
import { posix } from "node:path";
import { ignoring, InputError, unlessMissing, UserError } from "../../common/errors";
import { hostFor } from "../../host";
import { type Access, type Location, parseUri } from "../../storage";
import { isHdfs } from "../../storage/uri";
import { addressOf } from "./destination";

export type Reached = Location & { access: Access };

/** With links followed, as far as the path exists. */
async function realPathOf(path: string, via?: string): Promise<string> {
    if (via) return (await hostFor(via).run(["realpath", "-m", "--", path])).stdout.slice(0, -1) || path;
    const real = await unlessMissing(realpath(path));
    return real ?? posix.join(await realPathOf(posix.dirname(path)), posix.basename(path));
}

function areNested(a: string, b: string): boolean {
    const [first, second] = [posix.join(a, "/"), posix.join(b, "/")];
    return first.startsWith(second) || second.startsWith(first);
}

export const overlapping = (destination: string): InputError =>
    new InputError("destination", `${destination} overlaps the source.`, "Choose a folder apart from it.");

/** For two paths of this machine. */
export async function checkApart(source: string, destination: string): Promise<void> {
    if (areNested(await realPathOf(source), await realPathOf(destination))) throw overlapping(destination);
}

export async function overlaps(source: Reached, other: Reached): Promise<boolean> {
    const [from, to] = [parseUri(source.uri, "source"), parseUri(other.uri, "destination")];
    if (from.scheme === "file" && to.scheme === "file") {
        const { via } = source.access;
        if (via !== other.access.via) return false;
        return areNested(await realPathOf(source.path, via), await realPathOf(other.path, via));
    }
    if (!areNested(source.path, other.path)) return false;
    const rootOf = ({ scheme, authority }: typeof from, { access }: Reached): string =>
        addressOf({ uri: `${scheme}://${authority}/`, access });
    // One mount table leads to several file systems.
    if (rootOf(from, source) === rootOf(to, other) && areNested(from.path, to.path)) return true;
    if (!isHdfs(from.scheme) || !isHdfs(to.scheme) || source.store.slow || other.store.slow) return false;

    // A cluster has many names. Under each, the source has the same inode and time.
    const here = await source.store.stat(source.path);
    const there = await other.store.stat(source.path).catch(ignoring(UserError));
    return !!here && here.version === there?.version;
}
