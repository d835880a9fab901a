/** `sparkyard_job` in the tasks of real local Spark. YARN and pods use the same fixture in their own tests. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { curvesOf, EVERY_WORKER, expectEveryWorker } from "../support/every-worker";
import { asDriver } from "../support/job-module";
import { JobUnderTest } from "../support/jobs";
import { soakOnly, soakRows } from "../support/soak-only";
import { scratch } from "../testbed/run";
import { COMMON_SPARK_VERSION, SPARK_VERSION, sparkHome } from "../testbed/spark";
import { torchEnvironment } from "../testbed/torch";

const SCRIPT = `
import json, os, socket, subprocess, sys
from pyspark import SparkContext
from every_worker import on_executors

sc = SparkContext()
names = on_executors(sc)

def in_child(code):
    subprocess.run([sys.executable, "-c", "import sparkyard_job as job; " + code], check=True)

def barrier(_):
    import sparkyard_job
    sparkyard_job.log(in_barrier=1.0)
    if not os.path.exists("failed"):
        open("failed", "w").close()
        raise RuntimeError("once")
    return []

def only_child(_):
    in_child("job.report(only_child=True)")

# Spark tries a barrier stage again only if another stage follows it.
sc.parallelize([], 1).barrier().mapPartitions(barrier).partitionBy(1).collect()
secret = sc.environment["_SPARKYARD_CHANNEL_SECRET"]
assert secret not in sc.getConf().toDebugString()
sc.stop()

sc = SparkContext()
sc.parallelize([0], 1).foreach(only_child)

closed = socket.socket()
closed.bind(("127.0.0.1", 0))
channel = json.loads(sc.environment["SPARKYARD_CHANNEL"])
sc.environment["SPARKYARD_CHANNEL"] = json.dumps({**channel, "port": closed.getsockname()[1]})
def behind_firewall(_):
    import sparkyard_job
    in_child("job.log(lost=1.0)")
sc.parallelize([0], 1).foreach(behind_firewall)
in_child(f"job.report(names={names})")
`;

function localJob(script: string, inputs = {}) {
    const cluster = { kind: "local", threads: 1, maxFailures: 2 };
    return new JobUnderTest(
        {
            cluster,
            app: "job.py",
            pyFiles: ["every_worker.py"],
            conf: { "spark.ui.enabled": "false" },
            ...inputs,
        },
        { "job.py": script, "every_worker.py": EVERY_WORKER },
    );
}

test.each([SPARK_VERSION, ...soakRows(COMMON_SPARK_VERSION)])(
    "on Spark %s, tasks and their children reach a driver that imports nothing, or up warns",
    async (version) => {
        process.env.SPARK_HOME = await sparkHome(version);
        const job = localJob(SCRIPT);
        const { result, artifacts } = await job.up();

        expectEveryWorker(job);
        expect(result).toMatchObject({ only_child: true, names: Array(2).fill([job.context.name, false]) });
        expect(curvesOf(job).in_barrier).toEqual([[0, 1]]);
        expect(readFileSync(fileURLToPath(artifacts.weights), "utf8")).toBe("of partition 0");
        expect(job.context.messages.join("\n")).toMatch(
            /values are missing: a worker could not reach the driver/,
        );
    },
);

const TORCH_DRIVER = `
from pyspark.ml.torch.distributor import TorchDistributor
from pyspark.sql import SparkSession
spark = SparkSession.builder.master("local[2]").config("spark.ui.enabled", "false").getOrCreate()
with open("train.py", "w") as file:
    file.write("""
import os, sparkyard_job as job
job.log(step=0, rank=float(os.environ["RANK"]))
job.report(knows_its_task="SPARKYARD_TASK" in os.environ)
""")
TorchDistributor(num_processes=2, local_mode=False, use_gpu=False).run("train.py")`;

soakOnly(() => {
    test("so does a file that TorchDistributor runs, of which rank 0 counts", async () => {
        const [prefix, home] = [await torchEnvironment(), await sparkHome()];
        const python = join(scratch("python"), "python");
        // torchrun listens on every interface.
        const start = `#!/bin/sh
export SPARK_LOCAL_IP=127.0.0.1 PYSPARK_PYTHON=${prefix}/bin/python
exec unshare --net --uts sh -c 'ip link set lo up && hostname localhost && exec ${home}/bin/spark-submit "$0"' "$1"`;
        writeFileSync(python, start, { mode: 0o755 });
        const { journal, ...outcome } = await asDriver(TORCH_DRIVER, { python });
        expect(outcome).toMatchObject({ exitCode: 0 });
        expect(journal).toMatchObject({
            curves: [{ name: "rank", points: [[0, 0]] }],
            result: { knows_its_task: true },
        });
    });

    test("so they do on a spare", async () => {
        process.env.SPARK_HOME = await sparkHome();
        const script =
            "from pyspark import SparkContext\nimport every_worker\nevery_worker.on_executors(SparkContext())";
        const job = localJob(script, { keepWarm: "3m" });
        try {
            await job.up();
            job.write({ "job.py": `${script}\n` });
            await job.up();
            expect(job.context.messages).toContain("Running warm, on the job's spare.");
            expectEveryWorker(job);
        } finally {
            await job.destroy();
        }
    });
});
