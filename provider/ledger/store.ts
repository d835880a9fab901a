import { posix } from "node:path";
import type { Location } from "../storage";
import { type Ledger, type Table, TABLE_NAMES } from "./ledger";

function tableInStore({ store, path, uri }: Location, name: string, suffix = ""): Table {
    const fileOf = (key: string): string => posix.join(path, name, key + suffix);
    return {
        placeOf: (key) => `${uri}/${name}/${key}${suffix}`,
        read: async (key) => (await store.read(fileOf(key)))?.toString(),
        write: (key, text) => store.write(fileOf(key), text, { mode: 0o600, folderMode: 0o700 }),
        remove: (key) => store.remove(fileOf(key)),
        async list() {
            const names = (await store.list(posix.join(path, name))).map((entry) => entry.name);
            // A write that is under way has a hidden name.
            const whole = names.filter((each) => !/^[._]/.test(each) && each.endsWith(suffix));
            return whole.map((each) => ({ key: each.slice(0, each.length - suffix.length) }));
        },
    };
}

/** Files in a folder that every runner can reach. */
export function ledgerInStore(folder: Location): Ledger & { runs: Table } {
    return {
        runs: tableInStore(folder, TABLE_NAMES.runs, ".json"),
        spares: tableInStore(folder, TABLE_NAMES.spares),
        marks: tableInStore(folder, TABLE_NAMES.marks),
    };
}
