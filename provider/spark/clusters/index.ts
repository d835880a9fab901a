import { z } from "zod";
import type { Context } from "../../common/context";
import { isCredentialName } from "../../common/credentials";
import { digestOf } from "../../common/digest";
import type { Access } from "../../storage";
import { type Counted, countedBy } from "../job/input-table";
import type { ClusterSettings, Job } from "../job/schema";
import type { Session } from "../run/driver";
import type { Clusters } from "../run/locate";
import { withWarmRuns } from "../run/spare/receipts";
import { resolveMaster } from "./from-master";
import type { ClusterKind, Upkeep } from "./kind";
import { kubernetes } from "./kubernetes";
import { local } from "./local";
import { mesos } from "./mesos";
import { pool } from "./pool";
import { standalone } from "./standalone";
import { yarn } from "./yarn";

type AnyKind = ClusterKind<ClusterSettings>;

/** Each by the `kind` in its schema. */
const KINDS = { local, yarn, standalone, mesos, pool, kubernetes } as unknown as Record<string, AnyKind>;

const schemas = Object.values(KINDS).map(({ schema }) => schema);

const anyKind = z.discriminatedUnion("kind", schemas as unknown as [z.ZodObject], {
    error: "must come from a function of `clusters`, such as clusters.yarn(), or be a pool's `cluster`.",
});

export const clusterSchema = z.preprocess(resolveMaster, anyKind) as unknown as z.ZodType<ClusterSettings>;

export const kindOf = (cluster: ClusterSettings): AnyKind => KINDS[cluster.kind]!;

/** The settings of a cluster that shape a job's result. */
export const identityOf = (cluster: ClusterSettings, isCredential = isCredentialName): Counted =>
    countedBy(kindOf(cluster).settings, cluster, { isCredential });

/** How to reach a job's files on its cluster. */
export const accessOfJob = ({ cluster, storage }: Job): Access => ({
    ...kindOf(cluster).access(cluster),
    ...storage,
});

export async function openSession(job: Job, context: Context): Promise<Session> {
    const driver = withWarmRuns(await kindOf(job.cluster).open(job, context));
    return { job, context, access: accessOfJob(job), driver };
}

const placeOf = ({ cluster }: Job): string => digestOf([identityOf(cluster), cluster.via]);

export const clusters: Clusters = {
    open: openSession,
    accessOf: accessOfJob,
    areAlike: (a, b) => placeOf(a) === placeOf(b),
};

export async function upkeepOf(cluster: ClusterSettings): Promise<Upkeep<ClusterSettings>> {
    return (await kindOf(cluster).upkeep?.()) ?? {};
}

export function upkeepOfAllKinds(): Promise<Upkeep<ClusterSettings>[]> {
    return Promise.all(Object.keys(KINDS).map((kind) => upkeepOf({ kind })));
}
