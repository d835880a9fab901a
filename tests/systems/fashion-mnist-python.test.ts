/** The Python example, with the wheel alone: a new virtual environment that is not active, and no `node`. */
import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { soakOnly } from "../support/soak-only";
import { cacheWithSpark } from "../testbed/checkout";
import { exampleFiles, fashionMnistData, trainingScript } from "../testbed/fashion-mnist";
import { sharedHadoop } from "../testbed/hadoop";
import { pythonProject, wheelCommand } from "../testbed/languages";
import type { Project } from "../testbed/project";
import { COMMON_SPARK_VERSION, quickSpark, sparkHome } from "../testbed/spark";

async function exampleInPython() {
    const { "__main__.py": program, "data.py": data } = exampleFiles("fashion-mnist-python");
    return pythonProject(
        {
            "__main__.py": String(program).replace("../fashion-mnist/train.py", "train.py"),
            "data.py": data,
            "train.py": readFileSync(trainingScript),
        },
        {
            SPARKYARD_CACHE_DIR: await cacheWithSpark(),
            FASHION_MNIST_DIR: await fashionMnistData(),
            ...(await quickSpark()),
        },
    );
}

/** Resolves to the steps that it took. */
async function trainOnYarn(project: Project) {
    const hadoop = await sharedHadoop();
    Object.assign(project.env, hadoop.env);
    await project.succeed("config", "set", "cluster", "yarn-cluster");
    await project.succeed("config", "set", "storage", `hdfs:///tmp/${basename(project.folder)}`);
    const { changes, outputs } = await project.up();
    expect(outputs).toEqual({
        data_uri: expect.stringMatching(/^hdfs:/),
        accuracy: expect.any(Number),
        model: expect.stringMatching(/^hdfs:.*\/models\/train\/\w+\/model\.npz$/),
    });
    expect(outputs.accuracy).toBeGreaterThanOrEqual(0.85);
    const { applicationId } = project.resource("train").outputs;
    const response = await fetch(`${hadoop.resourceManagerUrl}/ws/v1/cluster/apps/${applicationId}`);
    expect(await response.json()).toMatchObject({ app: { finalStatus: "SUCCEEDED" } });
    return changes;
}

test("it trains on YARN, with the Spark that most sites have", async () => {
    const project = await exampleInPython();
    project.env.SPARK_HOME = await sparkHome(COMMON_SPARK_VERSION);
    expect(await trainOnYarn(project)).toEqual({ env: "create", "fashion-mnist": "create", train: "create" });
    expect((await wheelCommand(project, "explain", "train")).stdout).toContain(
        `pyspark-${COMMON_SPARK_VERSION}/`,
    );
    await project.destroy();
});

soakOnly(() => {
    test("it trains locally, and then on YARN", async () => {
        const project = await exampleInPython();
        expect((await project.up()).outputs.accuracy).toBeGreaterThanOrEqual(0.85);
        expect(await trainOnYarn(project)).toEqual({ "fashion-mnist": "update", train: "update" });
        await project.destroy();
    });
});
