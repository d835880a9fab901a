/** Each job has one record of a spare. It is written before the submit, so that no spare goes unknown. */
import type { Context } from "../../../common/context";
import { UserError } from "../../../common/errors";
import { parseVersioned } from "../../../common/formats";
import type { Ledger } from "../../../ledger/ledger";
import type { ClusterDriver, Session } from "../driver";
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

/** The spares of the stack's other jobs, which this job may need the room of. */
export class Neighbours {
    private readonly dismissed = new Set<string>();

    constructor(
        private readonly driver: ClusterDriver,
        private readonly context: Context,
    ) {}

    /** Before a submit. */
    makeWay(): Promise<void> {
        return this.dismissIf(async () => (await this.driver.spares?.mustMakeWay?.()) ?? false);
    }

    /** A spare that has its order already passes over this, so no run is cut short. */
    dismiss(): Promise<void> {
        return this.dismissIf(async () => true);
    }

    private async dismissIf(isNeeded: () => Promise<boolean>): Promise<void> {
        const { context } = this;
        const { spares, ledger } = this.driver;
        if (!spares) return;
        try {
            const waiting = await this.waiting(ledger);
            if (waiting.length === 0 || !(await isNeeded())) return;
            for (const { run } of waiting) {
                await (await spares.mailbox(run))?.send("dismissal", context.name);
                this.dismissed.add(run.id);
                context.info("Another job's spare was told to end, to leave room for this one.");
            }
        } catch (error) {
            // The job may well get its room anyway.
            if (!(error instanceof UserError)) throw error;
        }
    }

    private async waiting(ledger: Ledger): Promise<SpareRecord[]> {
        const owners = (await ledger.spares.list()).filter(({ key }) => key !== this.context.owner);
        const records = (await Promise.all(owners.map(({ key }) => readSpare(ledger, key)))).filter(
            (record): record is SpareRecord =>
                record !== undefined && record.expiresAt > Date.now() && !this.dismissed.has(record.run.id),
        );
        const stackId = records.length > 0 && (await this.context.stackId());
        return records.filter((record) => record.stackId === stackId);
    }
}
