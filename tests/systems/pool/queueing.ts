/** What the tests of work that is left with the scheduler share. */
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ensureReady, type PoolSettings, release } from "../../../provider/pool";
import { Gate, JobUnderTest } from "../../support/jobs";
import type { ServerSettings } from "../../testbed/pbs";
import { waitFor } from "../../testbed/run";
import { GATED_SCRIPT, scriptJob } from "./jobs";
import { type BatchMachine, mockSparkWithPython } from "./site";

/** It needs as many walltimes as its second argument says. With "once", only its first start checkpoints. */
export const training = (setUp = "") => `
import os, sys, tempfile, time
import sparkyard_job as job
${setUp}
state = os.path.join(tempfile.mkdtemp(), "state")
done = int(open(state).read()) if job.restore(state) else 0
with open(sys.argv[1] + "/starts", "a") as starts:
    print(done, file=starts)
job.log(step=done, resumes=job.run.resumes)
if done + 1 < int(sys.argv[2]):
    if not (done and "once" in sys.argv):
        with open(state, "w") as file:
            file.write(str(done + 1))
        job.checkpoint(state)
        open(sys.argv[1] + "/checkpointed", "w").close()
    time.sleep(600)
with open("model", "w") as file:
    file.write(f"trained in {done + 1}")
job.save("model")
job.report(resumes=job.run.resumes)
`;

const FORBIDDEN = 'echo "This host may not submit or change jobs." >&2; exit 1';
export const LONG_MS = 6 * 60_000;

export function queueingOn(site: BatchMachine) {
    const submit = site.scheduler === "pbs" ? "qsub" : "sbatch";
    const cancel = (id: string) => site.run(site.scheduler === "pbs" ? "qdel $1" : "scancel $1", id);
    const noJobs = () =>
        waitFor("the scheduler to have no job", async () => !(await site.jobs())[0], LONG_MS);

    /** PBS does so on its stock settings. */
    function forbidOnNodes() {
        if (site.scheduler === "slurm") site.wrapOnNodes({ sbatch: FORBIDDEN, scancel: FORBIDDEN });
    }

    /** A real server is not the tests' to set up, so there a wrapper refuses the login node's follow-ups. */
    async function allowOneJob(settings: ServerSettings) {
        if (site.system.configure) return site.system.configure(settings);
        const refuse = 'echo "would exceed the per-user limit" >&2; exit 1';
        await site.wrap({ [submit]: `case "$*" in *depend*) ${refuse} ;; esac; exec $real "$@"` });
    }

    /** Gives the function that frees them. */
    async function takeNodes() {
        const { pool, context } = site.pool({
            node: { cores: 4, memory: "4g", gpus: 4 },
            env: { MOCK_GPUS: "4" },
        });
        const { jobId } = await ensureReady(pool, context);
        return { jobId, free: () => release(pool, context) };
    }

    const unattended = (changes: Partial<PoolSettings> = {}) =>
        site.pool({
            wait: false,
            walltime: "10s",
            idleTimeout: "4s",
            sparkHome: mockSparkWithPython(),
            ...changes,
        });

    function trainingOn(cluster: object, walltimes: number, inputs: object = {}, ...more: string[]) {
        const gate = new Gate();
        const args = [gate.folder, walltimes, ...more];
        const files = { "train.py": training() };
        const job = new JobUnderTest(
            { cluster, app: "train.py", args, wait: false, resumes: 3, ...inputs },
            files,
        );
        const checkpointed = () =>
            waitFor("a checkpoint", () => existsSync(join(gate.folder, "checkpointed")));
        return { job, gate, checkpointed };
    }

    function gatedOn(cluster: object, inputs: object = {}) {
        const gate = new Gate();
        return {
            gate,
            job: scriptJob(cluster, GATED_SCRIPT, { args: [gate.folder], wait: false, ...inputs }),
        };
    }

    const behind = ({ outputs }: JobUnderTest) => ({
        data: [{ kind: "SparkJob", queuedAs: outputs.queuedAs }],
    });

    /** The batch jobs that have had nodes and found nothing to run. */
    const emptyStarts = (folder: string) =>
        readFileSync(join(folder, "logs/pool.log"), "utf8").match(/has nothing to run/g) ?? [];

    return {
        submit,
        cancel,
        noJobs,
        forbidOnNodes,
        allowOneJob,
        takeNodes,
        unattended,
        trainingOn,
        gatedOn,
        behind,
        emptyStarts,
    };
}
