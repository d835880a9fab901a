/** The spark-submit process of a run. It is detached, so a later `up` finds it or its exit code. */
import { existsSync } from "node:fs";
import { hostname } from "node:os";
import type { Context } from "../../common/context";
import { UserError } from "../../common/errors";
import { formatBytes, MIB } from "../../common/units";
import { type Host, hostFor, localHost } from "../../host";
import { DetachedProcess, type ProcessState } from "../../host/detached";
import { fileSource, logReader } from "../../host/log-reader";
import { PROPERTIES_NAME } from "../submit/assemble";
import { type ClusterDriver, type Observation, RECENT_BYTES } from "./driver";
import { isSignalCode } from "./interruption";
import type { DocumentName } from "./journal/documents";
import { isActive, type Run } from "./record";

/** Undefined where the process ran on another machine, to which there is no way from here. */
export function processOf({ location }: Run, host: Host): DetachedProcess | undefined {
    if (!location) return undefined;
    const { machine, overSsh, folder } = location;
    if (overSsh) return new DetachedProcess(host.via ? host : hostFor(machine), folder);
    return machine === hostname() || existsSync(folder) ? new DetachedProcess(localHost, folder) : undefined;
}

/** Where a cluster is: its servers, as seen from the host that reaches them. */
export function addressOf({ via }: Host, servers: readonly string[] = []): string {
    if (servers.length === 0) return via ?? "the machine that runs Pulumi";
    return servers.toSorted().join(" and ") + (via ? ` by way of ${via}` : "");
}

/** What a driver on a host has written to its run's private folder. */
export async function documentOnHost(host: Host, run: Run, name: DocumentName): Promise<string | undefined> {
    const process = processOf(run, host);
    const read = async (file: string) =>
        (await process?.host.readFile(`${process.folder}/${file}`))?.toString();
    const document = await read(name);
    const isLost =
        document === undefined && name === "journal" && run.reports && !(await read(PROPERTIES_NAME));
    if (isLost)
        throw new UserError(
            `It is in ${run.location?.folder} on ${run.location?.machine}, which cannot be found from here.`,
        );
    return document;
}

export function privateRun(owner: string, { location }: Pick<Run, "location">): UserError {
    return new UserError(
        `The job's run was started by ${owner} on ${location?.machine}, and its files there are closed to you.`,
        `Have ${owner} run this command.`,
    );
}

/** With less room than this, a disk is worth a mention. */
const LITTLE_ROOM = 16 * MIB;

/** What was seen of the disk that holds a run's files, if it was amiss. */
function troubleWithDisk(state: ProcessState, { location }: Run): string {
    const folder = `${location?.folder} on ${location?.machine}`;
    const remedy = "Make room there, or set SPARKYARD_STATE_DIR to a folder on another disk.";
    if (state.phase === "exited" && state.writeError)
        return ` As it ended, nothing could be written to ${folder} (${state.writeError}), so its output may be cut short. ${remedy}`;
    if (state.phase === "vanished" && state.freeBytes !== undefined && state.freeBytes < LITTLE_ROOM)
        return ` The disk that holds ${folder} has ${formatBytes(state.freeBytes)} free. ${remedy}`;
    return "";
}

/** In client mode the process is the driver, and its exit code is the verdict. */
export function observationOfDriver(state: ProcessState, run: Run): Observation {
    if (state.phase === "private") throw privateRun(state.owner, run);
    if (state.phase === "absent" || state.phase === "running") return { state: state.phase };
    const disk = troubleWithDisk(state, run);
    if (state.phase === "vanished")
        return {
            state: "lost",
            detail: `Its driver is gone and left no exit code.${disk}`,
            interrupted: !disk,
        };
    const { exitCode, endedAt } = state;
    if (state.cutShort) return { state: "failed", endedAt, detail: "Its driver was stopped.", killed: true };
    if (exitCode === 0) return { state: "succeeded", endedAt };
    // spark-submit exits as a shell would, where a signal has ended only its Python.
    const interrupted = isSignalCode(exitCode);
    return {
        state: "failed",
        endedAt,
        detail: `Its driver exited with code ${exitCode}.${disk}`,
        interrupted,
    };
}

/** All that a cluster needs whose runs are nothing but their spark-submit process. */
export function processDriver(host: Host, context: Context): Omit<ClusterDriver, "ledger" | "prepare"> {
    return {
        address: addressOf(host),
        async observe(run) {
            const process = processOf(run, host);
            if (process) return observationOfDriver(await process.state(), run);
            throw new UserError(
                `Its driver was started on ${run.location?.machine}, and only that machine knows how it went.`,
                "Run `up` there, or start again here with --replace. With `via`, any machine can follow a job.",
            );
        },
        driverOutput: async (run) => (await processOf(run, host)?.output()) ?? "",
        recentOutput: async (run) => (await processOf(run, host)?.output("tail", RECENT_BYTES)) ?? "",
        openLog(run) {
            const process = processOf(run, host);
            return process ? logReader(fileSource(process.host, process.outputFile)) : logReader();
        },
        document: (run, name) => documentOnHost(host, run, name),
        async stop(run) {
            const process = processOf(run, host);
            const isDriver = run.deployMode === "client" && isActive(run);
            const state = isDriver ? await process?.state() : undefined;
            if (state?.phase === "private") throw privateRun(state.owner, run);
            if (process) return process.stop(context.signal);
            if (isDriver) {
                context.warn(`The driver on ${run.location?.machine} cannot be stopped from this machine.`);
            }
        },
        cleanUp: async (run) => processOf(run, host)?.remove(),
    };
}
