/** Runs that YARN takes containers from, on a cluster whose capacity scheduler preempts. */
import { Gate, gatedScript, JobUnderTest, START_SPARK } from "../support/jobs";
import { expectResumed, resumingScript, signedIn, UNTIL_TIME_IS_SHORT, untilGate } from "../support/resuming";
import { type Hadoop, startHadoop, stopHadoop } from "../testbed/hadoop";
import { waitFor } from "../testbed/run";
import { sparkHome } from "../testbed/spark";
import { applicationsOf, idleOnYarn, SMALL } from "../testbed/yarn";

const PREEMPTION = "yarn.resourcemanager.monitor.capacity.preemption";

let hadoop: Hadoop;
beforeAll(async () => {
    hadoop = await startHadoop({
        settings: {
            "yarn.nodemanager.resource.memory-mb": 4096,
            "yarn.scheduler.capacity.root.queues": "default,urgent",
            "yarn.scheduler.capacity.root.default.capacity": 1,
            "yarn.scheduler.capacity.root.default.user-limit-factor": 100,
            "yarn.scheduler.capacity.root.urgent.capacity": 99,
            "yarn.resourcemanager.scheduler.monitor.enable": true,
            [`${PREEMPTION}.monitoring_interval`]: 500,
            [`${PREEMPTION}.max_wait_before_kill`]: 500,
            [`${PREEMPTION}.total_preemption_per_round`]: 1,
            [`${PREEMPTION}.natural_termination_factor`]: 1,
        },
    });
    Object.assign(process.env, hadoop.env, { SPARK_HOME: await sparkHome() });
});
afterAll(() => hadoop && stopHadoop(hadoop));

const IN_CLUSTER = { ...SMALL, cluster: { kind: "yarn", deployMode: "cluster" }, app: "job.py" };

async function started(script: string, inputs: object = {}) {
    const gate = new Gate();
    const job = new JobUnderTest({ ...IN_CLUSTER, args: [gate.folder], ...inputs }, { "job.py": script });
    const { outcome } = await untilGate(job, gate);
    return { job, gate, outcome };
}

/** Another job takes this much of the cluster, until `job` has been interrupted. */
async function preempt(job: JobUnderTest, memory: string) {
    const gate = new Gate();
    const inputs = idleOnYarn(gate, { cluster: { queue: "urgent" }, driver: { memory } });
    const urgent = new JobUnderTest(inputs, { "job.py": gatedScript() });
    await urgent.up();
    await waitFor("the job to end", () =>
        job.context.messages.some((text) => /^failed|resumes from/.test(text)),
    );
    await urgent.destroy();
}

test("a run whose driver is preempted resumes as a new application", async () => {
    const { job, gate, outcome } = await started(resumingScript(START_SPARK));
    await preempt(job, "3g");
    expect(await outcome).toBe("succeeded");
    expectResumed(job, gate, 2);
    expect(job.context.messages.join()).toContain("exitCode: -102");
});

/** The first of two tasks trains, and the other waits for it. */
const IN_BARRIER_STAGE = `
gate = sys.argv[1]
def task(_):
    from pyspark import BarrierTaskContext
    context = BarrierTaskContext.get()
    if context.partitionId() == 0:
        train(gate, False)
    context.barrier()
    return []
from pyspark import SparkContext
SparkContext().parallelize([0, 1], 2).barrier().mapPartitions(task).collect()`;

test("so does one whose barrier stage loses an executor", async () => {
    const script = resumingScript().replace(/^train\(.*/m, IN_BARRIER_STAGE);
    const { job, gate, outcome } = await started(script, { executors: { ...SMALL.executors, count: 2 } });
    await preempt(job, "1400m");
    expect(await outcome).toBe("succeeded");
    expectResumed(job, gate, 2);
});

test("so does one whose Python is killed", async () => {
    const { job, gate, outcome } = await started(resumingScript(START_SPARK));
    process.kill(signedIn(gate).python, "SIGKILL");
    expect(await outcome).toBe("succeeded");
    expectResumed(job, gate, 2);
});

test("a run that a person kills does not", async () => {
    const { job, outcome } = await started(resumingScript(START_SPARK));
    const { id, user } = (await applicationsOf(hadoop, job.context.name)).find(
        ({ finishedTime }) => !finishedTime,
    );
    await fetch(`${hadoop.resourceManagerUrl}/ws/v1/cluster/apps/${id}/state?user.name=${user}`, {
        method: "PUT",
        headers: { "content-type": "application/json" },
        body: '{"state":"KILLED"}',
    });
    expect(await outcome).toContain("YARN says KILLED");
});

test("time is short ahead of the timeout", async () => {
    const job = new JobUnderTest(
        { ...IN_CLUSTER, timeout: "2m" },
        { "job.py": START_SPARK + UNTIL_TIME_IS_SHORT },
    );
    expect((await job.up()).result).toEqual({ atFirst: false });
});
