/** Work that is left with the scheduler, and goes on with no provider there. */
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { sleep } from "../../../provider/common/sleep";
import type { PoolSettings } from "../../../provider/pool";
import { gpuWorkerPool as lifecycle } from "../../../provider/resources/gpu-worker-pool";
import { sparkyard, sparkyardJson } from "../../support/cli";
import { Gate, JobUnderTest } from "../../support/jobs";
import { soakOnly } from "../../support/soak-only";
import { program, Project } from "../../testbed/project";
import { waitFor } from "../../testbed/run";
import { quickSpark, sparkHome } from "../../testbed/spark";
import { GATED_SCRIPT, scriptJob } from "./jobs";
import { LONG_MS, queueingOn, training } from "./queueing";
import { type BatchMachine, mockSparkWithPython, processesIn } from "./site";

const EVALUATION = 'cat "${2#file://}/model" >>"$1/starts"; echo >>"$1/starts"\n';

export function walkAwayTests(site: BatchMachine) {
    const {
        cancel,
        noJobs,
        forbidOnNodes,
        allowOneJob,
        takeNodes,
        unattended,
        trainingOn,
        gatedOn,
        behind,
        emptyStarts,
    } = queueingOn(site);

    async function threeWalltimes(changes: Partial<PoolSettings>, setUp?: string) {
        const [taken, trainGate, evaluateGate] = [await takeNodes(), new Gate(), new Gate()];
        forbidOnNodes();
        const settings = site.settings({ wait: false, ...changes });
        const project = await Project.create({
            "train.py": training(setUp),
            "evaluate.sh": EVALUATION,
            ...program(`
                const pool = new yard.GpuWorkerPool("gpus", ${JSON.stringify(settings)});
                const queued = { cluster: pool.cluster, wait: false };
                const train = new yard.SparkJob("train", { ...queued, app: "train.py", args: ["${trainGate.folder}", 3] });
                const evaluate = new yard.SparkJob("evaluate", {
                    ...queued, app: "evaluate.sh", args: ["${evaluateGate.folder}", train.artifactsUri],
                });
                exports.states = [pool.state, train.state, evaluate.state];
                Object.assign(exports, { folder: pool.folder, runId: train.runId, resumes: train.result.resumes });`),
        });
        const { outputs: queued } = await project.up();
        expect(queued.states).toEqual(["queued", "waiting", "waiting"]);
        expect((await sparkyard(project, "status")).stdout).toMatch(
            /evaluate .*waiting .*behind train; job \S+ is queued/,
        );
        await waitFor("Pulumi's processes to end", () => processesIn(project.folder).length === 0);

        await taken.free();
        await noJobs();
        expect([trainGate.starts, evaluateGate.starts]).toEqual([["0", "1", "2"], ["trained in 3"]]);
        expect(emptyStarts(queued.folder)).toEqual([]);
        expect([
            readdirSync(join(queued.folder, "queue")),
            existsSync(join(queued.folder, "conf/env.sh")),
        ]).toEqual([[], false]);

        const { outputs } = await project.up();
        expect(outputs).toMatchObject({ runId: queued.runId, resumes: 2 });
        expect(outputs.states.slice(1)).toEqual(["succeeded", "succeeded"]);
        const [entry, ...others] = await sparkyardJson(project, "history", "train");
        expect([entry.verdict, entry.batchJobs.length, others]).toEqual(["succeeded", 3, []]);
        expect([await site.jobs(), evaluateGate.starts.length]).toEqual([[], 1]);
        await project.destroy();
    }

    test(
        "a job that needs three walltimes, and one after it, run with no Pulumi and no submit from a node",
        () => threeWalltimes({ walltime: "20s", idleTimeout: "4s", sparkHome: mockSparkWithPython() }),
        LONG_MS,
    );

    soakOnly(() => {
        test(
            "the same holds with real Spark, and the usual idle time",
            async () => {
                const setUp = "from pyspark import SparkContext\nassert SparkContext().range(4).count() == 4";
                await threeWalltimes(
                    { walltime: "2m", sparkHome: await sparkHome(), env: await quickSpark() },
                    setUp,
                );
            },
            3 * LONG_MS,
        );
    });

    test.each(["queued", "running", "between two batch jobs"])(
        "a destroy leaves no job while the work is %s",
        async (stage) => {
            const { cluster, settings, context, find } = unattended({
                walltime: stage === "running" ? "1h" : "15s",
            });
            const taken = stage === "queued" ? await takeNodes() : undefined;
            const { job, checkpointed } = trainingOn(cluster, 3);
            await job.up();
            const second = gatedOn(cluster, behind(job));
            await second.job.up();
            const { folder, followUps } = (await find())!;
            if (stage.startsWith("between")) await site.operate("hold", followUps![0]!);
            if (stage !== "queued") await checkpointed();
            if (stage.startsWith("between")) {
                await waitFor("the follow-up's turn", async () => (await find())!.jobId === followUps![0]);
                expect((await job.refresh()).state).toBe("waiting");
            }

            await second.job.destroy();
            await job.destroy();
            // With its last job, a batch job that has no nodes goes too.
            if (stage !== "running") expect(await site.jobs()).toEqual(taken ? [taken.jobId] : []);
            await lifecycle.delete({ settings }, context);
            expect(await site.jobs()).toEqual(taken ? [taken.jobId] : []);
            expect([second.gate.starts, readdirSync(join(folder, "queue"))]).toEqual([[], []]);
            await waitFor("its processes to end", () => processesIn(folder).length === 0);
        },
    );

    test("a job is not started after one that fails, and both are queued again by the `up` after the verdict", async () => {
        const { cluster, find } = unattended({ walltime: "1h" });
        const gate = new Gate();
        const first = scriptJob(cluster, `${GATED_SCRIPT}echo 'out of cheese'; exit 7`, {
            args: [gate.folder],
            wait: false,
        });
        await first.up();
        const second = gatedOn(cluster, behind(first));
        await second.job.up();
        const { folder } = (await find())!;
        gate.open();
        await noJobs();
        expect([second.gate.starts, emptyStarts(folder)]).toEqual([[], []]);
        expect(await first.failure()).toMatch(/exited with code 7.\nout of cheese/);
        expect(await second.job.diff()).toEqual([
            expect.stringMatching(/did not start, since \S+ did not succeed/),
        ]);
        expect(await second.job.failure()).toMatch(/which this job comes after, did not succeed/);
        expect(await site.jobs()).toEqual([]);

        first.write({ "job.sh": "true" });
        await first.up();
        Object.assign(second.job.inputs, behind(first));
        await second.job.up();
        second.gate.open();
        await noJobs();
        expect([(await second.job.up()).state, second.gate.starts.length]).toEqual(["succeeded", 1]);
    });

    site.inCiOnlyOn("slurm", () => {
        test("an edit withdraws the queued run and keeps the place in the queue, and a changed pool takes its jobs along", async () => {
            const taken = await takeNodes();
            const { cluster, settings, context, find } = unattended({ walltime: "1h" });
            const state = await lifecycle.create(settings, context);
            const { job, gate } = gatedOn(cluster, { timeout: "3s" });
            await job.up();
            job.write({ "job.sh": 'echo edited >>"$1/starts"' });
            await job.up();
            expect(await site.jobs()).toEqual([taken.jobId, state.allocation!.jobId]);

            const longer = { ...settings, walltime: "2h" };
            await lifecycle.update(state, longer, context);
            job.inputs.cluster = { ...cluster, settings: longer };
            expect(await job.diff()).toEqual([
                expect.stringMatching(/^will be queued again.*has released its job/),
            ]);
            expect((await job.up()).state).toBe("waiting");
            // The time in the queue is none of the job's.
            await sleep(3000);
            expect(await job.diff()).toEqual([]);
            expect(await site.jobs()).toEqual([taken.jobId, (await find())!.jobId]);
            await taken.free();
            await noJobs();
            expect([(await job.up()).state, gate.starts]).toEqual(["succeeded", ["edited"]]);
            expect(job.state!.history!.map(({ verdict }) => verdict)).toEqual(["replaced", "succeeded"]);
        });
    });

    site.inCiOnlyOn("pbs", () => {
        test("where a user may queue one job, `up` says so, and the first node submits the next", async () => {
            const { cluster } = unattended({ walltime: "15s" });
            const taken = await takeNodes();
            await allowOneJob({ queuedJobsThreshold: 1, flatuid: true });
            const { job, gate } = trainingOn(cluster, 2);
            await job.up();
            expect(job.context.messages.join("\n")).toMatch(
                /refused a follow-up: .*per-user limit.*\nIf work is left.*submits another/,
            );
            await taken.free();
            await noJobs();
            expect([gate.starts, (await job.up()).result]).toEqual([["0", "1"], { resumes: 1 }]);
        });
    });

    soakOnly(() => {
        test(
            "where its nodes may not submit either, the work goes on by a requeue, or at the next `up`",
            async () => {
                const { cluster } = unattended({ walltime: "15s" });
                await allowOneJob({ maxQueued: 1 });
                forbidOnNodes();
                const { job, gate } = trainingOn(cluster, 2);
                const { runId } = await job.up();
                await noJobs();
                if (site.scheduler === "pbs") {
                    expect(await job.diff()).toEqual([expect.stringMatching(/^will resume/)]);
                    await job.up();
                    await noJobs();
                }
                expect(gate.starts).toEqual(["0", "1"]);
                expect(await job.up()).toMatchObject({ runId, result: { resumes: 1 } });
            },
            LONG_MS,
        );

        test.each<[string, object, string[], RegExp]>([
            [
                "has written no checkpoint since",
                {},
                ["once"],
                /does not resume, because it has written no checkpoint since/,
            ],
            [
                "has no resumes left",
                { resumes: 1 },
                [],
                /does not resume, because `resumes` is 1, and none is left/,
            ],
            ["has used up its timeout", { timeout: "9s" }, [], /stopped at its timeout of 9s/],
        ])("a job that %s is not started a third time", async (_, inputs, args, message) => {
            const { cluster, find } = unattended({ walltime: "10s" });
            const { job, gate } = trainingOn(cluster, 9, inputs, ...args);
            await job.up();
            const { folder } = (await find())!;
            await noJobs();
            expect([gate.starts, emptyStarts(folder)]).toEqual([["0", "1"], []]);
            expect(await job.failure()).toMatch(message);
        });

        test.each(["queued", "running"])(
            "a batch job that a person cancels while it is %s takes the work with it",
            async (stage) => {
                const { cluster, find } = unattended({ walltime: "1h" });
                const taken = stage === "queued" ? await takeNodes() : undefined;
                const { job, gate, checkpointed } = trainingOn(cluster, 3);
                await job.up();
                if (!taken) await checkpointed();
                const { jobId, followUps } = (await find())!;
                await cancel(jobId);
                await taken?.free();
                // PBS holds those behind a job that has never run for ever, so `up` has to remove them.
                if (taken && site.scheduler === "pbs") expect(await site.jobs()).toEqual(followUps);
                else await noJobs();
                expect(await job.failure()).toMatch(
                    taken ? /It did not start/ : /was cancelled through the scheduler/,
                );
                expect([await site.jobs(), gate.starts.length]).toEqual([[], taken ? 0 : 1]);
            },
        );

        test("a batch job that is killed at once hands on its work, also on a pool that waits", async () => {
            const { cluster, find } = unattended({ walltime: "1h", wait: undefined, idleTimeout: "5s" });
            const { job, gate, checkpointed } = trainingOn(cluster, 2);
            await job.up();
            await checkpointed();
            const { folder } = (await find())!;
            await waitFor("the nodes to notice", async () => (await find())!.goesOn);
            // Some end by themselves meanwhile.
            await site.run('kill -KILL "$@" || true', ...processesIn(folder).map(({ pid }) => String(pid)));
            await noJobs();
            expect([gate.starts, (await job.up()).result]).toEqual([["0", "1"], { resumes: 1 }]);
        });

        test("a job that waits follows its run through the batch jobs, and says so", async () => {
            const { job } = trainingOn(unattended({ wait: undefined, idleTimeout: "5s" }).cluster, 2, {
                wait: undefined,
            });
            expect((await job.up()).result).toEqual({ resumes: 1 });
            expect(job.context.messages.join()).toMatch(/resumes from its checkpoint.*reached its walltime/);
        });

        test("jobs take turns, and one whose timeout does not fit waits for the next batch job", async () => {
            const { cluster } = unattended({ walltime: "1m" });
            const [first, second] = [gatedOn(cluster), gatedOn(cluster, { timeout: "53s" })];
            for (const { job } of [first, second]) await job.up();
            await first.gate.reached();
            await sleep(2000);
            expect([(await second.job.refresh()).state, second.gate.starts]).toEqual(["waiting", []]);
            for (const { gate } of [first, second]) gate.open();
            await noJobs();
            for (const { job } of [first, second]) expect((await job.up()).state).toBe("succeeded");
            const [[one], [other]] = [first, second].map(({ job }) => job.state!.run.batchJobs!);
            expect(other.id).not.toBe(one.id);
        });

        test("nodes that come for no job, or after `queueTimeout`, start no Spark", async () => {
            const taken = await takeNodes();
            const [empty, late] = [unattended({ idleTimeout: "1h" }), unattended({ queueTimeout: "5s" })];
            await lifecycle.create(empty.settings, empty.context);
            const { job, gate } = gatedOn(late.cluster);
            await job.up();
            const folders = [(await empty.find())!.folder, (await late.find())!.folder];
            await sleep(16_000);
            await taken.free();
            await noJobs();
            for (const folder of folders) expect(readdirSync(join(folder, "logs"))).toEqual(["pool.log"]);
            expect([await job.failure(), gate.starts]).toEqual([
                expect.stringMatching(/did not start.*got its nodes after its queueTimeout/),
                [],
            ]);
        });

        test("a pool that cannot start gives its nodes back once, and its job says why", async () => {
            const taken = await takeNodes();
            const { cluster, find } = unattended({ modules: ["nosuch"] });
            const { job } = trainingOn(cluster, 2);
            await job.up();
            const { folder } = (await find())!;
            await taken.free();
            await noJobs();
            expect([emptyStarts(folder), readdirSync(join(folder, "queue"))]).toEqual([[], []]);
            expect(await job.failure()).toMatch(/It did not start[^]*module load nosuch failed/);
        });

        test(
            "a Python driver has the whole margin after SIGTERM, and its Spark too",
            async () => {
                const script = `
import signal, sys, time
from pyspark import SparkContext
context = SparkContext()
def last_steps(*_):
    time.sleep(4)
    print("counted", context._jvm.java.lang.Math.abs(-7), flush=True)
    sys.exit(1)
signal.signal(signal.SIGTERM, last_steps)
time.sleep(600)
`;
                const { cluster } = site.pool({
                    walltime: "90s",
                    sparkHome: await sparkHome(),
                    env: await quickSpark(),
                });
                const job = new JobUnderTest({ cluster, app: "job.py" }, { "job.py": script });
                expect(await job.failure()).toMatch(/reached its walltime[^]*counted 7/);
            },
            LONG_MS,
        );
    });
}
