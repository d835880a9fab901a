import { userInfo } from "node:os";
import { posix } from "node:path";
import type { Context } from "../../../common/context";
import { InputError } from "../../../common/errors";
import { confOf } from "../../../common/properties";
import { type Host, hostFor } from "../../../host";
import {
    type Access,
    type HadoopSite,
    type HttpClient,
    inside,
    httpClient,
    type Location,
    openLocation,
    parseUri,
    siteFor,
} from "../../../storage";
import { homesIn, mountTableOf } from "../../../storage/hdfs/viewfs";
import { ResourceManager } from "./resource-manager";
import { accessOf, type YarnCluster } from "./settings";

/** The ways into one YARN cluster. */
export interface YarnConnection {
    host: Host;
    access: Access;
    site: HadoopSite;
    hadoopConfDir: string;
    /** What Hadoop's own clients on `host` need. */
    variables: Record<string, string>;
    http: HttpClient;
    resourceManager: ResourceManager;
    /** A path on the HDFS that holds `staging`. */
    locate(path: string): Promise<Location>;
    /** The name that Hadoop knows this user by. */
    userName(): Promise<string>;
    /** Private. It holds `runs/`, `files/`, `journals/` and `artifacts/`. */
    staging: Location;
    /** Where the environment and Spark's jars go: `files/` of `staging`, or the team's folder. */
    libraries: Location;
    files: Location;
}

const OWN_FOLDER = ".sparkyard";

export const artifactsDir = ({ staging }: YarnConnection): string => `${staging.uri}/artifacts`;

export const journalName = ({ id }: { id: string }): string => `journals/${id}`;

/** Where a driver in a container writes its journal. */
export const journalFolder = ({ staging }: YarnConnection, run: { id: string }): Location =>
    inside(staging, journalName(run));

export async function connect(cluster: YarnCluster, context: Context): Promise<YarnConnection> {
    const access = accessOf(cluster);
    const host = hostFor(cluster.via);
    const site = await siteFor(access, context);
    if (!site.confDir) {
        const remedy = "Set it, or HADOOP_CONF_DIR, to the folder with the cluster's yarn-site.xml.";
        throw new InputError("cluster.hadoopConfDir", "no Hadoop configuration was found.", remedy);
    }

    const open = (folder: string, input: string): Promise<Location> =>
        openLocation(folder.startsWith("/") ? `hdfs://${folder}` : folder, access, context, { input });
    const { HADOOP_USER_NAME, USER = userInfo().username } = await host.variables();
    const login = cluster.proxyUser ?? cluster.user ?? HADOOP_USER_NAME ?? USER;
    // The default file system may be an object store, with `stagingDir` on an HDFS beside it.
    const fileSystem = /^\w+:\/\/[^/]*/.exec(cluster.stagingDir ?? "")?.[0] ?? "hdfs://";
    const table = mountTableOf(parseUri(`${fileSystem}/`, "cluster.stagingDir"), site);
    // The root of a mount table lies on no file system.
    const anchor = await open(
        table ? (cluster.stagingDir ?? `${homesIn(table)}/${login}/${OWN_FOLDER}`) : `${fileSystem}/`,
        "cluster",
    );
    const locate = async (path: string): Promise<Location> =>
        table ? open(fileSystem + path, "cluster") : inside(anchor, path.slice(1));
    let knownHome: string | undefined;
    const askedHome = async (): Promise<string> => (knownHome ??= await anchor.store.home());
    const userName = async (): Promise<string> => posix.basename(await askedHome());
    const home = async (): Promise<string> => (table ? `${homesIn(table)}/${await userName()}` : askedHome());
    const staging = cluster.stagingDir
        ? await open(cluster.stagingDir, "cluster")
        : await locate(`${await home()}/${OWN_FOLDER}`);
    const files = inside(staging, "files");

    const isKerberized = site.get("hadoop.security.authentication") === "kerberos";
    const identity = confOf({
        "user.name": isKerberized ? undefined : login,
        doAs: isKerberized ? cluster.proxyUser : undefined,
    });
    const http = httpClient(access, context);
    return {
        ...{ host, access, site, http, locate, userName, staging, files },
        hadoopConfDir: site.confDir,
        variables: confOf({
            HADOOP_CONF_DIR: site.confDir,
            HADOOP_USER_NAME: cluster.user,
            HADOOP_PROXY_USER: cluster.proxyUser,
        }),
        resourceManager: new ResourceManager(site, http, identity),
        libraries: cluster.sharedDir ? await open(cluster.sharedDir, "cluster.sharedDir") : files,
    };
}
