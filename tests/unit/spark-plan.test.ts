import fc from "fast-check";
import { formatProperties, parseProperties } from "../../provider/common/properties";
import { localTarget } from "../../provider/spark/clusters/local";
import { masterTarget } from "../../provider/spark/clusters/master";
import { mesosTarget } from "../../provider/spark/clusters/mesos";
import { accessOf, cdhVariables } from "../../provider/spark/clusters/yarn/settings";
import { yarnTarget } from "../../provider/spark/clusters/yarn/target";
import { impliedConf, TASK_GPUS } from "../../provider/spark/job/sizing";
import { siteOf } from "../../provider/spark/run/spare/shape";
import { carriedByEntry } from "../../provider/spark/submit/entry";
import { type PlanInput, planSubmit } from "../../provider/spark/submit/plan";
import { asProperties, commandOf } from "../../provider/spark/submit/render";
import { cleanVariables } from "../../provider/spark/submit/variables";

function plan(input: Partial<PlanInput>) {
    const planned = planSubmit({
        job: { app: "train.py" },
        name: "train",
        secrets: [],
        target: { master: "local[*]", deployMode: "client" },
        sparkHome: "/spark",
        siteConf: {},
        fileConf: {},
        files: [{ role: "app", uri: "file:///train.py" }],
        env: {},
        propertiesFile: "/run/spark.properties",
        ...input,
    });
    return { ...planned, command: commandOf(planned) };
}

const onYarn = (cluster: object) =>
    yarnTarget(
        { kind: "yarn", ...cluster },
        { runId: "r1", hadoopConfDir: "/conf", keytab: "/k", jarsArchive: "hdfs://n/jars.tar" },
    );

test("a job in YARN's cluster mode", () => {
    const { command, conf, env } = plan({
        job: {
            ...{
                app: "train.py",
                args: ["--epochs", "2"],
                packages: ["g:a:1"],
                eventLogDir: "hdfs:///events",
            },
            executors: { count: 2, cores: 4, memory: "1.5g", gpus: 1, dynamic: { max: 8 } },
            driver: { memory: "2G" },
        },
        target: onYarn({ deployMode: "cluster", queue: "ml", principal: "me@EXAMPLE.ORG" }),
        siteConf: { "spark.jars": "/site.jar", "spark.yarn.tags": "team", "spark.yarn.maxAppAttempts": "2" },
        files: [
            { role: "app", uri: "file:///train.py" },
            { role: "jars", uri: "local:///opt/a.jar" },
            { role: "environment", uri: "hdfs://n/env.tar.gz", alias: "environment" },
        ],
        env: { MODE: "fast" },
        python: { driver: "./environment/bin/python", executors: "./environment/bin/python" },
    });

    expect(command.join(" ")).toBe(
        "/spark/bin/spark-submit --master yarn --deploy-mode cluster --principal me@EXAMPLE.ORG --keytab /k " +
            "--jars /site.jar,local:///opt/a.jar --archives hdfs://n/env.tar.gz#environment --packages g:a:1 " +
            "--properties-file /run/spark.properties file:///train.py --epochs 2",
    );
    expect(conf).toEqual({
        "spark.app.name": "train",
        "spark.driver.memory": "2g",
        "spark.dynamicAllocation.enabled": "true",
        "spark.dynamicAllocation.maxExecutors": "8",
        "spark.dynamicAllocation.shuffleTracking.enabled": "true",
        "spark.eventLog.dir": "hdfs:///events",
        "spark.eventLog.enabled": "true",
        "spark.executor.cores": "4",
        "spark.executor.instances": "2",
        "spark.executor.memory": "1536m",
        "spark.executor.resource.gpu.amount": "1",
        "spark.executorEnv.MODE": "fast",
        "spark.pyspark.driver.python": "./environment/bin/python",
        "spark.pyspark.python": "./environment/bin/python",
        "spark.task.resource.gpu.amount": "0.25",
        "spark.yarn.appMasterEnv.MODE": "fast",
        "spark.yarn.appMasterEnv.PYTHONUNBUFFERED": "1",
        "spark.yarn.archive": "hdfs://n/jars.tar",
        "spark.yarn.maxAppAttempts": "1",
        "spark.yarn.queue": "ml",
        "spark.yarn.submit.waitAppCompletion": "false",
        "spark.yarn.tags": "sparkyard-r1,team",
    });
    expect(env).toMatchObject({ SPARK_HOME: "/spark", HADOOP_CONF_DIR: "/conf" });
});

