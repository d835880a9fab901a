/** What a standalone master and its workers tell on their web pages. */
import { isWorthAskingAgain, Unreachable } from "../../../common/errors";
import { MIB } from "../../../common/units";
import { afterCut, type LogPart, nothingFrom } from "../../../host/log-reader";
import type { HttpClient } from "../../../storage";
import type { Capacity } from "../capacity";

export interface Driver {
    id: string;
    state: "SUBMITTED" | "RUNNING" | "FINISHED" | "RELAUNCHING" | "UNKNOWN" | "KILLED" | "FAILED" | "ERROR";
    worker: string;
}

interface Worker {
    id: string;
    state: string;
    cores: number;
    memory: number;
    webuiaddress: string;
    resources?: { gpu?: { addresses: string[] } };
}

export interface MasterStatus {
    /** The page that this came from. */
    webUrl: string;
    url: string;
    status: string;
    workers: Worker[];
    activeapps: { id: string; state: string; cores: number }[];
    activedrivers: Driver[];
    completeddrivers: Driver[];
}

/** A master's status, or why there is none. */
async function ask(page: string, http: HttpClient): Promise<MasterStatus | string> {
    const webUrl = page.replace(/\/+$/, "");
    try {
        const { text } = await http.request(`${webUrl}/json/`);
        const status = (/^\s*\{/.test(text) ? JSON.parse(text) : {}) as MasterStatus;
        return status.status ? { ...status, webUrl } : `${webUrl} is not a Spark master.`;
    } catch (error) {
        if (isWorthAskingAgain(error)) return error.problem;
        throw error;
    }
}

/** The status of the master that leads, and the addresses of all that answer, standbys included. */
export async function masterStatus(
    webUrls: readonly string[],
    http: HttpClient,
): Promise<MasterStatus & { answering: string[] }> {
    const answers = await Promise.all(webUrls.map((page) => ask(page, http)));
    const masters = answers.filter((answer) => typeof answer !== "string");
    const leader = masters.find(({ status }) => status === "ALIVE");
    if (leader) return { ...leader, answering: masters.map(({ url }) => url.replace("spark://", "")) };
    const problems = answers.map((each) =>
        typeof each === "string" ? each : `${each.webUrl} is ${each.status}.`,
    );
    throw new Unreachable(
        `cluster.webUrls: no master could be asked. ${problems.join(" ")}`,
        "Set it to the masters' web pages, or reach them through `via`.",
    );
}

export function workerCapacities({ workers }: MasterStatus): Capacity[] {
    return workers.map(({ cores, memory, resources }) => ({
        cores,
        memoryMib: memory,
        gpus: resources?.gpu?.addresses.length ?? 0,
    }));
}

export function findDriver(status: MasterStatus, id: string): Driver | undefined {
    return [...status.activedrivers, ...status.completeddrivers].find((driver) => driver.id === id);
}

export const DRIVER_LOGS = ["stdout", "stderr"];

/** A worker gives at most 1 MiB at once, and without an `offset` the end. */
async function askWorker(
    page: string | undefined,
    query: Record<string, string>,
    http: HttpClient,
): Promise<{ text: string; start: number; end: number } | undefined> {
    if (!page) return undefined;
    const { text } = await http.request(`${page}/log/?${new URLSearchParams(query)}`);
    const [heading, start, end] = /^==== Bytes (\d+)-(\d+) .*\n/.exec(text) ?? [];
    return heading ? { text: text.slice(heading.length), start: Number(start), end: Number(end) } : undefined;
}

/** `log` names a driver or an executor, and one of its two logs. */
export async function workerLogFrom(
    page: string | undefined,
    log: Record<string, string>,
    offset: number,
    http: HttpClient,
): Promise<LogPart> {
    const part = await askWorker(page, { ...log, byteLength: `${MIB}`, offset: `${offset}` }, http);
    return part && part.end > offset ? { bytes: Buffer.from(part.text), end: part.end } : nothingFrom(offset);
}

export interface DriverOnWorker {
    status: MasterStatus;
    driver: Driver;
    http: HttpClient;
}

const pageOf = ({ status, driver }: DriverOnWorker): string | undefined =>
    status.workers.find(({ id }) => id === driver.worker)?.webuiaddress;

/** The end of a driver's stdout, then of its stderr. */
export async function driverLog(place: DriverOnWorker, bytes: number): Promise<string> {
    const query = { driverId: place.driver.id, byteLength: `${bytes}` };
    const asked = DRIVER_LOGS.map((logType) => askWorker(pageOf(place), { ...query, logType }, place.http));
    const parts = await Promise.all(asked);
    return parts.map((part) => (part?.start ? afterCut(part.text) : (part?.text ?? ""))).join("\n");
}

export function driverLogFrom(place: DriverOnWorker, logType: string, offset: number): Promise<LogPart> {
    return workerLogFrom(pageOf(place), { driverId: place.driver.id, logType }, offset, place.http);
}
