/** Queued work lives through what may happen to its `up`, its follow-ups and its batch job. */
import { existsSync, mkdirSync, readFileSync, rmdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { sleep } from "../../../provider/common/sleep";
import { gpuWorkerPool as lifecycle } from "../../../provider/resources/gpu-worker-pool";
import { Gate } from "../../support/jobs";
import { soakOnly } from "../../support/soak-only";
import { waitFor } from "../../testbed/run";
import { scriptJob } from "./jobs";
import { isRealPbs } from "./pbs";
import { LONG_MS, queueingOn } from "./queueing";
import { type BatchMachine, processesIn } from "./site";

export function followUpTests(site: BatchMachine) {
    const { submit, cancel, noJobs, allowOneJob, takeNodes, unattended, trainingOn, gatedOn, behind } =
        queueingOn(site);

    site.inCiOnlyOn("pbs", () => {
        test("an `up` makes up for follow-ups that were never submitted or were deleted, and each job adds its own", async () => {
            await takeNodes();
            const { cluster, find } = unattended();
            const followUps = async () => (await find())!.followUps ?? [];
            const { PATH } = process.env;
            const down = 'echo "connection refused" >&2; exit 1';
            await site.wrap({ [submit]: `case "$*" in *depend*) ${down} ;; esac; exec $real "$@"` });
            const { job } = trainingOn(cluster, 2, { resumes: 2 });
            expect(await job.failure()).toContain("could not be asked");
            process.env.PATH = PATH;
            await job.up();
            expect(await followUps()).toHaveLength(2);

            for (const id of (await followUps()).toReversed()) await cancel(id);
            await gatedOn(cluster).job.up();
            expect(await followUps()).toHaveLength(3);
            await trainingOn(cluster, 2, { resumes: 1 }).job.up();
            expect(await followUps()).toHaveLength(5);
        });

        test("an allocation of an earlier release keeps its jobs, and takes no queued one", async () => {
            const { cluster, settings, find } = unattended({
                walltime: "1h",
                wait: undefined,
                idleTimeout: "1m",
            });
            const running = gatedOn(cluster);
            await running.job.up();
            const file = join((await find())!.folder, "conf/pool.json");
            writeFileSync(
                file,
                JSON.stringify({ ...JSON.parse(readFileSync(file, "utf8")), series: undefined }),
            );
            const { job } = gatedOn({ ...cluster, settings: { ...settings, wait: false } });
            expect(await job.failure()).toMatch(/^wait: .*earlier release/);
            expect((await running.job.refresh()).state).toBe("running");
        });
    });

    soakOnly(() => {
        test("a node whose follow-ups were deleted submits another", async () => {
            const taken = await takeNodes();
            const { cluster, find } = unattended();
            const { job, gate } = trainingOn(cluster, 2, { resumes: 2 });
            await job.up();
            await allowOneJob({ flatuid: true });
            for (const id of (await find())!.followUps!.toReversed()) await cancel(id);
            await taken.free();
            await noJobs();
            expect([gate.starts, (await job.up()).state]).toEqual([["0", "1"], "succeeded"]);
        });

        test("`queueTimeout` counts from an edit, and not while the job ahead runs", async () => {
            const taken = await takeNodes();
            const { cluster, find } = unattended({ walltime: "20s", queueTimeout: "15s" });
            const { job } = trainingOn(cluster, 2);
            await job.up();
            await sleep(15_000);
            job.inputs.triggers = ["edited"];
            await job.up();
            const second = gatedOn(cluster, behind(job));
            await second.job.up();
            const [next] = (await find())!.followUps!;
            await site.operate("hold", next);
            await taken.free();
            await waitFor("the follow-up's turn", async () => (await find())?.jobId === next);
            expect([await job.diff(), await second.job.diff()]).toEqual([[], []]);
        });

        test("a job that is handed over while the last other one is withdrawn gets a batch job", async () => {
            const taken = await takeNodes();
            const { cluster, find } = unattended({ walltime: "1h" });
            const [leaving, coming] = [gatedOn(cluster), gatedOn(cluster)];
            await leaving.job.up();
            const { host } = unattended().pool;
            const writeFile = host.writeFile.bind(host);
            let withdrawal: Promise<void> | undefined;
            const spy = jest.spyOn(host, "writeFile").mockImplementation(async (path, ...rest) => {
                if (path.endsWith("/allocation.json")) await (withdrawal ??= leaving.job.destroy());
                return writeFile(path, ...rest);
            });
            const { folder } = (await find())!;
            await coming.job.up().finally(() => spy.mockRestore());
            expect(existsSync(join(folder, "released"))).toBe(true);
            coming.gate.open();
            await taken.free();
            await noJobs();
            expect((await coming.job.up()).state).toBe("succeeded");
        });

        test(
            "a batch job that is requeued during its setup comes back for the work",
            async () => {
                const setup = new Gate();
                const pause = `[ -s ${setup.folder}/starts ] || { echo x >>${setup.folder}/starts; sleep 60; }`;
                const { cluster, find } = unattended({ walltime: "1h", setup: [pause] });
                const { job } = trainingOn(cluster, 1);
                await job.up();
                await setup.reached();
                await site.operate("requeue", (await find())!.jobId);
                await noJobs();
                expect((await job.up()).state).toBe("succeeded");
            },
            LONG_MS,
        );

        test("a changed pool resumes the job that was running, with the one behind it", async () => {
            const { cluster, settings, context } = unattended({ walltime: "1h" });
            const { job, gate, checkpointed } = trainingOn(cluster, 2);
            const { runId } = await job.up();
            const second = gatedOn(cluster, behind(job));
            await second.job.up();
            await checkpointed();

            const longer = { ...settings, walltime: "2h" };
            await lifecycle.update({ settings }, longer, context);
            job.inputs.cluster = { ...cluster, settings: longer };
            expect(await job.diff()).toEqual([expect.stringMatching(/^will resume/)]);
            await job.up();
            Object.assign(second.job.inputs, behind(job), { cluster: job.inputs.cluster });
            await second.job.up();
            second.gate.open();
            await noJobs();
            expect([gate.starts, second.gate.starts.length]).toEqual([["0", "1"], 1]);
            expect(await job.up()).toMatchObject({ runId, result: { resumes: 1 } });
        });

        test("a job goes on while its node cannot write down the time that it has used", async () => {
            const { cluster, find } = unattended({ walltime: "1h" });
            const { job, gate } = gatedOn(cluster);
            const { runId } = await job.up();
            await gate.reached();
            const { folder } = (await find())!;
            // The supervisor writes each file under a name with its own id first, which is that of its PID namespace.
            const { pid } = processesIn(folder).find(({ command }) => command.includes("main.py pool"))!;
            const own = /^NSpid:.*\s(\d+)$/m.exec(readFileSync(`/proc/${pid}/status`, "utf8"))![1];
            const drafts = [`.status.json.${own}`, `jobs/${runId}/.record.json.${own}`].map((name) =>
                join(folder, name),
            );
            const before = readFileSync(join(folder, "status.json"), "utf8");
            for (const draft of drafts) mkdirSync(draft);
            await sleep(20_000);
            expect(readFileSync(join(folder, "status.json"), "utf8")).toBe(before);
            for (const draft of drafts) rmdirSync(draft);
            gate.open();
            await noJobs();
            expect((await job.up()).state).toBe("succeeded");
        });

        if (isRealPbs) return;
        test("a driver that ends while its node asks for the walltime has succeeded", async () => {
            const { cluster } = unattended({ walltime: "30s" });
            site.wrapOnNodes({
                [site.scheduler === "pbs" ? "qstat" : "squeue"]: 'sleep 2.5; exec $real "$@"',
            });
            const untilStop = `sleep "$(awk -F/ -v now="$(date +%s.%N)" '{ print $1 - now + 1 }' "$SPARKYARD_TIME_LIMIT_FILE")"`;
            const job = scriptJob(cluster, untilStop, { wait: false });
            await job.up();
            await noJobs();
            expect((await job.up()).state).toBe("succeeded");
        });
    });
}
