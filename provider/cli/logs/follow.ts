/** Reads a set of logs that may grow, once or until their writer ends. */
import type { Context } from "../../common/context";
import { isWorthAskingAgain } from "../../common/errors";
import { sleep } from "../../common/sleep";
import type { LogReader } from "../../host/log-reader";
import type { Origin, Printer } from "./printer";
import { EXIT, mask } from "../output";

/** A pod's log is a stream that stays open, so the next log does not wait for the end of a read. */
const TURN_MS = 250;

/** One log on its way to the printer. */
export class ShownLog {
    isEmpty = true;
    private reading?: Promise<void>;
    private failure?: { error: unknown };

    constructor(
        private readonly reader: LogReader,
        private readonly origin: Origin,
        private readonly printer: Printer,
    ) {}

    async read(isLast: boolean): Promise<void> {
        await this.reading;
        const { failure } = this;
        this.failure = undefined;
        if (failure) throw failure.error;
        for await (const text of this.reader.read(isLast, mask)) {
            this.isEmpty &&= text === "";
            await this.printer.show(text, this.origin);
        }
    }

    /** Starts a read, unless one is under way, and waits for it only briefly. The next call throws its failure. */
    async takeTurn(): Promise<void> {
        if (this.reading) return;
        if (this.failure) return this.read(false);
        await this.printer.ready();
        this.reading = this.read(false)
            .catch((error: unknown) => void (this.failure = { error }))
            .finally(() => (this.reading = undefined));
        await Promise.race([this.reading, sleep(TURN_MS)]);
    }
}

export interface Logs {
    /** All so far, in the order in which to show them. */
    list(): Promise<ShownLog[]>;
    /** Whether there can be more than one. */
    areSeveral?: boolean;
    /** Set to follow them. It gives the exit code for their writer, once that has ended. */
    look?(): Promise<number | undefined>;
    pauseMs: number;
}

/** Gives the exit code. One log that cannot be read holds back no other. */
export async function showLogs(logs: Logs, context: Pick<Context, "status" | "warn">): Promise<number> {
    // eslint-disable-next-line no-restricted-syntax -- `-f` lasts as long as what it follows
    for (; ; await sleep(logs.pauseMs)) {
        try {
            // In this order, the output of a writer that has ended is complete.
            let exitCode = logs.look ? await logs.look() : EXIT.fine;
            const isLast = exitCode !== undefined;
            for (const log of await logs.list()) {
                await (logs.areSeveral && !isLast ? log.takeTurn() : log.read(isLast)).catch(
                    (error: unknown) => {
                        if (!logs.areSeveral || !isWorthAskingAgain(error)) throw error;
                        if (!isLast) return context.status(`Asking again: ${error.problem}`);
                        context.warn(`A log could not be read to its end. ${error.problem}`);
                        exitCode ||= EXIT.unreachable;
                    },
                );
            }
            if (exitCode !== undefined) return exitCode;
        } catch (error) {
            if (!logs.look || !isWorthAskingAgain(error)) throw error;
            context.status(`Asking again: ${error.problem}`);
        }
    }
}