test("a site that keeps Spark's jars on HDFS keeps its own, and a proxy user is passed on", () => {
    const { command, conf } = plan({
        target: onYarn({ proxyUser: "carol" }),
        siteConf: { "spark.yarn.jars": "hdfs:///j/*" },
    });
    expect(conf["spark.yarn.archive"]).toBeUndefined();
    expect(command.join(" ")).toContain("--deploy-mode client --proxy-user carol");
});

test("a Spark that something else starts gets the options as properties, but none of the job's arguments", () => {
    const planned = plan({
        job: { app: "a.jar", mainClass: "Main", args: ["--queue", "mine"] },
        target: onYarn({ principal: "me", proxyUser: "carol" }),
        files: [
            { role: "app", uri: "file:///a.jar" },
            { role: "jars", uri: "file:///b.jar" },
            { role: "files", uri: "file:///c.txt" },
        ],
    });
    expect(asProperties(planned)).toEqual({
        ...planned.conf,
        "spark.master": "yarn",
        "spark.submit.deployMode": "client",
        "spark.kerberos.principal": "me",
        "spark.kerberos.keytab": "/k",
        "spark.jars": "file:///b.jar",
        "spark.yarn.dist.files": "file:///c.txt",
    });
});

test("a plan has the digest that earlier releases stored for its spare", () => {
    const planned = plan({ job: { app: "train.py", args: ["1"] } });
    expect(siteOf({ plan: planned } as any)).toBe("1d0254f8b699e13d");
});

test("executors with GPUs get a discovery script on YARN, unless the job has one", () => {
    const submit = { runId: "r1", hadoopConfDir: "/conf", gpuScript: "file:///run/sparkyard-gpus.sh" };
    const target = yarnTarget({ kind: "yarn" }, submit);
    const key = "spark.executor.resource.gpu.discoveryScript";
    expect(plan({ target }).conf).toMatchObject({
        [key]: "./sparkyard-gpus.sh",
        "spark.yarn.dist.files": submit.gpuScript,
    });
    expect(plan({ target, job: { conf: { [key]: "/opt/gpus" } } }).conf[key]).toBe("/opt/gpus");
});

test("cdh sets the configuration folder and pyarrow's library", () => {
    expect(accessOf({ kind: "yarn", cdh: true }).hadoopConfDir).toBe("/etc/hadoop/conf");
    expect(cdhVariables({ kind: "yarn", cdh: "/parcels/CDH-6" })).toEqual({
        ARROW_LIBHDFS_DIR: "/parcels/CDH-6/lib64",
    });
});

test.each([
    [{}, "local[*]"],
    [{ threads: 1 }, "local[1]"],
    [{ threads: 8, maxFailures: 2 }, "local[8,2]"],
    [{ maxFailures: 2 }, "local[*,2]"],
])("the local master for %j", (settings, master) =>
    expect(localTarget({ kind: "local", ...settings }).master).toBe(master),
);

test("a job that has GPUs on a cluster asks for none locally", () => {
    const { conf } = plan({ job: { executors: { gpus: 1 } }, target: localTarget({ kind: "local" }) });
    expect(Object.keys(conf).filter((key) => key.includes("gpu"))).toEqual([]);
});

test("on a standalone cluster a count of executors becomes a total of cores, unless one is given", () => {
    const job = { example: "SparkPi", executors: { count: 3, cores: 2 } };
    const planWith = (cluster: object) => plan({ job, target: masterTarget("spark://a:1,b:2", cluster) });
    expect(planWith({}).conf["spark.cores.max"]).toBe("6");
    const supervised = planWith({ totalCores: 100, supervise: true, deployMode: "cluster" });
    expect(supervised.conf["spark.cores.max"]).toBe("100");
    expect(supervised.command.join(" ")).toContain("--supervise --class org.apache.spark.examples.SparkPi");
});

