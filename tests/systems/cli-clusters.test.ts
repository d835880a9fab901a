/** The `sparkyard` command on each kind of cluster. The tests of a group follow one another. */
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { chownSync, existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { delimiter, join } from "node:path";
import { localHost, runOrThrow } from "../../provider/host";
import { openLocation } from "../../provider/storage";
import { sparkyard, sparkyardJson, startSparkyard, type Terminal } from "../support/cli";
import { testContext } from "../support/context";
import { uniqueName } from "../support/datasets";
import { Gate } from "../support/jobs";
import { Namespace, sharing, TESTBED_CONF } from "../support/kubernetes";
import { soakOnly } from "../support/soak-only";
import { condaTool, tinyEnvironment } from "../testbed/conda";
import { administer, type Hadoop, sharedHadoop } from "../testbed/hadoop";
import { QUICK_JVM } from "../testbed/hadoop-install";
import { Kubernetes, NODE_ADDRESS } from "../testbed/kubernetes";
import { program, Project, writeFiles } from "../testbed/project";
import { scratch, stopDaemon, waitFor } from "../testbed/run";
import { startSlurm } from "../testbed/slurm";
import { quickSpark, sparkHome } from "../testbed/spark";
import { startSshd } from "../testbed/sshd";
import { startStandalone } from "../testbed/standalone";

let spark: Record<string, string>;
beforeAll(async () => void (spark = { SPARK_HOME: await sparkHome(), ...(await quickSpark()) }));

const SCRIPT = readFileSync(join(__dirname, "fixtures/anywhere.py"));
const job = (inputs: object) =>
    `new yard.SparkJob("train", ${JSON.stringify({ app: "train.py", ...inputs })});`;
const python = (place: Terminal, input: string) =>
    sparkyard({ ...place, input }, "exec", "train", "--", "python3", "-");
const age = (folder: string) =>
    runOrThrow(localHost, ["find", folder, "-exec", "touch", "-h", "-t", "202001010000", "{}", "+"]);

async function expectRecord(project: Project, watcher: Project) {
    const { result, artifacts, runId } = project.resource("train").outputs;
    expect(result).toEqual({ total: 14 });
    const inRun = (name: string) => expect.stringMatching(`^\\w+://.*/train/${runId}/${name}$`);
    expect(artifacts).toEqual({ "model.bin": inRun("model.bin"), checkpoint: inRun("checkpoint") });
    const points = [1, 0.5, 0.3333333, 0.25].map((loss, at) => [at + 1, loss]);
    expect(await sparkyardJson(watcher, "history")).toMatchObject([
        { id: runId, verdict: "succeeded", result, curves: [{ name: "loss", points }] },
    ]);
    const output = scratch("saved");
    const files = (await sparkyardJson(watcher, "get", "train", "-o", output)).map(({ file }) => file);
    expect(files).toEqual([join(output, "checkpoint/a b/100%"), join(output, "model.bin")]);
    for (const file of files) expect([...readFileSync(file)]).toEqual([...Array(256).keys()]);
}

const SQUARING = [0, 1, 2, 3].map((number) => `squaring ${number}`);

/** Follows the driver and the executors of SCRIPT, whose task has run. The result waits for their end. */
async function followExecutors(watcher: Terminal, id: string): Promise<() => Promise<void>> {
    const following = startSparkyard(watcher, "logs", "train", "--all", "-f");
    const { printed } = following;
    await waitFor(
        "the task's lines",
        () => printed.stdout.includes("squaring 3") || /error|warning/.test(printed.stderr),
    );
    expect(printed.stderr).toBe("");
    return async () => {
        const { stdout, exitCode } = await following.outcome;
        expect([
            exitCode,
            stdout.match(/^\[.*\] (hello|goodbye)$/gm),
            stdout.match(/^\[.*\] squaring.*/gm),
        ]).toEqual([
            0,
            ["[driver] hello", "[driver] goodbye"],
            SQUARING.map((line) => `[executor ${id}] ${line}`),
        ]);
        const [own, unknown] = await Promise.all(
            [id, "77"].map((each) => sparkyard(watcher, "logs", "train", "--executor", each)),
        );
        expect([own!.stderr, own!.stdout.match(/^(squaring.*|hello)/gm)]).toEqual(["", SQUARING]);
        expect(unknown).toMatchObject({
            exitCode: 2,
            stderr: expect.stringContaining(`those of: driver, ${id}.`),
        });
    };
}

/** Follows SCRIPT through its first `up`, with commands that another machine could run. */
async function watchFirstUp(
    project: Project,
    gate: Gate,
    executorId: string | undefined,
    meanwhile?: (watcher: Terminal) => Promise<void>,
) {
    const watcher = project.checkOutElsewhere();
    const up = project.startUp();
    await Promise.race([gate.reached(), up.outcome.then(({ output }) => Promise.reject(new Error(output)))]);
    const following = startSparkyard(watcher, "logs", "train", "-f");
    await waitFor(
        "the first line",
        () => following.printed.stdout.includes("hello") || following.printed.stderr.includes("error"),
    );
    await waitFor("the job's progress", async () => {
        const [{ state, progress }] = await sparkyardJson(watcher, "status", "train");
        return state === "running" && progress === "step 3  loss=0.33333";
    });
    await meanwhile?.(watcher);
    const expectExecutors = executorId === undefined ? undefined : await followExecutors(watcher, executorId);
    gate.open();
    const { stdout, exitCode } = await following.outcome;
    expect([exitCode, stdout.match(/^(hello|goodbye)$/gm)]).toEqual([0, ["hello", "goodbye"]]);
    expect(await up.outcome).toMatchObject({ exitCode: 0 });
    expect(await sparkyardJson(watcher, "status", "train")).toMatchObject([{ state: "succeeded" }]);
    const lines = Array.from(
        { length: 20000 },
        (_, at) => `line ${`${at}`.padStart(6, "0")} ${"é".repeat(40)}`,
    );
    // Where output and errors share a file, a line of Spark's may land inside one of the script's.
    const own = stdout
        .replace(/\d\d\/\d\d\/\d\d \d\d:\d\d:\d\d (INFO|WARN) .*\n/g, "")
        .replace(/\uFFFD+/g, "é");
    expect(own.match(/^line .*/gm)).toEqual(lines);
    expect(stdout).not.toContain("[sparkyard ");
    await expectRecord(project, watcher);
    await expectExecutors?.();
    const findings = await sparkyardJson(watcher, "doctor");
    expect(findings.filter(({ ok }) => !ok)).toEqual([]);
    return { stdout, checked: Object.fromEntries(findings.map(({ check, detail }) => [check, detail])) };
}

describe("on YARN", () => {
    const user = uniqueName();
    let hadoop: Hadoop;
    let project: Project;
    const open = (path: string) =>
        openLocation(`hdfs://${path}`, { hadoopConfDir: hadoop.confDir }, testContext("."));

    test("a converted script runs in cluster mode, with its archive and its settings", async () => {
        hadoop = await sharedHadoop();
        const gate = new Gate();
        project = await Project.create(
            { "train.py": SCRIPT, "net.py": "WIDTH = 8" },
            { ...spark, ...hadoop.env },
        );
        const pack = [
            await condaTool("conda-pack"),
            "-q",
            "--compress-level=1",
            "-p",
            await tinyEnvironment(),
        ];
        await runOrThrow(localHost, [...pack, "-o", project.path("environment.tar.gz")]);
        const script = `PYTHON=environment/bin/python
            spark-submit --master yarn --deploy-mode cluster --num-executors 1 --executor-memory 600m \\
                --conf spark.yarn.appMasterEnv.PYSPARK_PYTHON=$PYTHON --conf spark.executorEnv.PYSPARK_PYTHON=$PYTHON \\
                --archives environment.tar.gz#environment --py-files net.py train.py ${gate.folder} "two words"`;
        const converted = (await sparkyard({ input: script }, "convert")).stdout;
        // A staging folder of its own, since `gc` is about to be tried on it.
        project.write({
            "index.ts": converted.replace('deployMode: "cluster"', `$&, stagingDir: "/tmp/${user}"`),
        });

        const { stdout, checked } = await watchFirstUp(project, gate, "1");
        expect(stdout).toContain("ran with environment two words 600m 8\n");
        expect(checked["Cluster of train"]).toMatch(/nodes 1/);
        const { command, conf } = await sparkyardJson(project, "explain", "train");
        expect(command.join(" ")).toMatch(
            /--master yarn --deploy-mode cluster .*--archives hdfs:\S+#environment/,
        );
        expect(conf["spark.yarn.tags"]).toBe(`sparkyard-${project.resource("train").outputs.runId}`);
    });

    soakOnly(() => {
        test("exec gives a Python here the job's environment and modules, on yarn-client", async () => {
            const script = `import sys, pyspark
sc = pyspark.SparkContext()
print(sc.master, sc.getConf().get("spark.submit.deployMode"), sys.prefix)
print(*sc.range(1, numSlices=1).map(lambda _: (sys.prefix, __import__("net").WIDTH)).collect()[0])
sc.stop()`;
            const expected = new RegExp(
                `^yarn client ${project.env.SPARKYARD_CACHE_DIR}/environments/\\w+-v2\n.*/container_\\w+/(\\./)?environment 8\n$`,
            );
            expect(await python(project, script)).toMatchObject({
                exitCode: 0,
                stdout: expect.stringMatching(expected),
                stderr: expect.not.stringContaining("Traceback"),
            });
        });
    });

    const backdate = (path: string) => administer(hadoop, path, "op=SETTIMES&modificationtime=1000");

    test("gc frees old staged files, but none that a job of any stack has on record", async () => {
        const { store, path } = await open(`/tmp/${user}`);
        const inUse = (await store.list(`${path}/files`)).map(({ name }) => name);
        const [unused, ofOtherStack, recent] = ["a", "b", "c"].map((digit) => digit.repeat(64));
        for (const name of [unused, ofOtherStack, "mine"])
            await store.write(`${path}/files/${name}/file`, "x");
        await store.write(
            `${path}/runs/other.json`,
            JSON.stringify({ version: 1, uses: [`hdfs://${path}/files/${ofOtherStack}/file`] }),
        );
        for await (const { name } of store.walk(path)) {
            await backdate(`${path}/${name}`);
        }
        await store.write(`${path}/files/${recent}/file`, "x");

        expect((await sparkyardJson(project, "gc")).entries).toEqual([
            { place: `${hadoop.defaultFs}${path}/files/${unused}`, bytes: 1 },
        ]);
        const left = (await store.list(`${path}/files`)).map(({ name }) => name);
        expect(left.sort()).toEqual([...inUse, ofOtherStack, recent, "mine"].sort());
        await store.remove(path);
    });

    test("on a stack with no jobs, gc looks in the usual staging folder", async () => {
        const folder = `/user/${user}/.sparkyard/files/${"d".repeat(64)}`;
        await administer(hadoop, folder, "op=MKDIRS");
        await backdate(folder);
        const emptied = await Project.create({}, { ...hadoop.env, HADOOP_USER_NAME: user });
        expect((await sparkyardJson(emptied, "gc", "--dry-run")).entries).toMatchObject([
            { place: hadoop.defaultFs + folder },
        ]);
        expect((await sparkyardJson(emptied, "gc", "--dry-run", "--local")).entries).toEqual([]);
        expect((await sparkyard(emptied, "history")).stderr).toContain("The stack has no jobs.");
    });
});

soakOnly(() => {
    test("over ssh: the commands act on the host, and one that is down is unknown, not failed", async () => {
        const edge = await startSshd(spark);
        const gate = new Gate();
        const cluster = { kind: "local", via: edge.via };
        const project = await Project.create(
            { ...program(job({ cluster, args: [gate.folder] })), "train.py": SCRIPT },
            { ...spark, ...edge.env },
        );
        const staged = join(edge.home, ".cache/sparkyard/staged");
        await watchFirstUp(project, gate, undefined, async (watcher) => {
            writeFiles(staged, { "old/file": "" });
            chownSync(join(staged, "old"), statSync(staged).uid, 0);
            await age(staged);
            expect((await sparkyardJson(watcher, "gc")).entries).toMatchObject([
                { place: `edge:${staged}/old` },
            ]);
            expect(readdirSync(staged)).toHaveLength(1);
        });
        const script = "import os, sys, pyspark; print(os.getcwd()); sys.exit(5)";
        expect(await python(project, script)).toMatchObject({ exitCode: 5, stdout: `${edge.home}\n` });

        edge.dropConnections();
        stopDaemon(edge.daemon);
        expect(await sparkyard(project, "status")).toMatchObject({
            exitCode: 3,
            stdout: expect.stringMatching(/unknown +Last seen succeeded.*could not reach edge/),
        });
    });

    test("on a standalone cluster: a job is followed, and explained without the cluster's secret", async () => {
        const { cluster, stop } = await startStandalone();
        const gate = new Gate();
        const inputs = { cluster: { ...cluster, stagingDir: scratch("staging") }, args: [gate.folder] };
        const project = await Project.create({ ...program(job(inputs)), "train.py": SCRIPT }, spark);
        const { checked } = await watchFirstUp(project, gate, "0").finally(stop);
        expect(checked["Cluster of train"]).toContain("nodes 1, cores 4, memory 4.0 GiB");
        const { conf } = await sparkyardJson(project, "explain", "train");
        expect(conf["spark.authenticate.secret"]).toBe("[secret]");
        expect(await sparkyard(project, "gc")).toMatchObject({ exitCode: 0 });
        expect(await sparkyard(project, "doctor")).toMatchObject({
            exitCode: 1,
            stdout: expect.stringMatching(/failed +Cluster of train/),
        });
    });

    describe("on a Slurm pool", () => {
        let project: Project;
        let bin: string;
        afterAll(() => project?.destroy());

        test("a job is followed, and its files are safe from a gc that knows nothing of its stack", async () => {
            ({ bin } = await startSlurm());
            const gate = new Gate();
            const settings = {
                ...{
                    scheduler: "slurm",
                    account: "demo",
                    queue: "workq",
                    nodes: 1,
                    networkInterface: "hsn0",
                },
                node: { cores: 2, memory: "3g", gpus: 1 },
                sparkHome: spark.SPARK_HOME,
                env: { JAVA_TOOL_OPTIONS: QUICK_JVM },
                conf: { "spark.my.password": "hunter2" },
                outputDir: scratch("pool"),
            };
            const source = `const { cluster } = new yard.GpuWorkerPool("gpus", ${JSON.stringify(settings)});
            new yard.SparkJob("train", { cluster, app: "train.py", args: ["${gate.folder}"], conf: { "spark.of.job": "yes" } });`;
            project = await Project.create({ ...program(source), "train.py": SCRIPT }, spark);
            project.env.PATH = [bin, project.env.PATH].join(delimiter);
            // The pool's login node is this machine, whichever checkout asks.
            project.checkOutElsewhere = () => project;

            const cache = project.env.SPARKYARD_CACHE_DIR!;
            const { checked } = await watchFirstUp(project, gate, "0", async () => {
                await age(cache);
                expect((await sparkyardJson(project, "gc", "--local")).entries).toEqual([]);
            });
            expect(checked["Scheduler of gpus"]).toContain("the pool is ready");
            expect((await sparkyardJson(project, "gc", "--local", "-n")).entries).toHaveLength(1);
        });

        test("the pool has a state, a log and a script", async () => {
            const { jobId, folder } = project.resource("gpus").outputs;
            expect(await sparkyardJson(project, "status", "gpus")).toMatchObject([
                { state: "ready", id: jobId },
            ]);
            expect((await sparkyard(project, "logs", "gpus")).stdout).toBe(
                String(await localHost.readFile(`${folder}/logs/pool.log`)),
            );
            const { script, conf } = await sparkyardJson(project, "explain", "gpus");
            expect(script).toBe(String(await localHost.readFile(`${folder}/job.sh`)));
            expect(conf["spark.my.password"]).toBe("[secret]");
            expect((await sparkyard(project, "explain", "train")).stdout).not.toContain("hunter2");
        });

        test("exec opens a shell on the master, and a job's Spark runs on the pool's GPUs", async () => {
            const shell = await sparkyard(
                { ...project, input: "hostname; command -v spark-submit; touch here" },
                "exec",
                "gpus",
            );
            expect(shell).toMatchObject({
                exitCode: 0,
                stdout: `node1\n${spark.SPARK_HOME}/bin/spark-submit\n`,
            });
            expect(existsSync(project.path("here"))).toBe(true);
            const script = `import pyspark
sc = pyspark.SparkContext()
print(sc.getConf().get("spark.of.job"), sc.range(1, numSlices=1).map(lambda _: list(pyspark.TaskContext.get().resources())).collect())`;
            expect(await python(project, script)).toMatchObject({ exitCode: 0, stdout: "yes [['gpu']]\n" });
        });

        test("an earlier run's logs outlive the next run, and the allocation", async () => {
            const { runId } = project.resource("train").outputs;
            const { jobId } = project.resource("gpus").outputs;
            project.write({ "train.py": "print('second')" });
            await project.up();
            await runOrThrow(localHost, [join(bin, "scancel"), jobId]);
            await waitFor(
                "the pool's end",
                async () => (await sparkyardJson(project, "status", "gpus"))[0].state === "ended",
            );
            const { stdout, stderr } = await sparkyard(project, "logs", "train", "--run", runId, "--all");
            expect([stderr, stdout.match(/^\[.*\] (hello|second|squaring 3)$/gm)]).toEqual([
                "",
                ["[driver] hello", "[executor 0] squaring 3"],
            ]);
        });
    });

    describe("on Kubernetes", () => {
        let kubernetes: Kubernetes;
        afterAll(() => kubernetes?.stop());

        test("a driver pod is followed and explained, and exec gets executors", async () => {
            kubernetes = await Kubernetes.start();
            const [namespace, gate] = [await Namespace.create(kubernetes), new Gate()];
            const cluster = namespace.cluster({
                volumes: sharing(gate.folder),
                driverHost: NODE_ADDRESS,
                kubeconfig: kubernetes.kubeconfig("submitter"),
            });
            const inputs = {
                ...{ cluster, args: [gate.folder], executors: { count: 1 } },
                conf: { ...TESTBED_CONF, "spark.kubernetes.executor.deleteOnTermination": "false" },
                artifactsDir: join(gate.folder, "saved"),
            };
            const project = await Project.create({ ...program(job(inputs)), "train.py": SCRIPT }, spark);
            project.launcher = kubernetes.launcher;

            const { checked } = await watchFirstUp(project, gate, "1");
            expect(checked["Cluster of train"]).toContain(`namespace ${namespace.name}`);
            expect((await sparkyard(project, "explain", "train")).stdout).toContain("--master k8s://");
            const before = await namespace.contents();
            const script =
                "import socket, pyspark; print(*pyspark.SparkContext().range(1, numSlices=1).map(lambda _: socket.gethostname()).collect())";
            expect(await python(project, script)).toMatchObject({
                exitCode: 0,
                stdout: expect.stringMatching(/-exec-1\n$/),
            });
            expect(await namespace.contents()).toEqual(before);
        });
    });
});
