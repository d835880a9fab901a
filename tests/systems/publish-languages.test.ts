/** A job's artifact, published and then used by another job, in each language. */
import { expect, test } from "@jest/globals";
import { filesAt } from "../support/datasets";
import { pythonAsSpark } from "../support/python-as-spark";
import { soakRows } from "../support/soak-only";
import { pythonProgram, pythonProject, wheelCommand, yamlProject } from "../testbed/languages";
import { type Env, program, Project } from "../testbed/project";

const TYPESCRIPT = program(`
    const train = new yard.SparkJob("train", { app: "train.py" });
    const model = new yard.HdfsDataset("model", { source: train.artifacts["model.pt"], destination: "out" });
    exports.served = new yard.SparkJob("serve", { app: "serve.py", args: [model.uri] }).runId;`);

const PYTHON = pythonProgram(`
    train = yard.SparkJob("train", app="train.py")
    model = yard.HdfsDataset("model", source=train.artifacts["model.pt"], destination="out")
    pulumi.export("served", yard.SparkJob("serve", app="serve.py", args=[model.uri]).run_id)`);

const YAML = `name: tests
runtime: yaml
resources:
  train: { type: "sparkyard:SparkJob", properties: { app: train.py } }
  model:
    type: sparkyard:HdfsDataset
    properties: { source: '\${train.artifacts["model.pt"]}', destination: out }
  serve: { type: "sparkyard:SparkJob", properties: { app: serve.py, args: ["\${model.uri}"] } }
outputs: { served: "\${serve.runId}" }
`;

async function linkedYaml(env: Env) {
    const project = await yamlProject({ "Pulumi.yaml": YAML }, env);
    await wheelCommand(project, "link");
    return project;
}

const training = (weights: string, comment = "") => ({
    "train.py": `import pathlib, sparkyard_job, tempfile  # ${comment}
model = pathlib.Path(tempfile.mkdtemp(), "model.pt")
model.write_text("${weights}")
sparkyard_job.save(str(model))
`,
});

type Row = [string, (env: Env) => Promise<Project>];

test.each<Row>([
    ["TypeScript", (env) => Project.create(TYPESCRIPT, env)],
    ...soakRows<Row>(["Python", (env) => pythonProject(PYTHON, env)], ["YAML", linkedYaml]),
])("in %s, only a model with other bytes reruns the job that uses it", async (_, create) => {
    const project = await create({ SPARK_HOME: pythonAsSpark() });
    project.write({ "serve.py": "", ...training("1") });
    await project.preview();
    const { served } = (await project.up()).outputs;

    project.write(training("1", "a comment"));
    const again = await project.up();
    expect(again.changes.train).toBe("update");
    expect(again.outputs.served).toBe(served);

    project.write(training("2"));
    expect((await project.up()).outputs.served).not.toBe(served);
    expect(await filesAt(project.path("out"), {})).toEqual({ "model.pt": "2" });
});
