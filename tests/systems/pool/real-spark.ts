/** One stack's life through the real engine, with real Spark. The tests follow one another. */
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { sleep } from "../../../provider/common/sleep";
import { localHost, runOrThrow } from "../../../provider/host";
import { ensureReady, observe, poolOf, type PoolSettings } from "../../../provider/pool";
import { sparkyard } from "../../support/cli";
import { Gate, JobUnderTest } from "../../support/jobs";
import { soakOnly } from "../../support/soak-only";
import { tinyEnvironment } from "../../testbed/conda";
import { QUICK_JVM } from "../../testbed/hadoop-install";
import { processes } from "../../testbed/processes";
import { program, Project } from "../../testbed/project";
import { waitFor } from "../../testbed/run";
import { sparkHome } from "../../testbed/spark";
import { GATED_SCRIPT, scriptJob } from "./jobs";
import { type BatchMachine, killWorker, processesIn } from "./site";

const WORKER_TIMEOUT_SECONDS = 12;
const ARGS = ["two words", "it's $HOME", "日本語"];

/** Its Spark would try for a minute, so it is stopped at the first refusal. */
const CLIENT_WITHOUT_SECRET = `
grep -v ^spark.authenticate "$SPARK_CONF_DIR/spark-defaults.conf" >open.conf
echo 'import pyspark; pyspark.SparkContext(appName="intruder").range(1).count()' >open.py
spark-submit --properties-file open.conf open.py >open.log 2>&1 &
until grep -q 'Failed to connect to master' open.log; do kill -0 $! || exit; sleep 0.2; done
`;

