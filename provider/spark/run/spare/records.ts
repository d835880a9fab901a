/** Each job has one record of a spare. It is written before the submit, so that no spare goes unknown. */
import type { Context } from "../../../common/context";
import { ignoring, UserError } from "../../../common/errors";
import { parseVersioned } from "../../../common/formats";
import type { Ledger } from "../../../ledger/ledger";
import type { Session } from "../driver";
import type { Run } from "../record";
import { retire } from "../stopping";

const SPARE_RECORD_VERSION = 1;

export interface SpareRecord {
    version: typeof SPARE_RECORD_VERSION;
    run: Run;
    /** Milliseconds since the epoch. */
    expiresAt: number;
    stackId: string;
}

export async function readSpare({ spares }: Ledger, owner: string): Promise<SpareRecord | undefined> {
    const text = await spares.read(owner);
    return text === undefined
        ? undefined
        : parseVersioned<SpareRecord>(text, SPARE_RECORD_VERSION, `The spare of ${owner}`);
}

export async function writeSpare(
    { spares }: Ledger,
    run: Run,
    expiresAt: number,
    context: Context,
): Promise<void> {
    const record: SpareRecord = {
        version: SPARE_RECORD_VERSION,
        run,
        expiresAt,
        stackId: await context.stackId(),
    };
    await spares.write(context.owner, JSON.stringify(record));
}

/** Stops a job's spare, unless it has become one of `runs`. */
export async function endSpare({ driver, context }: Session, runs: readonly Run[]): Promise<void> {
    const record = driver.spares && (await readSpare(driver.ledger, context.owner));
    if (!record) return;
    if (!runs.some(({ id }) => id === record.run.id)) await retire(driver, record.run);
    await driver.ledger.spares.remove(context.owner);
}

/**
 * Tells the spares of the stack's other jobs to end, if that `isNeeded`, and adds their ids to `dismissed`. A spare that
 * has its order already passes over this, so no run is cut short.
 */
export async function dismissOtherSpares(
    { driver: { spares, ledger }, context }: Session,
    dismissed: Set<string>,
    isNeeded?: () => Promise<boolean>,
): Promise<void> {
    async function dismiss(): Promise<void> {
        const owners = (await ledger.spares.list()).filter(({ key }) => key !== context.owner);
        const waiting = (await Promise.all(owners.map(({ key }) => readSpare(ledger, key))))
            .filter((record) => record !== undefined)
            .filter(({ expiresAt, run }) => expiresAt > Date.now() && !dismissed.has(run.id));
        const stackId = waiting.length > 0 && (await context.stackId());
        const ofThisStack = waiting.filter((record) => record.stackId === stackId);
        if (ofThisStack.length === 0 || (await isNeeded?.()) === false) return;
        for (const { run } of ofThisStack) {
            await (await spares!.mailbox(run))?.send("dismissal", context.name);
            dismissed.add(run.id);
            context.info("Another job's spare was told to end, to leave room for this one.");
        }
    }
    // Where that fails, the job may well get its room anyway.
    if (spares) await dismiss().catch(ignoring(UserError));
}
