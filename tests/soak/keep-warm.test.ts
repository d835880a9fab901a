/** What a spare does over a longer wait than CI has time for. */
import { JobUnderTest, WRITE_RESULT } from "../support/jobs";
import { WarmJob } from "../support/warm";
import { sharedHadoop } from "../testbed/hadoop";
import { waitFor } from "../testbed/run";
import { quickSpark, sparkHome } from "../testbed/spark";
import { SMALL } from "../testbed/yarn";

test("under dynamic allocation, a spare keeps its executor for longer than the idle timeout", async () => {
    Object.assign(process.env, (await sharedHadoop()).env, {
        SPARK_HOME: await sparkHome(),
        ...(await quickSpark()),
    });
    const dynamic = {
        ...SMALL,
        cluster: { kind: "yarn", deployMode: "client" },
        executors: { ...SMALL.executors, dynamic: { min: 0, max: 1 } },
        conf: {
            "spark.dynamicAllocation.executorIdleTimeout": "8s",
            "spark.dynamicAllocation.shuffleTracking.timeout": "8s",
        },
    };
    const warm = new WarmJob((inputs) => new JobUnderTest({ ...inputs, ...dynamic }));
    await warm.job.up();
    const { run, driver } = (await warm.spare())!;
    await waitFor("the spare", async () => (await driver.driverOutput(run)).includes("the spare is ready"));
    await new Promise((done) => setTimeout(done, 25_000));

    // One that took another's place would have a later number.
    warm.edit(`result = {"executors": sc._jsc.sc().getExecutorIds().mkString(",")}\n${WRITE_RESULT}`);
    expect((await warm.job.up()).result.executors).toBe("1");
    expect(warm.told).toContain("Running warm");
    await warm.destroy();
});
