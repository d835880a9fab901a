/** The modes of what is made under an `artifactsDir`, which several users may share. */
import { posix } from "node:path";
import type { Location } from "../../../storage";

/** Writes an empty file, whose name says all. Whoever may write in `root` may write beside it too. */
export async function writeNote({ store, path: root }: Location, path: string): Promise<void> {
    await store.write(path, "", { folderMode: (await store.stat(root))?.mode });
}

/** A driver that is another user could have made the folder itself, so it gets the mode of the nearest that exists. */
export async function makeRunFolder({ store, path }: Location, isForOtherUser: boolean): Promise<void> {
    let [nearest, mode]: [string, number | undefined] = [path, undefined];
    while (isForOtherUser && nearest !== "/") {
        const entry = await store.stat(nearest);
        mode = entry?.mode;
        if (entry) break;
        nearest = posix.dirname(nearest);
    }
    await store.makeFolder(path, mode);
}
