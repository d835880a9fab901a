/** Real HDFS and YARN on loopback. To them, whoever runs the tests is an ordinary user. */
import { mkdirSync } from "node:fs";
import { userInfo } from "node:os";
import { delimiter, join } from "node:path";
import { localHost, runOrThrow } from "../../provider/host";
import { DATA_NODE_HOSTS, dataNodeArguments, prepareDataNodes, SEVERAL_DATA_NODES } from "./datanodes";
import { installHadoop, UNCHECKED_JVM } from "./hadoop-install";
import {
    hdfsSettings,
    resourceManagerAddresses,
    type Settings,
    writeSite,
    yarnSettings,
} from "./hadoop-site";
import { type Daemon, freePorts, scratch, shared, startDaemon, stopDaemon, waitFor } from "./run";

export const NAME_NODE = "org.apache.hadoop.hdfs.server.namenode.NameNode";
export const DATA_NODE = "org.apache.hadoop.hdfs.server.datanode.DataNode";
export const RESOURCE_MANAGER = "org.apache.hadoop.yarn.server.resourcemanager.ResourceManager";
export const NODE_MANAGER = "org.apache.hadoop.yarn.server.nodemanager.NodeManager";

export const SUPERUSER = "hdfs";
/** Like the user who runs the tests, these have a home folder and no more. */
export const COLLEAGUES = ["alice", "bob"] as const;

export interface HadoopOptions {
    /** Default: the newest. */
    version?: string;
    /** Whether YARN runs too. Default: true. */
    yarn?: boolean;
    /** Three DataNodes with replication 3, in place of one. */
    several?: boolean;
    /** Added to the site files. */
    settings?: Settings;
    /** For benchmarks: daemons and containers get the JVM's own flags, in place of those that start quickest. */
    defaultJvm?: boolean;
    /** For configuration, data and logs. */
    folder?: string;
}

/** What it takes to run Hadoop's classes against a cluster. */
export interface HadoopSetup {
    /** The installation: `bin/hdfs` is Hadoop's own client. */
    home: string;
    folder: string;
    confDir: string;
    env: { HADOOP_CONF_DIR: string } & Record<string, string>;
    jvmFlags: string;
}

export interface Hadoop extends HadoopSetup {
    /** Such as `hdfs://localhost:8020`. */
    defaultFs: string;
    /** Such as `http://localhost:9870`. */
    webHdfsUrl: string;
    resourceManagerUrl: string;
    daemons: Record<string, Daemon>;
}

export function javaCommand({ home, confDir }: HadoopSetup, ...args: string[]): string[] {
    const classPath = [confDir, home, join(home, "lib/*")].join(delimiter);
    const flags = [
        "-Xmx1g",
        "-Djava.net.preferIPv4Stack=true",
        "--add-opens=java.base/java.lang=ALL-UNNAMED",
    ];
    return ["java", ...flags, "-cp", classPath, ...args];
}

let javaHome: string | undefined;

async function javaEnv({ env, jvmFlags }: HadoopSetup) {
    javaHome ??= /java\.home = (.*)/.exec(
        (await localHost.run(["java", "-XshowSettings:properties", "-version"])).stderr,
    )![1];
    return { ...env, JAVA_HOME: javaHome, JAVA_TOOL_OPTIONS: jvmFlags || undefined, LANG: "C.UTF-8" };
}

export async function runJava(setup: HadoopSetup, ...args: string[]): Promise<string> {
    return runOrThrow(localHost, javaCommand(setup, ...args), { env: await javaEnv(setup) });
}

export async function startJava(setup: HadoopSetup, name: string, ...args: string[]): Promise<Daemon> {
    const log = join(setup.folder, `${name}.log`);
    return startDaemon(javaCommand(setup, ...args), { log, cwd: setup.folder, env: await javaEnv(setup) });
}

export const asUser = <T extends HadoopSetup>(setup: T, user: string): T => ({
    ...setup,
    env: { ...setup.env, HADOOP_USER_NAME: user },
});

export const startDataNode = (admin: HadoopSetup, number: number) =>
    startJava(admin, `datanode-${number}`, ...dataNodeArguments(DATA_NODE, admin.folder, number));

export async function startDataNodes(admin: HadoopSetup, several = false): Promise<Record<string, Daemon>> {
    if (!several) return { datanode: await startJava(admin, "datanode", DATA_NODE) };
    const daemons = await Promise.all(DATA_NODE_HOSTS.map((_, number) => startDataNode(admin, number)));
    return Object.fromEntries(daemons.map((daemon, number) => [`datanode-${number}`, daemon]));
}

