/** Aids are built by a process of their own, which no run waits for. */
import { readFile } from "node:fs/promises";
import { posix } from "node:path";
import { digestOf } from "../../../common/digest";
import { packagePath } from "../../../common/package";
import type { Host, Variables } from "../../../host";
import { DetachedProcess } from "../../../host/detached";
import { cachePathOn } from "../../../host/folders";

const RETRY_AFTER_MINUTES = 24 * 60;

/** What build.py is to make. */
export interface Order {
    kind: "classes" | "bytecode";
    /** A folder of the host, or with `hdfs` a URI. */
    target: string;
    /** The URI of Spark's jars as the nodes get them, and the umask for the upload. */
    hdfs?: { jars: string; umask: string };
    /** The job's, for a host that has another Python. */
    environment?: { uri: string; pythonVersion: string };
}

export interface Build {
    order: Order;
    /** What Hadoop's client needs. */
    env?: Variables;
}

export interface Builder {
    host: Host;
    python: string;
    /** SPARK_HOME and JAVA_HOME at least. */
    env: Variables;
    /** The folder of the run's spark-submit. The build leaves the host's cores to it until it has ended. */
    after: string;
}

/** Does nothing while the same is being built, and for a day after that has failed or was killed. */
export async function startBuild({ order, env }: Build, builder: Builder): Promise<void> {
    if (process.env.SPARKYARD_NO_BACKGROUND_BUILDS === "1") return;
    const { host, python, after } = builder;
    const folder = await cachePathOn(host, "tools", `build-${digestOf(order.target).slice(0, 16)}`);
    const build = new DetachedProcess(host, folder);
    const state = await build.state();
    if (state.phase === "running" || state.phase === "private") return;
    if (state.phase === "vanished" || (state.phase === "exited" && state.exitCode !== 0)) {
        const recent = await host.run(["find", `${folder}/pid`, "-mmin", `-${RETRY_AFTER_MINUTES}`]);
        if (recent.stdout) return;
    }
    if (state.phase !== "absent") await build.remove();
    const script = posix.join(folder, "build.py");
    await host.writeFile(script, await readFile(packagePath("provider/spark/submit/quick-start/build.py")));
    await build.start({
        command: ["nice", "-n", "19", python, "-I", script, JSON.stringify({ ...order, after })],
        env: { ...builder.env, ...env },
        cwd: folder,
    });
}
