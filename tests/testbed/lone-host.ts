/** A host that has only loopback, for programs that listen on every interface. Needs root. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { localHost, runOrThrow } from "../../provider/host";
import { installFromDebian } from "./debian";
import type { Hadoop } from "./hadoop";
import { installHadoop } from "./hadoop-install";
import { startHost } from "./nodes";
import { descendantsOf, killIfAlive } from "./processes";
import { repository, scratch } from "./run";

const START_HADOOP = `require("./tests/testbed/hadoop").startHadoop().then((cluster) => console.log(JSON.stringify(cluster)))`;

export class LoneHost {
    /** Put before a command to run it on the host's network. */
    readonly launcher: string[];

    private constructor(private readonly pid: number) {
        this.launcher = ["nsenter", `--target=${pid}`, "--net", "--uts"];
    }

    static async start(): Promise<LoneHost> {
        await installFromDebian("nodes");
        const folder = scratch("host");
        writeFileSync(join(folder, "hosts"), "127.0.0.1 localhost\n::ffff:127.0.0.1 localhost\n");
        return new LoneHost(await startHost(folder, "localhost"));
    }

    /** Its daemons and containers are among `processes()`, and end with the host. */
    async startHadoop(): Promise<Hadoop> {
        await installHadoop();
        const node = [process.execPath, "--require=tsx/cjs", "--eval", START_HADOOP];
        const command = [...this.launcher, "--pid", "--mount", "env", "-C", repository, ...node];
        // The daemons' ids mean other processes out here, so they go where the run's end does not read them.
        const env = { SPARKYARD_TEST_RUN: scratch("inner-run"), SPARKYARD_TEST_CLUSTERS: undefined };
        return { ...JSON.parse(await runOrThrow(localHost, command, { env })), daemons: {} };
    }

    processes = () => descendantsOf(this.pid);

    /** An HTTP request on the host's network. Resolves to the body. */
    curl = (...args: string[]) =>
        runOrThrow(localHost, [...this.launcher, "curl", "-fsSL", "--noproxy", "*", ...args]);

    /** How often a program here has tried an address other than loopback. */
    triesToLeave(): number {
        const [names, counts] = readFileSync(`/proc/${this.pid}/net/snmp`, "utf8").split("\n");
        const ofIpv4 = counts.split(" ")[names.split(" ").indexOf("OutNoRoutes")];
        const ofIpv6 = /Ip6OutNoRoutes\s+(\d+)/.exec(readFileSync(`/proc/${this.pid}/net/snmp6`, "utf8"))![1];
        return Number(ofIpv4) + Number(ofIpv6);
    }

    stop = () => killIfAlive(this.pid);
}
