/** Spark's own jars, uploaded once. Without that, every submit zips and uploads all of them. */
import { mkdir, mkdtemp, readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import type { Context } from "../../../common/context";
import { sha256, sha256OfFile } from "../../../common/digest";
import { type Host, runOrThrow, type Variables } from "../../../host";
import { checkedName } from "../../../host/cache";
import { remembered } from "../../../host/file-digest";
import { cachePath } from "../../../host/folders";
import { bashScript } from "../../../host/shell";
import { LIST_JARS, type Spark } from "../../../host/spark";
import { inside, type Location } from "../../../storage";
import { oneAtATime, placeInStore, type Placement } from "../../submit/staging";

/** Jars are compressed already, and a plain tar unpacks quickest. */
const NAME = "spark-jars.tar";

const HASH =
    "export LC_ALL=C; if command -v sha256sum >/dev/null; then sha256sum *.jar; else shasum -a 256 *.jar; fi";
/** Fails unless the jars are still those of the listing `$1`. */
const UNCHANGED = `[ "$(${LIST_JARS})" = "$1" ] || { echo "Spark's jars changed while they were read. Try again." >&2; false; }`;
const PACK = `tar -chf "$2" *.jar && { ${UNCHANGED}; }`;

/** The jars go from the edge node to HDFS directly, by the Hadoop client that is among them. */
const UPLOAD_FROM_HOST = `
set -e
home=$2 target=$3 mode=$4
dfs() { "$home/bin/spark-class" org.apache.hadoop.fs.FsShell "$@"; }
tar -chf - *.jar | dfs -D fs.permissions.umask-mode="$mode" -put - "$target.$$"
${UNCHANGED} || { dfs -rm -skipTrash "$target.$$"; exit 1; }
dfs -mv "$target.$$" "$target" || dfs -rm -skipTrash "$target.$$"`;

/** What `HASH` prints, several times as fast. */
async function checksumsIn(folder: string): Promise<string> {
    const lines = [];
    for (const name of (await readdir(folder)).filter((each) => each.endsWith(".jar")).sort()) {
        lines.push(`${await sha256OfFile(join(folder, name))}  ${name}\n`);
    }
    return lines.join("");
}

export interface JarUploader {
    host: Host;
    /** What the host's Hadoop client needs. */
    variables: Variables;
    shared: boolean;
    context: Context;
}

export interface PlacedJars extends Placement {
    /** The folder that they have to themselves, but for the aids to a quick start. */
    folder: Location;
    name: string;
}

export async function placeSparkJars(
    spark: Spark,
    folder: Location,
    uploader: JarUploader,
): Promise<PlacedJars> {
    const { host, variables, shared, context } = uploader;
    const inJars = (script: string, ...args: string[]): Promise<string> =>
        runOrThrow(host, bashScript(`set -o pipefail; ${script}`, "jars", ...args), {
            cwd: join(spark.home, "jars"),
            env: { ...variables, ...spark.variables, SPARK_HOME: spark.home },
            signal: context.signal,
        });
    const listing = (await inJars(LIST_JARS)).trim();
    const checksums = (): Promise<string> =>
        host.via ? inJars(HASH) : checksumsIn(join(spark.home, "jars"));
    const digest = await remembered([host.via, spark.home, listing], async () => sha256(await checksums()));

    let scratch: string | undefined;
    async function pack(): Promise<string> {
        await mkdir(cachePath("scratch"), { recursive: true, mode: 0o700 });
        scratch = await mkdtemp(cachePath("scratch", "jars-"));
        await inJars(PACK, listing, join(scratch, NAME));
        return join(scratch, NAME);
    }
    const { uri, path, put } = await placeInStore(
        folder,
        { name: NAME, digest, fetch: pack },
        { shared, progress: context },
    );

    async function putFromHost(): Promise<void> {
        if (await folder.store.stat(path)) return;
        context.status("uploading Spark's jars (once)");
        await folder.store.makeFolder(join(path, ".."), shared ? 0o755 : 0o700);
        const target = `${folder.uri}/${checkedName(digest)}/${NAME}`;
        await inJars(UPLOAD_FROM_HOST, listing, spark.home, target, shared ? "022" : "077");
    }
    const putFromHere = (): Promise<void> => put().finally(() => scratch && rm(scratch, { recursive: true }));
    return {
        uri,
        folder: inside(folder, checkedName(digest)),
        name: NAME,
        put: host.via ? () => oneAtATime(uri, putFromHost) : putFromHere,
    };
}
