/** Real BigDL on real YARN. `npm run soak -- ways` has the other ways to submit it. */
import { basename, join } from "node:path";
import { applicationsOf, SmallProgram } from "../support/bigdl";
import { asDriver } from "../support/job-module";
import { soakOnly } from "../support/soak-only";
import { bigdlEnvironment } from "../testbed/bigdl";
import { exampleFiles, fashionMnistData } from "../testbed/fashion-mnist";
import { type Hadoop, sharedHadoop } from "../testbed/hadoop";
import { Project } from "../testbed/project";

let hadoop: Hadoop;
let prefix: string;

beforeAll(async () => {
    [hadoop, prefix] = await Promise.all([sharedHadoop(), bigdlEnvironment()]);
});

test("the example trains its PyTorch network from HDFS: BigDL from the environment, cluster mode", async () => {
    const project = await Project.create(
        {
            "Pulumi.yaml": "name: bigdl\nruntime: nodejs\nmain: bigdl-fashion-mnist/index.ts\n",
            ...exampleFiles("bigdl-fashion-mnist", "bigdl-fashion-mnist"),
            ...exampleFiles("fashion-mnist", "fashion-mnist"),
        },
        { ...hadoop.env, FASHION_MNIST_DIR: await fashionMnistData() },
    );
    await project.pulumi("config", "set", "prefix", prefix);
    await project.pulumi("config", "set", "storage", `hdfs:///tmp/${basename(project.folder)}`);

    const { outputs } = await project.up();
    expect(outputs.accuracy).toBeGreaterThanOrEqual(0.85);
    expect(project.resource("train").outputs.result).toMatchObject({ testImages: 10_000, replicas: 2 });
    expect(await applicationsOf(project, "train")).toMatchObject([{ finalStatus: "SUCCEEDED" }]);
    await project.destroy();
});

soakOnly(() => {
    describe("a small program, without PyTorch", () => {
        const small = new SmallProgram();

        test("the python launcher, client mode, with the script's own settings", () =>
            small.runWithPythonLauncher("client"));

        test.each([
            [
                "asks for another mode",
                "init_orca_context('local')",
                /with "local", but the job's cluster is yarn-cluster/,
            ],
            ["never submits", "pass", /ended without calling init_orca_context/],
            ["raises", "raise ValueError('no such layer')", /bad\.py", line 2[^]*ValueError: no such layer/],
            [
                "names a module that the job lacks",
                "init_orca_context('yarn-cluster', extra_python_lib='other.py')",
                /extra_python_lib names other\.py.*List it in `pyFiles`/,
            ],
        ])("with the python launcher, a script that %s fails the update", async (_fault, line, message) => {
            small.project.write({ "bad.py": `from bigdl.orca import init_orca_context\n${line}\n` });
            small.define("cluster", { launcher: "python", app: "bad.py" });
            const { exitCode, output } = await small.project.tryUp();
            expect(output).toMatch(message);
            expect(exitCode).not.toBe(0);
        });
    });
});

test("sparkyard_job takes PyTorch's numbers", async () => {
    const script = `
import torch
loss = (torch.tensor([1.5], requires_grad=True) * 2).sum()
sparkyard_job.log(step=torch.tensor(7), loss=loss, half=torch.tensor([0.5], dtype=torch.bfloat16))
sparkyard_job.report(loss=loss, weights=torch.nn.Parameter(torch.eye(2)))
sparkyard_job.log(batch=torch.zeros(2))`;
    const { journal, stderr } = await asDriver(script, { python: join(prefix, "bin/python") });
    expect(journal).toMatchObject({
        curves: [
            { name: "loss", points: [[7, 3]] },
            { name: "half", points: [[7, 0.5]] },
        ],
        result: {
            loss: 3,
            weights: [
                [1, 0],
                [0, 1],
            ],
        },
    });
    expect(stderr).toMatch(/^sparkyard_job.log: batch is not one number, but a Tensor, so it is left out.$/m);
    expect(stderr).not.toContain("Warning");
});
