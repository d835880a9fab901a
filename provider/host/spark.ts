/** Finds the Spark of a host, or installs one. */
import { join } from "node:path";
import type { Context } from "../common/context";
import { InputError, UserError } from "../common/errors";
import { type Conf, parseProperties } from "../common/properties";
import { decodeText } from "../common/text";
import { cachePathOn, inProject } from "./folders";
import { type Host, runOrThrow } from "./host";
import { findPython, pythonTool } from "./python";

/** The pyspark that is installed where there is no Spark. */
export const PINNED_SPARK = "4.3.0";
/** For a Python before 3.11. */
export const OLDER_SPARK = "3.5.10";

/** The pinned pyspark needs Python 3.11, so a machine with an older one gets an older Spark. */
export async function defaultSparkVersion(host: Host): Promise<string> {
    const python = host.via ? undefined : await findPython().catch(() => undefined);
    return /^3\.(8|9|10)$/.test(python?.version ?? "") ? OLDER_SPARK : PINNED_SPARK;
}

export interface Spark {
    home: string;
    version: string;
    /** The site's spark-defaults.conf. */
    siteConf: Conf;
    /** The `SPARK_*` variables of the machine that belong to this installation. */
    variables: Record<string, string>;
}

/**
 * Prints the homes that the machine may mean, the likeliest first. A command on PATH may be Spark's own, or a wrapper
 * of Homebrew, Cloudera, Bigtop or pip. On Cloudera, spark-submit is Spark 2, and Spark 3 has a parcel of its own.
 */
const FIND_HOMES = `
parcel=$1
shift
for launcher; do
    submit=$(command -v "$launcher") || continue
    name=\${launcher##*/}
    root=$(dirname "$(dirname "$(readlink -f "$submit" || echo "$submit")")")
    for home in "$root" "$root/libexec" "$root/lib/\${name%-*}" "$root"/lib/python3*/site-packages/pyspark; do
        [ -d "$home/jars" ] && { echo "$home"; continue 2; }
    done
    python3 -c 'import importlib.util as u; print(u.find_spec("pyspark").submodule_search_locations[0])' 2>/dev/null
done
[ -z "$parcel" ] || for home in "$(dirname "$parcel")/SPARK3/lib/spark3" "$parcel/lib/spark3"; do
    [ -d "$home/jars" ] && echo "$home"
done
exit 0`;

async function homesOf(launchers: string[], host: Host, parcel = ""): Promise<string[]> {
    return (await runOrThrow(host, ["sh", "-c", FIND_HOMES, "find", parcel, ...launchers]))
        .split("\n")
        .filter(Boolean);
}

/** Its output changes with every write to a jar in the working folder. The second form is that of macOS. */
export const LIST_JARS = "{ ls -lLicn --full-time *.jar 2>/dev/null || ls -lLicnT *.jar; } | cksum";

export const isTooOld = (version: string): boolean => /^([0-2]|3\.0)\./.test(version);

/** The host's own Spark, if it has one. One that is too old is passed over where there is another. */
export async function siteSparkHome(host: Host, parcel = ""): Promise<string | undefined> {
    const { SPARK_HOME } = await host.variables();
    const isFit = async (home: string): Promise<boolean> =>
        !isTooOld((await sparkVersionIn(home, host)) ?? "");
    if (SPARK_HOME && (await isFit(SPARK_HOME))) return SPARK_HOME;
    const homes = await homesOf(["spark-submit", "spark3-submit"], host, parcel);
    for (const home of homes) if (await isFit(home)) return home;
    return SPARK_HOME || homes[0];
}

const INSTALL_OVER_SSH = `
[ -d "$1" ] && exit
mkdir -p "$(dirname "$1")" && draft=$(mktemp -d "$1.XXXXXX") || exit
trap 'rm -rf "$draft"' EXIT
python3 -m pip install --no-deps --no-compile --target "$draft" "pyspark==$2" && { mv -T "$draft" "$1" || [ -d "$1" ]; }`;

const pysparkFolder = (host: Host, version: string): Promise<string> =>
    cachePathOn(host, "tools", `pyspark-${version}`);

/** Whether a job that needs this pyspark finds it in the host's cache. */
export async function hasPyspark(host: Host, version: string): Promise<boolean> {
    return (await host.run(["test", "-d", await pysparkFolder(host, version)])).exitCode === 0;
}

