/** What `status`, `history`, `show` and `logs` tell of jobs that were left to a pool. */
import { delimiter } from "node:path";
import { localHost, runOrThrow } from "../../../provider/host";
import { sparkyard, sparkyardJson, startSparkyard } from "../../support/cli";
import { Gate, gatedScript } from "../../support/jobs";
import { soakOnly } from "../../support/soak-only";
import { type Files, program, Project } from "../../testbed/project";
import { waitFor } from "../../testbed/run";
import { quickSpark, sparkHome } from "../../testbed/spark";
import { GATED_SCRIPT } from "./jobs";
import { type BatchMachine, mockSparkWithPython } from "./site";

const BOUND = "Successfully started service 'SparkUI' on port 4057.";
const TRAIN = `echo "${BOUND}"; ${GATED_SCRIPT}`;
const CHECKPOINTING = gatedScript(`
import sparkyard_job as job
print("start", job.run.resumes, flush=True)
open("state", "w").close()
job.checkpoint("state")`);

export function statusTests(site: BatchMachine) {
    let project: Project | undefined;
    /** Before the site's own check that no batch job is left. */
    afterEach(async () => {
        if (project && (await site.jobs()).length > 0) await project.destroy();
        project = undefined;
    });

    const status = async (name: string) => (await sparkyardJson(project!, "status", name))[0];
    const printed = async (...args: string[]) => (await sparkyard(project!, ...args)).stdout;

    /** Leaves the job "train" to the pool, and "evaluate" behind it. */
    async function leave(files: Files, changes: object = {}, train: object = {}) {
        const gate = new Gate();
        const settings = site.settings({ wait: false, idleTimeout: "5s", ...changes });
        const inputs = { app: Object.keys(files)[0], args: [gate.folder], resumes: 1, wait: false, ...train };
        const source = `const { cluster } = new yard.GpuWorkerPool("gpus", ${JSON.stringify(settings)});
            const train = new yard.SparkJob("train", { cluster, ...${JSON.stringify(inputs)} });
            new yard.SparkJob("evaluate", { cluster, app: "evaluate.sh", args: [train.runId], wait: false });`;
        project = await Project.create({ ...program(source), ...files, "evaluate.sh": "true" });
        project.env.PATH = [process.env.PATH, project.env.PATH].join(delimiter);
        await project.up();
        return { gate, project, jobId: project.resource("gpus").outputs.jobId as string };
    }

    site.inCiOnlyOn("slurm", () => {
        test("a job is shown from the queue to its end, with its batch jobs and node-hours", async () => {
            await site.addToSubmit({ pbs: "-h", slurm: "--hold" });
            const { gate, project, jobId } = await leave({ "train.sh": TRAIN }, { idleTimeout: "1s" });
            const [queued, silent] = await Promise.all([
                printed("status"),
                sparkyard(project, "logs", "train"),
            ]);
            expect(queued).toMatch(/^train +SparkJob +waiting +\w+ +queued \w+ ago .*job \S+ is held/m);
            expect(queued).toMatch(/^evaluate +SparkJob +waiting .* behind train; job/m);
            expect(silent).toMatchObject({
                exitCode: 0,
                stdout: "",
                stderr: expect.stringMatching(/^Waiting: job \S+ is held/),
            });

            await site.operate("release", jobId);
            await gate.reached();
            const running = await printed("status");
            expect(running).toMatch(/^gpus +http:\/\/127.0.0.1:(\d+) +ssh -N -L \1:127.0.0.1:\1 node1$/m);
            expect(running).toMatch(/^train +http:\/\/127.0.0.1:4057 +ssh -N -L 4057:127.0.0.1:4057 node1$/m);
            expect(running).toMatch(/^evaluate +SparkJob +waiting .* behind train$/m);

            gate.open();
            await waitFor("the pool to end", async () => (await site.jobs()).length === 0);
            const [[pool, train], [entry]] = await Promise.all([
                sparkyardJson(project, "status"),
                sparkyardJson(project, "history", "train"),
            ]);
            expect(train).toMatchObject({ state: "succeeded", batchJobs: [jobId] });
            expect(train.nodeHours).toBeGreaterThan(0);
            expect(pool).toMatchObject({ state: "ended", id: jobId });
            expect(pool.nodeHours).toBeGreaterThan(0);
            expect(entry).toMatchObject({
                verdict: "succeeded",
                batchJobs: [jobId],
                nodeHours: train.nodeHours,
            });
        });
    });

    soakOnly(() => {
        test("a log is followed into the next batch job, and the run counts both", async () => {
            const changes = {
                walltime: site.scheduler === "pbs" ? "40s" : "1m",
                sparkHome: mockSparkWithPython(),
            };
            const { gate, project, jobId } = await leave({ "train.py": CHECKPOINTING }, changes);
            const follower = startSparkyard(project, "logs", "train", "-f");
            const { followUps } = await status("gpus");
            expect(followUps).toHaveLength(2);
            await waitFor("node-hours while it runs", async () => (await status("train")).nodeHours > 0);
            await gate.reached(2);
            const batchJobs = [jobId, followUps[0]];
            expect(await status("train")).toMatchObject({ state: "running", resumes: 1, batchJobs });
            gate.open();
            const { exitCode, stdout, stderr } = await follower.outcome;
            expect([exitCode, stdout.match(/^start \d/gm)]).toEqual([0, ["start 0", "start 1"]]);
            expect(stderr).toContain("Waiting: to resume");

            await waitFor("the pool to end", async () => (await site.jobs()).length === 0);
            await project.up();
            const { nodeHours } = await status("train");
            const numbers = batchJobs.map((id) => parseInt(id)).join(", ");
            expect(await printed("history", "train", "--markdown")).toContain(
                `| 1 | ${numbers} | ${nodeHours.toFixed(2)} |`,
            );
            const record = await printed("show", project.resource("train").outputs.runId);
            expect(record).toMatch(
                new RegExp(`resumes +1\n +batch jobs +${batchJobs.join(", ")}\n +node-hours +0.0`),
            );
        });

        test("a job that never starts says why, and a pool that does not answer hides no history", async () => {
            const { project } = await leave({ "train.sh": "sleep 3; exit 3" });
            await waitFor("the pool to end", async () => (await site.jobs()).length === 0);
            const { stderr, exitCode } = await sparkyard(project, "logs", "evaluate", "-f");
            expect([exitCode, stderr]).toEqual([1, expect.stringContaining("since train did not succeed")]);
            const place = { folder: project.folder, env: { ...project.env, ...site.system.down } };
            expect((await sparkyard(place, "history", "train")).stdout).toContain("failed");
        });

        test("the pages that it names are those of real Spark", async () => {
            const start = 'from pyspark import SparkContext\nsc = SparkContext(appName="paged")';
            const spark = { sparkHome: await sparkHome(), env: await quickSpark() };
            const { gate, project } = await leave({ "train.py": gatedScript(start) }, spark, {
                conf: { "spark.ui.enabled": "true", "spark.ui.port": "0" },
            });
            await gate.reached();
            const [pool, train] = await sparkyardJson(project, "status");
            const curl = ["curl", "-sL", "--noproxy", "127.0.0.1"];
            const applications = [...site.system.onNode1, ...curl, `${train.page.url}/api/v1/applications`];
            expect(await runOrThrow(localHost, applications)).toContain('"paged"');
            expect(await printed("exec", "gpus", "--", ...curl, pool.page.url)).toContain("Spark Master at");
            gate.open();
        });
    });
}
