/** How a spare whose driver is a process of a host is reached while it waits. */
import { posix } from "node:path";
import type { Context } from "../../../common/context";
import type { Host } from "../../../host";
import { placeOnHost } from "../../submit/staging";
import { locationFor } from "../../submit/submission";
import { processOf } from "../process";
import type { Run } from "../record";
import type { Mailbox } from "./types";

/** The run's own private folder. Undefined where that is on another machine. */
export async function mailboxOnHost(host: Host, run: Run, context: Context): Promise<Mailbox | undefined> {
    const process = processOf({ ...run, location: run.location ?? (await locationFor(run, host)) }, host);
    if (!process) return undefined;
    const { folder } = process;
    return {
        address: { mailbox: folder, scratch: process.scratchFolder },
        mayRestart: true,
        send: (name, text) => process.host.writeFile(posix.join(folder, name), text),
        place: (file) => placeOnHost(process.host, file, context),
        async wasTaken() {
            const { phase } = await process.state();
            if (phase !== "exited" && phase !== "vanished") return undefined;
            return (await process.host.readFile(posix.join(folder, "taken"))) !== undefined;
        },
    };
}
