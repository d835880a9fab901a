import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { localHost, runOrThrow } from "../../provider/host";
import { awkwardArguments, Gate, gatedScript, JobUnderTest, WRITE_RESULT } from "../support/jobs";
import { withVariables } from "../support/packing";
import { pythonAsSpark } from "../support/python-as-spark";
import { isAlive } from "../testbed/processes";
import { writeFiles } from "../testbed/project";
import { scratch, waitFor } from "../testbed/run";
import { sampleJar } from "../testbed/sample-jar";
import { quickSpark, sparkHome } from "../testbed/spark";

let home: string;

beforeAll(async () => {
    home = await sparkHome();
    Object.assign(process.env, { SPARK_HOME: home, ...(await quickSpark()) });
});

const gated = (gate: Gate, inputs = {}) =>
    new JobUnderTest({ app: "job.py", args: [gate.folder], ...inputs }, { "job.py": gatedScript() });

test("where no shell has started Pulumi, ~/.bashrc does not reach the job", async () => {
    const user = scratch("home");
    writeFiles(user, { ".bashrc": "export FROM_BASHRC=1" });
    const job = new JobUnderTest(
        { app: "job.py", resultFile: "result.json" },
        { "job.py": `import os\nresult = {"found": "FROM_BASHRC" in os.environ}\n${WRITE_RESULT}` },
    );
    const { result } = await withVariables({ HOME: user, SHLVL: "0" }, () => job.up());
    expect(result).toEqual({ found: false });
});

test("code, files, settings and any arguments reach the driver and the executors", async () => {
    const script = `
import os, sys
from pyspark import SparkContext, SparkFiles
import model.layers, helper
sc = SparkContext()
def on_executor(_):
    import model.layers
    read = lambda name: open(SparkFiles.get(name)).read()
    return [model.layers.WIDTH, read("wört er.txt"), read("words/list.txt"), os.environ["PLAIN"], os.environ["ODD"]]
keys = ["spark.master", "spark.site.kept", "spark.site.replaced", "spark.from.file", "spark.odd", "spark.app.name"]
result = {
    "args": sys.argv[1:], "conf": [sc.getConf().get(key) for key in keys], "helper": helper.NAME,
    "executor": sc.parallelize([0], 1).map(on_executor).first(), "stray": os.environ.get("SPARK_STRAY"),
}
${WRITE_RESULT}`;
    const args = awkwardArguments();
    const odd = 'a "b" $c `d` \\e\n日本';
    const job = new JobUnderTest(
        {
            cluster: { kind: "local", threads: 2, maxFailures: 3 },
            ...{ app: "my job, v2.py", args, resultFile: "out put.json", eventLogDir: "events" },
            pyFiles: ["model", "lib/*.py"],
            files: ["wört er.txt"],
            archives: ["words #1.tar.gz#words"],
            propertiesFiles: ["job.conf"],
            conf: { "spark.odd": odd },
            env: { PLAIN: "plain", ODD: odd },
        },
        {
            "my job, v2.py": script,
            "model/layers.py": "WIDTH = 64",
            "lib/helper.py": "NAME = 'helper'",
            "wört er.txt": "file",
            "list.txt": "archive",
            "job.conf": Buffer.from("\uFEFFspark.site.replaced job\r\nspark.from.file = é\r\n", "utf16le"),
            "site/spark-defaults.conf": "spark.site.kept site\nspark.site.replaced site\n",
        },
    );
    mkdirSync(join(job.folder, "events"));
    await runOrThrow(localHost, ["tar", "-czf", "words #1.tar.gz", "list.txt"], { cwd: job.folder });
    const ambient = {
        SPARK_CONF_DIR: join(job.folder, "site"),
        SPARK_STRAY: "1",
        PYSPARK_PYTHON: "/no/python",
        LC_ALL: "C",
    };

    const { result, state } = await withVariables(ambient, () => job.up());

    expect(state).toBe("succeeded");
    expect(result).toEqual({
        args,
        conf: ["local[2,3]", "site", "job", "é", odd, "test"],
        helper: "helper",
        executor: [64, "file", "archive", "plain", odd],
        stray: null,
    });
    expect(readdirSync(join(job.folder, "events"))).toHaveLength(1);
});

test("a jar gets its arguments unchanged, and packages from a repository", async () => {
    const gate = new Gate();
    const repository = scratch("maven");
    const coordinates = "<groupId>test</groupId><artifactId>gated</artifactId><version>1</version>";
    writeFiles(repository, {
        "test/gated/1/gated-1.pom": `<project><modelVersion>4.0.0</modelVersion>${coordinates}</project>`,
        "test/gated/1/gated-1.jar": readFileSync(await sampleJar()),
        // With these settings Ivy knows no repository but the job's own.
        "ivy.xml":
            '<ivysettings><settings defaultResolver="none"/><resolvers><filesystem name="none"/></resolvers></ivysettings>',
    });
    const args = awkwardArguments().filter((argument) => !argument.includes("\r"));
    const job = new JobUnderTest(
        {
            ...{ app: "empty.jar", mainClass: "Gated", args: [gate.folder, ...args] },
            ...{ packages: ["test:gated:1"], repositories: [`file://${repository}`] },
            conf: { "spark.jars.ivy": scratch("ivy"), "spark.jars.ivySettings": join(repository, "ivy.xml") },
        },
        { "empty.jar": Buffer.from(`504b0506${"0".repeat(36)}`, "hex") },
    );
    gate.open();

    await withVariables({ LC_ALL: "C" }, () => job.up());

    expect(readFileSync(join(gate.folder, "args"), "utf8").split("\0").slice(0, -1)).toEqual(args);
});