test("Mesos is passed through for Spark 3 alone", () => {
    const cluster = { kind: "mesos" as const, master: "mesos://zk://a:2181/mesos" };
    expect(plan({ target: mesosTarget(cluster, { version: "3.5.6" }) }).command).toContain(cluster.master);
    expect(() => mesosTarget(cluster, { version: "4.0.0" })).toThrow("Spark 4.0.0 has no Mesos");
});

test("no secret is in the command or in a variable that Spark passes on", () => {
    const job = {
        app: "a.py",
        args: ["s3cr3t"],
        env: { A: "s3cr3t", HF_TOKEN: "s3cr3t" },
        conf: { "spark.a": "other" },
    };
    const secrets = [["args", "0"], ["env", "A"], ["conf"]];
    const carried = carriedByEntry(job, job.env, secrets);
    const planned = plan({ job, env: job.env, secrets, carried, target: onYarn({ deployMode: "cluster" }) });
    expect(JSON.stringify(planned)).not.toContain("s3cr3t");
    expect(carried).toEqual({ args: job.args, env: job.env, oversized: [], conf: {} });
    expect(planned.conf["spark.redaction.regex"]).toMatch(/password.*\|\\Qspark\.a\\E$/);
});

test("a task's share of a GPU lets every core work, and never asks for more than there is", () => {
    fc.assert(
        fc.property(fc.integer({ min: 1, max: 256 }), fc.integer({ min: 1, max: 16 }), (cores, gpus) => {
            const conf = {
                "spark.executor.cores": `${cores}`,
                "spark.executor.resource.gpu.amount": `${gpus}`,
            };
            const share = Number(impliedConf(conf)[TASK_GPUS]);
            expect(share <= 0.5 || Number.isInteger(share)).toBe(true);
            const tasks = share < 1 ? gpus * Math.floor(1 / share) : Math.floor(gpus / share);
            expect(tasks).toBeGreaterThanOrEqual(cores);
        }),
    );
});

test("properties are read as Java reads them", () => {
    const text = "# a\n! b\n a = 1 \nb:2\nc 3 4\nd=x\\\n   y\ne\\ f=\\u00e9\\\\\ng\n";
    expect(parseProperties(text)).toEqual({ a: "1", b: "2", c: "3 4", d: "xy", "e f": "é\\", g: "" });
});

test("any properties survive being written and read", () => {
    const text = fc.string({
        unit: fc.oneof(fc.constantFrom(..."\\=:#! \n\r"), fc.string({ unit: "binary", maxLength: 1 })),
    });
    const conf = fc.dictionary(
        text.map((key) => `spark.${key}`),
        text.map((value) => `<${value}>`),
        { noNullPrototype: true },
    );
    fc.assert(
        fc.property(conf, (each) => void expect(parseProperties(formatProperties(each))).toEqual(each)),
    );
});

test("stray variables are removed, and the address to bind to is kept", () => {
    const ambient = {
        SPARK_HOME: "a",
        PYSPARK_PYTHON: "b",
        PULUMI_ACCESS_TOKEN: "c",
        PYTHONPATH: "d",
        SPARK_LOCAL_IP: "e",
    };
    const changes = Object.entries(cleanVariables(ambient, { hasEnvironment: true }));
    const removed = changes.filter(([, value]) => value === undefined).map(([name]) => name);
    expect(removed).toEqual(["SPARK_HOME", "PYSPARK_PYTHON", "PULUMI_ACCESS_TOKEN", "PYTHONPATH"]);
});

test.each<[object, object, string | undefined]>([
    [{ executors: { count: 2 } }, {}, "false"],
    [{ executors: { count: 2, dynamic: { max: 4 } } }, {}, "true"],
    [{ executors: { cores: 2 } }, {}, "true"],
    [{ executors: { count: 2 }, conf: { "spark.dynamicAllocation.enabled": "true" } }, {}, "true"],
    [{ executors: { count: 2 } }, { "spark.dynamicAllocation.enabled": "true" }, "true"],
])("where the site turns dynamic allocation on, %j with the file %j has it %s", (job, fileConf, enabled) => {
    const siteConf = { "spark.dynamicAllocation.enabled": "true" };
    const { conf } = plan({ job: { app: "a.py", ...job }, siteConf, fileConf: { ...fileConf } });
    expect(conf["spark.dynamicAllocation.enabled"]).toBe(enabled);
});

