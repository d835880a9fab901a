/** A running HDFS, and the contenders that upload to it. */
import { randomBytes } from "node:crypto";
import {
    appendFileSync,
    existsSync,
    mkdirSync,
    readdirSync,
    readFileSync,
    symlinkSync,
    writeFileSync,
} from "node:fs";
import { freemem, userInfo } from "node:os";
import { join } from "node:path";
import { sleep } from "../../../provider/common/sleep";
import { GIB, MIB } from "../../../provider/common/units";
import { localHost, runOrThrow } from "../../../provider/host";
import { openLocation } from "../../../provider/storage";
import { testContext } from "../../support/context";
import { withVariables } from "../../support/packing";
import { type HadoopSetup, startHadoop, stopHadoop } from "../../testbed/hadoop";
import type { Settings } from "../../testbed/hadoop-site";
import { venvWith } from "../../testbed/python";
import { type Daemon, scratch, waitFor } from "../../testbed/run";
import { startSecureHadoop } from "../../testbed/secure-hadoop";
import { sparkHome } from "../../testbed/spark";
import { timed } from "../measure";

const STOCK_DELAY = {
    "dfs.client.block.write.locateFollowingBlock.initial.delay.ms": 400,
    "dfs.client.block.write.locateFollowingBlock.retries": 5,
};

const HDFS_CLI = `
import sys, hdfs
url, user, destination, source = sys.argv[1:]
hdfs.InsecureClient(url, user=user).upload(destination, source, n_threads=8, chunk_size=2**20)`;

const TICKS_PER_SECOND = 100;
const HEARTBEAT_MS = 3000;

/** A NameNode keeps a folder as a sorted array, so each new file in a huge one costs it more than the last. */
const MOST_IN_A_FOLDER = 2000;

export async function makeFiles(count: number, size: number): Promise<string> {
    const folder = join(scratch("source"), "data");
    const block = randomBytes(Math.min(size, 64 * MIB));
    for (let number = 0; number < count; number++) {
        const parent =
            count > MOST_IN_A_FOLDER ? join(folder, `${Math.floor(number / MOST_IN_A_FOLDER)}`) : folder;
        if (number % MOST_IN_A_FOLDER === 0) mkdirSync(parent, { recursive: true });
        if (size > 0) block.writeUInt32BE(number);
        for (let times = size / block.length || 1; times > 0; times--)
            appendFileSync(join(parent, `part-${number}`), block);
    }
    // Nothing is timed while the disk is still busy with these, or while they count as just written.
    await Promise.all([runOrThrow(localHost, ["sync", "-f", folder]), sleep(2100)]);
    return folder;
}

/**
 * A virtual machine may hand free memory back to its host, and then pays up to 2 s a GiB to use it again. Whose turn
 * that hits is chance. So before each turn, enough memory for the DataNodes' files is used and freed.
 */
export async function touchMemory(bytes: number): Promise<void> {
    const gibibytes = Math.floor(Math.min(bytes, freemem() / 2) / GIB);
    const script = `Array.from({ length: ${gibibytes} }, () => Buffer.alloc(${GIB}, 1))`;
    if (gibibytes > 0) await runOrThrow(localHost, [process.execPath, "-e", script]);
}

/** After its first use, the client's classes are archived in the background, which must not slow the next contender. */
function archived(tools: string): Promise<unknown> {
    const isDraft = (name: string) => name.includes("/draft.");
    const names = () => (existsSync(tools) ? readdirSync(tools, { recursive: true, encoding: "utf8" }) : []);
    return waitFor("the archive of classes", () => !names().some(isDraft));
}

/** The processor time that a process has used, or else its ended children. */
function processorSeconds(pid: number, whose: "own" | "children"): number {
    const fields = readFileSync(`/proc/${pid}/stat`, "utf8").replace(/.*\) /, "").split(" ").map(Number);
    const [user, system] = fields.slice(whose === "own" ? 11 : 13);
    return (user + system) / TICKS_PER_SECOND;
}

type Cluster = HadoopSetup & { daemons: Record<string, Daemon>; caFile?: string; webHdfsUrl?: string };

