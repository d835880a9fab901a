/** `gc --runs`, `history`, `status` and `logs` on stacks whose jobs reuse runs. Plain Python stands in for Spark. */
import { beforeAll, describe, expect, test } from "@jest/globals";
import * as fs from "node:fs";
import { fileURLToPath } from "node:url";
import { readOutcome, writeOutcome } from "../../provider/spark/run/folder/outcome";
import { inside, type Location } from "../../provider/storage";
import { sparkyard, sparkyardJson } from "../support/cli";
import { pythonAsSpark } from "../support/python-as-spark";
import { newArtifactsDir } from "../support/run-stores";
import { soakRows } from "../support/soak-only";
import { program, Project } from "../testbed/project";

const SCRIPT = `
import sys, sparkyard_job
for step in range(2):
    sparkyard_job.log(step=step, loss=int(sys.argv[1]) + step)
sparkyard_job.report(rate=sys.argv[1])
if sys.argv[2:]:
    with open("model.txt", "w") as model:
        model.write(sys.argv[1])
    sparkyard_job.save("model.txt")
`;

beforeAll(() => {
    process.env.SPARK_HOME = pythonAsSpark();
});

async function train(project: Project, inputs: object, more = "") {
    const job = JSON.stringify({ app: "train.py", reuse: true, ...inputs });
    project.write(
        program(
            `const { runId, artifacts } = new yard.SparkJob("train", ${job});\nexports.runId = runId;\nexports.artifacts = artifacts;\n${more}`,
        ),
    );
    return (await project.up()).outputs;
}

const runsIn = async (root: Location) =>
    (await root.store.list(`${root.path}/train`)).map(({ name }) => name).sort();

async function makeOld(root: Location) {
    for (const id of await runsIn(root)) {
        const folder = inside(root, `train/${id}`);
        const outcome = (await readOutcome(folder))!;
        await writeOutcome(folder, { ...outcome, endedAt: outcome.endedAt! - 40 * 86_400_000 });
    }
}

describe.each(["HDFS", "S3", ...soakRows("a disk")])("on %s", (store) => {
    test("a run goes once no job of either stack names it, and takes its curves along", async () => {
        const { root, uri, access, env } = await newArtifactsDir(store);
        const withRate = (rate: string) => ({ args: [rate], artifactsDir: uri, storage: access });
        const prod = await Project.create({ "train.py": SCRIPT });
        const [first, second, third] = [
            (await train(prod, withRate("1"))).runId,
            (await train(prod, withRate("2"))).runId,
            (await train(prod, withRate("3"))).runId,
        ];
        const trial = prod.withStack("trial");
        await trial.succeed("stack", "init", "trial");
        await train(trial, withRate("1"));
        await makeOld(root);

        const { entries, kept } = await sparkyardJson(prod, "gc", "--runs", "--yes");
        expect({ entries, kept }).toMatchObject({
            entries: [{ place: `${root.uri}/train/${second}` }],
            kept: { named: 2 },
        });
        expect(await runsIn(root)).toEqual([first, third].sort());

        const { stdout, stderr } = await sparkyard(prod, "history", "--json");
        expect(JSON.parse(stdout).map((run) => [run.uri, run.curves?.[0].points[0][1]])).toEqual([
            [`${uri}/train/${first}`, 1],
            [`${uri}/train/${second}`, undefined],
            [`${uri}/train/${third}`, 3],
        ]);
        expect(stderr).toMatch(new RegExp(`^warning: The curves of one run .*${second} is not there.\n$`));

        await trial.destroy();
        await sparkyard(
            { folder: trial.folder, env: { ...trial.env, ...env } },
            "gc",
            "--runs",
            uri,
            "--yes",
        );
        expect(await runsIn(root)).toEqual([third]);
    });
});

test("status, logs and history tell of a reused run and a lost artifact, and gc keeps what a dataset names", async () => {
    const { root, uri } = await newArtifactsDir("a disk");
    const withRate = (rate: string) => ({ args: [rate, "save"], artifactsDir: uri });
    const project = await Project.create({ "train.py": SCRIPT });
    const first = await train(project, withRate("1"));
    const second = await train(project, withRate("2"));
    const pinned = {
        source: second.artifacts["model.txt"],
        destination: `file://${project.path("published")}`,
    };
    await train(project, withRate("1"), `new yard.HdfsDataset("pinned", ${JSON.stringify(pinned)});`);
    await makeOld(root);

    const [status, logs, history, gc] = await Promise.all([
        sparkyardJson(project, "status", "train"),
        sparkyard(project, "logs", "train", "--follow"),
        sparkyard(project, "history", "--markdown"),
        sparkyardJson(project, "gc", "--runs", "--yes"),
    ]);
    expect(status).toMatchObject([{ state: "succeeded", reuses: `${uri}/train/${first.runId}` }]);
    expect(logs).toMatchObject({
        exitCode: 0,
        stdout: "",
        stderr: expect.stringContaining(`reuses the run ${first.runId}`),
    });
    expect(history.stdout).toMatch(
        new RegExp(`\\| reuses \\|.*\\| succeeded \\| ${first.runId.slice(0, 8)} \\|`, "s"),
    );
    expect(gc).toMatchObject({ entries: [], kept: { named: 2 } });

    fs.rmSync(fileURLToPath(first.artifacts["model.txt"]));
    await project.refresh();
    expect(await sparkyard(project, "status", "train")).toMatchObject({
        exitCode: 1,
        stdout: expect.stringMatching(/train +SparkJob +damaged .*The next `up`/),
    });
});
