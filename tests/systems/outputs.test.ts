/** `sparkyard_job.output` with real Spark. */
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { chmodSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { s3aJar } from "../../provider/spark/clusters/kubernetes/s3a-jar";
import { isIntact, takeInventory } from "../../provider/spark/run/folder/inventory";
import { openLocation } from "../../provider/storage";
import { testContext } from "../support/context";
import { uniqueName } from "../support/datasets";
import { inventoryContract, put, runFolder, WITH_CONTENT } from "../support/inventory-contract";
import { Gate, JobUnderTest } from "../support/jobs";
import { soakOnly, soakRows } from "../support/soak-only";
import { sharedHadoop } from "../testbed/hadoop";
import { scratch } from "../testbed/run";
import { createBucket, sharedS3 } from "../testbed/s3";
import { sampleJar } from "../testbed/sample-jar";
import { quickSpark, sparkHome, warmCache } from "../testbed/spark";
import { startSshd } from "../testbed/sshd";
import { startStandalone } from "../testbed/standalone";
import { SMALL } from "../testbed/yarn";

const TABLE = `
import sys, sparkyard_job
from pyspark.sql import SparkSession
early = sparkyard_job.output("early")
spark = SparkSession.builder.getOrCreate()
frame = spark.range(0, 200, 1, 2).selectExpr("id", "id % 2 as day", "nullif(id % 7, 0) as kind", "array(id) as ids")
frame.write.partitionBy("day").parquet(sparkyard_job.output("tables/days"))
frame.write.parquet(early)
if "forget" in sys.argv:
    sparkyard_job.output("forgotten")
spark.stop()
sys.exit(0)`;

beforeAll(async () => {
    Object.assign(process.env, { SPARK_HOME: await sparkHome(), ...(await quickSpark()) });
});

/** With `reuse`, a run that makes the same as the last keeps that one's URIs. */
async function writesEqualTables(job: JobUnderTest) {
    job.inputs.reuse = true;
    const { artifacts } = await job.up();
    const first = job.state!.run.id;
    expect(Object.keys(artifacts)).toEqual(["early", "tables/days"]);
    job.inputs.args = ["again"];
    expect((await job.up()).artifacts).toEqual(artifacts);
    expect(job.state!.history!.at(-1)).toMatchObject({ sameAs: first });
}

test("two JVMs write Parquet to HDFS, and the tables compare equal", async () => {
    Object.assign(process.env, (await sharedHadoop()).env);
    const job = new JobUnderTest(
        { app: "job.py", artifactsDir: `hdfs:///tmp/${uniqueName()}` },
        { "job.py": TABLE },
    );
    await writesEqualTables(job);
});

describe("on a standalone cluster", () => {
    let standalone: Awaited<ReturnType<typeof startStandalone>>;
    beforeAll(async () => void (standalone = await startStandalone()));
    afterAll(() => standalone?.stop());

    const jobOf = (script: string, inputs = {}) =>
        new JobUnderTest(
            { ...SMALL, cluster: standalone.cluster, app: "job.py", ...inputs },
            { "job.py": script },
        );
    const [ASK, START] = ['sparkyard_job.output("table")', "pyspark.SparkContext()"];

    test.each([[START, ASK], ...soakRows([ASK, START])])(
        "a disk that executors do not see fails %s; %s",
        async (...calls) => {
            const artifactsDir = scratch("apart");
            const python = join(scratch("python"), "python");
            const conf = { "spark.pyspark.python": python, "spark.pyspark.driver.python": "python3" };
            const job = jobOf(`import pyspark, sparkyard_job\n${calls.join("\n")}\nopen("worked", "w")`, {
                artifactsDir,
                conf,
            });
            // The executors' Python has an empty disk of its own there.
            const apart = `exec unshare -rm sh -c 'mount -t tmpfs none ${artifactsDir} && exec python3 "$@"' sh "$@"`;
            job.write({ [posix.relative(job.folder, python)]: `#!/bin/sh\n${apart}` });
            chmodSync(python, 0o755);
            expect(await job.failure()).toMatch(/the executors cannot reach .* Set the job's `artifactsDir`/);
            expect(existsSync(join(job.folder, "worked"))).toBe(false);
        },
    );

    soakOnly(() => {
        test("a jar in cluster mode that has no variables of its own gets the folder's", async () => {
            const gate = new Gate();
            gate.open();
            const cluster = { ...standalone.cluster, deployMode: "cluster" };
            const job = jobOf("", {
                cluster,
                app: await sampleJar(),
                mainClass: "Gated",
                args: [gate.folder],
            });
            await job.up();
            const settings = readFileSync(join(gate.folder, "settings"), "utf8").split("\0");
            expect(settings).toContain(`SPARKYARD_ARTIFACTS_URI=${job.state!.run.folder!.uri}`);
        });

        test("a disk that they share is written to", async () => {
            const job = jobOf(TABLE);
            const { early } = (await job.up()).artifacts;
            expect(readdirSync(early.slice("file://".length))).toContain("_SUCCESS");
            expect(job.context.messages.join("\n")).not.toContain("could not be asked");
        });
    });
});

soakOnly(() => {
    test("in YARN's cluster mode, cold and warm, tables compare equal and a forgotten name fails the run", async () => {
        Object.assign(process.env, (await sharedHadoop()).env);
        const inputs = {
            ...SMALL,
            cluster: { kind: "yarn", deployMode: "cluster" },
            app: "job.py",
            keepWarm: "5m",
        };
        const job = new JobUnderTest(inputs, {
            "job.py": `import os\nos.environ["SPARKYARD_ARTIFACTS_URI"]${TABLE}`,
        });
        try {
            await writesEqualTables(job);
            job.inputs.args = ["forget"];
            expect(await job.failure()).toContain(
                'wrote nothing to sparkyard_job.output("forgotten"), in hdfs:',
            );
            expect(job.state!.run).toMatchObject({ warm: true, state: "failed" });
        } finally {
            await job.destroy();
        }
    }, 600_000);

    test("tables on S3 compare equal", async () => {
        const server = await sharedS3();
        const { endpoint, region, credentials } = server.access;
        const cache = process.env.SPARKYARD_CACHE_DIR;
        process.env.SPARKYARD_CACHE_DIR = warmCache();
        const jar = await s3aJar({ hadoopVersion: "3.5.0", sparkHome }, testContext(".")).fetch();
        process.env.SPARKYARD_CACHE_DIR = cache;
        const conf = {
            "spark.hadoop.fs.s3a.endpoint": endpoint,
            "spark.hadoop.fs.s3a.endpoint.region": region,
            "spark.hadoop.fs.s3a.path.style.access": "true",
            "spark.hadoop.fs.s3a.access.key": credentials.accessKeyId,
            "spark.hadoop.fs.s3a.secret.key": credentials.secretAccessKey,
        };
        const place = {
            artifactsDir: `s3a://${await createBucket(server)}/runs`,
            storage: { s3: server.access },
        };
        await writesEqualTables(
            new JobUnderTest({ app: "job.py", jars: [jar], conf, ...place }, { "job.py": TABLE }),
        );
    }, 600_000);

    test("`hdfs dfs` gives the checksums that WebHDFS gives", async () => {
        const { confDir: hadoopConfDir, home, env } = await sharedHadoop();
        Object.assign(process.env, env, { HADOOP_HOME: home });
        const site = async () => ({ base: "hdfs:///tmp", access: { hadoopConfDir } });
        const folder = await runFolder(site, { "table/a [1]": "some rows", "table/_SUCCESS": "" });
        const inventory = (await takeInventory(folder, ["table"], WITH_CONTENT))!;
        const byShell = await openLocation(folder.uri, { hadoopConfDir, webHdfs: false }, testContext("/"));
        expect(await isIntact(byShell, ["table"], inventory)).toBe(true);
        await put(folder, "table/a [1]", "more rows");
        expect(await isIntact(byShell, ["table"], inventory)).toBe(false);
    });

    describe("inventories on an ssh host", () => {
        let edge: Awaited<ReturnType<typeof startSshd>>;
        beforeAll(async () => {
            edge = await startSshd();
            Object.assign(process.env, edge.env);
        });
        inventoryContract(async () => ({ base: `file://${edge.home}`, access: { via: edge.via } }));
    });
});
