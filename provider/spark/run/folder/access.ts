/** The modes of the folders that are made under an `artifactsDir`, which several users may share. */
import { posix } from "node:path";
import type { Location } from "../../../storage";

/** For files that are empty, and whose names tell nothing of a run. */
export const SHARED = { mode: 0o644 };

/** Whoever may write in the nearest folder that exists, at or above `root`, may write in this one too. */
export async function makeSharedFolder({ store, path: root }: Location, folder: string): Promise<void> {
    if (await store.stat(folder)) return;
    let [path, above] = [root, await store.stat(root)];
    while (!above && path !== "/") above = await store.stat((path = posix.dirname(path)));
    await store.makeFolder(folder, above?.mode);
}
