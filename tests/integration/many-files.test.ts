/** Globs that match thousands of modules. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { JobUnderTest, WRITE_RESULT } from "../support/jobs";
import { useNewCache } from "../support/packing";
import { quickSpark, sparkHome } from "../testbed/spark";

const modules = (count: number) =>
    Object.fromEntries(Array.from({ length: count }, (_, at) => [`lib/m${at}.py`, `NUMBER = ${at}`]));

test("1,500 modules are imported on the driver and in a task, and an edit to one is seen", async () => {
    Object.assign(process.env, { SPARK_HOME: await sparkHome(), ...(await quickSpark()) });
    const script = `
from pyspark import SparkContext
def total(_):
    return sum(__import__(f"m{at}").NUMBER for at in range(1500))
result = {"driver": total(0), "task": SparkContext().parallelize([0], 1).map(total).first()}
${WRITE_RESULT}`;
    const inputs = { app: "job.py", pyFiles: ["lib/*.py"], resultFile: "result.json" };
    const job = new JobUnderTest(inputs, { "job.py": script, ...modules(1500) });
    expect((await job.up()).result).toEqual({ driver: 1_124_250, task: 1_124_250 });
    expect(await job.diff()).toEqual([]);
    job.write({ "lib/m777.py": "NUMBER = 0" });
    expect(await job.diff()).toEqual([expect.stringMatching(/a change in: pyFiles$/)]);
});

test("a preview of 20,000 modules stages none, and one more is refused", async () => {
    const cache = useNewCache();
    const job = new JobUnderTest(
        { app: "job.py", pyFiles: ["lib/*.py"] },
        { "job.py": "", ...modules(20_000) },
    );
    await job.check();
    expect(existsSync(join(cache, "staged"))).toBe(false);
    job.write({ "lib/more.py": "" });
    await expect(job.check()).rejects.toThrow(/pyFiles\[0\]: .* matches more than 20000 files/);
});
