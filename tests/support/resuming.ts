/** One short script that is interrupted once, for every kind of cluster. */
import type { Gate, JobUnderTest } from "./jobs";

/**
 * It checkpoints after step 1, and signs in at a `Gate`, its first argument, after step 3. Once time is short it
 * checkpoints again, and exits with 0 if its second argument is "leave". `setUp` is Python to run first.
 */
export const resumingScript = (setUp = "") => `
import os, sys, tempfile, time
import sparkyard_job as job
${setUp}
def train(gate, leaves):
    state = os.path.join(tempfile.mkdtemp(), "state")
    def keep(step):
        with open(state, "w") as file:
            file.write(str(step + 1))
        job.checkpoint(state)
    start = int(open(state).read()) if job.restore(state) else 0
    for step in range(start, 6):
        job.log(step=step, launch=job.run.resumes)
        if step == 1:
            keep(step)
        if step == 3 and start == 0:
            assert not job.time_is_short()
            with open(gate + "/starts", "a") as starts:
                print(os.getpid(), os.getppid(), job.run.id, file=starts)
            while not job.time_is_short():
                time.sleep(0.05)
            # Longer than a JVM takes to end.
            time.sleep(1)
            print("the last checkpoint")
            keep(step)
            sys.exit(0) if leaves else time.sleep(600)
    job.report(start=start, id=job.run.id, resumes=job.run.resumes)

train(sys.argv[1], sys.argv[2:] == ["leave"])
`;

/** Starts an `up`. Its `outcome` is the job's state, or the error's message. */
export async function untilGate(job: JobUnderTest, gate: Gate) {
    const outcome: Promise<string> = job.up().then(
        ({ state }) => state,
        (error) => error.message,
    );
    const hasEnded = await Promise.race([gate.reached().then(() => false), outcome]);
    if (hasEnded) throw new Error(`The job did not reach its gate: ${hasEnded}`);
    return { outcome };
}

/** Who has signed in at the gate. */
export function signedIn({ starts }: { starts: string[] }) {
    const [python, parent, runId] = starts[0].split(" ");
    return { python: Number(python), parent: Number(parent), runId };
}

/** `start` is the step that the second launch began with: 4 after a last checkpoint, and 2 without one. */
export function expectResumed(job: JobUnderTest, gate: { starts: string[] }, start: 2 | 4) {
    const { runId } = signedIn(gate);
    expect(job.outputs).toMatchObject({
        state: "succeeded",
        runId,
        result: { start, id: runId, resumes: 1 },
    });
    const { history } = job.state!;
    expect(history).toMatchObject([{ id: runId, verdict: "succeeded" }]);
    const points = [0, 1, 2, 3, 4, 5].map((step) => [step, Number(step >= start)]);
    expect(history![0].curves).toEqual([{ name: "launch", points }]);
}

/** It succeeds only if time turns short before the timeout, and not merely on the SIGTERM that follows. */
export const UNTIL_TIME_IS_SHORT = `
import time, sparkyard_job as job
job.report(atFirst=job.time_is_short())
# It is allowed for, and so leaves a busy machine the time to end.
time.sleep(20)
while not job.time_is_short():
    time.sleep(0.1)
`;
