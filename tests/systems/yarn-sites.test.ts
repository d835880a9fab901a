/** YARN as sites set it up: users who cannot see each other, a read-only REST API, and Cloudera's log format. */
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { openSession } from "../../provider/spark/clusters";
import { connect } from "../../provider/spark/clusters/yarn/connection";
import { discoveryScript } from "../../provider/spark/job/sizing";
import { testContext } from "../support/context";
import { uniqueName } from "../support/datasets";
import { type Proxy, startProxy } from "../support/faulty-proxy";
import { Gate, gatedScript, JobUnderTest } from "../support/jobs";
import { withVariables } from "../support/packing";
import { soakOnly } from "../support/soak-only";
import {
    asUser,
    type Hadoop,
    hdfsDfs,
    sharedHadoop,
    startHadoop,
    stopHadoop,
    SUPERUSER,
} from "../testbed/hadoop";
import { siteWith } from "../testbed/hadoop-site";
import { scratch, waitFor } from "../testbed/run";
import { quickSpark, sparkHome } from "../testbed/spark";
import { applicationsOf, idleOnYarn } from "../testbed/yarn";

const CONTROLLERS = "org.apache.hadoop.yarn.logaggregation.filecontroller";
const STRICT = {
    "yarn.acl.enable": true,
    "yarn.admin.acl": SUPERUSER,
    "yarn.scheduler.capacity.root.acl_administer_queue": SUPERUSER,
    "yarn.webapp.filter-entity-list-by-user": true,
    "yarn.log-aggregation.file-formats": "IFile,TFile",
    "yarn.log-aggregation.file-controller.IFile.class": `${CONTROLLERS}.ifile.LogAggregationIndexedFileController`,
    "yarn.log-aggregation.file-controller.TFile.class": `${CONTROLLERS}.tfile.LogAggregationTFileController`,
};

let strict: Hadoop;
/** The same cluster as Dataproc shows it, through a gateway that takes only GET and HEAD. */
let readOnly: { proxy: Proxy; confDir: string };

beforeAll(async () => {
    strict = await startHadoop({ settings: STRICT });
    Object.assign(process.env, strict.env, { SPARK_HOME: await sparkHome(), ...(await quickSpark()) });
    readOnly = { proxy: await startProxy(strict.resourceManagerUrl), confDir: scratch("conf") };
    readOnly.proxy.rule = ({ method }) => !/^(GET|HEAD)$/.test(method) && { answer: 405 };
    cpSync(strict.confDir, readOnly.confDir, { recursive: true });
    const file = join(readOnly.confDir, "yarn-site.xml");
    const [direct, gateway] = [strict.resourceManagerUrl, readOnly.proxy.url].map((url) => new URL(url).host);
    writeFileSync(file, readFileSync(file, "utf8").replace(direct, gateway));
});
afterAll(() => {
    readOnly?.proxy.close();
    if (strict) stopHadoop(strict);
});

function idleJob(more: object = {}) {
    const [gate, name] = [new Gate(), uniqueName()];
    const job = new JobUnderTest(idleOnYarn(gate, { name, ...more }), { "job.py": gatedScript() });
    const states = async (hadoop = strict) => (await applicationsOf(hadoop, name)).map(({ state }) => state);
    return { job, gate, name, states };
}

const as = <T>(HADOOP_USER_NAME: string, work: () => Promise<T>) => withVariables({ HADOOP_USER_NAME }, work);

test("a job that is kept out of a colleague's lists is not taken for lost, and its owner is named", async () => {
    const { job, states } = idleJob();
    await as("alice", job.up.bind(job));

    await as("bob", async () => {
        const listed = await fetch(`${strict.resourceManagerUrl}/ws/v1/cluster/apps?user.name=bob`);
        expect(await listed.text()).not.toContain(job.outputs.applicationId);
        expect(await job.diff()).toEqual([]);
        expect((await job.refresh()).state).toBe("waiting");
        await expect(job.destroy()).rejects.toThrow(
            /which alice submitted[^]*Have alice or an administrator/,
        );

        // As state has it where alice's `up` lost the cluster before it saw the application.
        const { driver } = await openSession(job.state!.job, job.context);
        const unseen = { ...job.state!.run, seen: false, applicationId: undefined };
        await expect(driver.observe(unseen)).rejects.toThrow(/submitted by alice.* Have alice run/);
    });
    expect(await states()).toEqual(["ACCEPTED"]);
    await as("alice", () => job.destroy());
    expect(await states()).toEqual(["KILLED"]);
});

test("where the REST API is read-only, Hadoop's own client sets the timeout and stops the job", async () => {
    const { job, name, states } = idleJob({ cluster: { hadoopConfDir: readOnly.confDir }, timeout: "1h" });
    await job.up();
    const [{ timeouts }] = await applicationsOf(strict, name);
    expect(timeouts.timeout[0].remainingTimeInSeconds / 60).toBeCloseTo(59, -1);

    await job.destroy();
    expect(await states()).toEqual(["KILLED"]);
    expect(readOnly.proxy.seen.filter(({ method }) => method === "PUT").length).toBeGreaterThanOrEqual(2);
});

