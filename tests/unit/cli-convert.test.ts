import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { convertScript, convertWords } from "../../provider/cli/convert/commands";
import { UserError } from "../../provider/common/errors";
import { commandLine } from "../../provider/host/shell";
import { planPool } from "../../sdk/gpu-worker-pool";
import { declaredBy, POOL_SUBMITS } from "../support/converted";
import { awkwardArguments } from "../support/jobs";

const resources = (script: string, config = {}) =>
    declaredBy(convertScript(script).program, config, { HOME: "/home/me" });
const jobIn = (script: string, config = {}) => resources(script, config).at(-1)!.args;
const notesOn = (script: string) => convertScript(script).notes.join("\n");

test("a typical command becomes a program that reads as if written by hand", () => {
    const script = `spark-submit --master yarn --deploy-mode cluster --num-executors 2 --executor-memory 4g \\
        --archives env.tar.gz#environment --conf spark.pyspark.python=./environment/bin/python train.py --data "$DATA/a"`;
    expect(convertScript(script).program.replace(/^\/\/.*\n/gm, "")).toBe(`
import * as pulumi from "@pulumi/pulumi";
import * as yard from "pulumi-sparkyard";

const config = new pulumi.Config();
const data = config.require("data"); // $DATA

const env = new yard.CondaArchive("env", { archive: "env.tar.gz" });

const train = new yard.SparkJob("train", {
    cluster: yard.clusters.yarn({ deployMode: "cluster" }),
    environment: env,
    app: "train.py",
    args: ["--data", \`\${data}/a\`],
    executors: { count: 2, memory: "4g" },
});

export const trainState = train.state;`);
});

test("any argument survives, from a script and after --, and beside a variable", () => {
    const args = [...awkwardArguments(300), "\u2028throw 1", "*/", "`${1}`"];
    expect(jobIn(commandLine(["spark-submit", "a.py", ...args])).args).toEqual(args);
    expect(declaredBy(convertWords(["spark-submit", "a.py", ...args]).program)[0].args.args).toEqual(args);
    const beside = args.map((argument) => `"$X"${commandLine([argument])}`).join(" ");
    expect(jobIn(`spark-submit a.py ${beside}`).args).toEqual(args.map((argument) => `<x>${argument}`));
});

test("any text gives a program that runs, or an error for the user", () => {
    const pieces = [
        ..."\"'`$(){}\\\n #;&|<>=~",
        "$A",
        "A=",
        "${A:-",
        "--conf ",
        "spark.a=",
        "a.py ",
        "spark-submit ",
        "if ",
        "fi",
        "<<E",
    ];
    fc.assert(
        fc.property(fc.string({ unit: fc.constantFrom(...pieces), maxLength: 25 }), (text) => {
            try {
                expect(resources(`spark-submit a.py ${text}`).length).toBeGreaterThan(0);
            } catch (error) {
                if (!(error instanceof UserError) && !/has to be one word/.test(`${error}`)) throw error;
            }
        }),
        { numRuns: 400 },
    );
});

test.each([
    ["a comment after a backslash", "spark-submit \\  # why\n a.py \\ \n x", ["x"]],
    ["no-break spaces", "spark-submit\u00a0a.py\u00a0x", ["x"]],
    ["a prompt and a redirection", "$ nohup spark-submit a.py x >log 2>&1 &", ["x"]],
    ["a here-document", "cat <<'END'\nit's spark-submit b.py\nEND\nspark-submit a.py x", ["x"]],
    ["a variable that is set twice", "A=1; A=${A}2\nspark-submit a.py $A", ["12"]],
    ["an empty variable", 'A=\nspark-submit a.py $A "$A"', [""]],
    [
        "the home and the working folder",
        "spark-submit a.py ~/x $(pwd)/y '~'",
        ["/home/me/x", "/project/y", "~"],
    ],
    ["a command's output", "DAY=$(date -d '1 day ago' +%F)\nspark-submit a.py $DAY", ["<day>"]],
    ["a variable from a branch", "A=1\nif true; then A=2; fi\nspark-submit a.py $A", ["2"]],
    ["a variable after &&", 'A=1\n[ -n "$B" ] && A=2\nspark-submit a.py $A', ["1"]],
    ["a variable of the same branch", "if true; then A=2; spark-submit a.py $A; fi", ["2"]],
    ["the script's own arguments", 'spark-submit a.py "$2" "$1"', ["<arg2>", "<arg1>"]],
])("a script with %s", (_, script, args) => {
    expect(resources(script).map((job) => job.args.args)).toEqual([args]);
});

