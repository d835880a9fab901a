import { randomBytes } from "node:crypto";
import { readdir, readFile } from "node:fs/promises";
import { posix } from "node:path";
import { InputError } from "../common/errors";
import { parseVersioned } from "../common/formats";
import { packagePath } from "../common/package";
import { formatProperties } from "../common/properties";
import { millisecondsOf } from "../common/schemas";
import { lastLines } from "../common/text";
import { inProject, statePathOn } from "../host/folders";
import { exportLines } from "../host/shell";
import { vendorOf } from "./gpus";
import { nodeSettings } from "./node-settings";
import { plan } from "./plan";
import type { Pool } from "./pool";
import type { Series } from "./schedulers/scheduler";
import { SECRET_FILES } from "./script";
import type { SparkChoice } from "./spark";

const FORMAT_VERSION = 1;
const SUBFOLDERS = ["conf", "runtime", "logs", "work", "exits", "queue", "jobs", "follow-ups", "exec"];
/** An empty file that is there until a state has stored the pool whose create made the folder. */
export const UNSTORED = "unstored";
export const RELEASED = "released";

/** status.json, which runtime/supervisor.py keeps up to date. */
export interface Status {
    version: number;
    state: "starting" | "ready" | "degraded" | "ended";
    /** The batch job that wrote it. The first releases had one to a folder, and did not say. */
    jobId?: string;
    /** Whether there is work for a later batch job, once this one is over. */
    goesOn?: boolean;
    /** In seconds since the epoch. */
    writtenAt?: number;
    /** Of all of the folder's batch jobs so far. */
    nodeSeconds?: number;
    /** The master's node first. */
    nodes: string[];
    joined: number;
    masterUrl?: string;
    /** The port of the master's web page, on the loopback address of its node. */
    pagePort?: number;
    sparkHome?: string;
    javaHome?: string;
    reason?: "idle" | "walltime" | "cancelled" | "requeued" | "preempted" | "overdue" | "failed";
    problem?: string;
    /** The file in logs/ that explains `problem`. */
    log?: string;
    /** The limit, as the scheduler last told the nodes, and how much of it they had used at the end. */
    walltimeSeconds?: number;
    ranSeconds?: number;
}

interface RuntimeSettings {
    version: number;
    shape: string;
    series?: Series;
}

export async function outputFolder({ host, spec: { outputDir } }: Pool, projectDir: string): Promise<string> {
    if (outputDir === undefined) return statePathOn(host, "pools");
    if (!host.via) return inProject(projectDir, outputDir);
    return posix.resolve((await host.variables()).HOME ?? "/", outputDir.replace(/^~(\/|$)/, ""));
}

/** conf/pool.json, which the runtime reads. */
function runtimeSettings({ spec, settings, shape, scheduler, jobName }: Pool, spark: SparkChoice): object {
    return {
        version: FORMAT_VERSION,
        shape,
        nodes: spec.nodes,
        separateMaster: spec.separateMaster,
        workers: plan(settings).workers,
        gpuMasks: vendorOf(spec.node).masks,
        networkInterface: spec.networkInterface,
        ...spark,
        startSeconds: millisecondsOf(spec.startTimeout) / 1000,
        walltimeSeconds: millisecondsOf(spec.walltime) / 1000,
        walltimeStepSeconds: scheduler.walltimeStepSeconds,
        showWalltime: scheduler.inJob.showWalltime,
        passesVariables: scheduler.passesVariables,
        series: scheduler.series(jobName, spec),
        // An `exec` still has its last output to pass, and then clears its own folder.
        secretFiles: SECRET_FILES.split(" ").filter((pattern) => !pattern.startsWith("exec/")),
    };
}

async function runtimeFiles(): Promise<[string, string][]> {
    const source = packagePath("provider/pool/runtime");
    const names = (await readdir(source)).filter((name) => name.endsWith(".py"));
    return Promise.all(
        names.map(async (name) => [`runtime/${name}`, await readFile(`${source}/${name}`, "utf8")]),
    );
}

