import { enterPool, findAllocation, poolCheck, type PoolCluster, poolOf } from "../../../pool";
import { driverPortIn, type Page, pageAt } from "../../../pool/pages";
import { SpooledJob } from "../../../pool/spool";
import { type Job, languageOf } from "../../job/schema";
import type { Run } from "../../run/record";
import type { Upkeep } from "../kind";

const USUAL_PAGE_PORT = 4040;

/** For a driver whose output names no port, since its log level is above INFO. A shell script may start no Spark. */
function configuredPort(job: Job<PoolCluster>): number | undefined {
    const conf = { ...job.cluster.settings.conf, ...job.conf };
    if (languageOf(job) === "shell" || String(conf["spark.ui.enabled"]) === "false") return undefined;
    return Number(conf["spark.ui.port"] ?? USUAL_PAGE_PORT);
}

async function page(job: Job<PoolCluster>, run: Run): Promise<Page | undefined> {
    const pool = poolOf(job.cluster);
    const allocation = await findAllocation(pool);
    if (!allocation) return undefined;
    const told = await driverPortIn(pool, new SpooledJob(pool, allocation.folder, run.id).folder);
    // An output that names the application would name a page too.
    return pageAt(pool, allocation, told ?? (run.applicationId ? undefined : configuredPort(job)));
}

export const upkeep: Upkeep<PoolCluster> = {
    checks: ({ cluster }, { name }) => [poolCheck(name, poolOf(cluster))],
    bringsSpark: () => true,
    page,
    enter: (cluster, command, terminal, context) => enterPool(poolOf(cluster), command, terminal, context),
};
