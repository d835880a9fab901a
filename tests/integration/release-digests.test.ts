/** The digests that a release stored are the ones that today's code works out, so an upgrade reruns nothing. */
import fc from "fast-check";
import { sparkJob } from "../../provider/resources/spark-job";
import { testContext } from "../support/context";
import { probe } from "../support/release";
import { writeFiles } from "../testbed/project";
import { releasedPackage, RELEASES } from "../testbed/releases";
import { repository, scratch } from "../testbed/run";

const FILES = {
    "train.py": "print(1)",
    "a.jar": "jar",
    "model/net.py": "N = 1",
    "a b.txt": "text",
    "words.tar.gz": "archive",
    "job.conf": "spark.a 1\nspark.db.password one\nspark.app.accessToken two\nspark.tab \\t\n",
    "pod.yaml": "spec:\n  containers:\n    - name: spark\n",
    "bigdl/conf/spark-bigdl.conf": "spark.b 2\n",
    "bigdl/jars/bigdl.jar": "bigdl",
    "bigdl/python/bigdl-spark_3-python-api.zip": "api",
};

/** Any subset of the settings, each with one of its values, on top of those that are `required`. */
function someOf(values: Record<string, unknown[]>, ...required: string[]) {
    const fields = Object.entries(values).map(([key, each]) => [key, fc.constantFrom(...each)]);
    return fc.record<any>(Object.fromEntries(fields), { requiredKeys: required, noNullPrototype: true });
}

const deployMode = ["client", "cluster"];
const MASTER = { deployMode, supervise: [true], totalCores: [8], via: ["edge"] };

const pools = someOf(
    {
        nodes: [2],
        node: [{ cores: 8, memory: "16g", gpus: 2 }],
        ...{ site: ["aurora"], via: ["login"], account: ["a"], queue: ["debug"], walltime: ["2h"] },
        ...{ idleTimeout: ["1m"], queueTimeout: ["1m"], startTimeout: ["1m"], keepUp: [true] },
        ...{ modules: [["spark"]], env: [{ TOKEN: "t" }], oapMllib: [{ jar: "/oap.jar" }], daos: [true] },
        conf: [{ "spark.a": 1, "spark.db.password": "p", "spark.app.accessToken": "t" }],
    },
    "nodes",
    "node",
);

const clusters = fc.oneof(
    someOf({ kind: ["local"], threads: [2, "*"], maxFailures: [2], via: ["edge"] }, "kind"),
    someOf(
        {
            ...{
                kind: ["yarn"],
                deployMode,
                queue: ["q"],
                via: ["edge"],
                hadoopConfDir: ["conf"],
                cdh: [true],
            },
            ...{ user: ["u"], principal: ["p"], keytab: ["k"], proxyUser: ["v"], caFile: ["ca.pem"] },
            ...{ stagingDir: ["/staging"], sharedDir: ["/shared"] },
        },
        "kind",
    ),
    someOf(
        {
            ...{ kind: ["standalone"], masters: ["spark://a:7077"], webUrls: [["http://a:8080"]], ...MASTER },
            ...{ secret: ["hush"], stagingDir: ["/staging"] },
        },
        "kind",
        "masters",
    ),
    someOf({ kind: ["mesos"], master: ["mesos://a:5050"], ...MASTER }, "kind", "master"),
    pools.map((settings) => ({ kind: "pool", id: "a".repeat(20), via: settings.via, settings })),
    someOf(
        {
            ...{ kind: ["kubernetes"], image: ["spark:4"], deployMode, kubeconfig: ["kube"], context: ["c"] },
            ...{ namespace: ["n"], serviceAccount: ["s"], staging: ["s3a://b/s"], s3Credentials: ["pod"] },
            ...{
                s3aJars: ["image"],
                imagePullPolicy: ["Never"],
                imagePullSecrets: [["p"]],
                driverHost: ["h"],
            },
            ...{ nodeSelector: [{ a: "b" }], tolerations: [[{ key: "k" }]], gpuVendor: ["amd.com"] },
            ...{
                volumes: [{ "/v": { emptyDir: {} } }],
                pendingTimeout: ["1m"],
                driverPodTemplate: ["pod.yaml"],
            },
            executorPodTemplate: [
                { spec: { priorityClassName: "low" } },
                { spec: { volumes: [{ name: "v" }] } },
            ],
        },
        "kind",
        "image",
    ),
);

const ENVIRONMENT = {
    ...{ version: 1, digest: "e".repeat(64), platform: "linux-64", pythonVersion: "3.11" },
    origin: { kind: "archive", location: "env.tar.gz" },
};

