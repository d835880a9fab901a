import { randomBytes } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { sha256 } from "../../provider/common/digest";
import { cachePath } from "../../provider/host/folders";
import { openSession } from "../../provider/spark/clusters";
import { newRun } from "../../provider/spark/run/record";
import { openLocation } from "../../provider/storage";
import {
    awkwardArguments,
    Gate,
    gatedScript,
    JobUnderTest,
    START_SPARK,
    WRITE_RESULT,
} from "../support/jobs";
import { withVariables } from "../support/packing";
import { commandLinesWith, openFilesWith } from "../support/secrets";
import { soakOnly } from "../support/soak-only";
import { type Hadoop, sharedHadoop } from "../testbed/hadoop";
import { UNCHECKED_JVM } from "../testbed/hadoop-install";
import { waitFor } from "../testbed/run";
import { quickSpark, sparkHome } from "../testbed/spark";
import { applicationsOf, SMALL } from "../testbed/yarn";

let hadoop: Hadoop;

beforeAll(async () => {
    hadoop = await sharedHadoop();
    Object.assign(process.env, hadoop.env, { SPARK_HOME: await sparkHome(), ...(await quickSpark()) });
});

const onYarn = (deployMode: string, more = {}) => ({
    cluster: { kind: "yarn", deployMode, ...more },
    ...SMALL,
});

async function everythingUnder(uri: string, job: JobUnderTest) {
    const { store, path } = await openLocation(uri, {}, job.context);
    const files = [];
    for await (const entry of store.walk(path)) {
        if (entry.kind === "file") files.push({ ...entry, read: () => store.read(`${path}/${entry.name}`) });
    }
    return files;
}

test("in cluster mode any arguments arrive unchanged, and secrets arrive unseen", async () => {
    const secret = `hush${randomBytes(8).toString("hex")}`;
    const script = `
import hashlib, os, sys
from pyspark import SparkContext
sc = SparkContext()
digest = lambda text: hashlib.sha256(text.encode()).hexdigest()
on_executor = sc.parallelize([0], 1).map(lambda _: [os.environ["PASS"], open("a b.txt").read()]).first()
secrets = [sys.argv[1], os.environ["PASS"], sc.getConf().get("spark.db.login"), on_executor[0]]
result = {"args": sys.argv[2:], "secrets": [digest(each) for each in secrets], "file": on_executor[1]}
${WRITE_RESULT}`;
    const args = awkwardArguments();
    const job = new JobUnderTest(
        {
            ...onYarn("cluster"),
            ...{ app: "job.py", args: [secret, ...args], files: ["a b.txt"], resultFile: "result.json" },
            ...{ env: { PASS: secret }, conf: { ...SMALL.conf, "spark.db.login": secret } },
        },
        { "job.py": script, "a b.txt": "spaced" },
        [
            ["args", "0"],
            ["env", "PASS"],
            ["conf", "spark.db.login"],
        ],
    );

    expect(await commandLinesWith(secret, () => job.up())).toEqual([]);

    const { result, applicationId, trackingUrl } = job.outputs;
    expect(result).toEqual({ args, secrets: Array(4).fill(sha256(secret)), file: "spaced" });
    expect(trackingUrl).toContain(applicationId);
    expect(job.context.messages).toContainEqual(`running  ${trackingUrl}`);

    const isOurs = ({ name }: { name: string }) => name.includes(applicationId) && !name.endsWith(".tmp");
    const log = await waitFor("the logs", async () =>
        (await everythingUnder(`hdfs:///tmp/logs/${userInfo().username}`, job)).find(isOurs),
    );
    const logged = (await log.read())!.toString();
    expect(logged).toContain("launch_container.sh");
    expect(logged).not.toContain(secret);
    expect(readFileSync(join(job.state!.run.location!.folder, "output.log"), "utf8")).not.toContain(secret);
    expect(openFilesWith(secret, process.env.SPARKYARD_STATE_DIR!)).toEqual([]);
    expect(openFilesWith(secret, process.env.SPARKYARD_CACHE_DIR!)).toEqual([]);

    const jars = job.state!.run.uses.find((uri) => uri.endsWith("spark-jars.tar"))!;
    const { store, path } = await openLocation(jars, {}, job.context);
    expect((await store.stat(path))?.mode).toBe(0o600);
    await job.destroy();
});

test("in cluster mode a failure brings the driver's traceback, after one attempt", async () => {
    const gate = new Gate();
    gate.open(1);
    const job = new JobUnderTest(
        { ...onYarn("cluster"), app: "job.py", args: [gate.folder] },
        { "job.py": gatedScript() },
    );

    const message = await job.failure();

    expect(message).toMatch(
        /YARN says FAILED[^]*Traceback[^]*job\.py", line \d+[^]*RuntimeError: told to fail/,
    );
    expect(gate.starts).toHaveLength(1);
    await job.destroy();
});

test("a run's journal is removed from where it was written, although `stagingDir` has changed", async () => {
    const stagingDir = `/tmp/${randomBytes(8).toString("hex")}`;
    const job = new JobUnderTest({ ...onYarn("cluster", { stagingDir }), app: "job.py" }, { "job.py": "" });
    const { driver } = await openSession(await job.check(), job.context);
    const run = newRun({}, "cluster", 1);
    const { store, path, uri } = await openLocation(`hdfs://${stagingDir}-before`, {}, job.context);
    for (const folder of [`journals/${run.id}`, "data"]) {
        await store.write(`${path}/${folder}/journal`, "{}");
        await driver.cleanUp({ ...run, journal: `${uri}/${folder}` });
    }
    expect((await everythingUnder(uri, job)).map(({ name }) => name)).toEqual(["data/journal"]);
});

test("in client mode the exit code is the verdict, though YARN says SUCCEEDED", async () => {
    // Without a task the driver may stop before its application master has reached it, which YARN takes for a failure.
    const script = `${START_SPARK}\nsc.range(1, numSlices=1).count()\nsc.stop()\nraise ValueError("after the last task")`;
    const name = randomBytes(8).toString("hex");
    const job = new JobUnderTest({ ...onYarn("client"), app: "job.py", name }, { "job.py": script });

    expect(await job.failure()).toContain("ValueError: after the last task");

    const ended = async () =>
        (await applicationsOf(hadoop, name)).filter(({ state }) => state === "FINISHED");
    await waitFor("the application's end", async () => (await ended()).length > 0);
    expect(await ended()).toMatchObject([{ id: job.outputs.applicationId, finalStatus: "SUCCEEDED" }]);
    await job.destroy();
});

test("a request that no node can meet is refused before anything is made", async () => {
    const job = new JobUnderTest(
        { ...onYarn("cluster"), app: "job.py", executors: { memory: "200g" } },
        { "job.py": "" },
    );

    expect(await job.failure()).toMatch(/^executors: no node can hold 1 cores, 220\.0 GiB; the largest has/);

    expect(job.state).toBeUndefined();
});

soakOnly(() => {
    test("an unknown queue is named, and its submit counts towards keeping Java's classes", async () => {
        const job = new JobUnderTest(
            { ...onYarn("cluster", { queue: "nowhere" }), app: "job.py" },
            { "job.py": "" },
        );
        // A submit is left as it is where the user has an archive of classes, as the other tests do.
        const failure = await withVariables({ JAVA_TOOL_OPTIONS: UNCHECKED_JVM }, () => job.failure());
        expect(failure).toMatch(/unknown queue: nowhere[^]*Hint: Check the cluster's `queue`/);
        expect(readdirSync(cachePath("tools"))).toContainEqual(expect.stringMatching(/^submit-classes-/));
        await job.destroy();
    });
});
