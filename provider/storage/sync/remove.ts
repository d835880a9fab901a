import { posix } from "node:path";
import type { Context } from "../../common/context";
import { ignoring, InputError } from "../../common/errors";
import type { Location } from "..";
import { foldersAbove } from "../uri";
import { listDestination } from "./listing";
import { CONTROL_FOLDER, formatManifest, type Header, MANIFEST, readManifest } from "./manifest";
import { countOfFiles, someFiles } from "./meter";
import { deepestFirst, foldersOf } from "./names";

/** The folders that were made to hold a manifest, deepest first. */
export function ownFolders(root: string, { foldersMade }: Header): string[] {
    return [posix.join(root, CONTROL_FOLDER), ...[root, ...foldersAbove(root)].slice(0, foldersMade)];
}

export interface RemoveOptions {
    skipTrash: boolean;
    /** The id of the copy that must stay, should this location be another name for it. */
    spare?: string;
}

/** Removes the files that our manifest names, the manifest, and the folders that this leaves empty. */
export async function removeDataset(
    location: Location,
    options: RemoveOptions,
    context: Context,
): Promise<void> {
    const { store, path, uri } = location;
    const manifest = await readManifest(store, path);
    if (manifest?.header.owner !== context.owner || manifest.header.id === options.spare) return;
    const pathOf = (name: string): string => posix.join(path, name);

    // A folder with a manifest of its own is another dataset, such as this one's new destination.
    const { files, folders, nested, leftovers } = await listDestination(store, path, () =>
        manifest.files.keys(),
    );
    const isOwnPart = (name: string): boolean => !nested.some((folder) => name.startsWith(`${folder}/`));
    const present = [...files.keys()].filter(isOwnPart);
    const ours = present.filter((name) => manifest.files.has(name));
    const others = present.filter((name) => !manifest.files.has(name));

    // If this is interrupted, the next `up` must see that files are missing. A full quota must not stop it.
    const unfinished = formatManifest({ ...manifest.header, digest: null }, () => manifest.files);
    const { mode } = (await store.stat(pathOf(MANIFEST))) ?? {};
    await store.write(pathOf(MANIFEST), unfinished, { mode }).catch(ignoring(InputError));

    context.status(`removing ${countOfFiles(ours.length)} from ${uri}`);
    for (const name of leftovers.filter(isOwnPart)) await store.remove(pathOf(name));
    await store.discard(ours.map(pathOf), options.skipTrash);
    await store.abandonWrites?.(path, new Set([...manifest.files.keys()].map(pathOf)));
    const emptied = [...foldersOf(manifest.files.keys())].filter((name) => folders.has(name));
    await store.removeIfEmpty(deepestFirst(emptied).map(pathOf));
    await store.remove(pathOf(CONTROL_FOLDER));
    await store.removeIfEmpty(ownFolders(path, manifest.header).slice(1));
    context.status(`removed ${countOfFiles(ours.length)} from ${uri}`);
    if (others.length > 0) context.info(`${uri} keeps ${someFiles(others)} that this resource did not write`);
}
