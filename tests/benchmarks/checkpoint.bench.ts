/** `npm run bench -- checkpoint [ROUNDS] [MIB]`: a checkpoint from an executor beside `hdfs dfs -put`, on a real HDFS. */
import assert from "node:assert";
import { join } from "node:path";
import { MIB } from "../../provider/common/units";
import { JobUnderTest } from "../support/jobs";
import { QUICK_JVM } from "../testbed/hadoop-install";
import { sparkHome } from "../testbed/spark";
import { startStandalone } from "../testbed/standalone";
import { median, printTable } from "./measure";
import { makeFiles, Site } from "./upload/site";

/** Each round has a task that checkpoints, a task that restores, and the peer's two commands. */
const JOB = `
import filecmp, os, subprocess, sys, time
import pyspark, sparkyard_job

source, copy, hdfs, peer_flags, rounds = sys.argv[1:]
context = pyspark.SparkContext()

def peer(*args):
    start = time.perf_counter()
    subprocess.run([hdfs, "dfs", *args], check=True, env={**os.environ, "JAVA_TOOL_OPTIONS": peer_flags})
    return time.perf_counter() - start

def megabytes(pid, field):
    with open(f"/proc/{pid}/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith(field)) * 1024 / 1e6

def forget_peak(pid):
    with open(f"/proc/{pid}/clear_refs", "w") as file:
        file.write("5")

def in_task(work):
    """The seconds, and the kernel's own peak of each process over what it held at rest."""
    def timed(_):
        forget_peak("self")
        before, start = megabytes("self", "VmRSS"), time.perf_counter()
        work()
        return [time.perf_counter() - start, megabytes("self", "VmHWM") - before]
    for pid in at_rest:
        forget_peak(pid)
    of_worker = context.parallelize([0], 1).map(timed).collect()[0]
    return of_worker + [megabytes(pid, "VmHWM") - before for pid, before in at_rest.items()]

def settle():
    """Nothing is timed while the disk is still busy, or a DataNode deletes blocks."""
    time.sleep(3.5)
    os.sync()

for _ in range(3):
    context.parallelize([0], 1).map(str).collect()
at_rest = {pid: megabytes(pid, "VmRSS") for pid in [os.getpid(), context._jvm.java.lang.ProcessHandle.current().pid()]}
turns = []
for _ in range(int(rounds) + 1):
    turn = {}
    settle()
    turn["checkpoint"] = in_task(lambda: sparkyard_job.checkpoint(source))
    settle()
    turn["put"] = peer("-put", source, "/tmp/peer")
    settle()
    turn["restore"] = in_task(lambda: sparkyard_job.restore(copy))
    assert filecmp.cmp(source, copy, shallow=False)
    os.remove(copy)
    settle()
    turn["get"] = peer("-get", "/tmp/peer", copy)
    os.remove(copy)
    peer("-rm", "-skipTrash", "/tmp/peer")
    turns.append(turn)
sparkyard_job.report(turns=turns)`;

interface Turn {
    /** Seconds, and the extra megabytes of the worker, the driver's Python and its JVM. */
    checkpoint: number[];
    restore: number[];
    put: number;
    get: number;
}

export async function run([rounds = "3", mebibytes = "1024"]: string[]) {
    const site = await Site.start({ several: false });
    Object.assign(process.env, site.cluster.env, { SPARK_HOME: await sparkHome() });
    const standalone = await startStandalone();
    try {
        const folder = await makeFiles(1, Number(mebibytes) * MIB);
        const hdfs = join(site.cluster.home, "bin/hdfs");
        const inputs = {
            cluster: standalone.cluster,
            app: "job.py",
            args: [join(folder, "part-0"), join(folder, "copy/part-0"), hdfs, QUICK_JVM, rounds],
            executors: { count: 1, cores: 1, memory: "1g" },
            artifactsDir: "hdfs:///tmp/runs",
        };
        const all: Turn[] = (await new JobUnderTest(inputs, { "job.py": JOB }).up()).result.turns;
        // Each side's first turn is not timed. Its memory counts.
        const turns = all.slice(1);
        assert.equal(turns.length, Number(rounds));
        const row = (call: "checkpoint" | "restore", command: "put" | "get") => {
            const ours = median(turns.map((turn) => turn[call][0]));
            const theirs = median(turns.map((turn) => turn[command]));
            const peaks = [1, 2, 3].map((at) => Math.max(...all.map((turn) => turn[call][at])));
            return [
                `${call}, -${command}`,
                ours,
                theirs,
                ours / theirs,
                ...peaks,
                peaks.reduce((a, b) => a + b),
            ];
        };
        printTable(
            [
                `${mebibytes} MiB`,
                "s",
                "hdfs dfs, s",
                "× as long",
                "worker, MB",
                "driver",
                "its JVM",
                "in all",
            ],
            [row("checkpoint", "put"), row("restore", "get")],
        );
    } finally {
        standalone.stop();
        site.stop();
    }
}
