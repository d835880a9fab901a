/** Finds out what at a destination is ours. It changes nothing. */
import { randomBytes } from "node:crypto";
import { posix } from "node:path";
import type { Context } from "../../common/context";
import { ignoring, InputError } from "../../common/errors";
import type { Location } from "..";
import { foldersAbove } from "../uri";
import { listDestination, type Listing, type OwnNames } from "./listing";
import {
    CONTROL_FOLDER,
    type Header,
    type Manifest,
    newHeader,
    type OwnFile,
    readManifest,
} from "./manifest";

export interface Survey {
    /** Whether the destination has our manifest already. */
    claimed: boolean;
    /** The manifest's, or the one that it will get. */
    header: Header;
    /** Our files, also those from an earlier destination that holds this one or lies inside it. */
    ours: Map<string, OwnFile>;
    listing: Listing;
}

/** Enough to refuse a destination, without walking through all of a wrong one. */
const GLIMPSE = 1000;

export function takenBy({ stack, name }: Header, folder: string, uri: string, context: Context): InputError {
    const remedy =
        stack === context.stack && name !== context.name
            ? "Choose another destination, or, if this resource was renamed, give it the `aliases` option."
            : `Choose another destination. If that stack no longer exists, remove ${folder}/${CONTROL_FOLDER} and set \`adopt\`.`;
    const isNamesake = stack === context.stack && name === context.name;
    const history = isNamesake ? " A resource made it that has since been renamed, moved or retained." : "";
    return new InputError(
        "destination",
        `${uri} overlaps ${folder}, the dataset "${name}" of the stack ${stack}.${history}`,
        remedy,
    );
}

/** `mayHoldFiles` is false where any file that no manifest explains leads to a refusal. */
export async function survey(
    { store, path, uri }: Location,
    wanted: OwnNames,
    mayHoldFiles: boolean,
    context: Context,
): Promise<Survey> {
    const ours = new Map<string, OwnFile>();
    function takeOver({ header, files }: Manifest, folder: string): void {
        if (header.owner !== context.owner) throw takenBy(header, folder, uri, context);
        const prefix = posix.join(path, "/");
        for (const [name, file] of files) {
            const absolute = folder === path ? prefix + name : posix.join(folder, name);
            const inside = absolute.slice(prefix.length);
            if (absolute.startsWith(prefix) && !ours.has(inside)) ours.set(inside, file);
        }
    }

    const own = await readManifest(store, path);
    if (own) takeOver(own, path);
    let foldersMade = 0;
    for (const folder of own ? [] : [path, ...foldersAbove(path)]) {
        // Above the destination, we may not be allowed to look.
        const forgive = ignoring(InputError, () => folder !== path);
        const kind = await store.stat(folder).then((entry) => entry?.kind ?? "none", forgive);
        if (kind === "file") {
            throw new InputError("destination", `${folder} is a file.`, "Name a folder to hold the dataset.");
        }
        if (kind === "none") foldersMade++;
        const outer =
            kind === "folder" && folder !== path && (await readManifest(store, folder).catch(forgive));
        if (outer) takeOver(outer, folder);
    }

    function* names(): Iterable<string> {
        yield* wanted();
        yield* ours.keys();
    }
    const listing = await listDestination(
        store,
        path,
        names,
        own || mayHoldFiles || ours.size > 0 ? Infinity : GLIMPSE,
    );
    for (const name of listing.nested) {
        const inner = await readManifest(store, posix.join(path, name));
        if (inner) takeOver(inner, posix.join(path, name));
    }

    const { owner, stack, name } = context;
    const id = randomBytes(8).toString("hex");
    const header = own?.header ?? newHeader({ id, owner, stack, name, digest: null, foldersMade });
    return { claimed: !!own, header, ours, listing };
}