/** Whether a NameNode's FSNamesystemState has the storage of each of them. */
export function haveReported(state: any, dataNodes: object): boolean {
    const count = Object.keys(dataNodes).length;
    return (
        state.CapacityTotal > 0 &&
        state.NumLiveDataNodes === count &&
        (count === 1 || state.NumStaleStorages === 0)
    );
}

const getJson = async (url: string): Promise<any> => (await fetch(url)).json();

export async function startHadoop(options: HadoopOptions = {}): Promise<Hadoop> {
    const { yarn = true, folder = scratch("hadoop") } = options;
    const [rpc, web, ...yarnPorts] = await freePorts(10);
    const confDir = join(folder, "conf");
    const home = await installHadoop(options.version);
    const ofNodes = options.several ? await prepareDataNodes(home, confDir) : "";
    const jvmFlags = `${options.defaultJvm ? "" : UNCHECKED_JVM} ${ofNodes}`.trim();
    const cluster: Hadoop = {
        home,
        folder,
        confDir,
        env: { HADOOP_CONF_DIR: confDir },
        jvmFlags,
        defaultFs: `hdfs://localhost:${rpc}`,
        webHdfsUrl: `http://localhost:${web}`,
        resourceManagerUrl: `http://localhost:${yarnPorts[0]}`,
        daemons: {},
    };
    mkdirSync(folder, { recursive: true });
    writeSite(confDir, {
        "fs.defaultFS": cluster.defaultFs,
        "dfs.namenode.http-address": `localhost:${web}`,
        ...hdfsSettings(folder),
        ...(options.several && SEVERAL_DATA_NODES),
        ...(yarn && {
            ...resourceManagerAddresses(yarnPorts),
            ...yarnSettings(yarnPorts.slice(5), jvmFlags),
        }),
        ...options.settings,
    });
    const admin = asUser(cluster, SUPERUSER);
    const start = async (name: string, main: string) => {
        cluster.daemons[name] = await startJava(admin, name, main);
    };

    if (yarn) await start("resourcemanager", RESOURCE_MANAGER);
    await runJava(admin, NAME_NODE, "-format", "-nonInteractive");
    await start("namenode", NAME_NODE);
    const dataNodes = await startDataNodes(admin, options.several);
    Object.assign(cluster.daemons, dataNodes);
    await waitFor(`a DataNode (logs in ${folder})`, async () => {
        const { beans } = await getJson(`${cluster.webHdfsUrl}/jmx?qry=Hadoop:name=FSNamesystemState,*`);
        return haveReported(beans[0], dataNodes) && beans[0].FSState === "Operational";
    });
    if (options.settings?.["dfs.webhdfs.enabled"] !== false) {
        await administer(cluster, "/tmp", "op=MKDIRS&permission=1777");
        for (const user of [userInfo().username, ...COLLEAGUES]) {
            await administer(cluster, `/user/${user}`, "op=MKDIRS&permission=755");
            await administer(cluster, `/user/${user}`, `op=SETOWNER&owner=${user}`);
        }
    }
    if (!yarn) return cluster;

    await start("nodemanager", NODE_MANAGER);
    await waitFor(`a NodeManager (logs in ${folder})`, async () => {
        const { clusterMetrics } = await getJson(`${cluster.resourceManagerUrl}/ws/v1/cluster/metrics`);
        return clusterMetrics.totalMB > 0;
    });
    return cluster;
}

/** The cluster that all test files of a run share. Use paths and tags of your own on it. */
export const sharedHadoop = () => shared("hadoop", (folder) => startHadoop({ folder }));

export function stopHadoop({ daemons }: { daemons: Record<string, Daemon> }) {
    for (const daemon of Object.values(daemons)) stopDaemon(daemon);
}

/** Runs Hadoop's own `hdfs` command, and returns what it printed. */
export function hdfs({ home, env }: HadoopSetup, ...args: string[]): Promise<string> {
    return runOrThrow(localHost, [join(home, "bin/hdfs"), ...args], { env: { ...env, LC_ALL: "C.UTF-8" } });
}

/** A PUT to WebHDFS as the superuser, which starts no JVM. */
export async function administer({ webHdfsUrl }: Hadoop, path: string, query: string) {
    const url = `${webHdfsUrl}/webhdfs/v1${encodeURI(path)}?${query}&user.name=${SUPERUSER}`;
    const response = await fetch(url, { method: "PUT" });
    if (!response.ok) throw new Error(`${url}: ${await response.text()}`);
}

export const hdfsDfs = (cluster: HadoopSetup, ...args: string[]) => hdfs(cluster, "dfs", ...args);