/** Makes the private folder of a new allocation, with all that its nodes will run. */
export async function createFolder(pool: Pool, projectDir: string, spark: SparkChoice): Promise<string> {
    const { host, spec } = pool;
    const now = new Date().toISOString().replace(/[-:]|\..*/g, "");
    const name = `${now}-${pool.jobName.slice(0, 13)}-${randomBytes(2).toString("hex")}`;
    const folder = posix.join(await outputFolder(pool, projectDir), name);
    const make = 'mkdir -p "${1%/*}/" && mkdir -m 700 "$1" && cd "$1" && shift && mkdir "$@"';
    const made = await host.run(["sh", "-c", make, "sh", folder, ...SUBFOLDERS]);
    if (made.exitCode !== 0) {
        throw new InputError("outputDir", `${made.stderr.trim()}.`, "Name a folder that you can write to.");
    }

    const { conf, gpuResourceFile, discoveryScript, script } = plan(pool.settings);
    const files: [string, string][] = [
        ["job.sh", script],
        [
            "conf/pool.json",
            JSON.stringify({ ...runtimeSettings(pool, spark), ...(await nodeSettings(pool, projectDir)) }),
        ],
        ["conf/pool.conf", formatProperties(conf)],
        ["conf/env.sh", `${exportLines(spec.env ?? {}).join("\n")}\n`],
        ["conf/gpus.json", gpuResourceFile],
        ["conf/discover-gpus.sh", discoveryScript],
        ...(await runtimeFiles()),
    ];
    if (pool.isNew) files.push([UNSTORED, ""]);
    const write = ([path, text]: [string, string]): Promise<void> =>
        host.writeFile(`${folder}/${path}`, text, text.startsWith("#!") ? 0o700 : 0o600);
    await Promise.all(files.map(write));
    await renewLease(pool, folder);
    return folder;
}

/** Starts the idle time afresh, with the `idleTimeout` that the pool has now. */
export function renewLease({ host, spec }: Pool, folder: string): Promise<void> {
    const idleSeconds = millisecondsOf(spec.idleTimeout) / 1000;
    // Nobody is there to withdraw such a request, so its nodes see to that.
    const unattended = spec.wait === false && {
        needsWork: !spec.keepUp,
        queueSeconds: spec.queueTimeout && millisecondsOf(spec.queueTimeout) / 1000,
    };
    const lease = { version: FORMAT_VERSION, idleSeconds, ...unattended, renewed: new Date().toISOString() };
    return host.writeFile(`${folder}/lease.json`, JSON.stringify(lease));
}

async function readRecord<T extends { version: number }>(pool: Pool, path: string): Promise<T | undefined> {
    const bytes = await pool.host.readFile(path);
    return bytes && parseVersioned<T>(bytes.toString(), FORMAT_VERSION, path);
}

export function readStatus(pool: Pool, folder: string): Promise<Status | undefined> {
    return readRecord(pool, `${folder}/status.json`);
}

function readSettings(pool: Pool, folder: string): Promise<RuntimeSettings | undefined> {
    return readRecord(pool, `${folder}/conf/pool.json`);
}

export async function readShape(pool: Pool, folder: string): Promise<string | undefined> {
    return (await readSettings(pool, folder))?.shape;
}

/** The runtime of the first releases starts each job at once, and has no follow-ups. */
export async function keepsQueue(pool: Pool, folder: string): Promise<boolean> {
    return (await readSettings(pool, folder))?.series !== undefined;
}

/** Keeps the nodes from asking for another batch job, and tells the folder's jobs that no person has cancelled them. */
export async function markReleased({ host }: Pool, folder: string): Promise<void> {
    await host.run(["touch", `${folder}/${RELEASED}`]);
}

/** The end of a file of the allocation; empty where there is none. */
export async function tailOf({ host }: Pool, path: string, lines: number): Promise<string> {
    const { stdout } = await host.run(["tail", "-n", "2000", path]);
    return lastLines(stdout.replace(/^\s+at .*$/gm, ""), lines);
}

/** Removes the secrets that a supervisor which was killed, or never ran, has left. The logs stay. */
export async function removeSecrets({ host }: Pool, folder: string): Promise<void> {
    const remove = `cd "$1" && [ -f conf/pool.json ] && rm -rf ${SECRET_FILES}`;
    await host.run(["sh", "-c", remove, "sh", folder]);
}
