/**
 * A ticket is a small file that names the folder of an allocation, and is written before the submit. It leads any later
 * `up` to the job's id, which still holds when a site has moved or renamed the job.
 */
import { posix } from "node:path";
import { runOrThrow } from "../host";
import { statePathOn } from "../host/folders";
import { outputFolder } from "./folder";
import type { Pool } from "./pool";
import { SUBMIT_OUTPUT } from "./schedulers";

const PREFIX = ".ticket-v1-";

/** What others have put in a shared folder is passed over: it would lead our jobs to their nodes. */
const READ = `
[ -O "$3" ] && printf '\\0%s\\0\\0' "$3"
for ticket in "$1/$2"*; do
    [ -O "$ticket" ] && folder=$(cat "$ticket") && [ -O "$folder" ] || continue
    printf '%s\\0%s\\0%s\\0' "$ticket" "$folder" "$(cat "$folder/${SUBMIT_OUTPUT}" 2>/dev/null)"
done
exit 0`;

export interface Ticket {
    /** Undefined for the allocation that Pulumi's state knows of. */
    file?: string;
    jobName: string;
    jobId: string;
    folder: string;
}

/** A folder inside the project would not be found from another checkout. */
function ticketFolder(pool: Pool): Promise<string> {
    const isInProject = !pool.host.via && /^(?!~?\/|~$)/.test(pool.spec.outputDir ?? "/");
    return isInProject ? statePathOn(pool.host, "pools") : outputFolder(pool, "/");
}

/** Returns the ticket's file. */
export async function writeTicket(pool: Pool, folder: string): Promise<string> {
    const file = `${await ticketFolder(pool)}/${PREFIX}${pool.jobName}.${posix.basename(folder)}`;
    await pool.host.writeFile(file, folder);
    return file;
}

/** The tickets of the pools whose job names start with `start`. One whose submit gave no id is left out. */
export async function readTickets(pool: Pool, start = `${pool.jobName}.`): Promise<Ticket[]> {
    const { host, scheduler, stored } = pool;
    const read = [
        "sh",
        "-c",
        READ,
        "tickets",
        await ticketFolder(pool),
        PREFIX + start,
        stored?.folder ?? "",
    ];
    const entries = (await runOrThrow(host, read)).matchAll(/([^\0]*)\0([^\0]*)\0([^\0]*)\0/g);
    return [...entries].flatMap(([, file, folder = "", printed = ""]) => {
        if (!file) return { jobName: pool.jobName, jobId: stored!.jobId, folder };
        const jobId = scheduler.idIn(printed);
        const jobName = posix.basename(file).slice(PREFIX.length).split(".")[0]!;
        return jobId ? { file, jobName, jobId, folder } : [];
    });
}

export async function removeTickets({ host }: Pool, tickets: Pick<Ticket, "file">[]): Promise<void> {
    const files = tickets.flatMap(({ file }) => file ?? []);
    if (files.length > 0) await runOrThrow(host, ["rm", "-f", ...files]);
}