export function realSparkTests(site: BatchMachine) {
    let project: Project;
    let settings: PoolSettings;
    let first: { jobId: string; folder: string };
    const cluster = () => ({ kind: "pool" as const, id: project.resource("gpus").id, settings });

    beforeAll(async () => {
        settings = site.settings({
            sparkHome: await sparkHome(),
            env: { JAVA_TOOL_OPTIONS: QUICK_JVM },
            conf: { "spark.worker.timeout": WORKER_TIMEOUT_SECONDS },
        });
        project = await Project.create({
            "report.py": readFileSync(join(__dirname, "gpu_report.py")),
            "after.sh": "true",
            ...program(`
                const pool = new yard.GpuWorkerPool("gpus", ${JSON.stringify(settings)});
                const environment = new yard.CondaArchive("env", { prefix: ${JSON.stringify(await tinyEnvironment())} });
                const { cluster, jobId, folder, state } = pool;
                const { result } = new yard.SparkJob("report", {
                    cluster, environment, app: "report.py", args: ${JSON.stringify(ARGS)}, resultFile: "result.json",
                });
                new yard.SparkJob("after", { cluster, app: "after.sh" });
                Object.assign(exports, { jobId, folder, state, result });`),
        });
    });

    test("after a killed provider there is one allocation, whose executors each have a GPU of their own", async () => {
        const neighbour = site.pool();
        const taken = (await ensureReady(neighbour.pool, neighbour.context)).jobId;
        const ours = async () => (await site.jobs()).filter((id) => id !== taken);
        const crashing = project.startUp();
        const jobId = await waitFor("the request", async () => (await ours())[0]);
        await crashing.kill();

        const { outputs } = await project.up();
        first = outputs as typeof first;
        site.shared = first.jobId;
        expect([outputs.jobId, outputs.state, await ours()]).toEqual([jobId, "ready", [jobId]]);
        const { driver, prefix, args, tasks } = outputs.result;
        expect([driver, args]).toEqual(["node1", ARGS]);
        // Slurm gave the neighbour GPUs 0 and 1. PBS names none without its cgroup hook.
        const gpus = site.scheduler === "slurm" ? ["2", "3"] : ["0", "1"];
        expect(tasks.map((task: any) => `${task.node}:${task.gpus}`).sort()).toEqual(
            ["node1", "node2"].flatMap((node) => gpus.map((gpu) => `${node}:${gpu}`)),
        );
        expect(new Set(tasks.map((task: any) => `${task.node}:${task.executor}`)).size).toBe(4);
        expect(prefix.startsWith(project.env.SPARKYARD_CACHE_DIR!)).toBe(true);
        expect(tasks.map((task: any) => task.prefix)).toEqual(Array(4).fill(prefix));
        expect(readdirSync(join(first.folder, "work/node2"))).toEqual([expect.stringMatching(/^app-/)]);
    });

    test("a client without the secret is turned away, and the secret is in one private file", async () => {
        const job = new JobUnderTest({ cluster: cluster(), app: "a.sh" }, { "a.sh": CLIENT_WITHOUT_SECRET });
        await job.up();
        expect(readFileSync(join(job.folder, "open.log"), "utf8")).toMatch(
            /Expected SaslMessage|enable SASL/,
        );
        expect(readFileSync(join(first.folder, "logs/master.log"), "utf8")).not.toContain("intruder");

        const file = join(first.folder, "conf/spark-defaults.conf");
        const secret = /secret (\w{64})/.exec(readFileSync(file, "utf8"))![1];
        expect([statSync(file).mode & 0o777, statSync(first.folder).mode & 0o777]).toEqual([0o600, 0o700]);
        const search = [
            "grep",
            "-rlFf",
            "-",
            first.folder,
            project.backend,
            project.env.SPARKYARD_STATE_DIR!,
        ];
        expect(await runOrThrow(localHost, search, { input: secret })).toBe(`${file}\n`);
        expect(processes().filter(({ command }) => command.includes(secret))).toEqual([]);

        // Only the master's and the worker's guarded ports face the network: no REST port, no web page.
        const sockets = await runOrThrow(localHost, [...site.system.onNode1, "ss", "-Hltnp"]);
        const exposed = sockets
            .split("\n")
            .filter((line) => line.includes("java") && !line.includes("127.0.0.1"));
        expect(exposed).toEqual(Array(2).fill(expect.stringContaining("10.78.0.2")));
    });

    soakOnly(() => {
        test("a pool that is suspended for longer than its master waits for workers goes on, and so does its job", async () => {
            const gate = new Gate();
            const job = scriptJob(cluster(), GATED_SCRIPT, { args: [gate.folder] });
            const running = job.up();
            await gate.reached();
            await site.operate("suspend", first.jobId);
            await sleep(WORKER_TIMEOUT_SECONDS * 1500);
            expect((await sparkyard(project, "status")).stdout).toMatch(/gpus .* suspended .*resumes it/);
            await site.operate("resume", first.jobId);
            // The master drops the workers now, unless their heartbeats reach it first. The supervisor looks every 3 s.
            await sleep(5000);
            gate.open();
            expect((await running).state).toBe("succeeded");
            expect((await scriptJob(cluster(), "true").up()).state).toBe("succeeded");
            expect(await site.jobs()).toEqual([first.jobId]);
            expect((await sparkyard(project, "status")).stdout).toMatch(
                /gpus .* ready .* spark:\/\/10\.78\.0\.2:\d+\n/,
            );
        });
    });

    test("a killed worker is named with its log, and the pool ends once its running job has", async () => {
        const gate = new Gate();
        const job = new JobUnderTest(
            { cluster: cluster(), app: "a.sh", args: [gate.folder] },
            { "a.sh": GATED_SCRIPT },
        );
        const running = job.up();
        await gate.reached();
        expect(killWorker(first.folder, "node2")).toBe(true);
        const warning = await waitFor("a warning", () =>
            job.context.messages.find((text) => text.includes("was lost")),
        );
        expect(warning).toMatch(/The worker on node2 was lost. The end of .*logs\/worker-node2.log:\n./);
        gate.open();
        expect((await running).state).toBe("succeeded");
        await waitFor("the pool to go", async () => (await site.jobs()).length === 0);
        expect(await observe(poolOf(cluster()), first)).toMatchObject({ state: "ended", reason: "failed" });
    });

    test("the ended pool is allocated again only for a job that has to run, and destroy leaves nothing", async () => {
        expect((await project.refresh()).changes).toEqual({});
        expect(project.resource("gpus").outputs.state).toBe("ended");
        expect((await project.up()).changes).toEqual({});
        expect(await site.jobs()).toEqual([]);

        project.write({ "after.sh": "true # edited" });
        expect((await project.up()).changes).toEqual({ after: "update" });
        expect(await site.jobs()).toEqual([expect.not.stringMatching(`^${first.jobId}$`)]);

        await project.checkOutElsewhere().destroy();
        expect(await site.jobs()).toEqual([]);
        await waitFor("the processes to end", () => processesIn(settings.outputDir!).length === 0, 20_000);
    });
}
