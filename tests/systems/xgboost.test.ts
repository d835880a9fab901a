/** The XGBoost example, on local Spark with two workers. */
import { readFileSync, rmdirSync } from "node:fs";
import { sparkyardJson } from "../support/cli";
import { trainingExample } from "../support/training-examples";
import { LoneHost } from "../testbed/lone-host";
import { scratch, waitFor } from "../testbed/run";

const ROUNDS = 40;

let host: LoneHost;
beforeAll(async () => void (host = await LoneHost.start()));
afterAll(() => host.stop());

test("what the workers' callback logs shows while they train, and becomes a curve", async () => {
    const project = await trainingExample("xgboost", host);
    const gate = scratch("gate");
    const pause = `import os, time\n        while epoch == 9 and os.path.isdir("${gate}"): time.sleep(0.1)`;
    const script = readFileSync(project.path("train.py"), "utf8");
    project.write({ "train.py": script.replace("return False", `${pause}\n        $&`) });

    const up = project.startUp();
    const isShown = () => /running .*step 10 .*loss\/validation=\d/.test(up.outputSoFar());
    const row = waitFor("the row", isShown, 900_000);
    expect(await Promise.race([row, up.outcome])).toBe(true);
    rmdirSync(gate);
    const outcome = await up.outcome;
    expect(outcome).toMatchObject({ exitCode: 0, outputs: { model: expect.stringMatching(/model\.json$/) } });
    expect(outcome.outputs.accuracy).toBeGreaterThan(0.9);

    const [{ curves }] = await sparkyardJson(project, "history");
    expect(curves.map(({ name }: any) => name)).toEqual(["loss/training", "loss/validation"]);
    for (const { points } of curves) {
        expect(points.map(([step]: number[]) => step)).toEqual(
            Array.from({ length: ROUNDS }, (_, at) => at + 1),
        );
        expect(points.at(-1)[1]).toBeLessThan(points[0][1] / 4);
    }
    expect(host.triesToLeave()).toBe(0);
});
