/** `up` warns once of each change that a site makes to a pool's walltime. */
import { gpuWorkerPool as lifecycle } from "../../../provider/resources/gpu-worker-pool";
import { Gate } from "../../support/jobs";
import { soakOnly } from "../../support/soak-only";
import { waitFor } from "../../testbed/run";
import { GATED_SCRIPT, scriptJob } from "./jobs";
import type { BatchMachine } from "./site";

const warnedOf = (...contexts: { messages: string[] }[]) =>
    contexts.flatMap(({ messages }) =>
        messages.flatMap((text) => /a walltime of (\w+), not/.exec(text)?.[1] ?? []),
    );

export function walltimeWarningTests(site: BatchMachine) {
    function setMinutes(id: string, minutes: number) {
        const line =
            site.scheduler === "pbs"
                ? "qalter -l walltime=00:$2:00 $1"
                : "scontrol update JobId=$1 TimeLimit=$2";
        return site.run(line, id, String(minutes));
    }

    site.inCiOnlyOn("pbs", () => {
        test("once the pool is ready, and while two jobs run", async () => {
            const { context, settings, cluster } = site.pool({ walltime: "20m" });
            const { jobId } = (await lifecycle.create(settings, context)).allocation!;
            await setMinutes(jobId, 30);
            const gate = new Gate();
            const jobs = [1, 2].map(() => scriptJob(cluster, GATED_SCRIPT, { args: [gate.folder] }));
            const warnings = () => warnedOf(context, ...jobs.map((job) => job.context)).sort();
            const outcome = Promise.all(jobs.map((job) => job.up()));
            await gate.reached(2);
            await setMinutes(jobId, 10);
            await waitFor("the warning", () => warnings().includes("10m0s")).finally(() => gate.open());
            await outcome;
            expect(warnings()).toEqual(["10m0s", "30m0s"]);
        });
    });

    soakOnly(() => {
        test.each([undefined, false])(
            "at the submit, and while it is queued, with wait: %s",
            async (wait) => {
                await site.addToSubmit({ pbs: "-h -l walltime=00:30:00", slurm: "--hold --time=30" });
                const { context, settings, cluster, find } = site.pool({
                    walltime: "20m",
                    wait,
                    idleTimeout: "5m",
                });
                const creating = lifecycle.create(settings, context);
                await waitFor("the warning", () => warnedOf(context).length > 0);
                const { jobId } = (await find())!;
                await setMinutes(jobId, 40);
                await site.operate("release", jobId);
                await creating;
                const job = scriptJob(cluster, "true", { wait });
                await job.up();
                expect(warnedOf(context, job.context)).toEqual(["30m0s", "40m0s"]);
            },
        );
    });
}