test.each([
    ["spark-submit \\\n ...\n a.py", "`...` stands for options"],
    ["spark-submit --verbose a.py", "--verbose is left out"],
    ["spark-submit --conf shuffle=1 a.py", "--conf shuffle is left out"],
    ["spark-submit --jars a.jar --jars b.jar a.py", "--jars is given twice"],
    ["spark-submit --proxy-user bob a.py", "--proxy-user is left out"],
    ["spark-submit --master spark://m:1 --num-executors 2 a.py", "--num-executors is left out"],
    ["export JAVA_HOME=/jdk\nspark-submit a.py", "JAVA_HOME is left out"],
    ["A=1 spark-submit --master yarn --deploy-mode cluster a.py", "A is left out"],
    ["hdfs dfs -put data /data\nspark-submit a.py", "line 1: `hdfs` is not converted. An HdfsDataset"],
    ["spark-submit a.py\n  --rounds 3", "Is a backslash missing"],
    ["nohup spark-submit a.py | tee log", "`nohup` before the submit is left out"],
    ["spark-submit a.py ||\nspark-submit undo.py", "line 2: This submit is not declared"],
    ["spark-submit absent.py", "absent.py cannot be read from here"],
    [POOL_SUBMITS.example, "walltime=30 is seconds"],
])("what is left out is said: %j", (script, note) => {
    expect(notesOn(script)).toContain(note);
});

test.each([
    ["ls", "No submit command was found"],
    ["\nspark-submit --mastr yarn a.py", "line 2: --mastr is not an option"],
    ["spark-submit --kill driver-1", "--kill is not an option with which spark-submit runs a job"],
    ["spark-submit –master yarn a.py", "typographic dash"],
    ["spark-submit --master yarn\na.py", "names no program"],
    ["spark-submit --master", "--master has no value"],
    ["spark-submit --conf spark.a a.py", "--conf has no `=`"],
    ["spark-submit --master hadoop a.py", "is not a master"],
    ["spark-submit --deploy-mode remote a.py", "Write client or cluster"],
    ["spark-submit $OPTIONS a.py", "a variable that holds options"],
    ["spark-submit --class <main-class> a.jar", "<main-class> is a placeholder"],
    ['spark-submit a.py\n"x', 'line 2: this " is never closed'],
    [`A=aaaa\n${"A=$A$A\n".repeat(60)}`, "grows past 128 KiB"],
    ["submit-spark.sh -z a.py", "-z is not an option of submit-spark.sh"],
    ["submit-spark.sh -q prod a.py", "the number of nodes is not given"],
])("%j is refused", (script, message) => {
    expect(() => convertScript(script)).toThrow(message);
});

test.each([
    "export TOKEN=hunter2; spark-submit a.py",
    ...[
        "spark.app.accessToken",
        "spark.sql.catalog.lake.s3.secret-access-key",
        "spark.sql.catalog.lake.s3.session-token",
        "spark.app.api-key",
        "spark.hadoop.fs.azure.account.key.lake.dfs.core.windows.net",
        "spark.executorEnv.AWS_SECRET_ACCESS_KEY",
    ].map((key) => `spark-submit --conf ${key}=hunter2 a.py`),
])("the credential in %j becomes a secret", (script) => {
    expect(JSON.stringify(convertScript(script))).not.toContain("hunter2");
    expect(JSON.stringify(jobIn(script))).toContain("secret:<");
});

test("credentials become secrets of the stack, and stay out of the program", () => {
    const script = `export API_TOKEN=hunter2-a; DB_PASSWORD=hunter2-b
        spark-submit --conf spark.hadoop.fs.s3a.secret.key=hunter2-c --conf spark.executorEnv.HF_TOKEN=hunter2-d \\
        a.py --api-key hunter2-e --password=hunter2-f "db://me:$DB_PASSWORD@host"`;
    expect(JSON.stringify(convertScript(script))).not.toContain("hunter2");
    expect(jobIn(script)).toMatchObject({
        conf: { "spark.hadoop.fs.s3a.secret.key": "secret:<s3aSecretKey>" },
        env: { API_TOKEN: "secret:<apiToken>", HF_TOKEN: "secret:<hfToken>" },
        args: [
            "--api-key",
            "secret:<apiKey>",
            "--password=secret:<password>",
            "db://me:secret:<dbPassword>@host",
        ],
    });
});

test("several submits run in the script's order, and share their environment", () => {
    const submit = "PYSPARK_PYTHON=e/bin/python OMP_NUM_THREADS=1 spark-submit --archives e.tgz#e";
    expect(resources(`${submit} new.py && ${submit} new.py`)).toMatchObject([
        { name: "env", args: { archive: "e.tgz" } },
        { name: "new2", args: { env: { OMP_NUM_THREADS: "1" } }, options: undefined },
        { name: "new3", args: { environment: { name: "env" } }, options: { dependsOn: [{ name: "new2" }] } },
    ]);
});

