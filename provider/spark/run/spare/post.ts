/** Where a cluster keeps the records of spares, and how a spare is reached while it waits. */
import { posix } from "node:path";
import type { Context } from "../../../common/context";
import { type Host, runOrThrow } from "../../../host";
import { statePathOn } from "../../../host/folders";
import type { Location } from "../../../storage";
import type { LocalFile } from "../../job/files";
import { placeOnHost } from "../../submit/staging";
import { locationFor } from "../../submit/submission";
import { processOf } from "../process";
import type { Run } from "../record";
import type { Mailbox, Shelf, Spares } from "./types";

const PRIVATE = { mode: 0o600, folderMode: 0o700 };
/** The folder for the records. Its name carries the version of their format. */
export const SPARES = "spares-v1";

export function shelfOnHost(host: Host): Shelf {
    const pathOf = (...name: string[]): Promise<string> => statePathOn(host, SPARES, ...name);
    return {
        async list() {
            const names = await runOrThrow(host, [
                "sh",
                "-c",
                '[ ! -d "$1" ] || ls "$1"',
                "list",
                await pathOf(),
            ]);
            return names.split("\n").filter(Boolean);
        },
        read: async (name) => (await host.readFile(await pathOf(name)))?.toString(),
        write: async (name, text) => host.writeFile(await pathOf(name), text),
        remove: async (name) => void (await runOrThrow(host, ["rm", "-f", await pathOf(name)])),
    };
}

export function shelfInStore({ store, path }: Location): Shelf {
    const pathOf = (...name: string[]): string => posix.join(path, SPARES, ...name);
    return {
        list: async () =>
            (await store.list(pathOf())).map(({ name }) => name).filter((name) => !/^[._]/.test(name)),
        read: async (name) => (await store.read(pathOf(name)))?.toString(),
        write: (name, text) => store.write(pathOf(name), text, PRIVATE),
        remove: (name) => store.remove(pathOf(name)),
    };
}

/** For a driver on a host: the run's own private folder. Undefined where that is on another machine. */
export async function mailboxOnHost(host: Host, run: Run, context: Context): Promise<Mailbox | undefined> {
    const process = processOf({ ...run, location: run.location ?? (await locationFor(run, host)) }, host);
    if (!process) return undefined;
    const { folder } = process;
    return {
        address: { mailbox: folder, scratch: process.scratchFolder },
        mayRestart: true,
        send: (name, text) => process.host.writeFile(posix.join(folder, name), text),
        async stage(file: LocalFile) {
            const { uri, put } = await placeOnHost(process.host, file, context);
            return put().then(() => uri);
        },
        async wasTaken() {
            const { phase } = await process.state();
            if (phase !== "exited" && phase !== "vanished") return undefined;
            return (await process.host.readFile(posix.join(folder, "taken"))) !== undefined;
        },
    };
}

export const sparesOnHost = (host: Host, context: Context): Spares => ({
    shelf: shelfOnHost(host),
    mailbox: (run) => mailboxOnHost(host, run, context),
});
