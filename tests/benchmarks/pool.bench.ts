/** From an allocation's start to a ready pool, against a hand-written job script. Needs root. */
import { existsSync, statSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { sleep } from "../../provider/common/sleep";
import { localHost, runOrThrow } from "../../provider/host";
import { cachePath } from "../../provider/host/folders";
import { ensureReady, poolOf, release } from "../../provider/pool";
import { planPool } from "../../sdk/gpu-worker-pool";
import { testContext } from "../support/context";
import { JobUnderTest } from "../support/jobs";
import { untilBuilt } from "../support/quick-start";
import { scratch, waitFor } from "../testbed/run";
import { startSlurm } from "../testbed/slurm";
import { sparkHome } from "../testbed/spark";
import { compare, printTable, timed } from "./measure";

const node = { cores: 2, memory: "3g", gpus: 2 };

/** As quick as by hand gets: fixed ports, no login shell, and the workers started together with the master. */
const byHand = (home: string) => `#!/bin/bash
#SBATCH --nodes=2 --ntasks-per-node=1 --cpus-per-task=2 --mem=2560M --gres=gpu:2 --output=scheduler.log
export SPARK_HOME='${home}' SPARK_CONF_DIR=$PWD
unset SPARK_LOCAL_IP
"$SPARK_HOME/bin/spark-class" org.apache.spark.deploy.master.Master --host node1 --port 7077 >master.log 2>&1 &
srun "$SPARK_HOME/bin/spark-class" org.apache.spark.deploy.worker.Worker \\
    --cores 2 --memory 2g --work-dir "$PWD/work" spark://node1:7077 >workers.log 2>&1 &
until [ "$(grep -c 'Registering worker' master.log)" = 2 ]; do sleep 0.1; done
touch ready
wait
`;

/** Slurm makes this file as it starts the job script. */
const secondsSinceStart = (folder: string) =>
    (Date.now() - statSync(join(folder, "scheduler.log")).birthtimeMs) / 1000;

const SMALL_JOB = "import pyspark\nassert pyspark.SparkContext().range(4, numSlices=2).map(abs).sum() == 6";

/** A job's whole run on a pool that is ready, with the archive of classes and without it. */
async function compareJobs(sparkHome: string, rounds: number) {
    const context = testContext(scratch("project"));
    const settings = { scheduler: "slurm" as const, nodes: 2, node: { cores: 2, memory: "3g" }, sparkHome };
    const cluster = { kind: "pool", id: context.owner, settings };
    const job = (quickStart: boolean) => () =>
        timed(() => new JobUnderTest({ cluster, quickStart, app: "job.py" }, { "job.py": SMALL_JOB }).up());
    const contenders = { without: job(false), with: job(true) };
    await compare(1, contenders);
    await untilBuilt(cachePath());
    const times = await compare(rounds, contenders);
    await release(poolOf(cluster), context);
    printTable(
        ["a job on a ready pool", "seconds", "× as fast"],
        Object.entries(times).map(([name, each]) => [`${name} aids`, each, times.without / each]),
    );
}

export async function run([rounds = "5"]: string[]) {
    const planning = await timed(async () => planPool({ site: "aurora", nodes: 10_000 }));
    const home = await sparkHome();
    process.env.PATH = [(await startSlurm()).bin, process.env.PATH].join(delimiter);

    async function handWritten() {
        const cwd = scratch("by-hand");
        const conf = [
            "spark.authenticate true",
            "spark.authenticate.secret for-the-benchmark",
            "spark.master.rest.enabled false",
            "spark.worker.resource.gpu.amount 2",
            `spark.worker.resourcesFile ${cwd}/gpus.json`,
        ];
        writeFileSync(join(cwd, "spark-defaults.conf"), conf.join("\n"));
        writeFileSync(join(cwd, "gpus.json"), planPool({ nodes: 2, node }).gpuResourceFile);
        const id = await runOrThrow(localHost, ["sbatch", "--parsable"], { cwd, input: byHand(home) });
        while (!existsSync(join(cwd, "ready"))) await sleep(20);
        const seconds = secondsSinceStart(cwd);
        await runOrThrow(localHost, ["scancel", id.trim()]);
        await waitFor("the job to end", async () => (await runOrThrow(localHost, ["squeue", "-h"])) === "");
        return seconds;
    }

    async function sparkyard() {
        const context = testContext(scratch("project"));
        const pool = poolOf({
            id: context.owner,
            settings: { scheduler: "slurm", nodes: 2, node, sparkHome: home },
        });
        const seconds = secondsSinceStart((await ensureReady(pool, context)).folder);
        await release(pool, context);
        return seconds;
    }

    const times = await compare(Number(rounds), { handWritten, sparkyard });
    printTable(
        ["start to ready", "seconds", "ratio"],
        [
            ["hand-written script", times.handWritten, 1],
            ["GpuWorkerPool", times.sparkyard, times.sparkyard / times.handWritten],
        ],
    );
    console.log(`planPool for 10,000 nodes, first call: ${(planning * 1000).toFixed(0)} ms`);
    await compareJobs(home, Number(rounds));
}
