import { existsSync } from "node:fs";
import { mkdir, utimes } from "node:fs/promises";
import { dirname } from "node:path";
import { codeOf, UserError } from "../common/errors";
import { poll } from "../common/poll";
import { formatDuration } from "../common/units";
import { createAtomically } from "./atomic";

/** The holder may be building a large environment, or sending it over a slow link. */
const LONGEST_HOLD_MS = 12 * 3_600_000;

/** Runs `work` while no other process or call holds the lock on `path`. A dead holder's lock expires. */
export async function withLock<T>(path: string, work: () => Promise<T>): Promise<T> {
    const { lock } = await import("proper-lockfile");
    await mkdir(dirname(path), { recursive: true, mode: 0o700 });
    // Results are renamed into place, so a lock lost to a stalled machine only repeats work.
    const options = { realpath: false, stale: 20_000, update: 2000, onCompromised: (): void => {} };
    const tryLock = (): Promise<(() => Promise<void>) | undefined> =>
        lock(path, options).catch((error: unknown) => {
            if (codeOf(error) !== "ELOCKED") throw error;
            return undefined;
        });
    const release = await poll(tryLock, {
        withinMs: LONGEST_HOLD_MS,
        firstPauseMs: 50,
        longestPauseMs: 500,
        overdue() {
            const problem = `Another process has held ${path}.lock for ${formatDuration(LONGEST_HOLD_MS)}.`;
            throw new UserError(problem, "End it if it is stuck, and try again.");
        },
    });
    return work().finally(() => release().catch(() => {}));
}

/** Returns `path`, a file or folder that `make` creates the first time. Its age counts from its last use. */
export async function cached(path: string, make: (draft: string) => Promise<void>): Promise<string> {
    if (!existsSync(path)) {
        await withLock(path, async () => {
            if (!existsSync(path)) await createAtomically(path, make);
        });
    }
    await markUsed(path);
    return path;
}

/**
 * The name of a folder whose content was checked against `digest` when it was put there. The first releases used the
 * bare digest and checked nothing, so what they left is never used.
 */
export const checkedName = (digest: string): string => `${digest}-v2`;

/** The name of a staged folder, of any release. */
export const STAGED_NAME = /^[\da-f]{64}(-v2)?$/;

/** Keeps a cache entry from being collected by age. */
export async function markUsed(path: string): Promise<void> {
    const now = new Date();
    await utimes(path, now, now).catch(() => {});
}
