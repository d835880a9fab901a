/** The pool's own life, on a scheduler with a mock of Spark's daemons. */
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { PartialFailure, Unreachable } from "../../../provider/common/errors";
import { ensureReady, observe } from "../../../provider/pool";
import { createFolder } from "../../../provider/pool/folder";
import { gpuWorkerPool as lifecycle } from "../../../provider/resources/gpu-worker-pool";
import { program, Project } from "../../testbed/project";
import { waitFor } from "../../testbed/run";
import { startSshd } from "../../testbed/sshd";
import { type BatchMachine, killWorker, processesIn } from "./site";

export function lifecycleTests(site: BatchMachine) {
    site.inCiOnlyOn("slurm", () => {
        test("a pool that has idled out stays ended, until keepUp asks for it", async () => {
            const { context, settings, pool, find } = site.pool();
            const created = await lifecycle.create(settings, context);
            expect(lifecycle.outputs(created)).toMatchObject({
                state: "ready",
                masterUrl: expect.stringMatching(/^spark:\/\/10\.78\./),
            });
            expect(context.messages.at(-1)).toMatch(/^job \S+ is ready at spark:/);
            expect(await lifecycle.diff(created, { ...settings, keepUp: undefined }, context)).toEqual([]);

            const brief = { ...settings, idleTimeout: "2s" };
            const shortened = await lifecycle.update(created, brief, context);
            expect(shortened.allocation!.jobId).toBe(created.allocation!.jobId);
            await waitFor("the pool to go", async () => !(await find()));
            expect((await observe(pool, created.allocation!)).reason).toBe("idle");
            expect(existsSync(join(created.allocation!.folder, "conf/spark-defaults.conf"))).toBe(false);

            const refreshed = (await lifecycle.read(shortened, context))!;
            expect(lifecycle.outputs(refreshed)).toMatchObject({ state: "ended", masterUrl: "" });
            expect(await lifecycle.diff(refreshed, brief, context)).toEqual([]);
            const changed = await lifecycle.update(refreshed, { ...settings, walltime: "30m" }, context);
            expect(await site.jobs()).toEqual([]);

            const kept = { ...changed.settings, keepUp: true };
            expect(await lifecycle.diff({ ...changed, settings: kept }, kept, context)).toEqual([
                "the pool is ended, and keepUp is set",
            ]);
            const restored = await lifecycle.update(changed, kept, context);
            expect(await site.jobs()).toEqual([restored.allocation!.jobId]);
            expect(await lifecycle.diff(restored, kept, context)).toEqual([]);
        });

        test("over ssh, a changed pool releases the old one first, and delete leaves only logs", async () => {
            const sshd = await startSshd({}, { asRoot: true });
            Object.assign(process.env, sshd.env);
            writeFileSync(join(sshd.home, ".profile"), `PATH=${process.env.PATH}\n`);
            // With all GPUs taken, the second allocation could never start beside the first.
            const whole = {
                node: { cores: 4, memory: "4g", gpus: 4 },
                env: { MOCK_GPUS: "4" },
                queueTimeout: "90s",
            };
            const { context, settings } = site.pool({ via: sshd.via, outputDir: "it's pools", ...whole });
            const first = await lifecycle.create(settings, context);
            const changed = { ...settings, separateMaster: true };
            expect(await lifecycle.diff(first, changed, context)).toEqual([
                expect.stringMatching(/^separateMaster changed: .*released/),
            ]);

            const second = await lifecycle.update(first, changed, context);
            const { jobId, folder } = second.allocation!;
            expect(await site.jobs()).toEqual([jobId]);
            expect(jobId).not.toBe(first.allocation!.jobId);
            expect(folder.startsWith(join(sshd.home, "it's pools"))).toBe(true);
            expect(processesIn(folder).filter(({ command }) => command.includes("worker.Worker"))).toEqual([
                expect.objectContaining({ command: expect.stringContaining("--host 10.78.0.3") }),
            ]);

            await lifecycle.delete(second, context);
            expect(await site.jobs()).toEqual([]);
            await waitFor("the processes to end", () => processesIn(sshd.home).length === 0, 20_000);
            expect(readdirSync(join(folder, "conf"))).not.toContain("spark-defaults.conf");
            expect(readFileSync(join(folder, "logs/worker-node2.log"), "utf8")).toContain("node2 has 4 GPUs");
        });
    });

    test("callers that race share one allocation, and a scheduler that is down is not 'gone'", async () => {
        const { context, settings, pool } = site.pool();
        const [state, other] = await Promise.all([
            lifecycle.create(settings, context),
            ensureReady(pool, context),
        ]);
        expect(await site.jobs()).toEqual([other.jobId]);
        await site.whileDown(async () => {
            await expect(lifecycle.read(state, context)).rejects.toThrow(Unreachable);
            await expect(lifecycle.delete(state, context)).rejects.toThrow(/scheduler could not be asked/);
            await expect(pool.scheduler.describe(pool.host, other.jobId)).rejects.toThrow(Unreachable);
        });
        expect(await lifecycle.read(state, context)).toMatchObject({
            allocation: { state: "ready", jobId: other.jobId },
        });
    });

    test("of two requests that cross, as after a crash in the middle of a submit, the older stays", async () => {
        const { context, settings, pool } = site.pool();
        const earlier = await createFolder(pool, context.projectDir, { sparkHome: settings.sparkHome });
        const submit: typeof pool.scheduler.submit = async (host, name, folder) => {
            await pool.scheduler.submit(host, name, earlier);
            return pool.scheduler.submit(host, name, folder);
        };
        const { jobId, folder } = await ensureReady(
            { ...pool, scheduler: { ...pool.scheduler, submit } },
            context,
        );
        expect(folder).toBe(earlier);
        await waitFor("the later one to go", async () => (await site.jobs()).join() === jobId, 60_000);
    });

    site.inCiOnlyOn("pbs", () => {
        test("a create carries on with the allocation of a killed one, and never with a stored one", async () => {
            const settings = site.settings({ nodes: 1 });
            const project = await Project.create(
                program(`new yard.GpuWorkerPool("gpus", ${JSON.stringify(settings)});`),
            );
            const killed = project.startUp();
            const first = await waitFor("the request", async () => (await site.jobs())[0]);
            await killed.kill();
            await project.checkOutElsewhere().up();
            expect(await site.jobs()).toEqual([first]);

            await project.succeed("stack", "rename", "prod");
            const prod = project.withStack("prod");
            await project.succeed("stack", "init", "dev");
            await project.up();
            expect(project.resource("gpus").outputs.jobId).not.toBe(first);
            await project.destroy();
            expect(await site.jobs()).toEqual([first]);
            await prod.destroy();
            expect(await site.jobs()).toEqual([]);
        });
    });

    site.inCiOnlyOn("slurm", () => {
        test("workers start in parallel", async () => {
            const meet = "touch at-$HOSTNAME; until [ -e at-node1 ] && [ -e at-node2 ]; do sleep 0.1; done";
            const { context, pool } = site.pool({ setup: [`[ $sparkyard_role = pool ] || { ${meet}; }`] });
            expect(await ensureReady(pool, context)).toMatchObject({ state: "ready", joined: 2 });
        });
    });

    test("a queued pool shows the scheduler's reason, survives an interrupt, and is withdrawn in time", async () => {
        const { context, settings } = site.pool({ nodes: 9 });
        const reason = /Can Never Run|PartitionNodeLimit|PartitionConfig/;
        const interrupt = new AbortController();
        const creating = lifecycle
            .create(settings, { ...context, signal: interrupt.signal })
            .catch((error) => error);
        await waitFor("a reason", () => context.messages.some((message) => reason.test(message)));
        interrupt.abort();
        const failure = await creating;
        expect(failure).toBeInstanceOf(PartialFailure);
        const [jobId] = await site.jobs();
        expect(await lifecycle.diff(failure.state, settings, context)).toHaveLength(1);

        const { message } = await lifecycle
            .update(failure.state, { ...settings, queueTimeout: "1s" }, context)
            .catch((error) => error);
        expect(message).toContain(`queueTimeout: job ${jobId} was still queued after 1s`);
        expect(message).toMatch(reason);
        expect(await site.jobs()).toEqual([]);
    });

    test("the scheduler's refusal reaches the user whole, and leaves nothing", async () => {
        const { context, settings } = site.pool({ queue: "nope" });
        await expect(lifecycle.create(settings, context)).rejects.toThrow(
            /refused the pool:\n(qsub: Unknown queue|sbatch: error: invalid partition specified: nope\n.*Invalid partition name specified)\n/,
        );
        expect(readdirSync(settings.outputDir!)).toEqual([]);
    });

    site.inCiOnlyOn("pbs", () => {
        test("a worker that is killed before the pool is ready is named, with its log", async () => {
            // With a GPU missing, the pool cannot get ready meanwhile.
            const { context, settings, find } = site.pool({ env: { MOCK_GPUS: "1" } });
            const failure = lifecycle.create(settings, context).catch((error) => error.message);
            const folder = await waitFor("the allocation", async () => (await find())?.folder);
            await waitFor("the worker", () => existsSync(join(folder!, "work/node2/joined.json")));
            expect(killWorker(folder!, "node2")).toBe(true);
            expect(await failure).toMatch(
                /worker on node2 stopped before the pool was ready.*\nnode2 has 1 GPUs/,
            );
            expect(await site.jobs()).toEqual([]);
        });

        test.each<[string, object, RegExp]>([
            [
                "a setup line that fails on one node",
                { setup: ['[ "$HOSTNAME" != node2 ] || ls /no/such'] },
                /worker on node2 stopped[^]*worker-node2.log:\n.*\/no\/such.*\nsetup\[0\] failed on node2/,
            ],
            [
                "a worker with too few GPUs",
                { setup: ['[ "$HOSTNAME" != node2 ] || export MOCK_GPUS=1'], startTimeout: "8s" },
                /worker on (node1, )?node2 did not join within startTimeout/,
            ],
            [
                "a module that is missing",
                { modules: ["nosuch"] },
                /pool.log:\n[^]*module load nosuch failed on node1/,
            ],
            [
                "an unknown interface",
                { networkInterface: "ib9" },
                /networkInterface: node1 has no IPv4 address on ib9 that others can reach. Use one of: .*hsn0/,
            ],
        ])("%s is named, and the nodes are given back", async (_, changes, message) => {
            const { context, settings } = site.pool(changes);
            await expect(lifecycle.create(settings, context)).rejects.toThrow(message);
            expect(await site.jobs()).toEqual([]);
        });
    });
}
