import { beforeAll, describe, expect, test } from "@jest/globals";
import * as fs from "node:fs";
import { join } from "node:path";
import { localHost, runOrThrow } from "../../provider/host";
import { findEngine } from "../../scripts/pulumi-engine";
import { projectFrom, SPARKYARD, sparkyard, sparkyardJson, startSparkyard } from "../support/cli";
import { Gate, gatedScript } from "../support/jobs";
import { writeSite } from "../testbed/hadoop-site";
import { program, Project, writeFiles } from "../testbed/project";
import { freePorts, repository, scratch, waitFor } from "../testbed/run";
import { quickSpark, SPARK_VERSION, sparkHome, warmCache } from "../testbed/spark";

let spark: Record<string, string>;

beforeAll(async () => {
    spark = { SPARK_HOME: await sparkHome(), ...(await quickSpark()) };
});

const age = (folder: string) =>
    runOrThrow(localHost, ["find", folder, "-exec", "touch", "-h", "-t", "202001010000", "{}", "+"]);

test("the built file runs by itself, and has the usual manners", async () => {
    const { version, bin } = JSON.parse(fs.readFileSync(join(repository, "package.json"), "utf8"));
    expect(join(repository, bin.sparkyard)).toBe(SPARKYARD);
    expect(await runOrThrow(localHost, [SPARKYARD, "--version"])).toBe(`${version}\n`);
    const nowhere = { folder: scratch("empty") };
    expect(await sparkyard(nowhere, "logs", "--help")).toMatchObject({
        exitCode: 0,
        stdout: expect.stringMatching(/--follow[^]*--stack/),
    });
    const refusals: [string[], number, string][] = [
        [[], 2, "Usage: sparkyard"],
        [["stats"], 2, "Did you mean status?"],
        [["logs"], 2, "missing required argument"],
        [["status", "--", "x"], 2, "nothing may follow --"],
        [["gc", "--older-than", "soon"], 2, "Write it as 12h or 7d"],
        [["status"], 1, "There is no Pulumi.yaml"],
        [["convert", "absent.sh"], 1, "absent.sh is not a file"],
    ];
    for (const [args, exitCode, message] of refusals) {
        const outcome = await sparkyard(nowhere, ...args);
        expect(outcome).toEqual({ exitCode, stdout: "", stderr: expect.stringContaining(message) });
        expect(outcome.stderr).not.toMatch(/^\s+at /m);
    }
});

describe("init", () => {
    test("writes a project that runs as it stands", async () => {
        const parent = scratch("init");
        expect((await sparkyard({ folder: parent }, "init", "My Jobs")).stdout).toContain("cd 'My Jobs'");
        const folder = join(parent, "My Jobs");
        const project = await projectFrom(folder, spark);
        fs.copyFileSync(join(folder, "Pulumi.yaml"), project.path("Pulumi.yaml"));
        await project.pulumi("stack", "init", "dev");
        await project.up();
        expect(Number((await project.pulumi("stack", "output", "pi")).output)).toBeCloseTo(Math.PI, 1);
    });

    test("adds to a package.json, and overwrites nothing", async () => {
        const folder = scratch("init");
        const manifest = {
            name: "mine",
            dependencies: { "pulumi-sparkyard": "1.2.3" },
            devDependencies: { typescript: "5.5" },
        };
        writeFiles(folder, { "package.json": `\ufeff${JSON.stringify(manifest)}`, ".gitignore": "*.log" });
        await sparkyard({ folder }, "init");
        const read = (name: string) => fs.readFileSync(join(folder, name), "utf8");
        const added = { "@pulumi/pulumi": expect.any(String), "@types/node": expect.any(String) };
        expect(JSON.parse(read("package.json"))).toEqual({
            ...manifest,
            dependencies: { ...manifest.dependencies, ...added },
        });
        expect(read(".gitignore")).toMatch(/^\*\.log\nnode_modules/);

        writeFiles(folder, { "job.py": "mine" });
        expect(await sparkyard({ folder }, "init")).toMatchObject({
            exitCode: 1,
            stderr: expect.stringContaining("nothing was written"),
        });
        expect(read("job.py")).toBe("mine");
    });
});

