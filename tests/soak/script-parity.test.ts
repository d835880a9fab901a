/** Every awkward script by plain spark-submit, through the entry script, and warm. */
import { AWKWARD_SCRIPTS } from "../support/awkward-scripts";
import { ThreeWays } from "../support/script-parity";
import { sharedHadoop } from "../testbed/hadoop";
import { quickSpark, sparkHome } from "../testbed/spark";

beforeAll(async () => {
    Object.assign(process.env, { SPARK_HOME: await sparkHome(), ...(await quickSpark()) });
});

describe.each([
    ["local Spark", { kind: "local" }],
    ["YARN in cluster mode", { kind: "yarn", deployMode: "cluster" }],
    ["YARN in client mode", { kind: "yarn", deployMode: "client" }],
])("on %s", (_, cluster) => {
    let ways: ThreeWays;
    beforeAll(async () => {
        if (cluster.kind === "yarn") Object.assign(process.env, (await sharedHadoop()).env);
        ways = new ThreeWays(cluster);
    });
    afterAll(() => ways.destroy());

    test.each(AWKWARD_SCRIPTS)("a script that $name", async (script) => void (await ways.compare(script)));
});
