/** How to reach Spark's web pages, which listen on the loopback address of an allocation's first node. */
import { commandLine } from "../host/shell";
import type { Allocation } from "./allocation";
import type { Pool } from "./pool";

export interface Page {
    /** It is the same on the node, and where `tunnel` runs. */
    url: string;
    /** A command line. */
    tunnel: string;
}

/**
 * Spark names the port at the level INFO, and each move to the next one at the level WARN. `started` holds where the
 * output of the driver's latest start begins. Earlier releases left it empty.
 */
const LAST_PORT = `
from=$(tr -cd 0-9 <"$1/started")
tail -c "+$((\${from:-0} + 1))" "$1/output.log" | head -c 20000000 |
    grep -aoE "'SparkUI' (on|could not bind on port [0-9]+[.] Attempting) port [0-9]+" | tail -n 1`;

/** The port of a driver's page, if its output tells. */
export async function driverPortIn({ host }: Pool, jobFolder: string): Promise<number | undefined> {
    const { stdout } = await host.run(["sh", "-c", LAST_PORT, "port", jobFolder]);
    return Number(/\d+$/.exec(stdout.trim())?.[0]) || undefined;
}

/** Undefined unless Spark is up. */
export async function pageAt(
    { host }: Pool,
    { state, nodes: [node] = [] }: Allocation,
    port: number | undefined,
): Promise<Page | undefined> {
    if (!port || !node || (state !== "ready" && state !== "degraded")) return undefined;
    // The node would get the name that the user has here, and not that on the login node.
    const user = host.via && (await host.variables()).USER;
    const target = [...(host.via ? ["-J", host.via] : []), user ? `${user}@${node}` : node];
    return {
        url: `http://127.0.0.1:${port}`,
        tunnel: commandLine(["ssh", "-N", "-L", `${port}:127.0.0.1:${port}`, ...target]),
    };
}