test("an Orca script that submits itself gets the environment that was active", () => {
    expect(resources("conda activate orca\npython learn.py --cluster_mode yarn-cluster")).toMatchObject([
        { args: { envName: "orca" } },
        { args: { cluster: { kind: "yarn", deployMode: "cluster" }, launcher: "python", app: "learn.py" } },
    ]);
});

test("Kubernetes properties become the cluster's settings", () => {
    const conf = ["container.image=spark:4", "namespace=ml", "authenticate.driver.serviceAccountName=spark"];
    const script = `spark-submit --master k8s://https://api.example ${conf.map((each) => `-c spark.kubernetes.${each}`).join(" ")} a.py`;
    const cluster = {
        kind: "kubernetes",
        deployMode: "client",
        image: "spark:4",
        namespace: "ml",
        serviceAccount: "spark",
    };
    expect(jobIn(script)).toEqual({ cluster, app: "a.py" });
});

test.each([
    ["script", "01:30:00", {}, { app: "/soft/kmeans.py", args: ["daos://pool/container/points", "10"] }],
    ["example", "00:00:30", { outputDir: "logs" }, { example: "SparkPi" }],
    [
        "jar",
        "00:30:00",
        { keepUp: true },
        { app: "lib/ml-1.0-SNAPSHOT.jar", mainClass: "org.example.KMeans", args: ["csv", "10"] },
    ],
    ["shell", "01:30:00", {}, { app: "steps.sh", args: ["job.log"] }],
    ["interactive", "01:30:00", { keepUp: true, queueTimeout: "30m" }, undefined],
    ["bare", "01:30:00", { keepUp: true }, undefined],
])("submit-spark.sh, %s: PBS is asked for the same", (name, walltime, settings, job) => {
    const [pool, ...jobs] = resources(POOL_SUBMITS[name], { oapMllibJar: "/soft/oap.jar" });
    const { script, conf } = planPool(pool.args);
    const requests = [
        "-A Science",
        "-q prod",
        "-l select=3",
        `-l walltime=${walltime}`,
        "-l filesystems=flare:daos_user",
    ];
    expect(script.split("\n")).toEqual(expect.arrayContaining(requests.map((request) => `#PBS ${request}`)));
    expect(conf).toMatchObject({
        "spark.driver.extraClassPath": "/soft/oap.jar",
        "spark.executor.instances": "36",
    });
    expect(pool.args).toMatchObject(settings);
    const wait = "keepUp" in settings ? undefined : false;
    expect(pool.args.wait).toBe(wait);
    expect(jobs.map(({ args }) => args)).toEqual(
        job ? [{ cluster: { kind: "pool", name: "pool" }, wait, ...job }] : [],
    );
});

test("each batch submit has its own pool, which follows the jobs that the script waits for, and no other", () => {
    const submit = "submit-spark.sh -b -l select=2";
    const script = `spark-submit first.py; ${submit} a.py; timeout 60 ${submit} b.py; spark-submit last.py`;
    const declared = resources(script).map(({ name, args, options }) => [
        name,
        args.cluster?.name,
        args.timeout,
        options?.dependsOn.map((each: { name: string }) => each.name),
    ]);
    expect(declared).toEqual([
        ["first", undefined, undefined, undefined],
        ["pool", undefined, undefined, ["first"]],
        ["a", "pool", undefined, ["first"]],
        ["pool2", undefined, undefined, ["first"]],
        ["b", "pool2", undefined, ["first"]],
        ["last", undefined, undefined, ["first"]],
    ]);
    expect(notesOn(script)).toMatch(/a pool of its own[^]*`timeout` is left out/);
});

test.each([
    ["typescript", "wait: false", "export const poolJobId = pool.jobId;"],
    ["python", "wait=False", 'pulumi.export("pool_job_id", pool.job_id)'],
    ["yaml", "wait: false", "poolJobId: ${pool.jobId}"],
] as const)("in %s, a batch submit waits for nothing and gives its id", (language, noWait, id) => {
    const { program } = convertScript(POOL_SUBMITS.switches, language);
    expect(program.split(noWait)).toHaveLength(3);
    expect(program).toContain(id);
    expect(convertScript(POOL_SUBMITS.jar, language).program).not.toContain(noWait);
});

test("submit-spark.sh's switches and further resources", () => {
    const { args } = resources(POOL_SUBMITS.switches)[0];
    expect(args).toMatchObject({
        separateMaster: true,
        nodes: 3,
        walltime: "10m",
        resources: { place: "scatter" },
    });
    expect(JSON.stringify(planPool(args))).not.toMatch(/daos|oap/);
});
