/** An archive that was packed elsewhere. */
import { join } from "node:path";
import type { Context } from "../common/context";
import { InputError } from "../common/errors";
import { missingPath } from "../common/text";
import { fileDigest } from "../host/file-digest";
import { type Access, type Location, openLocation } from "../storage";
import { keepArchive, withWorkFolder } from "./cache";
import type { Packed } from "./reference";
import { download } from "./store";

const open = (location: string, access: Access, context: Context): Promise<Location> =>
    openLocation(location, access, context, { input: "archive" });

const isHere = ({ uri }: Location, access: Access): boolean => uri.startsWith("file:") && !access.via;

/** Changes when the archive does. A file of this machine is told by its bytes, so a touch or a copy is no change. */
export async function stampOfReady(location: string, access: Access, context: Context): Promise<string> {
    const found = await open(location, access, context);
    const entry = await found.store.stat(found.path);
    if (!entry) throw missingPath("archive", location);
    if (entry.kind === "folder")
        throw new InputError(
            "archive",
            `${location} is a folder.`,
            "Give an installed environment as `prefix`.",
        );
    return isHere(found, access) ? fileDigest(found.path) : `${entry.size}:${entry.version}`;
}

/** Checks the archive, and puts a copy into the cache. */
export async function takeReady(
    location: string,
    access: Access,
    context: Context,
): Promise<Packed & { uri?: string }> {
    const found = await open(location, access, context);
    const { inspectArchive } = await import("./inspect");
    return withWorkFolder(async (folder) => {
        const copy = join(folder, "archive");
        if (!(await download(found, copy, context))) throw missingPath("archive", location);
        const packed = await inspectArchive(copy, location, context);
        await keepArchive(copy, packed.digest);
        // A cluster unpacks by the name's ending, so under any other name the cache's copy has to be sent.
        const isUsable = !isHere(found, access) && /\.(tar\.gz|tgz)$/.test(found.uri);
        return { ...packed, uri: isUsable ? found.uri : undefined };
    });
}
