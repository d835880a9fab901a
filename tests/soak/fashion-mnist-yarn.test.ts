import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { appendFileSync } from "node:fs";
import { basename } from "node:path";
import { sparkyardJson } from "../support/cli";
import { cacheWithSpark } from "../testbed/checkout";
import { exampleFiles, fashionMnistData } from "../testbed/fashion-mnist";
import { type Hadoop, sharedHadoop } from "../testbed/hadoop";
import { Project } from "../testbed/project";
import { COMMON_SPARK_VERSION, quickSpark, SPARK_VERSION, sparkHome } from "../testbed/spark";

let hadoop: Hadoop;
let project: Project;

beforeAll(async () => {
    hadoop = await sharedHadoop();
    project = await Project.create(exampleFiles("fashion-mnist"), {
        ...hadoop.env,
        SPARKYARD_CACHE_DIR: await cacheWithSpark(),
        FASHION_MNIST_DIR: await fashionMnistData(),
        ...(await quickSpark()),
    });
    await project.pulumi("config", "set", "storage", `hdfs:///tmp/${basename(project.folder)}`);
});

afterAll(() => project.destroy());

test.each([
    ["yarn-client", SPARK_VERSION, { env: "create", "fashion-mnist": "create", train: "create" }],
    ["yarn-cluster", SPARK_VERSION, { train: "update" }],
    ["yarn-cluster", COMMON_SPARK_VERSION, { train: "replace" }],
])(
    "on %s with Spark %s the example trains from HDFS, and the executors run the archive's Python",
    async (cluster, version, steps) => {
        await project.pulumi("config", "set", "cluster", cluster);
        // Another Spark on the machine is no change, so the job has to be told to run again.
        const isOther = version !== SPARK_VERSION;
        if (isOther) project.env.SPARK_HOME = await sparkHome(version);
        if (isOther) await project.pulumi("config", "set", "keepWarm", "10m");
        const { changes, outputs } = await project.up(
            ...(isOther ? ["--replace", project.resource("train").urn] : []),
        );
        expect(changes).toEqual(steps);
        expect(outputs.accuracy).toBeGreaterThanOrEqual(0.85);
        const { command } = await sparkyardJson(project, "explain", "train");
        expect(command[0]).toContain(`pyspark-${version}/`);
        expect(outputs.dataUri).toMatch(/^hdfs:/);

        const { applicationId, result } = project.resource("train").outputs;
        const response = await fetch(`${hadoop.resourceManagerUrl}/ws/v1/cluster/apps/${applicationId}`);
        expect(await response.json()).toMatchObject({ app: { finalStatus: "SUCCEEDED" } });
        expect(result.testImages).toBe(10_000);
        const inContainer = expect.stringMatching(`/${applicationId}/container_\\w+/(\\./)?environment$`);
        expect(result.executorPythons).toEqual([inContainer, inContainer]);
    },
);

test("after an edit, the spare that the last run left gives the same result", async () => {
    const { accuracy } = project.resource("train").outputs.result;
    appendFileSync(project.path("train.py"), "# edited\n");
    const { output, outputs } = await project.up();
    expect(output).toContain("Running warm");
    expect(outputs.accuracy).toBe(accuracy);
});
