/** Inputs that no command line holds reach a script on real Spark. */
import { JobUnderTest } from "../support/jobs";
import { sharedHadoop } from "../testbed/hadoop";
import { quickSpark, sparkHome } from "../testbed/spark";
import { SMALL } from "../testbed/yarn";

beforeAll(async () => {
    Object.assign(process.env, (await sharedHadoop()).env, {
        SPARK_HOME: await sparkHome(),
        ...(await quickSpark()),
    });
});

const COUNT = 400;
const LONG = "x".repeat(200_000);
/** Few files make a long list, where their names are long. */
const nameOf = (at: number) => `${"n".repeat(220)}${at}`;

const SCRIPT = `
import os, sys, sparkyard_job
from pyspark import SparkContext, SparkFiles
sc = SparkContext()
def look(_):
    names = ["n" * 220 + str(at) for at in range(${COUNT})]
    return [sum(__import__(name).ONE for name in names), sum(os.path.exists(SparkFiles.get(name + ".txt")) for name in names)]
sparkyard_job.report(
    args=[len(sys.argv), len(sys.argv[1])], env=len(os.environ["LONG"]), conf=len(sc.getConf().get("spark.my.text")),
    task=sc.parallelize([0], 1).map(look).first(),
)`;

test.each([
    { kind: "local" },
    { kind: "yarn", deployMode: "cluster" },
    { kind: "yarn", deployMode: "client" },
])("on %j", async (cluster) => {
    const files = Array.from({ length: COUNT }, (_, at) => [
        [`lib/${nameOf(at)}.py`, "ONE = 1"],
        [`data/${nameOf(at)}.txt`, "text"],
    ]);
    const job = new JobUnderTest(
        {
            ...{ ...SMALL, cluster, app: "job.py", pyFiles: ["lib/*.py"], files: ["data/*.txt"] },
            args: [LONG, ...Array.from({ length: 20_000 }, (_, at) => `word${at}`)],
            env: { LONG },
            conf: { "spark.my.text": LONG },
        },
        { "job.py": SCRIPT, ...Object.fromEntries(files.flat()) },
    );
    expect((await job.up()).result).toEqual({
        ...{ args: [20_002, LONG.length], env: LONG.length, conf: LONG.length },
        task: [COUNT, COUNT],
    });
    await job.destroy();
});
