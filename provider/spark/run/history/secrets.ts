/** A rotated secret reruns no job, so a run may print one that its job no longer has. This is where they are kept. */
import { rm } from "node:fs/promises";
import type { Context } from "../../../common/context";
import { lineageOf } from "../../../common/ids";
import { localHost } from "../../../host";
import { statePathOn } from "../../../host/folders";
import { jobSecretValues } from "../../job/secrets";
import type { Session } from "../driver";
import type { StoredJob } from "../stored";

/** Where state keeps none yet, its run had those of the stored job. */
export function secretsByRun({ job, run, secrets }: StoredJob, context: Context): Record<string, string[]> {
    return secrets ?? { [run.id]: jobSecretValues(job, context.secrets) };
}

export function withSecrets(session: Session, secrets: readonly string[]): Session {
    return { ...session, moreSecrets: [...(session.moreSecrets ?? []), ...secrets] };
}

const fileOf = ({ owner }: Context): Promise<string> =>
    statePathOn(localHost, "runs", `${lineageOf(owner)}.secrets-v1`);

/** The secrets of each `up` on this machine that may have started a run, and has stored nothing. */
export async function unstoredSecrets(context: Context): Promise<string[]> {
    try {
        return JSON.parse(String((await localHost.readFile(await fileOf(context))) ?? "[]")) as string[];
    } catch {
        return [];
    }
}

export async function forgetUnstoredSecrets(context: Context): Promise<void> {
    await rm(await fileOf(context), { force: true }).catch(() => {});
}

/**
 * A killed `up` stores nothing, so until this one has, a private file holds the secrets of the run that it starts.
 * It gives what to call if no run comes of it.
 */
export async function keepUnstoredSecrets(
    secrets: readonly string[],
    context: Context,
): Promise<(() => Promise<void>) | undefined> {
    const earlier = await unstoredSecrets(context);
    const all = [...new Set([...earlier, ...secrets])];
    if (all.length === 0) return undefined;
    // A job on a cluster has to run from a machine whose state folder cannot be written, too.
    await localHost.writeFile(await fileOf(context), JSON.stringify(all)).catch(() => {});
    const forget = (): Promise<void> => forgetUnstoredSecrets(context);
    context.onceStored(forget);
    return earlier.length === 0 ? forget : undefined;
}
