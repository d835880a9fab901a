/** A walk that lists all folders of one depth together, for places where each call starts a process. */
import { posix } from "node:path";
import { InputError } from "../../common/errors";
import type { Entry } from "../store";
import type { Selection } from "./selection";

export interface Item extends Pick<Entry, "name" | "kind" | "size" | "modifiedMs"> {
    /** The same for a folder and a link to it, where there are links. */
    identity?: string;
}

export interface Lister {
    /** Undefined where there is nothing. */
    stat(path: string): Promise<Item | undefined>;
    /** Calls `found` for what each folder holds directly, with that folder's position. */
    listEach(folders: readonly string[], found: (at: number, item: Item) => void): Promise<void>;
}

interface Folder {
    name: string;
    /** Of itself and the folders above it. */
    identities: (string | undefined)[];
}

export async function walkByLevel(
    lister: Lister,
    root: string,
    { enters }: Selection,
    foundFile: (file: Item) => void,
): Promise<void> {
    let level: Folder[] = [{ name: "", identities: [] }];
    while (level.length > 0) {
        const folders = level;
        const paths = folders.map(({ name }) => posix.join(root, name));
        level = [];
        await lister.listEach(paths, (at, item) => {
            const { name: parent, identities } = folders[at]!;
            const name = parent ? `${parent}/${item.name}` : item.name;
            if (item.kind === "file") return foundFile({ ...item, name });
            if (!enters(name)) return;
            if (item.identity && identities.includes(item.identity)) {
                const fault = `a link on the way to ${posix.join(root, name)} leads to a folder that holds it.`;
                throw new InputError("uri", fault, "Put the link in `exclude`.");
            }
            level.push({ name, identities: [...identities, item.identity] });
        });
    }
}
