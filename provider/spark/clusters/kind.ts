/** What a kind of cluster has to provide. The loop in run/ does the rest. */
import type { z } from "zod";
import type { Context } from "../../common/context";
import { digestOf } from "../../common/digest";
import type { HealthCheck } from "../../common/health";
import type { Conf } from "../../common/properties";
import type { Visit } from "../../pool";
import type { Page } from "../../pool/pages";
import type { Access, Location } from "../../storage";
import type { InputRow, InputTable } from "../job/input-table";
import type { ClusterSettings, Job, JobSettings } from "../job/schema";
import type { ClusterDriver } from "../run/driver";
import type { Run } from "../run/record";

export type CheckContext = Pick<Context, "projectDir" | "secrets" | "warn">;

/** The light half, which an `up` with nothing to do loads. It does no I/O until `open`. */
export interface ClusterKind<Cluster> {
    /** A strict object whose `kind` is a literal. */
    readonly schema: z.ZodObject & z.ZodType<Cluster>;
    /** A row for each setting. What shapes a job's result reruns it; how to get to the cluster does not. */
    readonly settings: InputTable<Cluster>;
    /** For settings that may name a file whose content reruns the job. An empty list adds nothing. */
    identityOfFiles?(job: Job<Cluster>, context: Context): Promise<unknown[]>;
    /** Throws an `InputError` for a job that cannot run there. Inputs not known at preview are left out. */
    check?(job: Partial<JobSettings>, cluster: Cluster, context: CheckContext): void | Promise<void>;
    /** The sizes that a job gets there unless it sets its own, where they are known at preview. */
    defaults?(job: Partial<JobSettings>, cluster: Cluster): Conf;
    /** Whether it is certain that the job's executors cannot reach its run's folder. */
    missesOutputs?(job: Partial<JobSettings>, cluster: Cluster): boolean;
    /** How to reach the cluster's files, for `resultFile`. */
    access(cluster: Cluster): Access;
    /** Whether `app` may be a shell script. */
    readonly runsScripts?: boolean;
    /** Whether its driver has `spares`, for `keepWarm`. */
    readonly keepsWarm?: boolean;
    open(job: Job<Cluster>, context: Context): Promise<ClusterDriver>;
    /** Loads what the `sparkyard` command needs besides the driver. */
    upkeep?(): Promise<Upkeep<Cluster>>;
}

export interface Upkeep<Cluster> {
    /** For `doctor`: the checks of a job's cluster. */
    checks?(job: Job<Cluster>, context: Context): HealthCheck[];
    /** For `doctor`: the checks of a cluster of this kind that the machine's variables point to. */
    machineChecks?(context: Context): HealthCheck[];
    /** For `doctor`: whether the driver runs on the cluster's own Spark, so that the host needs none. */
    bringsSpark?(cluster: Cluster): boolean;
    /** For `status`: the web page of a driver that is running, where it takes a tunnel to reach it. */
    page?(job: Job<Cluster>, run: Run): Promise<Page | undefined>;
    /** For `gc`: the folder with `runs/` and `files/` that the cluster's jobs share. */
    staging?(cluster: Cluster, context: Context): Promise<Location | undefined>;
    /** For `gc` on a stack with no jobs left: the usual such folder of the cluster that the machine's variables point to. */
    machineStaging?(context: Context): Promise<Location | undefined>;
    /** For `exec`, where drivers run on a node that knows its own master: the way to run `command` there. */
    enter?(cluster: Cluster, command: string[], terminal: boolean, context: Context): Promise<Visit>;
}

/** The check that asks a job's cluster. Twenty jobs on one cluster share it. */
export function clusterCheck({ cluster }: Job, { name }: Context, run: HealthCheck["run"]): HealthCheck {
    return { name: `Cluster of ${name}`, key: digestOf(cluster), run };
}

/** The row of `deployMode`, which is "client" unless it is set. */
export const DEPLOY_MODE_ROW: InputRow<ClusterSettings> = {
    reruns: ({ deployMode = "client" }) => ({ deployMode }),
    path: false,
};
