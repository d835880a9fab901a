/** `sparkyard_job` with the real values of pyspark, py4j, pandas and XGBoost, and with real MLflow. */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { asDriver, RUN } from "../support/job-module";
import { soakOnly, soakOnlyUnless } from "../support/soak-only";
import { mlflowPython, NO_TELEMETRY } from "../testbed/mlflow";
import { repository, scratch } from "../testbed/run";
import { COMMON_SPARK_VERSION, SPARK_VERSION, sparkHome } from "../testbed/spark";
import { xgboostEnvironment } from "../testbed/torch";

/** A script's start, which puts that Spark's Python on its path. */
async function withSpark(version: string) {
    const home = await sparkHome(version);
    const py4j = readdirSync(join(home, "python/lib")).find((name) => name.startsWith("py4j"))!;
    return `
import os, sys
home = ${JSON.stringify(home)}
sys.path[:0] = [os.path.dirname(home), home + "/python/lib/${py4j}"]`;
}

/** Python expressions, each with what the program has to get. */
const VALUES: [string, unknown][] = [
    [
        "[Row(items=1, tolist=Row(a=Decimal('1.5')), shape=(9**9,))]",
        [{ items: 1, tolist: { a: 1.5 }, shape: [9 ** 9] }],
    ],
    ["Row(1, 2)", [1, 2]],
    ["[dt.date(2026, 1, 2), dt.time(3, 4), dt.timedelta(minutes=1.5)]", ["2026-01-02", "03:04:00", 90]],
    ["dt.datetime(2026, 1, 2, 3, tzinfo=dt.timezone.utc)", "2026-01-02T03:00:00+00:00"],
    ["[b'\\xff', bytearray(b'hi')]", ["/w==", "aGk="]],
    ["[Vectors.dense(1, 2), old.Vectors.dense(3)]", [[1, 2], [3]]],
    ["[Vectors.sparse(3, [1], [2]), old.Vectors.sparse(1, [], [])]", [[0, 2, 0], [0]]],
    ["Vectors.sparse(2**30, [7], [0.5])", { size: 2 ** 30, indices: [7], values: [0.5] }],
    ["Matrices.dense(2, 1, [1, 2])", [[1], [2]]],
    ["Matrices.sparse(1, 2, [0, 0, 1], [0], [5])", [[0, 5]]],
    ["stage('a').extractParamMap({})", { maxIter: 3 }],
    ["{stage('a').maxIter: 1, stage('b').maxIter: stage('c')}", { a__maxIter: 1, b__maxIter: "c" }],
    ["[{10, 9}, frozenset(['a', 1]), {'k': 1}.keys(), range(2)]", [[9, 10], ["a", 1], ["k"], [0, 1]]],
    ["[Colour.RED, enum.IntEnum('Level', 'LOW').LOW]", ["red", 1]],
    ["uuid.UUID(int=0)", "00000000-0000-0000-0000-000000000000"],
    ["Settings(0.1, {Colour.RED})", { rate: 0.1, tags: ["red"] }],
    ["collections.namedtuple('Pair', 'a b')(1, 2)", [1, 2]],
    ["[java_list, java_array, java_set, java_map]", [[1, "a"], [0, 0], [1, 2], { k: [1, "a"] }]],
    ["pd.Series([1, None], dtype='Int64')", [1, null]],
    [
        "pd.DataFrame({'tolist': [1], 'at': pd.to_datetime(['2026-01-02'])})",
        { tolist: [1], at: ["2026-01-02T00:00:00"] },
    ],
    ["[pd.NA, pd.NaT, pd.Timedelta('1s'), pd.Period('2026-01')]", [null, null, 1, "2026-01"]],
    ["np.array(['2026-01-02', 'NaT'], 'datetime64[ns]')", ["2026-01-02T00:00:00.000000000", null]],
    [
        "[np.datetime64('2026-01-02'), np.timedelta64(5 * 10**8, 'ns'), np.longdouble(2)]",
        ["2026-01-02", 0.5, 2],
    ],
    ["[pa.table({'a': [1]}), pa.scalar(2)]", [[{ a: 1 }], 2]],
];

const VALUES_SCRIPT = `
import collections, dataclasses, datetime as dt, enum, glob, uuid
from decimal import Decimal
import numpy as np, pandas as pd, pyarrow as pa
from py4j.java_gateway import JavaGateway
from pyspark.ml.linalg import Matrices, Vectors
from pyspark.ml.param.shared import HasMaxIter
from pyspark.mllib import linalg as old
from pyspark.sql import Row

def stage(uid):
    made = HasMaxIter()._resetUid(uid)
    return made._set(maxIter=3)
Colour = enum.Enum("Colour", {"RED": "red"})
Settings = dataclasses.make_dataclass("Settings", ["rate", "tags"])
gateway = JavaGateway.launch_gateway(jarpath=glob.glob(home + "/jars/py4j*")[0], die_on_exit=True)
util = gateway.jvm.java.util
java_list, java_set, java_map = util.ArrayList(), util.HashSet(), util.HashMap()
java_list.add(1), java_list.add("a"), java_set.add(2), java_set.add(1), java_map.put("k", java_list)
java_array = gateway.new_array(gateway.jvm.int, 2)

sparkyard_job.report(values=[${VALUES.map(([expression]) => expression).join(", ")}])
sparkyard_job.report(Row(rmse=0.5), stage("a").extractParamMap())
sparkyard_job.report(java=util.Random(), vast=Matrices.sparse(10**9, 1, [0, 0], [], []))
sparkyard_job.log(Row(loss=1), val=Row(loss=2))
gateway.shutdown()`;

