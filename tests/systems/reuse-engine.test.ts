/** `reuse` through the engine, in TypeScript and YAML. gitops.test.ts has Python. */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { sparkyardJson } from "../support/cli";
import { pythonAsSpark } from "../support/python-as-spark";
import { wheelCommand, yamlProject } from "../testbed/languages";
import { program, Project } from "../testbed/project";
import { scratch } from "../testbed/run";

const script = (name: string, text: string) => `
import os, sys, sparkyard_job
with open(os.environ["STARTS"], "a") as starts:
    print("${name}", file=starts)
with open(sparkyard_job.output("made")[len("file://"):], "w") as made:
    made.write(${text})
sparkyard_job.report(said=${text})`;

const features = (rows: string) => script("features", `"${rows}"`);
const TRAIN = script("train", `open(sys.argv[1][len("file://"):]).read() + " trained"`);
const FILES = {
    "features.py": features("first"),
    "train.py": TRAIN,
    "report.py": script("report", '"done"'),
};

function pipeline() {
    const [artifactsDir, starts] = [scratch("runs"), join(scratch("starts"), "log")];
    const common = { sparkHome: pythonAsSpark(), artifactsDir, env: { STARTS: starts } };
    let seen = 0;
    /** The jobs that have started since the last call. */
    function started(): string[] {
        const all = readFileSync(starts, "utf8").trim().split("\n");
        return all.slice(seen, (seen = all.length)).sort();
    }
    return { common, started };
}

test("in TypeScript, only what changed runs, also for a job without `reuse` that holds another whole", async () => {
    const { common, started } = pipeline();
    const project = await Project.create({
        ...FILES,
        ...program(`
const common = ${JSON.stringify(common)};
const features = new yard.SparkJob("features", { ...common, reuse: true, app: "features.py" });
const train = new yard.SparkJob("train", { ...common, reuse: true, app: "train.py", args: [features.artifacts.made] });
new yard.SparkJob("report", { ...common, app: "report.py", triggers: [features] });
Object.assign(exports, { said: train.result.said, model: train.artifacts.made, run: train.runId });`),
    });
    const first = await project.up();
    expect(started()).toEqual(["features", "report", "train"]);

    project.write({ "features.py": `${features("first")} # a comment` });
    expect((await project.up()).changes).toEqual({ features: "update" });
    expect(started()).toEqual(["features"]);
    // A job that is held whole counts by its id too, which a replacement changes.
    const replaced = await project.up("--replace", project.resource("features").urn);
    expect(replaced.outputs).toEqual(first.outputs);
    expect(replaced.output).not.toContain("will reuse");
    expect(started()).toEqual(["features", "report"]);

    project.write({ "features.py": features("second") });
    expect((await project.up()).outputs.said).toBe("second trained");
    expect(started()).toEqual(["features", "report", "train"]);

    project.write(FILES);
    expect((await project.up()).outputs).toEqual(first.outputs);
    expect(started()).toEqual(["report"]);
    const runs = JSON.stringify(await sparkyardJson(project, "history", "train"));
    expect(runs).toContain(project.resource("features").outputs.contentDigest.slice(0, 16));

    await project.destroy();
    expect(readdirSync(join(common.artifactsDir, ".sparkyard/claims"))).toEqual([]);
    const other = project.withStack("other");
    await other.succeed("stack", "init", "other");
    expect((await other.preview()).output).toMatch(/will reuse the run [\da-f]{16}/);
    expect((await other.up()).outputs).toEqual(first.outputs);
    expect(started()).toEqual(["report"]);
});

test("in YAML, a comment reruns one job, and a secret result is in no record", async () => {
    const { common, started } = pipeline();
    const job = (properties: object) => ({
        type: "sparkyard:SparkJob",
        properties: { ...common, reuse: true, ...properties },
    });
    const resources = {
        features: job({ app: "features.py" }),
        train: {
            ...job({ app: "train.py", args: ['${features.artifacts["made"]}'] }),
            options: { additionalSecretOutputs: ["result"] },
        },
    };
    const outputs = { folder: "${train.artifactsUri}" };
    const settings = JSON.stringify({ name: "tests", runtime: "yaml", resources, outputs });
    const project = await yamlProject({ ...FILES, "Pulumi.yaml": settings });
    await wheelCommand(project, "link");
    const { folder } = (await project.up()).outputs;
    project.write({ "features.py": `${features("first")} # a comment` });
    expect((await project.up()).changes).toEqual({ features: "update" });
    expect(started()).toEqual(["features", "features", "train"]);

    const outcome = readFileSync(new URL(`${folder}/.sparkyard-record/outcome.json`), "utf8");
    expect(JSON.parse(outcome).verdict).toBe("succeeded");
    expect(outcome).not.toContain("trained");
});