describe("a job whose first `up` is still waiting for it", () => {
    const SECRET = "it's hunter2";
    let project: Project;
    let gate: Gate;
    let up: ReturnType<Project["startUp"]>;

    beforeAll(async () => {
        gate = new Gate();
        const job = `new yard.SparkJob("train", {
            app: "job.py", pyFiles: ["helper.py"], args: [${JSON.stringify(gate.folder)}, pulumi.secret(${JSON.stringify(SECRET)})],
            conf: { "spark.my.key": pulumi.secret("abc"), "spark.ui.enabled": false, "spark.plain": "two words" },
            env: { GREETING: "héllo $USER" },
        });`;
        const files = {
            ...program(job),
            "job.py": gatedScript('print("first line", sys.argv[2])'),
            "helper.py": "ANSWER = 42",
        };
        project = await Project.create(files, spark);
        up = project.startUp();
        await gate.reached();
    });

    test("status shows it running, from any folder of the project, with no colour in a pipe", async () => {
        const folder = project.path("deeper");
        fs.mkdirSync(folder);
        const { stdout, exitCode } = await sparkyard(
            { env: { ...project.env, PULUMI_STACK: undefined } },
            "-C",
            folder,
            "status",
            "-s",
            "dev",
        );
        expect(stdout).toMatch(
            /^NAME +KIND +STATE.*\ntrain +SparkJob +running +[\da-f]{16} +\w+ ago +first line \[secret\]\n$/,
        );
        expect(exitCode).toBe(0);
        expect(await sparkyard(project, "logs", "trian")).toMatchObject({
            exitCode: 2,
            stderr: expect.stringContaining("It has: train."),
        });
        expect(await sparkyard(project, "status", "--stack", "prod")).toMatchObject({
            exitCode: 1,
            stderr: expect.stringContaining("prod"),
        });
    });

    test("explain gives the very command that is running, with no secret", async () => {
        const explained = await sparkyardJson(project, "explain", "train");
        const runs = join(project.env.SPARKYARD_STATE_DIR!, "runs");
        const [folder] = fs.readdirSync(runs).filter((name) => /^[\da-f]{16}$/.test(name));
        expect(fs.readFileSync(join(runs, folder, "command.sh"), "utf8")).toContain(
            `exec ${explained.command.join(" ").replace("local[*]", "'local[*]'")}\n`,
        );
        expect(explained).toMatchObject({
            args: [gate.folder, "[secret]"],
            conf: { "spark.my.key": "[secret]", "spark.plain": "two words" },
        });
        const { stdout } = await sparkyard(project, "explain", "train");
        expect(stdout).toMatch(/spark-submit \\\n {4}--master 'local\[\*\]' \\\n[^]*spark.my.key=\[secret\]/);
        expect(stdout).not.toContain("hunter2");
    });

    test("gc takes what is old and ours, but nothing of the running job, even from outside its project", async () => {
        const cache = project.env.SPARKYARD_CACHE_DIR!;
        const staged = fs.readdirSync(join(cache, "staged"));
        const old = {
            [`staged/${"a".repeat(64)}/old.py`]: "x".repeat(5000),
            "tools/pyspark-3.5.0/jar": "",
            "uv/wheels/one": "",
        };
        writeFiles(cache, {
            ...old,
            "photos/mine.jpg": "",
            "zips/locked.zip": "",
            "zips/locked.zip.lock/held": "",
        });
        await age(cache);
        writeFiles(cache, { "zips/fresh.zip": "" });
        const outside = { folder: scratch("elsewhere"), env: project.env };

        const planned = await sparkyardJson(outside, "gc", "--dry-run");
        const expected = [`staged/${"a".repeat(64)}`, "tools/pyspark-3.5.0", "uv"];
        expect(planned.entries.map(({ place }) => place)).toEqual(
            expected.map((entry) => join(cache, entry)),
        );
        expect(planned.bytes).toBeGreaterThan(5000);
        expect(expected.every((entry) => fs.existsSync(join(cache, entry)))).toBe(true);

        expect((await sparkyard(project, "gc")).stdout).toMatch(/^Freed .* for 30d\.$/m);
        expect(expected.some((entry) => fs.existsSync(join(cache, entry)))).toBe(false);
        expect(staged).toHaveLength(2);
        expect(fs.readdirSync(join(cache, "staged"))).toEqual(staged);
        expect(fs.existsSync(join(cache, "photos/mine.jpg"))).toBe(true);
    });

    test("logs -f prints each line once, masked, and ends with the job's verdict", async () => {
        const following = startSparkyard(project, "logs", "train", "-f");
        await waitFor("the first line", () => following.printed.stdout.includes("first line"));
        gate.open(1);
        const { stdout, exitCode } = await following.outcome;
        expect(stdout.match(/first line.*|^RuntimeError.*/gm)).toEqual([
            "first line [secret]",
            "RuntimeError: told to fail",
        ]);
        expect(exitCode).toBe(1);

        await up.outcome;
        expect(await sparkyard(project, "logs", "train")).toMatchObject({ exitCode: 0, stdout });
        expect(await sparkyard(project, "status", "train")).toMatchObject({
            exitCode: 1,
            stdout: expect.stringMatching(/failed[^]*told to fail/),
        });
        expect((await sparkyardJson(project, "gc", "--dry-run")).entries).toHaveLength(2);
    });

    test("exec gives a plain Python the job's Spark, settings, modules and variables", async () => {
        const runs = () => fs.readdirSync(join(project.env.SPARKYARD_STATE_DIR!, "runs"));
        const before = runs();
        const script = `import os, sys, pyspark, sparkyard_job
sc = pyspark.SparkContext()
print(sc.master, sc.getConf().get("spark.plain"), os.environ["GREETING"], sys.argv[1:], os.getcwd())
print(sc.range(1, numSlices=1).map(lambda _: __import__("helper").ANSWER).collect())
sys.exit(7)`;
        expect(
            await sparkyard(
                { ...project, input: script },
                "exec",
                "train",
                "--",
                "python3",
                "-",
                "a 'b",
                "--json",
            ),
        ).toMatchObject({
            stdout: `local[*] two words héllo $USER ["a 'b", '--json'] ${project.folder}\n[42]\n`,
            exitCode: 7,
        });
        expect(runs()).toEqual(before);
    });
});

