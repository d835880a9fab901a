/** Jobs on a pool with a mock of Spark's daemons: shell scripts need no more. */
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ensureReady } from "../../../provider/pool";
import { sparkJob } from "../../../provider/resources/spark-job";
import { awkwardArguments, Gate, JobUnderTest } from "../../support/jobs";
import { writeFiles } from "../../testbed/project";
import { scratch, waitFor } from "../../testbed/run";
import { type BatchMachine, processesIn } from "./site";

export const GATED_SCRIPT = 'echo $$ >>"$1/starts"; until [ -e "$1/exit-0" ]; do sleep 0.1; done\n';

export const scriptJob = (cluster: object, script: string, inputs: object = {}) =>
    new JobUnderTest({ cluster, app: "job.sh", ...inputs }, { "job.sh": script });

export function jobTests(site: BatchMachine) {
    test("jobs allocate the pool once, run inside it, and keep their arguments and exit codes", async () => {
        const { cluster, find } = site.pool({ setup: ["export FROM_SETUP=yes"], env: { FROM_POOL: "it's" } });
        const args = awkwardArguments(40);
        const report = 'printf "%s\\0" "$(hostname)" "$FROM_SETUP" "$FROM_POOL" "$OWN" "$@" >seen\r\n';
        const conf = 'cp "$SPARK_CONF_DIR/spark-defaults.conf" conf\r\n';
        const good = scriptJob(cluster, `\uFEFF${report}${conf}`, {
            args,
            env: { OWN: "$a b" },
            executors: { cores: 2, gpus: 2, count: 1 },
        });
        const bad = scriptJob(cluster, "echo 'out of cheese' >&2; exit 7");
        const [outputs, failure] = await Promise.all([good.up(), bad.failure()]);

        expect(outputs.state).toBe("succeeded");
        expect(readFileSync(join(good.folder, "seen"), "utf8").split("\0")).toEqual([
            "node1",
            "yes",
            "it's",
            "$a b",
            ...args,
            "",
        ]);
        const properties = readFileSync(join(good.folder, "conf"), "utf8").split("\n");
        expect(properties).toEqual(expect.arrayContaining(["spark.cores.max=2", "spark.executor.memory=1g"]));
        expect(failure).toMatch(/exited with code 7.\nout of cheese/);
        const { jobId, folder } = (await find())!;
        expect(await site.jobs()).toEqual([jobId]);
        expect(readFileSync(join(folder, "jobs", bad.outputs.runId, "output.log"), "utf8")).toBe(
            "out of cheese\n",
        );

        const slow = scriptJob(cluster, "sleep 777", { timeout: "2s" });
        expect(await slow.failure()).toContain("stopped at its timeout of 2s");
        expect(processesIn(folder).filter(({ command }) => command === "sleep 777")).toEqual([]);
    });

    site.inCiOnlyOn("slurm", () => {
        test("a job outlives its provider and the idle timeout, and the next `up` carries on with it", async () => {
            const { cluster, find } = site.pool();
            const gate = new Gate();
            const job = scriptJob(cluster, GATED_SCRIPT, { args: [gate.folder] });
            const crash = new AbortController();
            const first = sparkJob
                .create(await job.check(), { ...job.context, signal: crash.signal })
                .catch(() => "crashed");
            await gate.reached();
            crash.abort();
            expect(await first).toBe("crashed");

            const { pool, context } = site.pool({ ...cluster.settings, idleTimeout: "1s" }, cluster.id);
            await ensureReady(pool, context);
            const since = Date.now();
            await waitFor("the idle timeout to pass", () => Date.now() - since > 2500);
            const second = job.up();
            gate.open();
            expect((await second).state).toBe("succeeded");
            expect(gate.starts).toHaveLength(1);
            await waitFor("the pool to idle out", async () => !(await find()));
        });
    });

    site.inCiOnlyOn("pbs", () => {
        test("a job that is cut by the walltime says so", async () => {
            const { cluster, find } = site.pool({ walltime: "20s" });
            const job = scriptJob(cluster, "echo 'epoch 3 of 100'; sleep 777");
            expect(await job.failure()).toMatch(
                /cut short.*reached its walltime of 20s. Raise the pool's `walltime`, or have .*\nepoch 3/,
            );
            await waitFor("the pool to go", async () => !(await find()));
            await waitFor(
                "its processes to end",
                () => processesIn(cluster.settings.outputDir!).length === 0,
                20_000,
            );
        });
    });

    test("a job whose pool is cancelled by hand says so, and is not retried", async () => {
        const { cluster, pool, find } = site.pool();
        const gate = new Gate();
        const failure = scriptJob(cluster, GATED_SCRIPT, {
            args: [gate.folder],
            retries: 1,
            retryDelay: "1s",
        }).failure();
        await gate.reached();
        await pool.scheduler.cancel(pool.host, (await find())!.jobId);
        expect(await failure).toMatch(/cut short.*was cancelled through the scheduler/);
        expect(gate.starts).toHaveLength(1);
    });

    site.inCiOnlyOn("slurm", () => {
        test("a bundled example is submitted with the allocation's own Spark and master", async () => {
            const sparkHome = scratch("spark");
            cpSync(site.settings().sparkHome!, sparkHome, { recursive: true });
            writeFiles(sparkHome, { "examples/src/main/python/pi.py": "" });
            writeFileSync(join(sparkHome, "bin/spark-submit"), '#!/bin/sh\necho "$@" >submitted\n', {
                mode: 0o755,
            });
            const { cluster, find } = site.pool({
                sparkHome: undefined,
                setup: [`export SPARK_HOME=${sparkHome}`],
            });
            const job = new JobUnderTest({ cluster, example: "pi.py", args: [10] });
            await job.up();
            expect(readFileSync(join(job.folder, "submitted"), "utf8")).toMatch(
                new RegExp(
                    `^--master ${(await find())!.masterUrl} .* file://${sparkHome}/examples/.*/pi.py 10\n`,
                ),
            );
        });
    });
}