async function installPyspark(host: Host, version: string, context: Context): Promise<string> {
    if (!host.via) return join(await pythonTool("pyspark", version, context), "pyspark");
    const folder = await pysparkFolder(host, version);
    context.status(`looking for pyspark ${version} on ${host.via}, and installing it if need be`);
    await runOrThrow(host, ["sh", "-c", INSTALL_OVER_SSH, "install", folder, version], {
        signal: context.signal,
    });
    return join(folder, "pyspark");
}

/** The first of these that is given counts. With none, the host's own Spark does. */
export interface SparkWish {
    sparkHome?: string;
    sparkVersion?: string;
    /** The home of the pyspark in a job's environment. */
    packaged?(): Promise<string>;
    /** Cloudera's parcel, in or beside which the host's own Spark may lie. */
    parcel?: string;
}

interface Choice {
    home: string;
    /** What the user would change to choose another. */
    source: string;
    isSiteWide: boolean;
}

async function chooseHome(wish: SparkWish, host: Host, context: Context): Promise<Choice> {
    const { sparkHome, sparkVersion, packaged } = wish;
    if (sparkHome && /(^|\/)spark\d?-submit$/.test(sparkHome)) {
        const launcher =
            host.via || !sparkHome.includes("/") ? sparkHome : inProject(context.projectDir, sparkHome);
        const [home] = await homesOf([launcher], host);
        if (home) return { home, source: "sparkHome", isSiteWide: true };
        throw new InputError(
            "sparkHome",
            `${sparkHome} was not found, or no Spark near it.`,
            "Name Spark's folder.",
        );
    }
    if (sparkHome) {
        const home = host.via ? sparkHome : inProject(context.projectDir, sparkHome);
        return { home, source: "sparkHome", isSiteWide: home === (await host.variables()).SPARK_HOME };
    }
    if (!sparkVersion && packaged)
        return { home: await packaged(), source: "environment", isSiteWide: false };
    if (!sparkVersion) {
        const home = await siteSparkHome(host, wish.parcel);
        const isNamed = home === (await host.variables()).SPARK_HOME;
        if (home) return { home, source: isNamed ? "SPARK_HOME" : "PATH", isSiteWide: true };
    }
    const home = await installPyspark(host, sparkVersion ?? (await defaultSparkVersion(host)), context);
    return { home, source: "sparkVersion", isSiteWide: false };
}

/** Throws where the host has no Java. */
export async function javaVersion(host: Host): Promise<string> {
    const { JAVA_HOME } = await host.variables();
    const { exitCode, stderr } = await host.run([
        JAVA_HOME ? join(JAVA_HOME, "bin/java") : "java",
        "-fullversion",
    ]);
    if (exitCode === 0) return /"(.*)"/.exec(stderr)?.[1] ?? stderr.trim();
    const place = [JAVA_HOME && ` in JAVA_HOME=${JAVA_HOME}`, host.via && ` on ${host.via}`].filter(Boolean);
    throw new UserError(
        `Java was not found${place.join("")}.`,
        "Install Java 17 (apt install openjdk-17-jre-headless, or brew install openjdk@17), or set JAVA_HOME.",
    );
}

/** Undefined where `home` holds no Spark. */
export async function sparkVersionIn(home: string, host: Host): Promise<string | undefined> {
    const { stdout } = await host.run(["ls", join(home, "jars")]);
    return /^spark-core_[\d.]+-(.+)\.jar$/m.exec(stdout)?.[1];
}

export async function findSpark(wish: SparkWish, host: Host, context: Context): Promise<Spark> {
    await javaVersion(host);
    const { home, source, isSiteWide } = await chooseHome(wish, host, context);
    const version = await sparkVersionIn(home, host);
    if (!version) {
        const remedy = "Name the folder that holds bin/spark-submit and jars/.";
        throw new InputError(source, `${home} is not a Spark installation.`, remedy);
    }
    if (isTooOld(version)) {
        throw new InputError(source, `${home} is Spark ${version}.`, "Use 3.1 or later: set `sparkVersion`.");
    }

    // Beside a SPARK_HOME that was passed over, these are that Spark's.
    const { SPARK_HOME = home } = await host.variables();
    const ambient = Object.entries(isSiteWide && (SPARK_HOME || home) === home ? await host.variables() : {});
    const own = ambient.filter(([name, value]) => value && /^SPARK_(CONF_DIR|DIST_CLASSPATH)$/.test(name));
    const variables = Object.fromEntries(own) as Record<string, string>;
    const defaultsFile = join(variables.SPARK_CONF_DIR ?? join(home, "conf"), "spark-defaults.conf");
    const defaults = await host.readFile(defaultsFile);
    const siteConf = defaults ? parseProperties(decodeText(defaults, source, defaultsFile)) : {};
    return { home, version, siteConf, variables };
}