for (const version of [SPARK_VERSION, COMMON_SPARK_VERSION]) {
    soakOnlyUnless(version === SPARK_VERSION, () => {
        test(`report takes what Spark ${version} and its models return`, async () => {
            const script = (await withSpark(version)) + VALUES_SCRIPT;
            const { journal, stderr } = await asDriver(script, { python: await mlflowPython() });
            expect(stderr).not.toContain("Traceback");
            expect(journal!.warnings).toEqual([
                expect.stringContaining("java holds a JavaObject"),
                expect.stringContaining("vast holds 1000000000 items"),
            ]);
            expect(journal!.result).toEqual({
                values: VALUES.map(([, value]) => value),
                rmse: 0.5,
                maxIter: 3,
            });
            expect(journal!.curves.map(({ name }) => name)).toEqual(["loss", "val/loss"]);
        });
    });
}

test("a Spark DataFrame is left out with a remedy, and starts no job", async () => {
    const script = `${await withSpark(SPARK_VERSION)}
os.environ.update(SPARK_HOME=home, SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
from pyspark.sql import SparkSession
spark = SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false").getOrCreate()
frame = spark.range(3).toDF("items")
sparkyard_job.report(frame, frame=frame, inside=[frame], rdd=frame.rdd, on_spark=frame.pandas_api())
sparkyard_job.log(frame=frame)
sparkyard_job.report(jobs=spark.sparkContext.statusTracker().getJobIdsForGroup())
sparkyard_job.report(rows=frame.limit(1).collect())`;
    const { journal, stderr } = await asDriver(script, { python: await mlflowPython() });
    expect(stderr).not.toContain("Traceback");
    expect(journal!.result).toEqual({ jobs: [], rows: [{ items: 0 }] });
    expect(journal!.warnings).toEqual(
        Array(6).fill(expect.stringContaining("never collects (give `collect()`")),
    );
});

soakOnly(() => {
    test("log takes XGBoost's evals_log as it is", async () => {
        const script = `
import numpy as np, xgboost
class Logging(xgboost.callback.TrainingCallback):
    def after_iteration(self, model, epoch, evals_log):
        sparkyard_job.log(evals_log, step=epoch)
        sparkyard_job.report(rmse=evals_log["train"]["rmse"])
data = xgboost.DMatrix(np.arange(20).reshape(-1, 1), np.arange(20))
xgboost.train({"nthread": 1}, data, 3, evals=[(data, "train")], callbacks=[Logging()])`;
        const { journal } = await asDriver(script, {
            python: join(await xgboostEnvironment(), "bin/python"),
        });
        const points = (journal!.result.rmse as number[]).map((value, at) => [at, expect.closeTo(value, 4)]);
        expect(points).toHaveLength(3);
        expect(journal!.curves).toEqual([{ name: "train/rmse", points }]);
    });
});

test("the manual's script takes a resumed run on in the same MLflow run", async () => {
    const manual = readFileSync(join(repository, "docs/runs.md"), "utf8");
    const snippet = /^## MLflow$[^]*?^```python\n([^]*?)^```/m.exec(manual)![1];
    const variables = { ...NO_TELEMETRY, MLFLOW_TRACKING_URI: `sqlite:///${scratch("mlflow")}/runs.db` };
    const python = await mlflowPython();
    const script = (training: string, after = "") => `
import os
os.environ.update(${JSON.stringify(variables)})
def train():
    mlflow.log_metric("loss", 1, step=sparkyard_job.run.resumes)
    ${training}
${snippet.replace("...", "train()")}
${after}`;
    const listing = `
client = mlflow.MlflowClient()
sparkyard_job.report({
    found.data.tags["sparkyard.run"]: [
        found.info.run_name, found.info.status, found.data.tags["sparkyard.resumes"],
        [point.step for point in client.get_metric_history(found.info.run_id, "loss")],
    ] for found in mlflow.search_runs(output_format="list")
})`;
    const job = "train";
    const killed = await asDriver(script("os.kill(os.getpid(), 9)"), { python, job });
    expect(killed.stderr).not.toContain("Traceback");
    await asDriver(script(""), { python, job, run: "other" });
    const resumed = { id: RUN, count: 1 };
    const { journal, stderr } = await asDriver(script("", listing), { python, job, run: "second", resumed });
    expect(stderr).not.toContain("Traceback");
    expect(journal!.result).toEqual({
        [RUN]: [job, "FINISHED", "1", [0, 1]],
        other: [job, "FINISHED", "0", [0]],
    });
});
