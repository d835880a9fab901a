/** YAML programs, by plain `pulumi up` with Pulumi's own language host. */
import { cpSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { convertScript } from "../../provider/cli/convert/commands";
import { quote } from "../../provider/host/shell";
import { sparkyard } from "../support/cli";
import { POOL_SUBMITS } from "../support/converted";
import { awkwardArguments } from "../support/jobs";
import { wheelCommand, yamlProject } from "../testbed/languages";
import type { Files } from "../testbed/project";
import { sharedInstall } from "../testbed/python-tools";
import { repository, scratch } from "../testbed/run";
import { quickSpark, sparkHome } from "../testbed/spark";

async function linked(files: Files) {
    const project = await yamlProject(files, { SPARK_HOME: await sparkHome(), ...(await quickSpark()) });
    await wheelCommand(project, "link");
    return project;
}

const EMPTY = { "Pulumi.yaml": "name: tests\nruntime: yaml\n" };

test("the example counts words, and again when a text changes, though the job has only the dataset's uri", async () => {
    const example = join(repository, "examples/word-count-yaml");
    const project = await linked({ "Pulumi.yaml": readFileSync(join(example, "Pulumi.yaml")) });
    cpSync(example, project.folder, { recursive: true });
    const unlinked = project.checkOutElsewhere();
    unlinked.env.PULUMI_HOME = scratch("pulumi-home");
    expect((await unlinked.pulumi("preview")).output).toContain("then run `sparkyard link`");

    expect((await project.preview()).changes).toEqual({ texts: "create", count: "create" });
    expect((await project.up()).outputs.commonest).toEqual({ the: 4, yard: 3 });
    expect((await project.checkOutElsewhere().preview()).changes).toEqual({});

    project.write({ "texts/more.txt": "spark spark spark" });
    const { changes, outputs } = await project.up();
    expect(changes).toEqual({ texts: "update", count: "update" });
    expect(outputs.commonest).toEqual({ spark: 5, the: 4 });
    expect((await wheelCommand(project, "status")).stdout).toMatch(/count +SparkJob +succeeded/);
});

test("the project that init writes runs with the npm package's plugin too", async () => {
    const project = await yamlProject(EMPTY);
    rmSync(project.path("Pulumi.yaml"));
    await sparkyard(project, "init", "--language", "yaml");
    await project.succeed("stack", "init", "dev");
    expect((await project.preview()).changes).toEqual({ pi: "create" });

    rmSync(join(project.env.PULUMI_HOME!, "plugins"), { recursive: true });
    expect((await project.pulumi("preview")).output).toContain(
        "install pulumi-sparkyard and run `sparkyard link`",
    );
});

test("a converted script keeps its arguments byte for byte, and reads numbers and secrets from settings", async () => {
    const args = [
        ...awkwardArguments(40).filter((each) => !/^--\w|\r/.test(each)),
        "yes",
        "0o17",
        "1_000",
        "null",
        "$$",
        "\u0085",
    ];
    const script = `spark-submit --master "local[$N]" --driver-cores "$CORES" job.py "$API_TOKEN" ${args.map(quote).join(" ")}`;
    const { program, settings } = convertScript(script, "yaml");
    const project = await linked({
        ...EMPTY,
        "job.py": 'import json, sys\njson.dump(sys.argv[1:], open("seen.json", "w"))',
    });
    expect(settings.map(({ key }) => key)).toEqual(["n", "cores", "apiToken"]);
    project.write({ "Pulumi.yaml": program.replace(/^name: .*/m, "name: tests") });
    await project.succeed("config", "set-all", "--plaintext=n=1", "--plaintext=cores=1");
    await project.succeed("config", "set", "--secret", "apiToken", "hunter2-9f");
    expect((await project.up()).outputs).toEqual({ jobState: "succeeded" });
    expect(JSON.parse(readFileSync(project.path("seen.json"), "utf8"))).toEqual(["hunter2-9f", ...args]);
    expect(project.stateText()).not.toContain("hunter2");
});

test("a converted pool, and a job with an environment on it, pass the host's type check", async () => {
    const { program } = convertScript(POOL_SUBMITS.switches, "yaml");
    const withEnvironment = program
        .replace(/^name: .*/m, "name: tests")
        .replace("resources:\n", "$&  env: { type: sparkyard:CondaArchive, properties: { pip: [six] } }\n")
        .replace("      app:", () => "      environment: ${env}\n      app:");
    const project = await linked({ "Pulumi.yaml": withEnvironment, "kmeans.py": "" });
    expect((await project.preview()).changes).toEqual({ env: "create", pool: "create", kmeans: "create" });
});

test("the schema passes `pulumi package get-schema`, with its documentation", async () => {
    const project = await yamlProject(EMPTY);
    const plugin = join(await sharedInstall(), "bin/pulumi-resource-sparkyard");
    const { resources, functions } = JSON.parse(
        (await project.succeed("package", "get-schema", plugin)).output,
    );
    const kinds = ["CondaArchive", "ExternalDataset", "GpuWorkerPool", "HdfsDataset", "SparkJob"];
    expect(Object.keys(resources)).toEqual(kinds.map((kind) => `sparkyard:index:${kind}`));
    expect(Object.keys(functions)).toEqual(["sparkyard:index:planPool"]);
    expect(resources["sparkyard:index:SparkJob"].inputProperties.retries).toEqual({
        type: "integer",
        description: "How many more times one `up` tries a job that failed. Default: 0.",
    });
});
