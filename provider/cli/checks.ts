/** What `doctor` checks. Each kind of cluster adds its own, through its `upkeep`. */
import { constants, existsSync } from "node:fs";
import { access as accessFile, statfs } from "node:fs/promises";
import { dirname } from "node:path";
import type { Context } from "../common/context";
import { digestOf } from "../common/digest";
import { UserError } from "../common/errors";
import type { HealthCheck } from "../common/health";
import { formatBytes } from "../common/units";
import { type Host, hostFor, localHost } from "../host";
import { cachePath } from "../host/folders";
import { findPython } from "../host/python";
import { defaultSparkVersion, findSpark, hasPyspark, javaVersion, siteSparkHome } from "../host/spark";
import { poolCheck } from "../pool/health";
import type { StoredArchive } from "../resources/conda-archive/state";
import type { StoredDataset } from "../resources/hdfs-dataset/state";
import { accessOfJob, upkeepOf, upkeepOfAllKinds } from "../spark/clusters";
import type { Job } from "../spark/job/schema";
import { storeChecks } from "../storage/health";
import { externalCheck } from "./external";
import { isJob, isPool, jobOf, poolFor } from "./runs";
import { noPulumi, plainContext, type Resource } from "./stack";

function assertFit(spark: string, java: string): void {
    const major = parseInt(java.replace(/^1\./, ""));
    if (!(parseInt(spark) >= 4 && major < 17)) return;
    const remedy = 'Set JAVA_HOME to Java 17, or give jobs sparkVersion: "3.5.6".';
    throw new UserError(`Spark ${spark} needs Java 17 or later, and this is Java ${major}.`, remedy);
}

/** It installs nothing: where a job would, that is said. */
async function checkSpark(job: Partial<Job>, host: Host, context: Context): Promise<string> {
    const java = await javaVersion(host);
    const { sparkHome, sparkVersion, environment } = job;
    if (!sparkHome && !sparkVersion && environment?.pyspark) return "the pyspark of the job's environment";
    const onMachine = await siteSparkHome(host);
    if (!sparkHome && (sparkVersion || !onMachine)) {
        const wanted = sparkVersion ?? (await defaultSparkVersion(host));
        assertFit(wanted, java);
        if (await hasPyspark(host, wanted)) return `pyspark ${wanted}, in the cache`;
        return `pyspark ${wanted}, which the first job that needs it installs into the cache`;
    }
    const { version, home } = await findSpark({ sparkHome }, host, context);
    assertFit(version, java);
    return `${version} in ${home}`;
}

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

async function jobChecks(job: Job, context: Context): Promise<HealthCheck[]> {
    const { cluster, sparkHome, sparkVersion, resultFile } = job;
    const upkeep = await upkeepOf(cluster);
    const choice = [cluster.via, sparkHome, sparkVersion];
    const spark = {
        name: `Spark of ${context.name}`,
        key: digestOf(choice),
        run: () => checkSpark(job, hostFor(cluster.via), context),
    };
    return [
        // A job that chooses none of these gets this machine's Spark, which is checked anyway.
        ...(choice.some(Boolean) && !upkeep.bringsSpark?.(cluster) ? [spark] : []),
        ...(upkeep.checks?.(job, context) ?? []),
        ...storeChecks(resultFile?.replace(/[^/]*$/, ""), accessOfJob(job), context),
    ];
}

export async function resourceChecks(resource: Resource): Promise<HealthCheck[]> {
    const { name, kind, context } = resource;
    if (isPool(resource)) return [poolCheck(name, poolFor(resource))];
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

/** This machine, and the systems that its variables point to. */
export async function machineChecks(): Promise<HealthCheck[]> {
    const context = plainContext();
    return [
        { name: "Pulumi", run: checkPulumi },
        { name: "Java", run: () => javaVersion(localHost) },
        { name: "Python", run: checkPython },
        { name: "Spark", run: () => checkSpark({}, localHost, context) },
        { name: "Cache", run: checkCache },
        ...(await upkeepOfAllKinds()).flatMap((upkeep) => upkeep.machineChecks?.(context) ?? []),
    ];
}
