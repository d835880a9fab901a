/** The aids for YARN's containers. They lie beside Spark's jars on HDFS, so each node fetches them once. */
import { z } from "zod";
import type { Context } from "../../../common/context";
import { digestOf, sha256 } from "../../../common/digest";
import { jsonIn } from "../../../common/formats";
import { remembered } from "../../../host/file-digest";
import { inside, type Location } from "../../../storage";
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

const folderOf = (jars: PlacedJars, kind: Order["kind"], key: unknown): Location =>
    inside(jars.folder, `${kind}-${digestOf(key).slice(0, 16)}`);

const uriIn = (folder: Location, name: string): string => encodedUri(inside(folder, name).uri);

/** The files of an aid, and its index. Undefined where it has not been built. */
async function readAid({ store, path }: Location) {
    const [files, index] = await Promise.all([store.list(path), store.read(`${path}/index.json`)]);
    return files.length > 0 ? { files, index: jsonIn(index?.toString() ?? "") } : undefined;
}

async function buildOf(
    kind: Order["kind"],
    folder: Location,
    { job, plan }: Start,
    site: Site,
): Promise<Build> {
    const { yarn, cluster, context } = site;
    const jars = site.jars()!;
    const ending = `#${ENVIRONMENT_ALIAS}`;
    const archive = entriesOf(plan, "--archives").find((uri) => uri.endsWith(ending));
    const environment = job.environment && {
        uri: decodeURIComponent(archive!.slice(0, -ending.length)),
        pythonVersion: job.environment.pythonVersion,
    };
    const hdfs = { jars: inside(jars.folder, jars.name).uri, umask: cluster.sharedDir ? "022" : "077" };
    const order = { kind, target: folder.uri, hdfs, environment };
    return { order, env: await clientVariables(cluster, yarn, context) };
}

function classes(site: Site): Aid {
    return async (start, { java }) => {
        const [{ plan, code }, jars] = [start, site.jars()];
        const roles: JvmRole[] = plan.deployMode === "cluster" ? ["driver", "executor"] : ["executor"];
        const fit = roles.filter((role) => canUseArchive(plan.conf, role));
        const files = containerFiles(plan, code);
        // The nodes' Java cannot be asked for. An edge node's is likely the same, and a Mac's never is.
        if (!jars || !java?.includes(" for linux-") || fit.length === 0 || !files) return {};

        const folder = folderOf(jars, "classes", java);
        const found = await readAid(folder);
        if (!found) return { build: await buildOf("classes", folder, start, site) };
        const index = classIndexSchema.safeParse(found.index).data;
        const isWhole = index && found.files.some(({ name }) => name === CLASSES_NAME);
        if (!isWhole || holdsAny(index, files) || files.includes(CLASSES_NAME)) return {};
        const changes = archiveConf(plan.conf, fit, { file: CLASSES_NAME, classPath: index.classPath });
        const aided = { ...plan, conf: { ...plan.conf, ...changes } };
        return { plan: withEntries(aided, "--files", [uriIn(folder, CLASSES_NAME)]) };
    };
}

/**
 * Python takes a file's name from bytecode in a zip, and pyspark then fails to tell its own frames from the job's. So
 * each zip is listed as an archive too, and YARN unpacks it under its usual name. Spark sends it only once.
 */
function bytecode(site: Site): Aid {
    return async (start, { python, pyspark }) => {
        const [{ job, plan, code }, jars] = [start, site.jars()];
        const version = job.environment?.pythonVersion ?? python;
        const files = containerFiles(plan, code);
        if (!jars || languageOf(job) !== "python" || !version || !pyspark || !files) return {};

        const folder = folderOf(jars, "bytecode", [version, pyspark]);
        const found = await readAid(folder);
        if (!found) return { build: await buildOf("bytecode", folder, start, site) };
        const digests = Object.entries(bytecodeIndexSchema.safeParse(found.index).data?.digests ?? {});
        // A zip that YARN cannot unpack would fail the job.
        async function isSound([name, digest]: [string, string]): Promise<boolean> {
            const entry = found!.files.find((each) => each.name === name);
            const read = async (): Promise<string> =>
                sha256((await folder.store.read(`${folder.path}/${name}`)) ?? "");
            return entry !== undefined && (await remembered([folder.uri, entry], read)) === digest;
        }
        if (digests.length === 0 || digests.some(([name]) => files.includes(name))) return {};
        if ((await Promise.all(digests.map(isSound))).includes(false)) return {};
        const uris = digests.map(([name]) => uriIn(folder, name));
        const env = { ...plan.env, PYSPARK_ARCHIVES_PATH: uris.join(",") };
        return { plan: withEntries({ ...plan, env }, "--archives", uris) };
    };
}

export const aidsOnYarn = (site: Site): Aid[] => [classes(site), bytecode(site)];