const settingsIn = (folder: string) => ({
    ...{ environment: [ENVIRONMENT], app: ["train.py", `${folder}/train.py`, "hdfs:///a b.py"] },
    ...{ mainClass: ["A"], example: ["pi.py"], name: ["n"], eventLogDir: [`${folder}/events`] },
    args: [[], ["--rate", 0.1], [`--out=${folder}/out`, "file:///elsewhere/out/part"]],
    ...{ pyFiles: [[], ["model"], ["model/*.py"]], jars: [["a.jar"], ["https://u:pw@example.org/b.jar"]] },
    files: [["a b.txt"], ["https://example.org/c?signature=1"]],
    ...{ archives: [["words.tar.gz"], ["words.tar.gz#words"]], propertiesFiles: [["job.conf"]] },
    ...{ packages: [["g:a:1"]], excludePackages: [["g:b"]], repositories: [["https://example.org"]] },
    executors: [
        {},
        { count: 2, cores: 1, memory: "1g", memoryOverhead: "1.5g", gpus: 1, dynamic: { max: 4 } },
    ],
    driver: [{ cores: 1, memory: "512m" }],
    conf: [
        {},
        { "spark.c": true, "spark.db.password": "p", "spark.x.api-key": "k", "spark.app.accessToken": "t" },
    ],
    env: [{ A: "1", DB_PASSWORD: "p", TOKEN: "t" }],
    ...{ resultFile: ["out.json", `${folder}/out.json`], storage: [{ user: "u", keytab: `${folder}/k` }] },
    ...{
        timeout: ["1h"],
        retries: [1],
        retryDelay: ["1s"],
        wait: [false],
        triggers: [[], [{ day: 1 }, null]],
    },
    ...{ sparkHome: ["/spark"], sparkVersion: ["3.5.6"], launcher: ["spark-submit", "python"] },
    bigdl: [{}, { from: "environment" }, { assembly: "bigdl" }],
    ...{ upstream: [["b", "a"]], datasets: [[["file:///elsewhere/out", "out"]]] },
});

/** The inputs that the first release lacked. */
const LATER_SETTINGS = { artifactsDir: ["saved", "hdfs:///saved"], keepWarm: ["10m"] };

const SECRETS = [
    ["args"],
    ["args", "1"],
    ["conf"],
    ["conf", "spark.c"],
    ["env"],
    ["env", "A"],
    ["files", "0"],
    ["files"],
    ["triggers"],
    ["app"],
    ["cluster"],
];

describe.each(RELEASES)("what the release %s stored", (commit) => {
    let release: string;
    beforeAll(async () => void (release = await releasedPackage(commit)));

    async function storedJobs(count: number) {
        const folder = scratch("jobs");
        writeFiles(folder, FILES);
        const inputs = fc
            .tuple(someOf({ ...settingsIn(folder), ...(commit !== RELEASES[0] && LATER_SETTINGS) }), clusters)
            .map(([job, cluster]) => ({ ...job, cluster }));
        const jobs = fc.sample(fc.record({ inputs, secrets: fc.subarray(SECRETS, { maxLength: 2 }) }), count);
        const states = await probe(release, "states", jobs, folder);
        return jobs.map(({ inputs, secrets }, at) => ({
            inputs,
            state: states[at],
            secrets,
            diff: (state = states[at], now = inputs) =>
                sparkJob.diff(state, sparkJob.schema.parse(now), testContext(folder, { secrets })),
        }));
    }

    test("for jobs with any inputs, on every kind of cluster, shows no change", async () => {
        const jobs = await storedJobs(600);
        for (const { inputs, diff } of jobs) expect([inputs, await diff()]).toEqual([inputs, []]);

        const tried = new Set(jobs.flatMap(({ inputs }) => Object.keys(inputs)));
        const released = (await probe(release, "inputs")).map((line) => /^SparkJob\.(\w+)/.exec(line)?.[1]);
        expect(released.filter((input) => input && !tried.has(input))).toEqual([]);
    });

    test("shows no change when a credential that it did not recognise is rotated", async () => {
        const rotate = (text: string) =>
            text
                .replace('"TOKEN":"t"', '"TOKEN":"u"')
                .replace('"spark.x.api-key":"k"', '"spark.x.api-key":"l"')
                .replace("u:pw@", "u:new@")
                .replace("signature=1", "signature=2");
        let rotations = 0;
        for (const { inputs, state, secrets, diff } of await storedJobs(100)) {
            const rotated = rotate(JSON.stringify(inputs));
            // A list that is secret as a whole runs the job when it changes.
            if (rotated === JSON.stringify(inputs) || secrets.some((path) => path.length === 1)) continue;
            const reasons = (await diff(state, JSON.parse(rotated))).filter(
                (reason) => !reason.includes("without a new run"),
            );
            expect([inputs, reasons]).toEqual([inputs, []]);
            rotations++;
        }
        expect(rotations).toBeGreaterThan(10);
    });

    test("shows a change as soon as one digest differs", async () => {
        for (const { state, diff } of await storedJobs(20)) {
            for (const input of Object.keys(state.run.fingerprint)) {
                const fingerprint = { ...state.run.fingerprint, [input]: "0".repeat(32) };
                const reasons = await diff({ ...state, run: { ...state.run, fingerprint } });
                expect(reasons).toEqual([expect.stringContaining("will run again")]);
            }
        }
    });

    test("for a pool's allocation is still taken for that pool's", async () => {
        const settings = fc.sample(pools, 100);
        const released = await probe(release, "poolShapes", settings);
        expect(new Set(released).size).toBeGreaterThan(20);
        expect(await probe(repository, "poolShapes", settings)).toEqual(released);
    });
});
