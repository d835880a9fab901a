import { readFileSync } from "node:fs";
import { MIB } from "../../provider/common/units";
import { sparkyard } from "../support/cli";
import { Gate, gatedScript, START_SPARK } from "../support/jobs";
import { sharedHadoop } from "../testbed/hadoop";
import { program, Project } from "../testbed/project";
import { waitFor } from "../testbed/run";
import { quickSpark, sparkHome } from "../testbed/spark";
import { applicationsOf, SMALL } from "../testbed/yarn";

const SECRET = "hush-a1b2c3";
const [BLOCKS, BLOCK] = [128, MIB / 4 - 5];
/** No block is a power of two long, so that cuts fall within secrets too. */
const PRINT = `
for _ in range(${BLOCKS}):
    sys.stdout.write("§" + "x" * ${BLOCK} + os.environ["KEY"])
for _ in range(992):
    sys.stdout.write("x" * ${MIB})
print("§x" + os.environ["KEY"], flush=True)`;

async function printing(inputs: object, gate: Gate, env: Record<string, string>, setUp = "") {
    const job = JSON.stringify({ app: "job.py", args: [gate.folder], wait: false, ...inputs });
    const project = await Project.create(
        {
            ...program(
                `new yard.SparkJob("train", { ...${job}, env: { KEY: pulumi.secret("${SECRET}") } });`,
            ),
            "job.py": gatedScript(setUp + PRINT),
            "peak.cjs":
                'process.on("exit", () => fs.writeFileSync("peak", `${process.resourceUsage().maxRSS}`));\nconst fs = require("fs");',
        },
        env,
    );
    expect(await project.up()).toMatchObject({ exitCode: 0 });
    await gate.reached();
    return project;
}

/** The reader starts late, as a pager would. It counts the line's blocks. */
async function expectWholeInLittleMemory(project: Project) {
    const script = `"$0" -r ./peak.cjs "$@" | { sleep 5; tr -s x | grep -o '§x.secret.' | wc -l; }`;
    const { stdout, stderr } = await sparkyard(
        { ...project, launcher: ["sh", "-c", script] },
        "logs",
        "train",
    );
    expect([stdout.trim(), stderr]).toEqual([`${BLOCKS + 1}`, ""]);
    expect(Number(readFileSync(project.path("peak"))) / 1024).toBeLessThan(400);
}

test("from a file", async () => {
    const gate = new Gate();
    const project = await printing({}, gate, { SPARK_HOME: await sparkHome() });
    gate.open();
    await expectWholeInLittleMemory(project);
    await project.destroy();
});

test("from YARN's node, and then from HDFS", async () => {
    const [hadoop, gate, name] = [await sharedHadoop(), new Gate(), `long-${Date.now()}`];
    const inputs = { ...SMALL, name, cluster: { kind: "yarn", deployMode: "cluster" } };
    const env = { ...hadoop.env, SPARK_HOME: await sparkHome(), ...(await quickSpark()) };
    const project = await printing(inputs, gate, env, START_SPARK);
    await expectWholeInLittleMemory(project).finally(() => gate.open());
    const isMoved = async () => (await applicationsOf(hadoop, name))[0].logAggregationStatus === "SUCCEEDED";
    await waitFor("the logs to leave the node", isMoved);
    await expectWholeInLittleMemory(project);
    await project.destroy();
});
