/** The logs of a run's executors, from the web pages of the workers that ran them. */
import { isWorthAskingAgain } from "../../../common/errors";
import { jsonIn } from "../../../common/formats";
import { type LogReader, logReader } from "../../../host/log-reader";
import type { HttpClient } from "../../../storage";
import { mapInParallel } from "../../../storage/parallel";
import type { Executor, ExecutorLogs } from "../../run/executor-logs";
import type { Run } from "../../run/record";
import { applicationsOnMaster, NO_APPLICATION } from "../master-applications";
import { DRIVER_LOGS, type MasterStatus, workerLogFrom } from "./master-page";

const WORKERS_AT_ONCE = 16;
const RETENTION =
    "A worker serves an executor's log until it restarts or clears its work folder. To keep logs longer, raise spark.worker.cleanup.appDataTtl on the workers.";

type WorkerStatus = Partial<Record<"executors" | "finishedexecutors", { id: number; appid: string }[]>>;

export function executorLogsOnWorkers(
    run: Run,
    driverLog: LogReader,
    status: () => Promise<MasterStatus>,
    http: HttpClient,
): ExecutorLogs {
    const findApplications = applicationsOnMaster(run, driverLog);
    let applications: string[] = [];
    let silent: string[] = [];

    async function executorsAt(page: string): Promise<Executor[]> {
        const answer = await http.request(`${page}/json/`).catch((error: unknown) => {
            if (!isWorthAskingAgain(error)) throw error;
        });
        const worker = answer && jsonIn<WorkerStatus>(answer.text);
        if (!worker) silent.push(page);
        return [...(worker?.executors ?? []), ...(worker?.finishedexecutors ?? [])]
            .filter(({ appid }) => applications.includes(appid))
            .map(({ id, appid }) => {
                const sourceOf = (logType: string) => (offset: number) =>
                    workerLogFrom(page, { appId: appid, executorId: `${id}`, logType }, offset, http);
                return {
                    id: `${id}`,
                    application: appid,
                    openLog: () => logReader(...DRIVER_LOGS.map(sourceOf)),
                };
            });
    }

    return {
        async list() {
            applications = await findApplications();
            silent = [];
            if (applications.length === 0) return [];
            const pages = new Set((await status()).workers.map(({ webuiaddress }) => webuiaddress));
            return (await mapInParallel([...pages], WORKERS_AT_ONCE, executorsAt)).flat();
        },
        whyMissing() {
            if (applications.length === 0) return NO_APPLICATION;
            return silent.length > 0 ? `These workers did not answer: ${silent.join(", ")}.` : RETENTION;
        },
    };
}
