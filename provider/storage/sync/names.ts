/** Paths inside a dataset. There may be a million, so these make no copy of them. */
import { foldersAbove } from "../uri";

/** Whether no part of it is empty, "." or "..". */
export const isPlainPath = (name: string): boolean => !/(^|\/)\.{0,2}(\/|$)/.test(name);

export const deepestFirst = (folders: Iterable<string>): string[] => [...folders].sort().reverse();

export function foldersOf(names: Iterable<string>): Set<string> {
    const folders = new Set<string>();
    for (const name of names) for (const folder of foldersAbove(name)) folders.add(folder);
    return folders;
}

export function* namesOf(files: Iterable<{ name: string }>): Iterable<string> {
    for (const { name } of files) yield name;
}

/** Where a file is among some that are sorted by name; -1 if it is not. */
export function positionOf(files: readonly { name: string }[], name: string): number {
    let [low, high] = [0, files.length];
    while (low < high) {
        const middle = (low + high) >> 1;
        if (files[middle]!.name < name) low = middle + 1;
        else high = middle;
    }
    return files[low]?.name === name ? low : -1;
}
