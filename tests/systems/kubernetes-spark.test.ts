/** Whole Spark jobs on real Kubernetes, with no more permissions than SparkNamespace gives. */
import { appendFileSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { hostname, userInfo } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { isBookkeeping } from "../../provider/storage/bookkeeping";
import { localHost, runOrThrow } from "../../provider/host";
import { EVERY_WORKER, RESULT_OF_WORKERS } from "../support/every-worker";
import { awkwardArguments, START_SPARK, WRITE_RESULT } from "../support/jobs";
import { Namespace, sharing, startHdfsOn, startS3On, TESTBED_CONF } from "../support/kubernetes";
import { soakOnly, soakRows } from "../support/soak-only";
import { countTrips, srcLayoutExample } from "../support/src-layout";
import { exampleFiles, fashionMnistData } from "../testbed/fashion-mnist";
import { stopHadoop } from "../testbed/hadoop";
import { QUICK_JVM } from "../testbed/hadoop-install";
import { Kubernetes, NODE_ADDRESS, SPARK_IMAGE } from "../testbed/kubernetes";
import { processes } from "../testbed/processes";
import { type Files, program, Project } from "../testbed/project";
import { scratch, waitFor } from "../testbed/run";
import { createBucket } from "../testbed/s3";
import { sparkHome, warmCache } from "../testbed/spark";
import { warmTests } from "./kubernetes/warm";

let kubernetes: Kubernetes;
let s3: Awaited<ReturnType<typeof startS3On>>;
beforeAll(async () => {
    await sparkHome();
    kubernetes = await Kubernetes.start();
    s3 = await startS3On(kubernetes);
});
afterAll(() => kubernetes?.stop());

const exampleIn = (name: string) =>
    Object.fromEntries(
        Object.entries(exampleFiles(name)).map(([file, content]) => [`${name}/${file}`, content]),
    );

async function driverLog(namespace: Namespace): Promise<string> {
    // The verdict is the container's, and the pod's phase follows a little later.
    const driver = async () =>
        (await namespace.pods("driver")).find(({ status }) => status.phase === "Succeeded");
    await waitFor("the driver pod's end", driver);
    return namespace.request("GET", `pods/${(await driver()).metadata.name}/log`);
}

/** The first `up` of examples/kubernetes, in a restricted namespace. `files` replace the example's own. */
async function upExample(settings: object, files: Files = {}) {
    const namespace = await Namespace.create(kubernetes, { quota: { memory: "8Gi", cpu: 2 } });
    await namespace.restrict();
    const bucket = await createBucket(s3.outside);
    const { endpoint, credentials } = s3.outside.access;
    const conf = { ...TESTBED_CONF, "spark.hadoop.fs.s3a.endpoint": s3.inside.access.endpoint };
    const project = await Project.create(
        {
            ...exampleIn("fashion-mnist"),
            ...exampleIn("kubernetes"),
            ...files,
            "Pulumi.yaml": "name: tests\nruntime: nodejs\nmain: kubernetes/\n",
            kubeconfig: kubernetes.kubeconfig("submitter", kubernetes.apiPort),
        },
        {
            FASHION_MNIST_DIR: await fashionMnistData(),
            SPARKYARD_CACHE_DIR: warmCache(),
            AWS_ENDPOINT_URL: endpoint,
            AWS_ACCESS_KEY_ID: credentials.accessKeyId,
            AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
        },
    );
    project.env.KUBECONFIG = project.path("kubeconfig");
    const config = {
        bucket,
        image: SPARK_IMAGE,
        namespace: namespace.name,
        conf: JSON.stringify(conf),
        ...settings,
    };
    const pairs = Object.entries(config).flatMap(([key, value]) => ["--plaintext", `${key}=${value}`]);
    expect((await project.pulumi("config", "set-all", ...pairs)).exitCode).toBe(0);

    const { outputs } = await project.up();
    const log = await driverLog(namespace);
    expect(log).not.toMatch(/forbidden/i);
    const readable = [
        log,
        project.stateText(),
        await namespace.list("pods"),
        await namespace.list("configmaps"),
    ];
    expect(JSON.stringify(readable)).not.toContain(credentials.secretAccessKey);

    const staged = (await filesIn(bucket)).filter((key) => key.includes("/staging/"));
    return { namespace, bucket, project, outputs, staged: staged.map((key) => key.split("/").at(-1)).sort() };
}

const filesIn = async (bucket: string) => (await s3.keysIn(bucket)).filter((key) => !isBookkeeping(key));

const IN_ARCHIVE = expect.stringMatching(/work-dir.*\/environment$/);
const SAVED_MODEL = expect.stringMatching(/^fashion-mnist\/dev\/staging\/artifacts\/train\/\w+\/model\.npz$/);

const COUNT_LABELS = `${EVERY_WORKER}
import sys, numpy, sparkyard_job
from pyspark import SparkContext
sc = SparkContext()
look = lambda file: (sys.prefix, len(numpy.frombuffer(file[1], numpy.uint8, offset=8)))
[(prefix, labels)] = sc.binaryFiles(sys.argv[2] + "/t10k-labels-*").map(look).collect()
sparkyard_job.report(prefix=prefix, labels=labels)
sparkyard_job.save(__file__, "model.npz")
on_executors(sc)
sc.stop()`;

test("the example's program gives a small script its archive and its data on S3", async () => {
    const { namespace, bucket, project, staged } = await upExample(
        {},
        { "fashion-mnist/train.py": COUNT_LABELS },
    );
    expect(project.resource("train").outputs.result).toEqual({
        prefix: IN_ARCHIVE,
        labels: 10_000,
        ...RESULT_OF_WORKERS,
    });
    expect(staged).toEqual(["environment.tar.gz", "model.npz", "s3a-3.5.0.jar", "train.py", "weights"]);
    await project.checkOutElsewhere().destroy();
    expect(await namespace.contents()).toEqual([]);
    expect(await filesIn(bucket)).toEqual([SAVED_MODEL, expect.stringMatching(/weights$/)]);
    expect(await s3.keysIn(bucket)).toContainEqual(
        expect.stringMatching(/\.sparkyard-record\/outcome\.json$/),
    );
});

test("examples/src-layout runs, with its environment and its code on S3", async () => {
    const namespace = await Namespace.create(kubernetes);
    await namespace.restrict();
    const { endpoint, credentials } = s3.outside.access;
    const project = await srcLayoutExample({
        AWS_ENDPOINT_URL: endpoint,
        AWS_ACCESS_KEY_ID: credentials.accessKeyId,
        AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
        SPARKYARD_CACHE_DIR: warmCache(),
    });
    project.write({ kubeconfig: kubernetes.kubeconfig("submitter", kubernetes.apiPort) });
    project.env.KUBECONFIG = project.path("kubeconfig");
    const staging = `s3a://${await createBucket(s3.outside)}/staging`;
    await countTrips(project, {
        cluster: "kubernetes",
        settings: { image: SPARK_IMAGE, namespace: namespace.name, service_account: "spark", staging },
        conf: {
            ...TESTBED_CONF,
            "spark.executor.instances": 1,
            "spark.hadoop.fs.s3a.endpoint": s3.inside.access.endpoint,
        },
    });
    await project.destroy();
    expect(await namespace.contents()).toEqual([]);
});

soakOnly(() => {
    test("the Fashion-MNIST example trains, cold and then warm", async () => {
        const { namespace, bucket, project, outputs, staged } = await upExample({ keepWarm: "10m" });
        expect(outputs.accuracy).toBeGreaterThanOrEqual(0.85);
        expect(outputs.executorPythons).toEqual([IN_ARCHIVE, IN_ARCHIVE]);
        expect(staged).toEqual(["environment.tar.gz", "model.npz", "s3a-3.5.0.jar", "sparkyard_spare.py"]);

        const elsewhere = project.checkOutElsewhere();
        expect((await elsewhere.preview()).changes).toEqual({});
        // A spare has put a link in place of Spark's second copy of the environment, and Spark's stop leaves the first.
        const stop = `
    from pyspark import SparkFiles
    copy = SparkFiles.get("environment")
    assert os.path.islink(copy) and os.path.exists(copy + "/bin/python")
    sc.stop()
    assert os.path.exists(sys.executable)`;
        const script = readFileSync(elsewhere.path("fashion-mnist/train.py"), "utf8");
        elsewhere.write({ "fashion-mnist/train.py": script.replace("    sc.stop()", stop) });
        const warm = await elsewhere.up();
        expect(warm.output).toContain("Running warm");
        expect(warm.outputs.accuracy).toBe(outputs.accuracy);
        await elsewhere.destroy();
        expect(await namespace.contents()).toEqual([]);
        expect(await filesIn(bucket)).toEqual([SAVED_MODEL, SAVED_MODEL]);
    });
});

test("a task sees its GPU, and gets files, arguments and secrets through a shared volume", async () => {
    const namespace = await Namespace.create(kubernetes, { quota: { gpus: 1 } });
    const folder = scratch("volume");
    const args = [...awkwardArguments(40), "$(HOME)", "$$"];
    const script = `
import os, sys, time
${START_SPARK}
def inspect(_):
    from pyspark import SparkFiles, TaskContext
    import helper
    words = open(SparkFiles.get("some words.txt")).read()
    gpus = [TaskContext.get().resources()["gpu"].addresses, os.environ["CUDA_VISIBLE_DEVICES"]]
    return [gpus, helper.NAME, words, os.environ["ROLE"], len(os.environ["KEY"])]
result = {"task": sc.parallelize([0], 1).map(inspect).first(), "args": sys.argv[1:], "conf": len(sc.getConf().get("spark.my.key"))}
${WRITE_RESULT}
while not os.path.exists("${folder}/seen"):
    time.sleep(0.1)
`;
    const job = namespace.job(
        {
            cluster: {
                staging: join(folder, "staging"),
                volumes: sharing(folder),
                nodeSelector: { "kubernetes.io/hostname": "node" },
                tolerations: [{ key: "nvidia.com/gpu", operator: "Exists" }],
                imagePullSecrets: ["registry"],
                executorPodTemplate: "executor.yaml",
            },
            args,
            pyFiles: ["helper.py"],
            files: ["some words.txt"],
            executors: { count: 1, gpus: 1, isolateGpus: true },
            env: { KEY: "secret-variable" },
            conf: { "spark.my.key": "secret-property" },
            resultFile: join(folder, "result.json"),
        },
        {
            "main.py": script,
            "helper.py": "NAME = 'helper'",
            "some words.txt": "hello",
            "executor.yaml": "spec:\n  containers:\n    - env: [{ name: ROLE, value: worker }]\n",
        },
        [
            ["env", "KEY"],
            ["conf", "spark.my.key"],
        ],
    );
    const up = job.up();
    await Promise.race([up, waitFor("the result", () => existsSync(join(folder, "result.json")))]);

    const pods = await namespace.list("pods");
    expect(JSON.stringify([pods, await namespace.list("configmaps"), processes()])).not.toMatch(
        /secret-(variable|property)/,
    );
    expect(pods.map(({ spec }) => spec.containers[0].resources.limits["nvidia.com/gpu"])).toEqual([
        undefined,
        "1",
    ]);
    for (const { spec } of pods) {
        expect(spec).toMatchObject({
            serviceAccountName: "spark",
            nodeSelector: { "kubernetes.io/hostname": "node" },
            imagePullSecrets: [{ name: "registry" }],
            tolerations: expect.arrayContaining([{ key: "nvidia.com/gpu", operator: "Exists" }]),
        });
    }
    writeFileSync(join(folder, "seen"), "");
    expect((await up).result).toEqual({
        task: [[["0"], "0"], "helper", "hello", "worker", 15],
        args,
        conf: 15,
    });

    const files = () =>
        readdirSync(join(folder, "staging"), { recursive: true, encoding: "utf8" }).filter(
            (name) => name.includes(".") && !name.startsWith("artifacts/"),
        );
    const stamps = () => files().map((name) => [name, statSync(join(folder, "staging", name)).mtimeMs]);
    const kept = stamps().filter(([name]) => !`${name}`.endsWith("main.py"));
    job.write({ "main.py": `result = {}\n${WRITE_RESULT}` });
    await job.up();
    expect(stamps()).toEqual(expect.arrayContaining(kept));
    expect(files()).toHaveLength(3);
    await job.destroy();
    expect(files()).toEqual([]);
    expect(await namespace.contents()).toEqual([]);
});

soakOnly(() => {
    test("in client mode the driver runs here, and its executors read S3, in a restricted namespace", async () => {
        const namespace = await Namespace.create(kubernetes);
        await namespace.restrict();
        const bucket = await createBucket(s3.outside);
        await fetch(`${s3.outside.access.endpoint}/${bucket}/lines.txt`, {
            method: "PUT",
            body: new Blob(["a\nb\nc\n"]),
        });
        const inputs = {
            cluster: namespace.cluster({
                deployMode: "client",
                driverHost: NODE_ADDRESS,
                kubeconfig: kubernetes.kubeconfig("submitter"),
            }),
            app: "main.py",
            args: [`s3a://${bucket}/lines.txt`],
            storage: { s3: s3.inside.access },
            executors: { count: 1 },
            conf: TESTBED_CONF,
            sparkHome: await sparkHome(),
            resultFile: "result.json",
            keepWarm: "10m",
        };
        const script = `
import socket, sys
from pyspark import SparkContext
sc = SparkContext()
hosts = sc.textFile(sys.argv[1], 1).map(lambda _: socket.gethostname()).collect()
result = {"hosts": hosts, "driver": socket.gethostname()}
${WRITE_RESULT}`;
        const project = await Project.create(
            {
                ...program(`exports.result = new yard.SparkJob("count", ${JSON.stringify(inputs)}).result;`),
                "main.py": script,
            },
            { SPARKYARD_CACHE_DIR: warmCache(), JAVA_TOOL_OPTIONS: QUICK_JVM },
        );
        project.launcher = kubernetes.launcher;
        const { outputs } = await project.up();
        expect(outputs.result).toEqual({
            driver: hostname(),
            hosts: Array(3).fill(expect.stringMatching(/^spark-\w+-exec-1$/)),
        });
        appendFileSync(project.path("main.py"), "# edited\n");
        const warm = await project.up();
        expect(warm.output).toContain("Running warm");
        expect(warm.outputs.result.hosts).toEqual(
            Array(3).fill(`${project.resource("count").outputs.applicationId}-exec-1`),
        );
        await project.destroy();
        expect(await namespace.contents()).toEqual([]);
    });

    test("files are staged on HDFS, and the pod gets the site's configuration", async () => {
        const [namespace, hadoop] = [await Namespace.create(kubernetes), await startHdfsOn(kubernetes)];
        const cluster = namespace.cluster({
            staging: "hdfs:///tmp/staging",
            kubeconfig: kubernetes.kubeconfig("submitter"),
        });
        const inputs = { cluster, app: "main.py", files: ["words.txt"], conf: TESTBED_CONF };
        const project = await Project.create(
            {
                ...program(`new yard.SparkJob("read", ${JSON.stringify(inputs)});`),
                "main.py": `import os\nprint(open("words.txt").read(), sorted(os.listdir(os.environ["HADOOP_CONF_DIR"])))`,
                "words.txt": "from HDFS",
            },
            hadoop.env,
        );
        project.launcher = kubernetes.launcher;
        await project.up();
        expect(await driverLog(namespace)).toContain("from HDFS ['core-site.xml', 'hdfs-site.xml']");

        const listing = `${hadoop.webHdfsUrl}/webhdfs/v1/tmp/staging?op=LISTSTATUS&user.name=${userInfo().username}`;
        const folders = async () =>
            JSON.parse(await runOrThrow(localHost, [...kubernetes.launcher, "wget", "-qO-", listing]))
                .FileStatuses.FileStatus;
        expect(await folders()).toHaveLength(1);
        await project.destroy();
        expect(await folders()).toEqual([]);
        stopHadoop(hadoop);
    });
});

describe("keepWarm", () => warmTests(() => kubernetes));

describe("what keeps executors away is named", () => {
    const files = { "main.py": `${START_SPARK}\nsc.parallelize([0], 1).count()` };
    test.each([
        ["a quota", { quota: { pods: 1 } }, {}, /cannot create executors: .*exceeded quota: spark/],
        ...soakRows(
            [
                "no node has the GPUs",
                {},
                { executors: { count: 1, gpus: 3 } },
                /An executor pod cannot be scheduled: .*Insufficient nvidia.com\/gpu/,
            ],
            [
                "a missing permission",
                {},
                { cluster: { serviceAccount: "default" } },
                /:default" cannot \w+ resource "pods"[^]*Grant that permission/,
            ],
        ),
    ])("%s", async (_, namespaceArgs, inputs: any, expected) => {
        const namespace = await Namespace.create(kubernetes, namespaceArgs);
        const job = namespace.job({ ...inputs, cluster: { pendingTimeout: "1s", ...inputs.cluster } }, files);
        expect(await job.failure()).toMatch(expected);
        await job.destroy();
        expect(await namespace.contents()).toEqual([]);
    });
});
