/** `npm run bench -- submit [PART...] [--rounds=3]`: from an edit to the result, and an `up` with nothing to do. */
import assert from "node:assert";
import { existsSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { localHost, runOrThrow } from "../../provider/host";
import { quickWrapper, SUBMITTING_JVM } from "../../provider/spark/clusters/yarn/submitting-jvm";
import { archiveConf, CLASSES_NAME } from "../../provider/spark/submit/quick-start/class-archive";
import { Namespace, sharing, TESTBED_CONF } from "../support/kubernetes";
import { dataScienceEnvironment } from "../testbed/conda";
import { type Hadoop, hdfsDfs, startHadoop, stopHadoop } from "../testbed/hadoop";
import { Kubernetes, SPARK_IMAGE } from "../testbed/kubernetes";
import { pythonProgram, pythonProject } from "../testbed/languages";
import { Project } from "../testbed/project";
import { scratch } from "../testbed/run";
import { sparkHome } from "../testbed/spark";
import { compare, printTable, timed } from "./measure";
import { type Contender, editedProject, editedScript, onceQuiet, race } from "./submit/editing";

const WARM = { keepWarm: "30m", code: ["steps"] };
const SHIPPED_PYTHON = "./environment/bin/python";

const EMPTY_RESOURCE = `
const pulumi = require("@pulumi/pulumi");
new pulumi.dynamic.Resource({ create: async () => ({ id: "empty", outs: {} }) }, "empty", {});`;

/** A JAVA_HOME whose `java` leaves a mark, and nothing more. */
function watchedJava() {
    const home = scratch("java");
    mkdirSync(join(home, "bin"));
    writeFileSync(join(home, "bin/java"), `#!/bin/sh\ntouch ${home}/started\n`, { mode: 0o755 });
    return { home, wasStarted: () => existsSync(join(home, "started")) };
}

/** spark-submit of a script that has just been edited, in `folder`. */
function byHand(
    options: string[],
    conf: object,
    env: object,
    { folder = scratch("by-hand"), scheme = "", wrapper = [] as string[] } = {},
): Contender {
    return async () => {
        const home = await sparkHome();
        writeFileSync(join(folder, "job.py"), editedScript());
        const properties = Object.entries(conf).flatMap(([key, value]) => ["--conf", `${key}=${value}`]);
        const command = [
            ...wrapper,
            join(home, "bin/spark-submit"),
            ...options,
            ...properties,
            scheme + join(folder, "job.py"),
        ];
        return onceQuiet(() => runOrThrow(localHost, command, { env: { SPARK_HOME: home, ...env } }));
    };
}

/** The properties and variables with which a spark-submit has the aids that our first `up` left on HDFS. */
async function aidsOn(hadoop: Hadoop, archives: string) {
    const listing = await hdfsDfs(hadoop, "-find", `/user/${userInfo().username}/.sparkyard/files`);
    const urisOf = (name: RegExp) =>
        listing.split("\n").flatMap((path) => (name.test(path) ? `hdfs://${path}` : []));
    const zips = urisOf(/\/bytecode-.*\.zip$/).join();
    const { classPath } = JSON.parse(await hdfsDfs(hadoop, "-cat", ...urisOf(/\/classes-.*\.json$/)));
    const conf = {
        ...archiveConf({}, ["driver", "executor"], { file: CLASSES_NAME, classPath }),
        "spark.yarn.archive": urisOf(/spark-jars\.tar$/).join(),
        "spark.yarn.dist.files": urisOf(/\.jsa$/).join(),
        "spark.yarn.dist.archives": `${archives},${zips}`,
    };
    return { conf, env: { PYSPARK_ARCHIVES_PATH: zips, SPARK_SUBMIT_OPTS: SUBMITTING_JVM } };
}

async function yarn(rounds: number) {
    const [home, prefix] = [await sparkHome(), await dataScienceEnvironment()];
    // An application takes 4.5 GiB, and each is timed while two spares wait.
    const settings = { "yarn.nodemanager.resource.memory-mb": 16_384 };
    const hadoop = await startHadoop({ defaultJvm: true, settings });
    const env = { ...hadoop.env, SPARK_HOME: home, SPARKYARD_CACHE_DIR: scratch("cache") };
    const job = { cluster: { kind: "yarn", deployMode: "cluster" }, executors: { count: 2 } };
    const cold = await editedProject(prefix, job, env);
    const warm = await editedProject(prefix, { ...job, ...WARM }, env);
    const coldPython = await editedProject(prefix, job, env, "Python");
    const warmPython = await editedProject(prefix, { ...job, ...WARM }, env, "Python");

    const jars = join(scratch("jars"), "spark-jars.tar");
    await runOrThrow(localHost, ["tar", "-cf", jars, ...readdirSync(join(home, "jars"))], {
        cwd: join(home, "jars"),
    });
    await hdfsDfs(hadoop, "-put", jars, "/tmp/spark-jars.tar");
    await hdfsDfs(hadoop, "-put", cold.archive, "/tmp/environment.tar.gz");
    const options = ["--master", "yarn", "--deploy-mode", "cluster", "--num-executors", "2"];
    const manual = {
        "spark.pyspark.python": SHIPPED_PYTHON,
        "spark.yarn.dist.archives": `${cold.archive}#environment`,
    };
    const tuned = {
        ...manual,
        "spark.yarn.dist.archives": "hdfs:///tmp/environment.tar.gz#environment",
        "spark.yarn.archive": "hdfs:///tmp/spark-jars.tar",
        "spark.yarn.report.interval": "200ms",
    };
    // That cache has seen one submit, so the untimed turn keeps the JVM's classes there.
    const wrapper = quickWrapper(join(cold.project.env.SPARKYARD_CACHE_DIR!, "tools"));
    const aids = await aidsOn(hadoop, tuned["spark.yarn.dist.archives"]);
    await race("YARN, cluster mode", rounds, {
        "tuned spark-submit": byHand(options, tuned, env),
        "the same with our aids": byHand(
            options,
            { ...tuned, ...aids.conf },
            { ...env, ...aids.env },
            { wrapper },
        ),
        "spark-submit --archives": byHand(options, manual, env),
        "Node, cold": cold.afterEdit,
        "Python, cold": coldPython.afterEdit,
        "Node, warm": warm.afterEdit,
        "Python, warm": warmPython.afterEdit,
    });
    for (const { project } of [warm, warmPython]) await project.destroy();
    stopHadoop(hadoop);
}

async function local(rounds: number) {
    const [home, prefix] = [await sparkHome(), await dataScienceEnvironment()];
    const cold = await editedProject(prefix, {}, { SPARK_HOME: home }, "Python");
    const unaided = await editedProject(prefix, { quickStart: false }, { SPARK_HOME: home }, "Python");
    const warm = await editedProject(prefix, WARM, { SPARK_HOME: home });
    const warmPython = await editedProject(prefix, WARM, { SPARK_HOME: home }, "Python");
    await race("Local Spark", rounds, {
        "spark-submit": byHand([], { "spark.pyspark.python": `${prefix}/bin/python` }, {}),
        "Python, cold": cold.afterEdit,
        "Python, cold, without aids": unaided.afterEdit,
        "Node, warm": warm.afterEdit,
        "Python, warm": warmPython.afterEdit,
    });
    for (const { project } of [warm, warmPython]) await project.destroy();
}

async function kubernetes(rounds: number) {
    const [prefix, cluster, folder] = [
        await dataScienceEnvironment(),
        await Kubernetes.start(),
        scratch("volume"),
    ];
    try {
        const namespace = await Namespace.create(cluster);
        const settings = namespace.cluster({ volumes: sharing(folder), staging: join(folder, "staging") });
        const job = { cluster: settings, executors: { count: 2 }, conf: TESTBED_CONF, ...WARM };
        const warm = await editedProject(prefix, job, {});
        const warmPython = await editedProject(prefix, job, {}, "Python");
        // With a shared volume, an expert unpacks the environment there once.
        mkdirSync(join(folder, "environment"));
        await runOrThrow(localHost, ["tar", "-xzf", warm.archive, "-C", join(folder, "environment")]);
        writeFileSync(join(folder, "kubeconfig"), cluster.kubeconfig("admin", cluster.apiPort));
        const volume = "spark.kubernetes.driver.volumes.hostPath.shared";
        const conf = {
            ...{ ...TESTBED_CONF, [`${volume}.mount.path`]: folder, [`${volume}.options.path`]: folder },
            "spark.executor.instances": 2,
            "spark.pyspark.python": join(folder, "environment/bin/python"),
            "spark.kubernetes.container.image": SPARK_IMAGE,
            "spark.kubernetes.namespace": namespace.name,
            "spark.kubernetes.authenticate.driver.serviceAccountName": "spark",
            "spark.kubernetes.report.interval": "200ms",
        };
        const ofExecutors = Object.entries(conf).flatMap(([key, value]) =>
            key.startsWith(volume) ? [[key.replace(".driver.", ".executor."), value]] : [],
        );
        const options = [
            "--master",
            `k8s://https://127.0.0.1:${cluster.apiPort}`,
            "--deploy-mode",
            "cluster",
        ];
        const env = { KUBECONFIG: join(folder, "kubeconfig"), SPARK_SUBMIT_OPTS: SUBMITTING_JVM };
        const submit = byHand(options, { ...conf, ...Object.fromEntries(ofExecutors) }, env, {
            folder,
            scheme: "local://",
        });
        await race("Kubernetes, cluster mode", rounds, {
            async "spark-submit"() {
                const seconds = await submit();
                // spark-submit exits with 0 whatever became of the driver.
                const drivers = await namespace.pods("driver");
                const { metadata, status } = drivers.find((pod) => !pod.metadata.labels["sparkyard-job"]);
                const log = await namespace.request("GET", `pods/${metadata.name}/log?tailLines=60`);
                assert.equal(status.phase, "Succeeded", log);
                await namespace.request("DELETE", `pods/${metadata.name}`);
                return seconds;
            },
            "Node, warm": warm.afterEdit,
            "Python, warm": warmPython.afterEdit,
        });
    } finally {
        await cluster.stop();
    }
}

async function idle() {
    const { project } = await editedProject(
        await dataScienceEnvironment(),
        {},
        { SPARK_HOME: await sparkHome() },
    );
    const empty = await Project.create({ "index.js": EMPTY_RESOURCE });
    await empty.up();
    const java = watchedJava();
    Object.assign(project.env, { JAVA_HOME: java.home, PATH: `${java.home}/bin:${project.env.PATH}` });
    const seconds = await compare(7, {
        ours: () => timed(() => project.up("--expect-no-changes")),
        empty: () => timed(() => empty.up("--expect-no-changes")),
    });
    printTable(
        ["Nothing to do", "s", "× the time of the first"],
        [
            ["an empty dynamic resource", seconds.empty, 1],
            ["an environment and a job", seconds.ours, seconds.ours / seconds.empty],
        ],
    );
    console.log(`A JVM was ${java.wasStarted() ? "STARTED" : "not started"}.`);
}

async function python() {
    const env = { SPARK_HOME: await sparkHome() };
    const stackWith = (source: string) => {
        const body = `
            env = yard.CondaArchive("env", ${source})
            data = yard.HdfsDataset("data", source="data", destination=${JSON.stringify(`file://${scratch("store")}/data`)})
            yard.SparkJob("job", environment=env, app="job.py", args=[data.uri])`;
        const files = { "job.py": editedScript(), "requirements.txt": "numpy", "data/part-0": "1" };
        return pythonProject({ ...pythonProgram(body), ...files }, env);
    };
    const stacks = {
        "a stack with no resources": await pythonProject({ "__main__.py": "import pulumi\n" }),
        "an environment from a file, a dataset and a job": await stackWith('file="requirements.txt"'),
        "the same with an installed environment": await stackWith(
            `prefix=${JSON.stringify(await dataScienceEnvironment())}`,
        ),
    };
    const ups = (...flags: string[]) =>
        Object.fromEntries(
            Object.entries(stacks).map(([name, stack]) => [name, () => timed(() => stack.up(...flags))]),
        );
    await compare(2, ups());
    const seconds = Object.entries(await compare(7, ups("--expect-no-changes")));
    printTable(
        ["Nothing to do, in Python", "s", "× the time of the first"],
        seconds.map(([name, each]) => [name, each, each / seconds[0][1]]),
    );
}

const PARTS: Record<string, (rounds: number) => Promise<void>> = { yarn, local, kubernetes, idle, python };

export async function run(args: string[]) {
    const rounds = Number(/--rounds=(\d+)/.exec(args.join())?.[1] ?? 3);
    const named = args.filter((arg) => !arg.startsWith("--"));
    for (const name of named) assert(name in PARTS, `Name some of: ${Object.keys(PARTS).join(", ")}`);
    for (const name of named.length > 0 ? named : Object.keys(PARTS)) await PARTS[name](rounds);
}
