/** The aids for YARN's containers. They lie beside Spark's jars on HDFS, so each node fetches them once. */
import { z } from "zod";
import type { Context } from "../../../common/context";
import { digestOf, sha256 } from "../../../common/digest";
import { jsonIn } from "../../../common/formats";
import { remembered } from "../../../host/file-digest";
import { inside, type Location, openLocation } from "../../../storage";
import { IMPATIENT } from "../../../storage/retry";
import type { Entry } from "../../../storage/store";
import { ENVIRONMENT_ALIAS } from "../../job/files";
import { languageOf } from "../../job/schema";
import type { Aid, Start } from "../../submit/quick-start";
import type { Build, Order } from "../../submit/quick-start/builds";
import {
    archiveConf,
    canUseArchive,
    CLASSES_NAME,
    classIndexSchema,
    holdsAny,
    type JvmRole,
} from "../../submit/quick-start/class-archive";
import type { Runtimes } from "../../submit/quick-start/runtimes";
import { encodedUri } from "../../submit/staging";
import type { YarnConnection } from "./connection";
import { containerFiles, entriesOf, withEntries } from "./container-files";
import { clientVariables } from "./hadoop-client";
import type { YarnCluster } from "./settings";
import type { PlacedJars } from "./spark-jars";

const bytecodeIndexSchema = z.object({ version: z.literal(1), digests: z.record(z.string(), z.string()) });

interface Site {
    yarn: YarnConnection;
    cluster: YarnCluster;
    context: Context;
    /** Undefined where the nodes get other jars than ours. */
    jars(): PlacedJars | undefined;
}

interface Found {
    folder: Location;
    files: Entry[];
    index: unknown;
}

const uriIn = (folder: Location, name: string): string => encodedUri(inside(folder, name).uri);

/** The nodes cannot be asked for their Java. An edge node's is likely the same, and a Mac's never is. */
function isLikeNodes({ job }: Start, { platform }: Runtimes): boolean {
    return (
        platform.startsWith("linux") && [undefined, "noarch", platform].includes(job.environment?.platform)
    );
}

function environmentOf({ job: { environment }, plan }: Start): Order["environment"] {
    const ending = `#${ENVIRONMENT_ALIAS}`;
    const archive = entriesOf(plan, "--archives").find((uri) => uri.endsWith(ending));
    if (!environment || !archive) return undefined;
    return {
        uri: decodeURIComponent(archive.slice(0, -ending.length)),
        pythonVersion: environment.pythonVersion,
    };
}

/** An aid that exists, or else its build. Neither, where a look would take longer than the aid saves. */
async function lookUp(
    kind: Order["kind"],
    key: unknown,
    start: Start,
    { yarn, cluster, context, ...site }: Site,
): Promise<{ found?: Found; build?: Build }> {
    const jars = site.jars();
    if (!jars || jars.folder.store.slow) return {};
    const target = inside(jars.folder, `${kind}-${digestOf(key).slice(0, 16)}`).uri;
    const folder = await openLocation(target, yarn.access, context, { patience: IMPATIENT });
    const { store, path } = folder;
    const [files, index] = await Promise.all([store.list(path), store.read(`${path}/index.json`)]);
    if (files.length > 0) return { found: { folder, files, index: jsonIn(index?.toString() ?? "") } };
    const hdfs = { jars: inside(jars.folder, jars.name).uri, umask: cluster.sharedDir ? "022" : "077" };
    const order = { kind, target, hdfs, environment: environmentOf(start) };
    return { build: { order, env: await clientVariables(cluster, yarn, context) } };
}

function classes(site: Site): Aid {
    return async (start, runtimes) => {
        const { plan, code } = start;
        const roles: JvmRole[] = plan.deployMode === "cluster" ? ["driver", "executor"] : ["executor"];
        const fit = roles.filter((role) => canUseArchive(plan.conf, role));
        const shipped = containerFiles(plan, code);
        if (!runtimes.java || !isLikeNodes(start, runtimes) || fit.length === 0 || !shipped) return {};

        const { found, build } = await lookUp("classes", runtimes.java, start, site);
        if (!found) return { build };
        const index = classIndexSchema.safeParse(found.index).data;
        const isWhole = index && found.files.some(({ name }) => name === CLASSES_NAME);
        if (!isWhole || holdsAny(index, shipped) || shipped.includes(CLASSES_NAME)) return {};
        const changes = archiveConf(plan.conf, fit, { file: CLASSES_NAME, classPath: index.classPath });
        const aided = { ...plan, conf: { ...plan.conf, ...changes } };
        return { plan: withEntries(aided, "files", [uriIn(found.folder, CLASSES_NAME)]) };
    };
}

/** The names of the zips, if all are as they were built. One that YARN cannot unpack would fail the job. */
async function soundZips({ folder, files, index }: Found): Promise<string[] | undefined> {
    const { digests } = bytecodeIndexSchema.safeParse(index).data ?? {};
    for (const [name, digest] of Object.entries(digests ?? {})) {
        const entry = files.find((each) => each.name === name);
        const read = async (): Promise<string> =>
            sha256((await folder.store.read(`${folder.path}/${name}`)) ?? "");
        if (!entry || (await remembered([folder.uri, entry], read)) !== digest) return undefined;
    }
    return digests && Object.keys(digests);
}

/**
 * Bytecode in a zip keeps the path at which it was compiled, and pyspark then fails to tell its own frames from the
 * job's. So each zip is listed as an archive too, and YARN unpacks it under its usual name. Spark sends it only once.
 */
function bytecode(site: Site): Aid {
    return async (start, runtimes) => {
        const { job, plan, code } = start;
        const version = job.environment?.pythonVersion ?? runtimes.python;
        const shipped = containerFiles(plan, code);
        if (languageOf(job) !== "python" || !version || !runtimes.pyspark || !shipped) return {};

        const { found, build } = await lookUp("bytecode", [version, runtimes.pyspark], start, site);
        const canCompile = !job.environment || isLikeNodes(start, runtimes);
        if (!found) return canCompile ? { build } : {};
        const zips = await soundZips(found);
        if (!zips || zips.some((name) => shipped.includes(name))) return {};
        const uris = zips.map((name) => uriIn(found.folder, name));
        const env = { ...plan.env, PYSPARK_ARCHIVES_PATH: uris.join(",") };
        return { plan: withEntries({ ...plan, env }, "archives", uris) };
    };
}

export const aidsOnYarn = (site: Site): Aid[] => [classes(site), bytecode(site)];
