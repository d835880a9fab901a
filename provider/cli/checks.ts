/** What `doctor` checks. Each kind of cluster adds its own, through its `upkeep`. */
import { constants, existsSync } from "node:fs";
import { access as accessFile, statfs } from "node:fs/promises";
import { dirname } from "node:path";
import type { Context } from "../common/context";
import { digestOf } from "../common/digest";
import { UserError } from "../common/errors";
import type { HealthCheck } from "../common/health";
import { formatBytes } from "../common/units";
import { hostFor, localHost } from "../host";
import { cachePath } from "../host/folders";
import { findPython } from "../host/python";
import { javaVersion } from "../host/spark";
import { checkSpark } from "../host/spark-health";
import { poolCheck, poolSparkCheck } from "../pool/health";
import type { StoredArchive } from "../resources/conda-archive/state";
import type { StoredDataset } from "../resources/hdfs-dataset/state";
import { accessOfJob, upkeepOf, upkeepOfAllKinds } from "../spark/clusters";
import type { Job } from "../spark/job/schema";
import { storeChecks } from "../storage/health";
import { externalCheck } from "./external";
import { isJob, isPool, jobOf, poolFor } from "./runs";
import { noPulumi, plainContext, type Resource } from "./stack";

async function checkPython(): Promise<string> {
    const { executable, version } = await findPython();
    const canInstall =
        "import importlib.util as u, sys; sys.exit(not (u.find_spec('pip') or u.find_spec('ensurepip')))";
    if ((await localHost.run([executable, "-c", canInstall])).exitCode === 0)
        return `${version} at ${executable}`;
    throw new UserError(`${executable} has neither pip nor venv.`, "Run: apt install python3-venv");
}

async function checkPulumi(): Promise<string> {
    const { exitCode, stdout } = await localHost.run(["pulumi", "version"], {
        env: { PULUMI_SKIP_UPDATE_CHECK: "true" },
    });
    if (exitCode !== 0) throw noPulumi();
    return stdout.trim();
}

async function checkCache(): Promise<string> {
    let existing = cachePath();
    while (!existsSync(existing)) existing = dirname(existing);
    await accessFile(`${existing}/.`, constants.W_OK).catch(() => {
        throw new UserError(
            `${cachePath()} cannot be written to.`,
            "Set SPARKYARD_CACHE_DIR to a folder of your own.",
        );
    });
    const { bavail, bsize } = await statfs(existing);
    return `${cachePath()}, with ${formatBytes(bavail * bsize)} free`;
}

/** Whether a job chooses no Spark, and so gets that of this machine. */
async function takesMachineSpark({ cluster, sparkHome, sparkVersion, environment }: Job): Promise<boolean> {
    const chooses = cluster.via || sparkHome || sparkVersion || environment?.pyspark;
    return !chooses && !(await upkeepOf(cluster)).bringsSpark?.(cluster);
}

async function jobChecks(job: Job, context: Context): Promise<HealthCheck[]> {
    const { cluster, sparkHome, sparkVersion, environment, resultFile } = job;
    const upkeep = await upkeepOf(cluster);
    const choice = { sparkHome, sparkVersion, isPackaged: Boolean(environment?.pyspark) };
    const spark = {
        name: `Spark of ${context.name}`,
        key: digestOf([cluster.via, choice]),
        run: () => checkSpark(choice, hostFor(cluster.via), context),
    };
    const isCheckedElsewhere = upkeep.bringsSpark?.(cluster) || (await takesMachineSpark(job));
    return [
        ...(isCheckedElsewhere ? [] : [spark]),
        ...(upkeep.checks?.(job, context) ?? []),
        ...storeChecks(resultFile?.replace(/[^/]*$/, ""), accessOfJob(job), context),
    ];
}

async function resourceChecks(resource: Resource): Promise<HealthCheck[]> {
    const { kind, context } = resource;
    if (isPool(resource)) {
        const pool = poolFor(resource);
        return [poolCheck(context.name, pool), poolSparkCheck(pool, context)];
    }
    if (isJob(resource)) return jobChecks(jobOf(resource), context);
    if (!resource.state) return [];
    if (kind === "ExternalDataset") return [externalCheck(resource)];
    if (kind === "HdfsDataset") {
        const { uri, access } = (resource.state as StoredDataset).place;
        return storeChecks(uri, access, context);
    }
    const { published, content, access } = resource.state as StoredArchive;
    return storeChecks(published?.uri ?? content.readyUri, access, context);
}

/** Where there is no job or pool yet, the first may need it. */
async function needsMachineSpark(resources: Resource[]): Promise<boolean> {
    if (!resources.some((each) => isJob(each) || isPool(each))) return true;
    const takers = await Promise.all(resources.filter(isJob).map(jobOf).map(takesMachineSpark));
    return takers.includes(true);
}

/** This machine, the systems that its variables point to, and those that the resources use. */
export async function checksFor(resources: Resource[]): Promise<HealthCheck[]> {
    const context = plainContext();
    const needsSpark = await needsMachineSpark(resources);
    const all: HealthCheck[] = [
        { name: "Pulumi", run: checkPulumi },
        ...(needsSpark ? [{ name: "Java", run: () => javaVersion(localHost) }] : []),
        { name: "Python", run: checkPython },
        ...(needsSpark ? [{ name: "Spark", run: () => checkSpark({}, localHost, context) }] : []),
        { name: "Cache", run: checkCache },
        ...(await upkeepOfAllKinds()).flatMap((upkeep) => upkeep.machineChecks?.(context) ?? []),
        ...(await Promise.all(resources.map(resourceChecks))).flat(),
    ];
    // Twenty jobs on one cluster need one check of it.
    return all.filter(({ key }, at) => !key || all.findIndex((other) => other.key === key) === at);
}
