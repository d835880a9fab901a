/** One script that looks at everything. tests/soak/script-parity.test.ts has the whole table. */
import { execFileSync } from "node:child_process";
import { PROBE } from "../support/awkward-scripts";
import { ThreeWays } from "../support/script-parity";
import { soakOnly } from "../support/soak-only";
import { sharedHadoop } from "../testbed/hadoop";
import { quickSpark, sparkHome } from "../testbed/spark";

let ways: ThreeWays;

beforeAll(async () => {
    Object.assign(process.env, { SPARK_HOME: await sparkHome(), ...(await quickSpark()) });
});
afterEach(() => ways.destroy());

test("on local Spark, where a project's folder that was replaced makes the next run cold", async () => {
    ways = new ThreeWays({ kind: "local" });
    expect(await ways.compare(PROBE)).toContain("says child imports: helper package mine");

    const job = ways.warm;
    execFileSync("sh", ["-c", 'mv "$1" "$1.old" && cp -a "$1.old" "$1"', "sh", job.folder]);
    job.write({
        "edition.txt": "new",
        "main.py": 'import sparkyard_job\nsparkyard_job.report(edition=open("edition.txt").read())',
    });
    expect((await job.up()).result).toEqual({ edition: "new" });
    expect(job.context.messages).toContain("Running cold, because of a change in: the project's folder.");
});

soakOnly(() => {
    test("on YARN in cluster mode", async () => {
        Object.assign(process.env, (await sharedHadoop()).env);
        ways = new ThreeWays({ kind: "yarn", deployMode: "cluster" });
        expect(await ways.compare(PROBE)).toContain(
            "says task: [((3, 'helper'), 'words', 'helper package mine')]",
        );
    });
});
