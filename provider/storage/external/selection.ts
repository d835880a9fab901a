/** Which of the files under a folder count as its data. */
import { type Filters, matcherFor } from "../sync/find";

/** Whether Spark leaves a file or a folder of this name out of a listing. `_day=1` is a partition. */
export function sparkSkips(name: string): boolean {
    if (name.startsWith("_metadata") || name.startsWith("_common_metadata")) return false;
    if (name.startsWith(".") || name.endsWith("._COPYING_")) return true;
    return name.startsWith("_") && !name.includes("=");
}

/** Both take a path from the dataset's folder. */
export interface Selection {
    enters(folder: string): boolean;
    takes(file: string): boolean;
}

export function selectionOf({ include, exclude }: Filters): Selection {
    const isIncluded = include ? matcherFor(include) : () => true;
    const isExcluded = matcherFor(exclude ?? []);
    const enters = (path: string): boolean => !path.split("/").some(sparkSkips) && !isExcluded(path);
    return { enters, takes: (path) => enters(path) && isIncluded(path) };
}
