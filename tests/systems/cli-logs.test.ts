/** `sparkyard logs` for earlier runs and for executors. cli-clusters.test.ts follows executors on each kind of cluster. */
import { readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { sparkyard, sparkyardJson } from "../support/cli";
import { uniqueName } from "../support/datasets";
import { Gate, gatedScript } from "../support/jobs";
import { pythonAsSpark } from "../support/python-as-spark";
import { soakOnly } from "../support/soak-only";
import { type Hadoop, startHadoop, stopHadoop } from "../testbed/hadoop";
import type { Settings } from "../testbed/hadoop-site";
import { program, Project } from "../testbed/project";
import { scratch, waitFor } from "../testbed/run";
import { quickSpark, sparkHome } from "../testbed/spark";
import { applicationsOf, SMALL } from "../testbed/yarn";

const jobWith = (secret: string, inputs: object) =>
    program(
        `new yard.SparkJob("train", { app: "job.py", env: { PHRASE: pulumi.secret("${secret}") }, ...${JSON.stringify(inputs)} });`,
    );

describe("with plain Python for Spark", () => {
    const SCRIPT = `
import os, sys
print("start of", sys.argv[1], os.environ["PHRASE"])
for number in range(200_000 if sys.argv[1] == "long" else 0):
    print("line", number, os.environ["PHRASE"])
print("end of", sys.argv[1])
sys.exit(sys.argv[1] == "failed")`;
    const artifactsDir = scratch("runs");
    const recordOf = (id: string) => join(artifactsDir, "train", id, ".sparkyard-record");
    const logs = (...args: string[]) => sparkyard(project, "logs", "train", ...args);
    let project: Project;
    let failed: string, long: string, latest: string;

    beforeAll(async () => {
        project = await Project.create({ "job.py": SCRIPT }, { SPARK_HOME: pythonAsSpark() });
        for (const name of ["failed", "long", "latest"]) {
            project.write(jobWith(`hush-${name}`, { args: [name], artifactsDir }));
            await project.tryUp();
        }
        [failed, long, latest] = (await sparkyardJson(project, "history")).map(({ id }) => id);
    });

    test("--run gives the log of a run that was cleared away, without the secret that it had then", async () => {
        const [earlier, last] = await Promise.all([
            logs("--run", failed.slice(0, 7), "-f"),
            logs("--run", latest, "--all", "--json"),
        ]);
        expect(earlier).toEqual({
            exitCode: 1,
            stdout: "start of failed [secret]\nend of failed\n",
            stderr: "",
        });
        expect(
            last.stdout
                .trim()
                .split("\n")
                .map((line) => JSON.parse(line)),
        ).toEqual([
            { executor: "driver", line: "start of latest [secret]" },
            { executor: "driver", line: "end of latest" },
        ]);
        expect(last.stderr).toContain("its tasks run in the driver");
    });

    test("of a long log, the record has the start and the end, masked and private", () => {
        const file = join(recordOf(long), `logs-v1/${long}.log`);
        const text = readFileSync(file, "utf8");
        const [start, end] = text.split("…\n");
        expect(start).toMatch(/^start of long \[secret\]\n(line \d+ \[secret\]\n){1000}/);
        expect([start!.slice(-9), end!.slice(0, 5), end!.slice(-33)]).toEqual([
            "[secret]\n",
            "line ",
            "line 199999 [secret]\nend of long\n",
        ]);
        expect([text.length < 3_000_000, text.includes("hush"), statSync(file).mode & 0o777]).toEqual([
            true,
            false,
            0o600,
        ]);
    });

    test("what cannot be shown is explained", async () => {
        rmSync(recordOf(long), { recursive: true });
        const answers = await Promise.all([
            logs("--run", long),
            logs("--run", "nothing"),
            logs("--executor", "1"),
        ]);
        expect(answers.map(({ exitCode, stdout, stderr }) => [exitCode, stdout + stderr])).toEqual([
            [1, expect.stringMatching(/is gone\. A later run cleared it away, and \S+ has no copy/)],
            [2, expect.stringContaining("no run with the id nothing. See `sparkyard history train`")],
            [2, expect.stringContaining("those of: driver. Local Spark has no executors")],
        ]);
    });
});

test("--run shows each launch of a run that has resumed", async () => {
    const script = `
import os, pathlib, sparkyard_job
print("launch", sparkyard_job.run.resumes, flush=True)
if not sparkyard_job.restore("state"):
    pathlib.Path("state").write_text("1")
    sparkyard_job.checkpoint("state")
    os.kill(os.getpid(), 9)`;
    const project = await Project.create(
        { ...jobWith("hush", {}), "job.py": script },
        { SPARK_HOME: pythonAsSpark() },
    );
    await project.up();
    const { runId } = project.resource("train").outputs;
    const [all, last] = await Promise.all(
        [["--run", runId], []].map((args) => sparkyard(project, "logs", "train", ...args)),
    );
    expect(all!.stdout.match(/^(==> .*|launch \d)$/gm)).toEqual([
        `==> launch 1 of 2: ${runId} <==`,
        "launch 0",
        expect.stringMatching(/^==> launch 2 of 2: [\da-f]{16} <==$/),
        "launch 1",
    ]);
    expect(last).toMatchObject({ stdout: "launch 1\n", stderr: expect.stringContaining(`--run ${runId}`) });
});

soakOnly(() => {
    /** The first executor that gets the task dies of it. */
    const SCRIPT = gatedScript(`
from pyspark import SparkContext
def task(_):
    from pyspark import TaskContext
    attempt = TaskContext.get().attemptNumber()
    print("attempt", attempt, os.environ["PHRASE"], flush=True)
    if attempt == 0:
        while "attempt 0" not in open(os.environ["LOG_DIRS"] + "/stderr").read():
            time.sleep(0.1)
        os.kill(int(open(f"/proc/{os.getppid()}/stat").read().split()[3]), 9)
        time.sleep(60)
sc = SparkContext()
print("driver of", sys.argv[2], os.environ["PHRASE"], flush=True)
if sys.argv[2] == "first":
    sc.range(1, numSlices=1).foreach(task)`);
    const CONTROLLER =
        "org.apache.hadoop.yarn.logaggregation.filecontroller.ifile.LogAggregationIndexedFileController";
    const LIKE_CLOUDERA = {
        "yarn.log-aggregation.file-formats": "IFile",
        "yarn.log-aggregation.file-controller.IFile.class": CONTROLLER,
        "yarn.nodemanager.log-aggregation.compression-type": "gz",
        "yarn.nodemanager.log-container-debug-info.enabled": false,
    };
    const FORGETFUL = { "yarn.resourcemanager.max-completed-applications": 1 };

    describe.each<[string, string, Settings]>([
        ["client mode, with IFiles and no launch scripts", "client", LIKE_CLOUDERA],
        ["cluster mode, which forgets applications", "cluster", FORGETFUL],
    ])("on YARN in %s", (_, deployMode, settings) => {
        let hadoop: Hadoop;
        afterAll(() => hadoop && stopHadoop(hadoop));

        test("an executor that died is found while the run goes on, and after the next run", async () => {
            hadoop = await startHadoop({ settings });
            const [gate, name] = [new Gate(), uniqueName()];
            const env = { ...hadoop.env, SPARK_HOME: await sparkHome(), ...(await quickSpark()) };
            const project = await Project.create({ "job.py": SCRIPT }, env);
            const define = (which: string) =>
                project.write(
                    jobWith(`hush-${which}`, {
                        ...SMALL,
                        name,
                        cluster: { kind: "yarn", deployMode },
                        args: [gate.folder, which],
                    }),
                );
            async function expectFirstRun(...args: string[]) {
                const { stdout, stderr } = await sparkyard(project, "logs", "train", "--all", ...args);
                expect([stderr, stdout.match(/^\[.*\] (attempt \d|driver of) .*/gm)]).toEqual([
                    "",
                    [
                        "[driver] driver of first [secret]",
                        "[executor 1] attempt 0 [secret]",
                        "[executor 2] attempt 1 [secret]",
                    ],
                ]);
                expect(stdout).not.toContain("hush");
            }

            define("first");
            const up = project.startUp();
            await gate.reached();
            await expectFirstRun().finally(() => gate.open());
            expect(await up.outcome).toMatchObject({ exitCode: 0 });
            const { runId } = project.resource("train").outputs;
            await expectFirstRun();

            define("second");
            await project.up();
            const count = settings === FORGETFUL ? 1 : 2;
            await waitFor("YARN's list", async () => (await applicationsOf(hadoop, name)).length === count);
            await expectFirstRun("--run", runId);
        });
    });
});
