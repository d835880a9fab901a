import { join } from "node:path";
import type { Context } from "../../../common/context";
import { ignoring, Unreachable } from "../../../common/errors";
import { type Conf, confOf, formatProperties } from "../../../common/properties";
import { hostFor, runOrThrow } from "../../../host";
import { OUTPUT_BYTES } from "../../../host/detached";
import { type LogReader, logReader, nothingFrom } from "../../../host/log-reader";
import { ledgerOnHost } from "../../../ledger/host";
import { ledgerInStore } from "../../../ledger/store";
import { httpClient } from "../../../storage";
import type { Job } from "../../job/schema";
import { type ClusterDriver, type Observation, RECENT_BYTES } from "../../run/driver";
import { addressOf, processDriver, processOf } from "../../run/process";
import type { Run } from "../../run/record";
import { untilStopped } from "../../run/stopping";
import { sparkFor } from "../../submit/installation";
import { prepareSubmission, type SubmitRecipe } from "../../submit/on-host";
import { placeInStore } from "../../submit/staging";
import { locationFor } from "../../submit/submission";
import { cleanVariables } from "../../submit/variables";
import { refuseUnfit, requestOf } from "../capacity";
import { masterTarget } from "../master";
import { withDriverVariables } from "./driver-variables";
import { executorLogsOnWorkers } from "./executor-logs";
import { LOGGING_FILES, loggingVariables } from "./logging";
import {
    type Driver,
    DRIVER_LOGS,
    driverLog,
    driverLogFrom,
    type DriverOnWorker,
    findDriver,
    masterStatus,
    type MasterStatus,
    workerCapacities,
} from "./master-page";
import { masterAddresses, stagingOf, type StandaloneCluster, webUrlsOf } from "./settings";

const APPLICATION_ID = /\bapp-\d{14}-\d{4,}\b/;
const DRIVER_ID = /\bdriver-\d{14}-\d{4,}\b/;

function observationOf({ id, state }: Driver, trackingUrl: string): Observation {
    const found = { applicationId: id, trackingUrl };
    if (state === "FINISHED") return { ...found, state: "succeeded" };
    if (state === "SUBMITTED")
        return { ...found, state: "waiting", detail: "no worker has room for the driver" };
    if (["RUNNING", "UNKNOWN", "RELAUNCHING"].includes(state)) return { ...found, state: "running" };
    return { ...found, state: "failed", killed: state === "KILLED", detail: `The master says ${state}.` };
}

