import { rm } from "node:fs/promises";
import { posix } from "node:path";
import type { Context } from "../common/context";
import { type Host, runOrThrow } from "../host";
import { statePathOn } from "../host/folders";
import { type Ledger, type Table, TABLE_NAMES } from "./ledger";

function tableOnHost(host: Host, folder: string, suffix = ""): Table {
    const placeOf = (key: string): string => posix.join(folder, key + suffix);
    return {
        placeOf,
        read: async (key) => (await host.readFile(placeOf(key)))?.toString(),
        write: (key, text) => host.writeFile(placeOf(key), text),
        remove: async (key) => void (await runOrThrow(host, ["rm", "-f", placeOf(key)])),
        async list() {
            const names = await runOrThrow(host, ["sh", "-c", '[ ! -d "$1" ] || ls "$1"', "list", folder]);
            return (names.match(/.+/g) ?? []).map((key) => ({ key }));
        },
    };
}

/** Files in the state folder of a host. Each `kind` of cluster has runs of its own there. */
export async function ledgerOnHost(host: Host, kind: string, context: Context): Promise<Ledger> {
    const state = await statePathOn(host);
    const runs = tableOnHost(host, posix.join(state, TABLE_NAMES.runs), `-${kind}.json`);
    return {
        runs: {
            ...runs,
            async write(key, text) {
                await runs.write(key, text);
                // A destroy on another machine could not remove this record.
                if (!host.via) context.onceStored(() => rm(runs.placeOf(key), { force: true }));
            },
        },
        spares: tableOnHost(host, posix.join(state, TABLE_NAMES.spares)),
        marks: tableOnHost(host, posix.join(state, TABLE_NAMES.marks)),
    };
}
