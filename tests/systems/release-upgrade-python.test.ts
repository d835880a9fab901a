/** A Python stack that a release's wheel made, after `pip install` of today's. The tests follow one another. */
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { localHost, runOrThrow } from "../../provider/host";
import { Gate } from "../support/jobs";
import { pythonProgram, pythonProject } from "../testbed/languages";
import { isAlive } from "../testbed/processes";
import type { Project } from "../testbed/project";
import { borrowingEnvironment, sharedWheel } from "../testbed/python-tools";
import { releasedWheel, RELEASES_WITH_WHEEL } from "../testbed/releases";
import { scratch, waitFor } from "../testbed/run";
import { quickSpark, sparkHome } from "../testbed/spark";

const script = (edition: number) => `
import sys, sparkyard_job
print(${edition}, file=open(sys.argv[1] + "/starts", "a"))
for step in range(5):
    sparkyard_job.log(step=step, loss=${edition} / (step + 1))
open("model.txt", "w").write("model ${edition}")
sparkyard_job.save("model.txt")
sparkyard_job.report(edition=${edition})`;

describe.each(RELEASES_WITH_WHEEL)("a Python stack of the release %s", (commit) => {
    const [train, after] = [new Gate(), new Gate()];
    let venv: Awaited<ReturnType<typeof borrowingEnvironment>>;
    let project: Project;
    let released: Record<string, any>;
    let history: any[];
    let spare: number;

    const sparkyard = (...args: string[]) =>
        runOrThrow(localHost, [join(venv.prefix, "bin/sparkyard"), ...args], {
            cwd: project.folder,
            env: project.env,
        });
    const historyOfTrain = async () => JSON.parse(await sparkyard("--json", "history", "train"));

    /** The supervisor's process, once the spare has started Spark. */
    async function waitingSpare(): Promise<number> {
        const records = join(project.env.SPARKYARD_STATE_DIR!, "spares-v1");
        const { folder } = JSON.parse(readFileSync(join(records, readdirSync(records)[0]), "utf8")).run
            .location;
        const read = (name: string) => readFileSync(join(folder, name), "utf8");
        await waitFor("the spare", () => read("output.log").includes("the spare is ready"));
        return Number(read("pid").split(" ")[1]);
    }

    beforeAll(async () => {
        venv = await borrowingEnvironment();
        await venv.install(await releasedWheel(commit), "--ignore-installed", "--no-deps");
        const body = `
            env = yard.CondaArchive("env", file="requirements.txt")
            data = yard.HdfsDataset("data", source="data", destination="out/data")
            train = yard.SparkJob(
                "train", environment=env, app="train.py", args=["${train.folder}"], triggers=[data], keep_warm="20m",
            )
            yard.SparkJob("after", app="after.py", args=["${after.folder}"], triggers=[train])
            for name in "run_id", "result", "artifacts":
                pulumi.export(name, getattr(train, name))`;
        const files = { "requirements.txt": "--no-index\n", "data/a.csv": "1", "train.py": script(1) };
        project = await pythonProject(
            { ...pythonProgram(body), ...files, "after.py": script(1) },
            { SPARK_HOME: await sparkHome(), ...(await quickSpark()) },
            venv.prefix,
        );
        await project.up();
        project.write({ "train.py": script(2) });
        const second = await project.up();
        expect(second.output).toContain("Running warm");
        released = second.outputs;
        history = await historyOfTrain();
        spare = await waitingSpare();
    });

    afterAll(() => project.pulumi("destroy", "--yes", "--skip-preview"));

    test("is upgraded by pip, shows no change, and keeps its spare", async () => {
        const before = await sparkyard("--version");
        await venv.install(await sharedWheel());
        expect(await sparkyard("--version")).not.toBe(before);

        expect((await project.checkOutElsewhere().preview()).changes).toEqual({});
        const { changes, outputs } = await project.up();
        expect([changes, outputs]).toEqual([{}, released]);
        await project.refresh();
        expect((await project.preview()).changes).toEqual({});
        expect([train.starts, after.starts, isAlive(spare)]).toEqual([["1", "2"], ["1"], true]);
    });

    test("has its history, its curves and its saved files", async () => {
        expect(history.map(({ curves }) => curves[0].points.length)).toEqual([5, 5]);
        expect(await historyOfTrain()).toEqual(history.map((run) => ({ ...run, uri: run.saved.folder })));
        for (const [at, { id }] of history.entries()) {
            const output = scratch("saved");
            await sparkyard("get", "train", "--run", id, "--output", output);
            expect(readFileSync(join(output, "model.txt"), "utf8")).toBe(`model ${at + 1}`);
        }
    });

    test("takes a change of its dataset: the old spare ends, and nothing that the release staged runs", async () => {
        const staged = join(project.env.SPARKYARD_CACHE_DIR!, "staged");
        const scripts = readdirSync(staged, { recursive: true, encoding: "utf8" }).filter((name) =>
            /\/(train|after)\.py$/.test(name),
        );
        expect(scripts).toHaveLength(2);
        for (const name of scripts) writeFileSync(join(staged, name), script(99));

        project.write({ "data/a.csv": "2" });
        const { changes, output } = await project.up();
        expect(changes).toEqual({ data: "update", train: "update", after: "update" });
        expect(output).toMatch(/Running cold, because .*sparkyard itself/);
        expect([train.starts, after.starts, isAlive(spare)]).toEqual([["1", "2", "2"], ["1", "1"], false]);
        expect(await historyOfTrain()).toMatchObject([...history, { verdict: "succeeded" }]);
    });

    test("is destroyed, and its saved files stay", async () => {
        const next = await waitingSpare();
        await project.destroy();
        await waitFor("the spare to end", () => !isAlive(next));
        expect(readFileSync(new URL(released.artifacts["model.txt"]), "utf8")).toBe("model 2");
    });
});
