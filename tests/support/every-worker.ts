/** What each cluster's test makes of fixtures/every_worker.py. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { JobUnderTest } from "./jobs";

export const EVERY_WORKER = readFileSync(join(__dirname, "../systems/fixtures/every_worker.py"), "utf8");

export const RESULT_OF_WORKERS = { partition: 0, restored_in_child: "of partition 0" };

export function curvesOf({ state }: JobUnderTest) {
    const { curves = [] } = state!.history!.at(-1)!;
    return Object.fromEntries(curves.map(({ name, points }) => [name, points]));
}

/** The lowest partition counts, and its second attempt doubles no point. */
export function expectEveryWorker(job: JobUnderTest) {
    expect(job.outputs.result).toMatchObject(RESULT_OF_WORKERS);
    const steps = [0, 1, 2].map((step) => [step, step / 4]);
    expect(curvesOf(job)).toMatchObject({ in_task: steps, in_child: [[0, 1]] });
}
