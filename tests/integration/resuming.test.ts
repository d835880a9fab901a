/** Runs that are interrupted on local Spark, and what `time_is_short()` gives them. */
import { Gate, JobUnderTest, START_SPARK } from "../support/jobs";
import { pythonAsSpark } from "../support/python-as-spark";
import { expectResumed, resumingScript, signedIn, UNTIL_TIME_IS_SHORT, untilGate } from "../support/resuming";
import { soakOnly, soakRows } from "../support/soak-only";
import { sharedHadoop } from "../testbed/hadoop";
import { quickSpark, sparkHome } from "../testbed/spark";

beforeAll(
    async () => void Object.assign(process.env, { SPARK_HOME: await sparkHome(), ...(await quickSpark()) }),
);

/** A job whose script has reached its gate. */
async function started(inputs: object = {}, setUp = "") {
    const gate = new Gate();
    const job = new JobUnderTest(
        { app: "job.py", args: [gate.folder, "leave"], ...inputs },
        { "job.py": resumingScript(setUp) },
    );
    const { outcome } = await untilGate(job, gate);
    return { job, gate, outcome, ...signedIn(gate) };
}

type Driver = { python: number; parent: number };

test.each<[string, 2 | 4, (driver: Driver) => unknown]>([
    ["SIGTERM to its JVM alone, as in a pod,", 4, ({ parent }) => process.kill(parent, "SIGTERM")],
    ...soakRows<[string, 2 | 4, (driver: Driver) => unknown]>(
        ["SIGKILL to its JVM", 2, ({ parent }) => process.kill(parent, "SIGKILL")],
        ["SIGKILL to its Python", 2, ({ python }) => process.kill(python, "SIGKILL")],
    ),
])("a driver that gets %s resumes at step %i", async (_, start, kill) => {
    const { job, gate, outcome, ...driver } = await started();
    kill(driver);
    expect(await outcome).toBe("succeeded");
    expectResumed(job, gate, start);
});

test("a driver that is killed outright resumes from its earlier checkpoint", async () => {
    const { job, gate, outcome, python } = await started({ sparkHome: pythonAsSpark() });
    process.kill(python, "SIGKILL");
    expect(await outcome).toBe("succeeded");
    expectResumed(job, gate, 2);
});

test.each(["SIGINT", "SIGABRT"])("one that gets %s does not resume", async (signal) => {
    const handler =
        "import resource, signal\nsignal.signal(2, signal.SIG_DFL)\nresource.setrlimit(resource.RLIMIT_CORE, (0, 0))";
    const { outcome, python } = await started({ sparkHome: pythonAsSpark() }, handler);
    process.kill(python, signal);
    expect(await outcome).toMatch(/exited with code 13[04]/);
});

soakOnly(() => {
    test("after SIGTERM to all of its processes, a driver can still checkpoint to HDFS", async () => {
        const hadoop = await sharedHadoop();
        Object.assign(process.env, hadoop.env);
        const artifactsDir = `${hadoop.defaultFs}/tmp/resuming-${process.pid}`;
        const { job, gate, outcome, parent } = await started({ artifactsDir }, START_SPARK);
        process.kill(-parent, "SIGTERM");
        expect(await outcome).toBe("succeeded");
        expectResumed(job, gate, 4);
    });

    test.each([
        ["cold", {}],
        ["warm", { keepWarm: "5m" }],
    ])("time is short ahead of a %s run's timeout", async (way, inputs) => {
        const job = new JobUnderTest({ app: "job.py", timeout: "90s", ...inputs }, { "job.py": "" });
        await job.up();
        job.write({ "job.py": UNTIL_TIME_IS_SHORT });
        expect((await job.up()).result).toEqual({ atFirst: false });
        expect(job.context.messages.join().includes("Running warm")).toBe(way === "warm");
        await job.destroy();
    });
});