test("a bundled example runs, and one that this Spark lacks is named", async () => {
    const job = new JobUnderTest({ example: "pi.py", args: [1] });
    await job.up();
    expect(readFileSync(join(job.state!.run.location!.folder, "output.log"), "utf8")).toMatch(
        /Pi is roughly 3\./,
    );

    expect(await new JobUnderTest({ example: "SparkPi" }).failure()).toMatch(
        /^example: .* full distribution/,
    );
});

test("retries stop at the first success, with a hint for the failure before it", async () => {
    const script =
        "import os\nif not os.path.exists('tried'):\n    open('tried', 'w')\n    import tensorflaw\n";
    const job = new JobUnderTest(
        { app: "job.py", retries: 3, retryDelay: "0.1s", sparkHome: pythonAsSpark() },
        { "job.py": script },
    );

    expect((await job.up()).state).toBe("succeeded");

    expect(job.state!.run.attempt).toBe(2);
    expect(job.context.messages.join("\n")).toMatch(
        /No module named 'tensorflaw'\nHint: Add the missing package/,
    );
});

test("a timeout stops the driver, and is not retried", async () => {
    const job = gated(new Gate(), { timeout: "2s", retries: 1 });

    expect(await job.failure()).toContain("stopped at its timeout of 2s");

    expect(job.state!.run.attempt).toBe(1);
    expect(existsSync(join(job.state!.run.location!.folder, "exit"))).toBe(true);
});

test("with wait: false, a change stops the previous run, a refresh reports, and destroy stops", async () => {
    const gate = new Gate();
    const job = gated(gate, { wait: false });
    expect((await job.up()).state).toBe("running");
    await gate.reached();
    expect(await job.diff()).toEqual([]);

    job.inputs.triggers = [2];
    await job.up();
    expect(isAlive(Number(gate.starts[0]))).toBe(false);
    await gate.reached(2);
    gate.open(1);
    await waitFor("the failure", async () => (await job.diff()).length > 0);
    expect((await job.refresh()).state).toBe("failed");
    expect(job.context.messages.at(-1)).toContain("RuntimeError: told to fail");

    const next = new Gate();
    job.inputs.args = [next.folder];
    await job.up();
    await next.reached();
    const { folder } = job.state!.run.location!;
    await job.destroy();
    expect(isAlive(Number(next.starts[0]))).toBe(false);
    expect(existsSync(folder)).toBe(false);
});

test("an old result is not taken for a new one, and a mended one needs no new run", async () => {
    const job = new JobUnderTest(
        { app: "job.py", resultFile: "m.json", sparkHome: pythonAsSpark() },
        { "job.py": "", "m.json": '{"old": 1}' },
    );
    expect(await job.failure()).toMatch(/^resultFile: the job succeeded, but did not write/);
    const { runId } = job.outputs;

    job.write({ "m.json": '\uFEFF{"loss": NaN, "note": "NaN"}' });

    expect(await job.diff()).toEqual(["will read `resultFile`, without a new run"]);
    expect(await job.up()).toMatchObject({ runId, result: { loss: null, note: "NaN" } });
});

test("Spark is found on PATH, and installed into the cache where there is none", async () => {
    const bin = scratch("bin");
    symlinkSync(join(home, "bin/spark-submit"), join(bin, "spark-submit"));
    const homeUsedWith = async (variables: Record<string, string>) => {
        const job = gated(new Gate(), { wait: false });
        await withVariables({ SPARK_HOME: "", ...variables }, () => job.up());
        const [used] = job.state!.run.uses;
        await job.destroy();
        return used;
    };

    expect(await homeUsedWith({ PATH: `${bin}:${process.env.PATH}` })).toBe(home);
    expect(await homeUsedWith({ SPARKYARD_CACHE_DIR: join(home, "../../..") })).toBe(home);
});

test.each([
    [{ JAVA_HOME: "/no/java" }, /^Java was not found in JAVA_HOME=\/no\/java\. Install Java 17[^\n]*$/],
    [{ SPARK_HOME: "/no/spark" }, /^SPARK_HOME: \/no\/spark is not a Spark installation\./],
])("with %j the remedy is named and nothing is left", async (variables, message) => {
    const job = gated(new Gate());
    expect(await withVariables(variables, () => job.failure())).toMatch(message);
    expect(job.state).toBeUndefined();
});
