/** What `sparkyard logs` needs of a cluster to show what a run's executors have printed. */
import type { LogReader } from "../../host/log-reader";

/** Spark's executor id for the driver. */
export const DRIVER = "driver";

export interface Executor {
    /** As Spark's errors and web page have it. It is `DRIVER` where the driver's log is found in the same way. */
    id: string;
    /** A run may have several applications, or attempts of one, and each counts its executors anew. */
    application: string;
    openLog(): LogReader;
}

export interface ExecutorLogs {
    /** Those whose logs can be had now. It may be called again and again while the run goes on. */
    list(): Promise<Executor[]>;
    /** Why the last list may lack one, and what would keep its log. */
    whyMissing(): string;
}

/** Longer than any text that is looked for. */
const OVERLAP = 1024;

/** Gives the matches of a global pattern in what a log has gained since the last call. One may come twice. */
export function searchOf(log: LogReader, pattern: RegExp): () => AsyncIterable<RegExpMatchArray> {
    let rest = "";
    return async function* () {
        for await (const text of log.read(false)) {
            const searched = rest + text;
            rest = searched.slice(searched.lastIndexOf("\n") + 1).slice(-OVERLAP);
            yield* searched.matchAll(pattern);
        }
    };
}
