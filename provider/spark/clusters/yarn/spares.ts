import type { Context } from "../../../common/context";
import type { Run } from "../../run/record";
import { mailboxOnHost } from "../../run/spare/mailbox";
import type { Mailbox, Spares } from "../../run/spare/types";
import { encodedUri, placeInStore } from "../../submit/staging";
import type { YarnConnection } from "./connection";

/** For a driver in a container: a folder of the user's private staging folder. */
function mailboxOnHdfs({ staging, files }: YarnConnection, { id }: Run, context: Context): Mailbox {
    const { store } = staging;
    const folder = `${staging.path}/mail/${id}`;
    const isSigned = async (): Promise<boolean> => (await store.stat(`${folder}/taken`)) !== undefined;
    return {
        address: { mailbox: encodedUri(`${staging.uri}/mail/${id}`) },
        // An application master serves one SparkContext.
        mayRestart: false,
        open: () => store.makeFolder(folder, 0o700),
        send: (name, text) => store.write(`${folder}/${name}`, text, { mode: 0o600, folderMode: 0o700 }),
        place: (file) => placeInStore(files, file, { shared: false, progress: context }),
        async wasTaken() {
            if (await isSigned()) return true;
            // A container outlives its application by a heartbeat. It looks for the order again after it has signed.
            await store.remove(`${folder}/order`);
            return (await isSigned()) || ((await store.stat(folder)) && false);
        },
        close: () => store.remove(folder),
    };
}

export const sparesOnYarn = (yarn: YarnConnection, context: Context): Spares => ({
    mailbox: async (run) =>
        run.deployMode === "cluster"
            ? mailboxOnHdfs(yarn, run, context)
            : mailboxOnHost(yarn.host, run, context),
});
