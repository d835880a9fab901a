/** Whose checkpoints are, and what a preview says of them. tests/model/ has the kills and the races. */
import { readdirSync } from "node:fs";
import { JobUnderTest } from "../support/jobs";
import { pythonAsSpark } from "../support/python-as-spark";
import { scratch, waitFor } from "../testbed/run";

/** Each start takes one step, and then does what its argument for that step says. */
const SCRIPT = `
import os, signal, sys, time, sparkyard_job
step = int(open("state").read()) if sparkyard_job.restore("state") else 0
then = sys.argv[step + 1]
sparkyard_job.log(step=step, loss=1 / (step + 1))
sparkyard_job.report(step=step, resumes=sparkyard_job.run.resumes, id=sparkyard_job.run.id)
if then != "die early":
    with open("state", "w") as file:
        file.write(str(step + 1))
    sparkyard_job.checkpoint("state")
    os.remove("state")
if then == "fail":
    raise ValueError("on purpose")
if then == "die slowly":
    time.sleep(3)
if then.startswith("die"):
    os.kill(os.getpid(), signal.SIGKILL)
`;

const sparkHome = pythonAsSpark();

function newJob(args: string[], inputs = {}) {
    const settings = { app: "job.py", args, sparkHome, artifactsDir: scratch("runs"), retryDelay: "1s" };
    return new JobUnderTest({ ...settings, ...inputs }, { "job.py": SCRIPT });
}

const markersOf = ({ inputs }: JobUnderTest) =>
    readdirSync(inputs.artifactsDir, { recursive: true, encoding: "utf8" }).filter((name) =>
        /\.sparkyard-checkpoints\/\d+\.\w+\.json$/.test(name),
    );

const stepsOf = ({ state }: JobUnderTest) => state!.history!.at(-1)!.curves![0]!.points.map(([step]) => step);

async function saidBy(job: JobUnderTest, call: () => Promise<unknown>): Promise<string> {
    const before = job.context.messages.length;
    await call();
    return job.context.messages.slice(before).join("\n");
}

test("an interrupted run resumes as the same run, uses no retry, and leaves no checkpoint", async () => {
    const job = newJob(["die", "die", "end"], { retries: 1 });
    const { result, runId, artifactsUri } = await job.up();
    expect(result).toEqual({ step: 2, resumes: 2, id: runId });
    expect(artifactsUri.endsWith(runId)).toBe(true);
    expect(job.state!.history).toMatchObject([{ id: runId, verdict: "succeeded", changed: ["first run"] }]);
    expect(stepsOf(job)).toEqual([0, 1, 2]);
    expect(markersOf(job)).toEqual([]);
    expect(await job.diff()).toEqual([]);
});

test.each([
    [["die", "die early"], {}, "no checkpoint was found from since it last started"],
    [["die", "die", "end"], { resumes: 1 }, "`resumes` is 1, and none is left"],
])("%j with %j resumes only once", async (args, inputs, obstacle) => {
    const job = newJob(args, inputs);
    expect(await job.failure()).toContain(`It does not resume, because ${obstacle}.`);
    expect(job.state!.history).toMatchObject([{ verdict: "failed", earlierLaunches: [{}] }]);
});

test("`timeout` counts across resumes", async () => {
    const job = newJob([...Array(9).fill("die slowly"), "end"], { timeout: "7s" });
    expect(await job.failure()).toMatch(/timeout/);
});

test("a retry and the next `up` go on from the checkpoint, as runs of their own", async () => {
    const job = newJob(["fail", "fail", "end"], { retries: 1 });
    await job.failure();
    expect(await saidBy(job, job.diff)).toMatch(/^It goes on from the checkpoint/);
    expect((await job.up()).result).toMatchObject({ step: 2, resumes: 0 });
    expect(job.state!.history!.map(({ verdict }) => verdict)).toEqual(["failed", "failed", "succeeded"]);
    expect(stepsOf(job)).toEqual([0, 1, 2]);
    expect(markersOf(job)).toEqual([]);
});

test("with `wait: false` the next `up` resumes it, and one after a refresh removes its checkpoints", async () => {
    const job = newJob(["die slowly", "end"], { wait: false });
    const { runId } = await job.up();
    await waitFor("the interruption", async () => /will resume/.test((await job.diff()).join()));
    await job.refresh();
    expect(job.context.messages.at(-1)).toContain("The next `up` resumes it");
    expect((await job.up()).runId).toBe(runId);
    await waitFor("the success", async () => (await job.refresh()).state === "succeeded");
    expect((await job.up()).result).toEqual({ step: 1, resumes: 1, id: runId });
    expect(markersOf(job)).toEqual([]);
});

test("changed inputs start afresh, and `resumeFrom` goes on from what they gave up", async () => {
    const job = newJob(["fail", "fail", "end"], { retries: 1 });
    await job.failure();
    const [first, retry] = job.state!.history!.map(({ id }) => id);
    Object.assign(job.inputs, { retries: 0, args: ["fail", "end", "end"] });
    expect(await saidBy(job, job.diff)).toContain(`To go on from there, set \`resumeFrom\` to "${first}".`);
    await job.failure();
    expect(job.state!.history!.at(-1)!.result).toMatchObject({ step: 0 });

    job.inputs.resumeFrom = retry!.slice(0, 8);
    expect((await job.up()).result).toMatchObject({ step: 2 });
    expect(markersOf(job)).toEqual([]);

    job.write({ "job.py": `${SCRIPT}# edited` });
    await expect(job.diff()).rejects.toThrow(/^resumeFrom: the run \w+ has no checkpoint/);
    job.write({ "job.py": SCRIPT });
    delete job.inputs.resumeFrom;
    expect(await job.diff()).toEqual([]);
});

test("`resumeFrom` takes the URI of another job's run, whose checkpoint stays", async () => {
    const other = newJob(["fail"]);
    await other.failure();
    const job = newJob(["fail", "end"], { resumeFrom: other.outputs.artifactsUri });
    expect((await job.up()).result).toMatchObject({ step: 1 });
    await job.destroy();
    expect(markersOf(other)).toHaveLength(1);
});

test("--replace says what it removes, refuses to remove what `resumeFrom` names, and starts afresh", async () => {
    const job = newJob(["fail", "end"]);
    await job.failure();
    const { runId, artifactsUri } = job.outputs;
    await job.exit();
    Object.assign(job.context, { isNew: true });
    expect(await saidBy(job, () => job.check())).toContain(
        `Replacing it removes the checkpoint in the run ${runId}`,
    );
    for (job.inputs.resumeFrom of [runId, artifactsUri])
        await expect(job.check()).rejects.toThrow("--replace would remove that checkpoint");
    delete job.inputs.resumeFrom;

    await job.destroy();
    expect(markersOf(job)).toEqual([]);
    expect(await job.failure()).toContain("on purpose");
});

test("a `resumeFrom` that names no run is refused before anything runs", async () => {
    await expect(newJob([], { resumeFrom: "latest" }).check()).rejects.toThrow("is not a run");
    await expect(newJob([], { resumeFrom: "abcdef12" }).up()).rejects.toThrow("the job has no run abcdef12");
});