soakOnly(() => {
    test("a run that is overdue when it is first seen is stopped, and does not block up", async () => {
        const { job, states } = idleJob({ timeout: "1h" });
        await job.up();
        const run = { ...job.state!.run, seen: false, startedAt: Date.now() - 2 * 3_600_000 };
        const { ledger } = (await openSession(job.state!.job, job.context)).driver;
        await ledger.runs.write(job.context.owner, JSON.stringify((job.state!.run = run)));

        expect(await job.failure()).toContain("stopped at its timeout of 1h");
        expect(await states()).toEqual(["KILLED"]);
    });
});

test("a failed driver's error is read from IFile logs, with no yarn command", async () => {
    const { job, gate, name } = idleJob({ wait: true });
    gate.open(1);
    expect(await job.failure()).toContain("RuntimeError: told to fail");

    await waitFor(
        "the logs to leave the node",
        async () => (await applicationsOf(strict, name))[0].logAggregationStatus === "SUCCEEDED",
    );
    const { driver } = await openSession(job.state!.job, job.context);
    expect(await driver.driverOutput(job.state!.run)).toContain("RuntimeError: told to fail");
});

test("where the default file system is ViewFs, a job's files go to the home that the table gives", async () => {
    const mount = (point: string, target: string) => ({
        [`fs.viewfs.mounttable.big.link.${point}`]: strict.defaultFs + target,
    });
    const home = `/tmp/${uniqueName()}`;
    const hadoopConfDir = siteWith(strict, {
        "fs.defaultFS": "viewfs://big",
        "dfs.namenode.rpc-address": new URL(strict.defaultFs).host,
        ...mount("/user/bob", home),
        ...mount("/tmp", "/tmp"),
    });
    const { files, locate } = await connect({ kind: "yarn", hadoopConfDir, user: "bob" }, testContext("."));
    expect(files.uri).toBe("viewfs://big/user/bob/.sparkyard/files");
    await files.store.write(`${files.path}/a`, "staged");
    expect(await hdfsDfs(asUser(strict, "bob"), "-cat", `${home}/.sparkyard/files/a`)).toBe("staged");
    expect((await locate("/tmp/notices")).uri).toBe("viewfs://big/tmp/notices");
});

soakOnly(() => {
    test("when its configuration leads to another cluster, a run is still followed and stopped where it is", async () => {
        const other = await sharedHadoop();
        const { job, states } = idleJob({ cluster: { hadoopConfDir: strict.confDir } });
        await job.up();

        job.inputs.cluster.hadoopConfDir = other.confDir;
        expect(await job.diff()).toEqual([]);
        expect(job.context.messages.at(-1)).toContain("on its former cluster");
        await job.up();
        expect([await states(), await states(other)]).toEqual([["ACCEPTED"], []]);

        job.inputs.triggers = [2];
        await job.up();
        expect([await states(), await states(other)]).toEqual([["KILLED"], ["ACCEPTED"]]);

        // With no `hadoopConfDir`, HADOOP_CONF_DIR decides, and state cannot lead back.
        delete (job.state!.job.cluster as any).hadoopConfDir;
        await expect(job.destroy()).rejects.toThrow(
            `is on ${other.resourceManagerUrl}, and its settings now lead to`,
        );
        await withVariables(other.env, () => job.destroy());
        expect(await states(other)).toEqual(["KILLED"]);
    });
});

const GPUS_OF_TASK = `
import os, pyspark, sparkyard_job
def gpus_of_task(_):
    pyspark.BarrierTaskContext.get().barrier()
    yield f"{sparkyard_job.gpus()} of {os.environ['CUDA_VISIBLE_DEVICES']}"
`;

soakOnly(() => {
    test("each task of a container has one of its GPUs, which count from 0 within the site's mask", async () => {
        // This YARN counts no GPUs, so the job brings its own script.
        const script = join(scratch("discovery"), "gpus.sh");
        writeFileSync(script, discoveryScript(2), { mode: 0o755 });
        const main = `
import pyspark, sparkyard_job
from tasks import gpus_of_task
found = pyspark.SparkContext().range(2, numSlices=2).barrier().mapPartitions(gpus_of_task).collect()
sparkyard_job.report(gpus=sorted(found))`;
        const job = new JobUnderTest(
            {
                ...{ cluster: { kind: "yarn", deployMode: "cluster" }, app: "src/main.py", code: ["src"] },
                executors: { count: 1, cores: 2, memory: "512m", gpus: 2 },
                driver: { memory: "512m" },
                conf: {
                    "spark.executor.resource.gpu.discoveryScript": script,
                    "spark.executorEnv.CUDA_VISIBLE_DEVICES": "1,2",
                },
            },
            { "src/main.py": main, "src/tasks.py": GPUS_OF_TASK },
        );
        expect((await as("alice", () => job.up())).result).toEqual({ gpus: ["[0] of 1", "[0] of 2"] });
        await as("alice", () => job.destroy());
    });
});
