/** Starts the JVM of Hadoop's client, on this machine or on the `via` host. */
import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { readFile } from "node:fs/promises";
import { digestOf } from "../../../common/digest";
import { packagePath } from "../../../common/package";
import { type Host, hostFor } from "../../../host";
import { cachePathOn } from "../../../host/folders";
import { commandLine, exportLines } from "../../../host/shell";
import { siteSparkHome } from "../../../host/spark";
import { sshCommand } from "../../../host/ssh-connection";
import type { HadoopSite } from "../site";

const SOURCES = ["start.sh", "HdfsClient.java", "Compile.java"];
const SMALL_JVM = ["-XX:+UseSerialGC", "-Xms64m", "-Xmn32m", "-Xmx512m", "-XX:-UsePerfData"];

/** The script is the first line of the input, so that the host's variables are on no command line. */
const RUN_FIRST_LINE = `sh -c 'IFS= read -r s && eval "$(printf %s "$s" | base64 -d)"'`;

/** Only Java's second compiler uses the processor's AES instructions. Otherwise it costs more than it saves. */
function compilerFlags(site: HadoopSite): string[] {
    const encrypts =
        site.get("dfs.encrypt.data.transfer") === "true" ||
        /privacy|integrity/i.test(site.get("dfs.data.transfer.protection") ?? "");
    return encrypts ? [] : ["-XX:TieredStopAtLevel=1"];
}

/** The folder that holds the client's sources on a host. */
async function sourcesOn(host: Host): Promise<string> {
    const here = packagePath("provider/storage/hdfs/client");
    if (!host.via) return here;
    const texts = await Promise.all(SOURCES.map((name) => readFile(`${here}/${name}`, "utf8")));
    const there = await cachePathOn(host, "tools", `hdfs-client-sources-${digestOf(texts).slice(0, 12)}`);
    await Promise.all(SOURCES.map((name, at) => host.writeFile(`${there}/${name}`, texts[at]!)));
    return there;
}

export async function launch(
    site: HadoopSite,
    via: string | undefined,
): Promise<ChildProcessWithoutNullStreams> {
    const host = hostFor(via);
    const [sources, tools, spark = ""] = await Promise.all([
        sourcesOn(host),
        cachePathOn(host, "tools"),
        siteSparkHome(host),
    ]);
    const script = ["--norc", `${sources}/start.sh`, tools, spark, ...SMALL_JVM, ...compilerFlags(site)];
    const env = { ...(await host.variables()), HADOOP_CONF_DIR: site.confDir };
    if (!via) return spawn("bash", script, { env });

    const [ssh = "", ...options] = sshCommand(via, ["-T"]);
    const child = spawn(ssh, [...options, RUN_FIRST_LINE]);
    const lines = [...exportLines(env), `exec ${commandLine(["bash", ...script])}`];
    child.stdin.write(`${Buffer.from(lines.join("\n")).toString("base64")}\n`);
    return child;
}
