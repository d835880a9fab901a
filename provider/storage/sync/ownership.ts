/** Tells a dataset whose create was cut short from one that some state has stored. */
import { posix } from "node:path";
import { isOfLineage } from "../../common/ids";
import type { Location } from "..";
import type { Attributes } from "../store";
import { readHeader, STORED } from "./manifest";

/** The owner of the dataset at `location`, if a create of `baseId`'s lineage may carry on with it. */
export async function unstoredOwner({ store, path }: Location, baseId: string): Promise<string | undefined> {
    const header = await readHeader(store, path);
    if (!header || !isOfLineage(header.owner, baseId)) return undefined;
    if (header.provisional) return (await store.stat(posix.join(path, STORED))) ? undefined : header.owner;
    // The first release left no mark, and only an unfinished sync suggests a crash.
    return header.owner === baseId && header.digest === null ? baseId : undefined;
}

export async function markDatasetStored(
    { store, path }: Location,
    owner: string,
    { mode }: Attributes,
): Promise<void> {
    const header = await readHeader(store, path);
    if (header?.owner === owner && header.provisional)
        await store.write(posix.join(path, STORED), "", { mode });
}
