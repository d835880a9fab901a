/** A pool goes by the id that the scheduler gave it, whatever a site does to its job. */
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { Unreachable } from "../../../provider/common/errors";
import { ensureReady, type PoolSettings } from "../../../provider/pool";
import { gpuWorkerPool as lifecycle } from "../../../provider/resources/gpu-worker-pool";
import { soakOnly, soakRows } from "../../support/soak-only";
import { scratch, waitFor } from "../../testbed/run";
import { scriptJob } from "./jobs";
import type { BatchMachine } from "./site";

/** One allocation serves the create and two jobs, a refresh finds it, and a destroy that knows no id ends it. */
async function livesOnce(site: BatchMachine, changes: Partial<PoolSettings> = {}) {
    const { context, settings, cluster } = site.pool(changes);
    const state = await lifecycle.create(settings, context);
    const { jobId } = state.allocation!;
    for (const job of [scriptJob(cluster, "true"), scriptJob(cluster, "true")]) await job.up();
    expect(await site.jobs()).toEqual([jobId.split(";")[0]]);
    expect(lifecycle.outputs((await lifecycle.read(state, context))!)).toMatchObject({
        state: "ready",
        jobId,
    });
    await lifecycle.delete({ settings }, context);
    expect(await site.jobs()).toEqual([]);
    expect(readdirSync(settings.outputDir!)).toHaveLength(1);
    return jobId;
}

const BANNER = "2026-12-24 is a holiday\n10.5% of your hours are left\n42 nodes are down\n3.5TB free";

export function identityTests(site: BatchMachine) {
    test("banners around the scheduler's answers are not taken for ids", async () => {
        const commands = site.scheduler === "pbs" ? ["qsub", "qselect", "qstat"] : ["sbatch", "squeue"];
        const script = `echo "${BANNER}"; $real "$@"; code=$?; echo "${BANNER}"; exit $code`;
        await site.wrap(Object.fromEntries(commands.map((name) => [name, script])));
        await livesOnce(site);
    });

    test("a job that the site has renamed, and whose output goes elsewhere, is still the pool's", async () => {
        const output = join(scratch("elsewhere"), "all.log");
        await site.addToSubmit({ pbs: `-N renamed -o ${output}`, slurm: `-J renamed -o ${output}` });
        await livesOnce(site);
    });

    test("a submit whose caller is cut off before it hears the id is found all the same", async () => {
        await site.addToSubmit({ pbs: "-N renamed", slurm: "-J renamed" });
        const { context, pool } = site.pool();
        const submit: typeof pool.scheduler.submit = (...args) =>
            pool.scheduler.submit(...args).then(() => Promise.reject(new Unreachable("cut off")));
        await expect(
            ensureReady({ ...pool, scheduler: { ...pool.scheduler, submit } }, context),
        ).rejects.toThrow("cut off");
        const [jobId] = await site.jobs();
        expect((await ensureReady(pool, context)).jobId).toBe(jobId);
    });

    test("an old id that now is another job's is left alone", async () => {
        const [other, { context, settings }] = [site.pool(), site.pool()];
        const { jobId } = await ensureReady(other.pool, other.context);
        const state = { settings, allocation: { jobId, folder: scratch("old"), state: "ready" as const } };
        expect(lifecycle.outputs((await lifecycle.read(state, context))!).state).toBe("ended");
        await lifecycle.delete(state, context);
        expect(await other.find()).toMatchObject({ jobId, state: "ready" });
    });
}

export function pbsStandInTests(site: BatchMachine) {
    test.each(["workq@other", ...soakRows("forwarding")])(
        "a job that goes to another server by the queue %s is followed",
        async (queue) => {
            await livesOnce(site, { queue });
        },
    );

    test("with no ticket, as the first release left it, the id in state leads to a job that has moved", async () => {
        const { context, settings } = site.pool({ queue: "forwarding" });
        const state = await lifecycle.create(settings, context);
        for (const name of readdirSync(settings.outputDir!).filter((each) => each.startsWith(".")))
            rmSync(join(settings.outputDir!, name));
        expect(lifecycle.outputs((await lifecycle.read(state, context))!).state).toBe("ready");
        await lifecycle.delete(state, context);
        expect(await site.jobs()).toEqual([]);
    });

    test("a hook that rewrites Output_Path, and a PBS_DPREFIX of the user's, change nothing", async () => {
        site.system.configure!({ hook: { output: join(scratch("elsewhere"), "all.log") } });
        process.env.PBS_DPREFIX = "#MINE";
        await livesOnce(site, { outputDir: scratch("pool, it's") });
    });

    soakOnly(() => {
        test("a qstat that is some seconds old does not end a new job, even one that qselect misses", async () => {
            site.system.configure!({ cacheSeconds: 5 });
            await livesOnce(site, { queue: "forwarding", setup: ["sleep 1"] });
        });
    });

    test.each([
        [true, /ended \(Job rejected by all possible destinations\). It never had nodes/],
        [false, /ended. It was never seen to run.*`tracejob \d+.head`.*routes to/],
    ])("a routing queue's rejection is not blamed on outputDir (history: %s)", async (history, expected) => {
        site.system.configure!({ history });
        const { context, settings } = site.pool({ queue: "rejecting" });
        const { message } = await lifecycle.create(settings, context).catch((error) => error);
        expect(message).toMatch(expected);
        expect(message).not.toContain("outputDir");
    });
}

/** Real federation needs Slurm's database, so wrappers make the testbed's cluster one that only -M reaches. */
const ONLY_WITH_M = `
if [ "$1 $2" = "-M far" ]; then shift 2; [ "\${real##*/}" != squeue ] || echo "CLUSTER: far"; exec $real "$@"; fi
case "$*" in *--jobs=*) echo "slurm_load_jobs error: Invalid job id specified" >&2; exit 1 ;; esac`;

export function slurmTests(site: BatchMachine) {
    test("a job on another cluster is described and cancelled there", async () => {
        await site.wrap({ sbatch: 'echo "$($real "$@");far"', squeue: ONLY_WITH_M, scancel: ONLY_WITH_M });
        expect(await livesOnce(site)).toMatch(/^\d+;far$/);
    });

    test("the program's settings win over SBATCH_* variables, which fill in the rest", async () => {
        Object.assign(process.env, {
            ...{
                SBATCH_ACCOUNT: "profile",
                SBATCH_PARTITION: "nope",
                SBATCH_TIMELIMIT: "1",
                SBATCH_JOB_NAME: "mine",
            },
            ...{ SBATCH_MEM_PER_CPU: "99g", SBATCH_GPUS: "64", SBATCH_GRES: "gpu:4", SBATCH_REQUEUE: "1" },
        });
        const given = async (changes: object) => {
            const { context, pool } = site.pool(changes);
            const { jobId } = await ensureReady(pool, context);
            return site.run(
                'squeue -hj "$1" -O Account:/,Partition:/,TimeLimit:/,tres-per-node:/,Requeue:/',
                jobId,
            );
        };
        expect(await given({})).toMatch(/^demo\/workq\/1:00:00\/gres.gpu:2\/0/);
        expect(await given({ account: undefined })).toMatch(/^profile\/workq/);
    });

    test("a job that is withdrawn before it ran is not blamed on outputDir", async () => {
        const { context, settings } = site.pool({ nodes: 9 });
        const failure = lifecycle.create(settings, context).catch((error) => error.message);
        await site.run("scancel $1", (await waitFor("the request", async () => (await site.jobs())[0]))!);
        expect(await failure).toMatch(/ended \(CANCELLED\). It never had nodes.*`sacct -j \d+`/);
    });
}
