/** A pool lives through what schedulers and their operators do, or says what they did. */
import { existsSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { sleep } from "../../../provider/common/sleep";
import { ensureReady } from "../../../provider/pool";
import { gpuWorkerPool as lifecycle } from "../../../provider/resources/gpu-worker-pool";
import { Gate, JobUnderTest } from "../../support/jobs";
import { expectResumed, resumingScript, untilGate } from "../../support/resuming";
import { soakOnly } from "../../support/soak-only";
import { NODES } from "../../testbed/nodes";
import { scratch, waitFor } from "../../testbed/run";
import { quickSpark, sparkHome } from "../../testbed/spark";
import { GATED_SCRIPT, scriptJob } from "./jobs";
import type { BatchMachine } from "./site";

/** The `setup` of a site whose nodes cannot ask the scheduler. */
function withoutAnswersOnNodes(): string[] {
    const folder = scratch("node-bin");
    for (const name of ["qstat", "squeue"])
        writeFileSync(join(folder, name), "#!/bin/sh\nexit 1\n", { mode: 0o755 });
    return [`PATH=${folder}:$PATH`];
}

export function interventionTests(site: BatchMachine) {
    async function gatedOn(changes: object, inputs: object = {}) {
        const [pool, gate] = [site.pool(changes), new Gate()];
        const job = scriptJob(pool.cluster, GATED_SCRIPT, { args: [gate.folder], ...inputs });
        const outcome = job.up().then(
            ({ state }) => state,
            (error) => error.message,
        );
        await gate.reached();
        return { ...pool, gate, job, outcome, allocation: (await pool.find())! };
    }

    test("a held pool says how to release it, and starts when it is", async () => {
        await site.addToSubmit({ pbs: "-h", slurm: "--hold" });
        const { context, settings, find } = site.pool();
        const creating = lifecycle.create(settings, context);
        const remedy = /is held.*Release it with `(qrls|scontrol release) \d+/;
        await waitFor("the remedy", () => context.messages.some((text) => remedy.test(text)));
        const { state, jobId } = (await find())!;
        expect(state).toBe("held");
        await site.operate("release", jobId);
        expect((await creating).allocation).toMatchObject({ state: "ready", jobId });
    });

    soakOnly(() => {
        test("a suspension shows on the job's row, uses none of the walltime, and does not hold up destroy", async () => {
            const { allocation, job, gate, outcome, find, settings, context } = await gatedOn({
                walltime: "20s",
            });
            await site.operate("suspend", allocation.jobId);
            await Promise.all([
                sleep(20_000),
                waitFor("the row", () =>
                    job.context.messages.some((text) => /^waiting: job \S+ is suspended/.test(text)),
                ),
            ]);
            expect((await find())!.state).toBe("suspended");
            await site.operate("resume", allocation.jobId);
            await sleep(1000);
            gate.open();
            expect(await outcome).toBe("succeeded");

            await site.operate("extend", allocation.jobId);
            Object.assign(job.inputs, { args: [new Gate().folder], wait: false });
            await job.up();
            await site.operate("suspend", allocation.jobId);
            await job.destroy();
            await lifecycle.delete({ settings }, context);
            expect(await site.jobs()).toEqual([]);
        });

        test("workers that the master has dropped, and that register again, end neither the pool nor its job", async () => {
            const { allocation, gate, job, outcome, find } = await gatedOn({});
            const move = (from: string, to: string) =>
                NODES.forEach((node) =>
                    renameSync(
                        join(allocation.folder, "work", node, from),
                        join(allocation.folder, "work", node, to),
                    ),
                );
            move("joined.json", "dropped");
            await sleep(7000);
            move("dropped", "joined.json");
            gate.open();
            expect(await outcome).toBe("succeeded");
            expect(job.context.messages.join()).not.toContain("was lost");
            expect(await find()).toMatchObject({ state: "ready", jobId: allocation.jobId });
        });

        test.each([
            ["can", () => undefined],
            ["cannot", withoutAnswersOnNodes],
        ])("a walltime that is raised holds, where the nodes %s ask the scheduler", async (_, setup) => {
            const { allocation, gate, outcome } = await gatedOn({ walltime: "20s", setup: setup() });
            await site.operate("extend", allocation.jobId);
            await sleep(20_000);
            gate.open();
            expect(await outcome).toBe("succeeded");
        });

        // Slurm counts in whole minutes, and would take two for the second case.
        const setups =
            site.scheduler === "pbs" ? [() => undefined, withoutAnswersOnNodes] : [() => undefined];
        test.each(setups)("a walltime that the site has lowered is named as that (%#)", async (setup) => {
            await site.addToSubmit({ pbs: "-l walltime=00:00:20", slurm: "--time=1" });
            const { job, outcome } = await gatedOn({ setup: setup() });
            expect(await outcome).toMatch(
                /reached its walltime of (20s|1m0s), which the scheduler set in place of 1h. Use a `queue`/,
            );
            expect(job.context.messages.join()).toMatch(/gave the pool a walltime of (20s|1m0s), not 1h/);
        });
    });

    soakOnly(() => {
        async function checkpointingOn(changes: object, ...args: string[]) {
            const spark = { sparkHome: await sparkHome(), env: await quickSpark() };
            const [{ cluster, find }, gate] = [site.pool({ ...spark, ...changes }), new Gate()];
            const inputs = { cluster, app: "job.py", args: [gate.folder, ...args] };
            const job = new JobUnderTest(inputs, { "job.py": resumingScript() });
            return { job, gate, ...(await untilGate(job, gate)), jobId: (await find())!.jobId };
        }

        test("a job checkpoints ahead of the walltime, and resumes in a new allocation", async () => {
            const { job, gate, outcome } = await checkpointingOn({ walltime: "2m" });
            expect(await outcome).toBe("succeeded");
            expectResumed(job, gate, 4);
            expect(job.context.messages.join()).toContain("reached its walltime");
        });

        test("a requeued job resumes when it is back, from a last checkpoint where the scheduler gives the time", async () => {
            const { job, gate, outcome, jobId } = await checkpointingOn({}, "leave");
            await site.operate("requeue", jobId);
            expect(await outcome).toBe("succeeded");
            expectResumed(job, gate, site.scheduler === "slurm" ? 4 : 2);
            expect(await site.jobs()).toEqual([jobId]);
            // Slurm lets a requeued job wait for two minutes.
        }, 360_000);

        test("a job whose pool is cancelled by hand does not resume from its checkpoint", async () => {
            const { outcome, jobId } = await checkpointingOn({}, "leave");
            await site.run(site.scheduler === "pbs" ? "qdel $1" : "scancel $1", jobId);
            expect(await outcome).toContain("was cancelled through the scheduler");
        });
    });

    test("a requeue is named, and the job is tried again on a new allocation", async () => {
        const { allocation, gate, job, outcome } = await gatedOn({}, { retries: 1, retryDelay: "1s" });
        await site.operate("requeue", allocation.jobId);
        await gate.reached(2);
        gate.open();
        expect(await outcome).toBe("succeeded");
        expect(job.context.messages.join("\n")).toMatch(
            /Attempt 1 failed.*cut short.*was requeued by the scheduler/,
        );
        await waitFor(
            "the old job to go",
            async () => !(await site.jobs()).includes(allocation.jobId),
            30_000,
        );
        expect(await site.jobs()).toHaveLength(1);
        expect(existsSync(join(allocation.folder, "conf/spark-defaults.conf"))).toBe(false);
    });

    site.inCiOnlyOn("slurm", () => {
        test("a first node whose own name leads to loopback gives the address that the others reach", async () => {
            const hosts = join(scratch("hosts"), "hosts");
            writeFileSync(hosts, "127.0.0.1 localhost\n127.0.1.1 node1\n10.77.0.1 head\n10.77.0.3 node2\n");
            // Only the pool's own processes get these names, as the scheduler needs the true ones.
            const python = join(scratch("python"), "python3");
            const inPrivate = `exec unshare -m sh -c 'mount --bind ${hosts} /etc/hosts && exec /usr/bin/python3 "$@"' sh "$@"`;
            writeFileSync(python, `#!/bin/sh\n${inPrivate}\n`, { mode: 0o755 });
            const setup = [`[ "$HOSTNAME" != node1 ] || PATH=${dirname(python)}:$PATH`];
            const { context, pool } = site.pool({ networkInterface: undefined, setup });
            expect((await ensureReady(pool, context)).masterUrl).toMatch(/^spark:\/\/10\.77\.0\.2:/);
        });
    });
}
