import type { PoolSpec } from "../settings";
import { pbs } from "./pbs";
import type { Scheduler } from "./scheduler";
import { slurm } from "./slurm";

export { byAge, isSameJob, type Scheduler, type SchedulerJob, SUBMIT_OUTPUT, UNLISTED } from "./scheduler";

export const schedulerOf = (spec: Pick<PoolSpec, "scheduler">): Scheduler => ({ pbs, slurm })[spec.scheduler];