export async function openStandalone(job: Job<StandaloneCluster>, context: Context): Promise<ClusterDriver> {
    const { cluster } = job;
    const { via, secret } = cluster;
    const host = hostFor(via);
    const http = httpClient({ via, retryTimeout: "1m" }, context);
    const addresses = masterAddresses(cluster);
    const webUrls = webUrlsOf(cluster);
    const staging = await stagingOf(cluster, context);
    const process = processDriver(host, context);
    const security = confOf({ "spark.authenticate": secret && true, "spark.authenticate.secret": secret });

    const status = () => masterStatus(webUrls, http);
    /** Spark's client for cluster mode gives up if any master that it is told of is down. */
    const livingMasters = async (): Promise<string> => `spark://${(await status()).answering.join(",")}`;
    /** A driver on this side can do without the master's page. */
    const statusIfAny = (): Promise<MasterStatus | undefined> => status().catch(ignoring(Unreachable));
    const idOf = async (run: Run, pattern: RegExp): Promise<string | undefined> =>
        run.applicationId ?? pattern.exec((await processOf(run, host)?.output("head")) ?? "")?.[0];

    async function recipeFor(run: Run, folder: string): Promise<SubmitRecipe> {
        const inCluster = run.deployMode === "cluster";
        const viaRpc: Conf = {
            "spark.master.rest.enabled": "false",
            "spark.standalone.submit.waitAppCompletion": "false",
        };
        const master = inCluster ? await livingMasters() : `spark://${addresses.join(",")}`;
        const target = masterTarget(master, cluster, { ...security, ...(inCluster ? viaRpc : {}) });
        const files = staging && { ...staging, path: `${staging.path}/files`, uri: `${staging.uri}/files` };
        return {
            host,
            target: (spark) =>
                inCluster
                    ? withDriverVariables(
                          { ...target, variables: loggingVariables(spark.version, folder) },
                          job,
                          spark,
                          host,
                      )
                    : target,
            runFiles: inCluster ? LOGGING_FILES : {},
            place: (file) =>
                inCluster && files
                    ? placeInStore(files, file, { shared: false, progress: context })
                    : undefined,
            async refuse({ conf }) {
                const known = await statusIfAny();
                const workers = known ? workerCapacities(known) : [];
                refuseUnfit("executors", requestOf(conf, "executor", { overhead: false }), workers);
                if (inCluster) refuseUnfit("driver", requestOf(conf, "driver", { overhead: false }), workers);
            },
        };
    }

    async function observeClient(run: Run): Promise<Observation> {
        const own = await process.observe(run);
        const applicationId = await idOf(run, APPLICATION_ID);
        const known = applicationId === undefined ? undefined : await statusIfAny();
        const found = { applicationId, trackingUrl: known && `${known.webUrl}/app/?appId=${applicationId}` };
        const isWaiting = known?.activeapps.some(
            ({ id, state }) => id === applicationId && state === "WAITING",
        );
        if (own.state !== "running" || !isWaiting) return { ...found, ...own };
        return { ...found, state: "waiting", detail: "no worker has room for an executor" };
    }

    async function observeInCluster(run: Run): Promise<Observation> {
        const submit = run.applicationId ? undefined : await process.observe(run);
        const id = await idOf(run, DRIVER_ID);
        if (id === undefined && submit?.state === "running") return { state: "submitting" };
        if (id === undefined && submit && submit.state !== "succeeded") return submit;
        const known = await status();
        let driver = id === undefined ? undefined : findDriver(known, id);
        // A supervised driver whose worker was lost comes back under a new id, which nothing links to the old.
        if (driver?.state === "RELAUNCHING" && known.completeddrivers.includes(driver)) driver = undefined;
        if (driver) return observationOf(driver, known.webUrl);
        return {
            state: "lost",
            detail: "The master no longer knows its driver: look on its page before running again.",
        };
    }

    async function killDriver(run: Run, id: string): Promise<void> {
        const spark = await sparkFor(job, host, context);
        const properties = join((await locationFor(run, host)).folder, "kill.properties");
        await host.writeFile(properties, formatProperties(security));
        // `spark-submit --kill` needs the REST port, and only logs a refusal.
        const client = [
            "--properties-file",
            properties,
            "--class",
            "org.apache.spark.deploy.Client",
            "spark-internal",
        ];
        const env = {
            ...cleanVariables(await host.variables(), { hasEnvironment: false }),
            SPARK_HOME: spark.home,
        };
        await runOrThrow(
            host,
            [join(spark.home, "bin/spark-submit"), ...client, "kill", await livingMasters(), id],
            {
                env,
            },
        );
        await runOrThrow(host, ["rm", "-f", properties]);
    }

    async function onWorker(id: string | undefined): Promise<DriverOnWorker | undefined> {
        if (id === undefined) return undefined;
        const known = await status();
        const driver = findDriver(known, id);
        return driver && { status: known, driver, http };
    }

    async function output(run: Run, bytes: number): Promise<string> {
        if (run.deployMode === "client" || !run.applicationId)
            return (await processOf(run, host)?.output("tail", bytes)) ?? "";
        const place = await onWorker(run.applicationId);
        return place ? driverLog(place, bytes) : "";
    }

    function openLog(run: Run): LogReader {
        if (run.deployMode === "client") return process.openLog(run);
        const sourceOf = (log: string) => async (offset: number) => {
            const place = await onWorker(await idOf(run, DRIVER_ID));
            return place ? driverLogFrom(place, log, offset) : nothingFrom(offset);
        };
        return logReader(...DRIVER_LOGS.map(sourceOf));
    }

    return {
        ...process,
        address: addressOf(host, addresses),
        ledger: staging ? ledgerInStore(staging) : await ledgerOnHost(host, "standalone", context),
        observe: (run) => (run.deployMode === "cluster" ? observeInCluster(run) : observeClient(run)),

        async prepare(run, contents) {
            const { folder } = await locationFor(run, host);
            return prepareSubmission(job, run, contents, await recipeFor(run, folder), context);
        },

        driverOutput: (run) => output(run, OUTPUT_BYTES),
        recentOutput: (run) => output(run, RECENT_BYTES),

        openLog,
        executorLogs: (run) => executorLogsOnWorkers(run, openLog(run), status, http),

        async stop(run) {
            if (run.deployMode === "client") return process.stop(run);
            // A submit is left to finish: cut short, it could leave a driver whose id nobody knows.
            const remedy = `Look on the master's page, ${webUrls[0]}.`;
            const hasSubmitted = async (): Promise<boolean> =>
                (await processOf(run, host)?.state())?.phase !== "running";
            await untilStopped(hasSubmitted, { what: "The job's spark-submit", remedy }, context);
            const id = await idOf(run, DRIVER_ID);
            const hasEnded = async (): Promise<boolean> =>
                !(await status()).activedrivers.some((each) => each.id === id);
            if (id === undefined || (await hasEnded())) return;
            await killDriver(run, id);
            await untilStopped(hasEnded, { what: `The driver ${id}`, remedy }, context);
        },
    };
}
