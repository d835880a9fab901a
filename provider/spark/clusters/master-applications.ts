/** The applications that a run has had on a standalone master, which keeps no tag by which to find them. */
import type { LogReader } from "../../host/log-reader";
import { searchOf } from "../run/executor-logs";
import type { Run } from "../run/record";

const CONNECTED = /Connected to Spark cluster with app ID (app-\d{14}-\d{4,})\s/g;

export const NO_APPLICATION =
    "The driver's log names no application. It has started no SparkContext on the cluster, or does not log at the level INFO.";

/** The result gives their ids, and reads only what is new in the driver's log at each call. */
export function applicationsOnMaster({ applicationId }: Run, driverLog: LogReader): () => Promise<string[]> {
    // In cluster mode a run is known by its driver's id.
    const ids = new Set(applicationId?.match(/^app-[\d-]+$/));
    const search = searchOf(driverLog, CONNECTED);
    return async () => {
        for await (const [, id] of search()) ids.add(id!);
        return [...ids];
    };
}