describe("doctor", () => {
    test("passes a sound machine", async () => {
        const { stdout, exitCode } = await sparkyard(
            { folder: scratch("empty"), env: { ...spark, PATH: (await findEngine()).PATH } },
            "doctor",
        );
        expect(stdout).toMatch(
            new RegExp(
                `^ok +Pulumi +v3.*\nok +Java +\\d.*\nok +Python +3.*\nok +Spark +${SPARK_VERSION} in .*\nok +Cache `,
            ),
        );
        expect(exitCode).toBe(0);
    });

    test("says whether the cache has a Spark yet", async () => {
        const sparkWith = async (cache: string) => {
            const place = { folder: scratch("empty"), env: { SPARKYARD_CACHE_DIR: cache } };
            return (await sparkyardJson(place, "doctor")).find(({ check }: any) => check === "Spark").detail;
        };
        expect(await sparkWith(scratch("cache"))).toContain("that names no Spark of its own installs");
        expect(await sparkWith(warmCache())).toBe(`pyspark ${SPARK_VERSION}, in the cache`);
    });

    test("gives a remedy for each thing that is wrong", async () => {
        const folder = scratch("broken");
        const [closed] = (await freePorts(1)).map((port) => `127.0.0.1:${port}`);
        writeSite(folder, {
            "fs.defaultFS": `hdfs://${closed}`,
            "dfs.namenode.http-address": closed,
            "yarn.resourcemanager.webapp.address": closed,
        });
        const env = {
            PATH: folder,
            JAVA_HOME: folder,
            HADOOP_CONF_DIR: folder,
            SPARKYARD_CACHE_DIR: join(folder, "core-site.xml/cache"),
        };
        const { stdout, exitCode } = await sparkyard({ folder, env }, "doctor", "--json");
        const failure = (check: string, detail: string) => ({
            check,
            ok: false,
            detail: expect.stringContaining(detail),
            remedy: expect.any(String),
        });
        expect(JSON.parse(stdout)).toEqual([
            failure("Pulumi", "not found on PATH"),
            failure("Java", `JAVA_HOME=${folder}`),
            failure("Python", "Python 3 was not found"),
            failure("Spark", "Java was not found"),
            failure("Cache", "cannot be written to"),
            failure("HDFS", closed),
            failure("YARN", closed),
        ]);
        expect(exitCode).toBe(1);
    });
});
