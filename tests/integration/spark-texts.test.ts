/** Properties, file names and secret URLs reach a program as they were written, on real Spark. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { serving } from "../support/file-server";
import { Gate, JobUnderTest, START_SPARK, WRITE_RESULT } from "../support/jobs";
import { commandLinesWith } from "../support/secrets";
import { soakRows } from "../support/soak-only";
import { sharedHadoop } from "../testbed/hadoop";
import { sampleJar } from "../testbed/sample-jar";
import { quickSpark, sparkHome } from "../testbed/spark";
import { SMALL } from "../testbed/yarn";

beforeAll(async () => {
    Object.assign(process.env, (await sharedHadoop()).env, {
        SPARK_HOME: await sparkHome(),
        ...(await quickSpark()),
    });
});

const PADDED = { "spark.my.tab": "\t", "spark.my.prefix": "run: ", "spark.my.quote": ' "it\'s" $HOME ' };

const CLUSTERS = [{ kind: "local" }, ...soakRows({ kind: "yarn", deployMode: "cluster" })];

describe.each(CLUSTERS)("on %j", (cluster) => {
    test("a Python program gets white space in conf, and a file under the name after #", async () => {
        const script = `${START_SPARK}
from pyspark import SparkFiles
path = "app.conf" if sc.master == "yarn" else SparkFiles.get("app.conf")
result = {"conf": {key: sc.getConf().get(key) for key in ${JSON.stringify(Object.keys(PADDED))}}, "file": open(path).read()}
${WRITE_RESULT}`;
        const job = new JobUnderTest(
            {
                ...SMALL,
                cluster,
                app: "job.py",
                conf: PADDED,
                files: ["prod.conf#app.conf"],
                resultFile: "out.json",
            },
            { "job.py": script, "prod.conf": "for production" },
        );
        expect((await job.up()).result).toEqual({ conf: PADDED, file: "for production" });
    });

    test("a jar gets the white space too", async () => {
        const gate = new Gate();
        const inputs = { ...SMALL, cluster, app: await sampleJar(), mainClass: "Gated", args: [gate.folder] };
        const job = new JobUnderTest({ ...inputs, conf: PADDED, wait: false });
        await job.up();
        await gate.reached();
        await job.destroy();
        const seen = readFileSync(join(gate.folder, "settings"), "utf8").split("\0");
        expect(seen).toEqual(expect.arrayContaining(Object.entries(PADDED).map((entry) => entry.join("="))));
    });
});

test("secret URLs are fetched, and show neither on a command line nor in Spark's settings", () => {
    const script = `${START_SPARK}
from pyspark import SparkFiles
settings = sc._jsc.sc().conf().toDebugString()
result = {"file": open(SparkFiles.get("model.txt")).read(), "shown": [line for line in settings.split("\\n") if "hush" in line]}
${WRITE_RESULT}`;
    return serving({ "model.txt?t=hush-1": "weights", "hush-2/job.py": script }, async (url) => {
        const job = new JobUnderTest(
            {
                ...{
                    app: `${url}/hush-2/job.py`,
                    files: [`${url}/model.txt?t=hush-1`],
                    resultFile: "out.json",
                },
                repositories: ["http://me:hush-3@127.0.0.1:1/maven"],
            },
            {},
            [["files", "0"], ["app"]],
        );
        expect(await commandLinesWith("hush-", () => job.up())).toEqual([]);
        expect(job.outputs.result).toEqual({ file: "weights", shown: [] });
    });
});