export interface Contender {
    /** The value of SPARKYARD_HDFS_CLIENT. */
    client?: "always" | "never";
    /** With nothing compiled yet, as on a pipeline's runner. */
    isFirstUse?: boolean;
    webHdfs?: string;
}

export interface Outcome {
    seconds: number;
    requests: number;
    /** Peak memory. */
    nodeMb: number;
    jvmMb: number;
}

export class Site {
    private folders = 0;

    /** What sparkyard compiles once for a machine's Java and Spark. */
    private readonly tools = scratch("tools");

    private constructor(
        readonly cluster: Cluster,
        private readonly spark: string,
    ) {}

    static async start({
        secure = false,
        stock = false,
        several = true,
        settings = {} as Settings,
    } = {}): Promise<Site> {
        const options = {
            yarn: false,
            defaultJvm: true,
            several,
            settings: { ...(stock && STOCK_DELAY), ...settings },
        };
        return new Site(
            await (secure ? startSecureHadoop(options) : startHadoop(options)),
            await sparkHome(),
        );
    }

    stop = () => stopHadoop(this.cluster);

    /** Runs `work` on a new folder. Afterwards that is removed, and the DataNodes get time to delete its blocks. */
    async inNewFolder<T>(work: (path: string) => Promise<T>, { keep = false } = {}): Promise<T> {
        const { env, caFile } = this.cluster;
        const path = `/tmp/upload-${this.folders++}`;
        const change = (how: "makeFolder" | "remove") =>
            withVariables(env, async () =>
                (await openLocation("hdfs:///", { caFile }, testContext("/"))).store[how](path),
            );
        await change("makeFolder");
        const outcome = await work(path);
        if (!keep) await change("remove").then(() => sleep(HEARTBEAT_MS + 500));
        return outcome;
    }

    /** The processor seconds so far, of the clients, the NameNodes and the DataNodes. */
    load(): number[] {
        const ofDaemons = (pattern: RegExp) =>
            Object.entries(this.cluster.daemons)
                .filter(([name]) => pattern.test(name))
                .reduce((sum, [, { pid }]) => sum + processorSeconds(pid, "own"), 0);
        return [
            processorSeconds(process.pid, "children"),
            ofDaemons(/^(namenode|nn)/),
            ofDaemons(/^datanode/),
        ];
    }

    /** Gives a function that runs one `up` in a new process. The first knows no file's hash. */
    resource(source: string, path: string, { client, isFirstUse, webHdfs }: Contender = {}) {
        const file = join(scratch("state"), "state.json");
        const inputs = {
            source,
            destination: `hdfs://${path}/data`,
            caFile: this.cluster.caFile,
            webHdfs,
        };
        writeFileSync(file, JSON.stringify({ inputs }));
        const cache = scratch("cache");
        if (!isFirstUse) symlinkSync(this.tools, join(cache, "tools"));
        const env = {
            ...this.cluster.env,
            SPARK_HOME: this.spark,
            SPARKYARD_CACHE_DIR: cache,
            SPARKYARD_HDFS_CLIENT: client,
        };
        return async (): Promise<Outcome> => {
            let output = "";
            const command = [process.execPath, join(__dirname, "once.cjs"), file];
            const seconds = await timed(async () => (output = await runOrThrow(localHost, command, { env })));
            await archived(join(cache, "tools"));
            return { seconds, ...(JSON.parse(output) as Omit<Outcome, "seconds">) };
        };
    }

    put(
        flags: string[],
        jvmFlags: string,
        source: string,
        path: string,
        settings: string[] = [],
    ): Promise<number> {
        const command = [
            join(this.cluster.home, "bin/hdfs"),
            "dfs",
            ...settings,
            "-put",
            ...flags,
            source,
            path,
        ];
        const env = { ...this.cluster.env, HADOOP_CLIENT_OPTS: jvmFlags };
        return timed(() => runOrThrow(localHost, command, { env }));
    }

    async hdfsCli(source: string, path: string): Promise<number> {
        const python = join(await venvWith("hdfscli", ["hdfs==2.7.3"]), "bin/python");
        const command = [python, "-c", HDFS_CLI, this.cluster.webHdfsUrl!, userInfo().username, path, source];
        return timed(() => runOrThrow(localHost, command));
    }
}