test.each<[string, object, string]>([
    ["files", {}, "spark.files"],
    ["files", { deployMode: "cluster" }, "spark.yarn.dist.files"],
    ["jars", { deployMode: "client" }, "spark.jars"],
    ["jars", { deployMode: "cluster" }, "spark.yarn.dist.jars"],
    ["pyFiles", { deployMode: "client" }, "spark.submit.pyFiles"],
])("a secret URL in %s (YARN: %j) goes by a property that Spark redacts", (input: any, yarn, key) => {
    const uri = "https://example.org/a?t=hush";
    const { command, conf } = plan({
        job: { app: "a.py", [input]: [uri], repositories: ["https://me:pw@example.org"] },
        secrets: [[input, "0"]],
        files: [{ role: input, uri }],
        ...("deployMode" in yarn && { target: onYarn(yarn) }),
    });
    expect([command.join().includes("hush"), conf[key]]).toEqual([false, uri]);
    const redacted = new RegExp(conf["spark.redaction.regex"].replace(/\(\?i\)|\\[QE]/g, ""));
    expect([key, "spark.jars.repositories", "spark.app.name"].map((each) => redacted.test(each))).toEqual([
        true,
        true,
        false,
    ]);
});

describe("lists of files", () => {
    const inCluster = onYarn({ deployMode: "cluster" });
    const many = (role: any, ending: string, count = 1500) =>
        Array.from({ length: count }, (_, at) => ({
            role,
            uri: `file:///${"d".repeat(100)}/f${at}${ending}`,
        }));

    test.each<[string, object | undefined, string]>([
        ["pyFiles", undefined, "spark.submit.pyFiles"],
        ["files", undefined, "spark.files"],
        ["jars", undefined, "spark.jars"],
        ["archives", undefined, "spark.archives"],
        ["pyFiles", { deployMode: "client" }, "spark.submit.pyFiles"],
        ["files", { deployMode: "cluster" }, "spark.yarn.dist.files"],
        ["archives", { deployMode: "cluster" }, "spark.yarn.dist.archives"],
    ])("1,500 %s (YARN: %j) go by %s", (role, yarn, key) => {
        const files = many(role, ".py");
        const { command, conf } = plan({ files, ...(yarn && { target: onYarn(yarn) }) });
        expect(conf[key].split(",")).toEqual(files.map(({ uri }) => uri));
        expect(command.join(" ").length).toBeLessThan(200);
    });

    test("all options together fit into one variable", () => {
        const { command } = plan({
            files: ["pyFiles", "jars", "files"].flatMap((role) => many(role, "", 600)),
        });
        expect(command.join(" ").length).toBeLessThan(128 * 1024);
    });

    test.each([{}, { target: inCluster }])("more archives than PYTHONPATH holds are refused", (where) => {
        expect(() => plan({ files: many("pyFiles", ".zip"), ...where })).toThrow(/^pyFiles: has 1500 /);
        expect(() => plan({ files: many("pyFiles", ".zip", 900), ...where })).not.toThrow();
    });

    test("in a YARN container pyspark is told of no pyFiles, unless spark-submit has to find them", () => {
        const siteConf = { "spark.submit.pyFiles": "hdfs:///site.zip" };
        const planFor = (uri: string) =>
            plan({ target: inCluster, siteConf, files: [{ role: "pyFiles", uri }] });
        const { command, conf } = planFor("file:///a.py");
        expect(conf["spark.yarn.dist.pyFiles"]).toBe("hdfs:///site.zip,file:///a.py");
        expect([command.includes("--py-files"), conf["spark.submit.pyFiles"]]).toEqual([false, undefined]);
        expect(planFor("hdfs:///lib/*.py").command).toContain("hdfs:///site.zip,hdfs:///lib/*.py");
    });

    test.each<[string, object, string[]]>([
        ["file:///a.py", {}, []],
        ["s3a://b/a.py", {}, ["--py-files"]],
        ["file:///a.py", { target: inCluster }, ["--files"]],
    ])("the entry script finds %s where spark-submit would run it", (uri, where, options) => {
        const carried = { args: [], env: {}, oversized: [], conf: {} };
        const { command } = plan({ files: [{ role: "app", uri }], carried, ...where });
        expect(command.filter((_, at) => command[at + 1] === uri)).toEqual(options);
    });
});
