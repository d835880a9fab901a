/** Finds the cluster to act on. A job's settings may come to lead to another while its run is still on the first. */
import type { Context } from "../../common/context";
import { UserError } from "../../common/errors";
import type { Access } from "../../storage";
import type { Job } from "../job/schema";
import type { Session } from "./driver";
import { isActive, type Run } from "./record";
import type { StoredJob } from "./stored";

/** What a run needs of the kinds of cluster, which lie above it. */
export interface Clusters {
    open(job: Job, context: Context): Promise<Session>;
    /** How to reach a job's files on its cluster. */
    accessOf(job: Job): Access;
    /** Whether two jobs have the same kind of cluster, with the same settings that count and the same `via`. */
    areAlike(a: Job, b: Job): boolean;
}

async function knows({ driver }: Session, run: Run): Promise<boolean> {
    if (run.address === driver.address) return true;
    // One cluster may have several addresses, as when it gains a standby.
    return !["absent", "lost"].includes((await driver.observe(run)).state);
}

/** The way to a stored run: `present` if that leads there, or else the stored settings. */
export async function sessionOfRun(
    { job, run }: StoredJob,
    clusters: Clusters,
    context: Context,
    present?: Session,
): Promise<Session> {
    const isSameKind = present?.job.cluster.kind === job.cluster.kind;
    if (isSameKind && (await knows(present, run))) return present;
    const stored = await clusters.open(job, context);
    const { address } = stored.driver;
    if (run.address === undefined) return isSameKind && address === present.driver.address ? present : stored;
    if (!isActive(run) || (await knows(stored, run))) return stored;
    throw new UserError(
        `The job's run is on ${run.address}, and its settings now lead to ${address}.`,
        "Point the configuration back until the run has ended. If that cluster is gone, use `pulumi state delete`.",
    );
}

/** Where a job is to be seen through, and whether it leaves its stored run somewhere else. */
export async function sessionForInputs(
    { job, isCurrent }: { job: Job; isCurrent(run: Run): boolean },
    stored: StoredJob | undefined,
    clusters: Clusters,
    context: Context,
): Promise<{ session: Session; isMoving: boolean }> {
    const session = await clusters.open(job, context);
    if (!stored) return { session, isMoving: false };
    const { address = session.driver.address } = stored.run;
    const isOtherKind = !clusters.areAlike(stored.job, job);
    if (!isActive(stored.run))
        return { session, isMoving: isOtherKind || address !== session.driver.address };

    const home = await sessionOfRun(stored, clusters, context, session);
    if (!isCurrent(stored.run)) return { session, isMoving: isOtherKind || home !== session };
    if (home === session) return { session, isMoving: false };
    // An address reruns no job, so the run is seen through where it is. Another attempt belongs on the new cluster.
    const { cluster, storage } = home.job;
    // `home` would submit the stored inputs. After a refresh those may be older than the run.
    return {
        session: await clusters.open({ ...job, cluster, storage, retries: 0, resumes: 0 }, context),
        isMoving: false,
    };
}
