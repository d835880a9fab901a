/** Which Spark a run had. */
import { hostFor } from "../../../host";
import { sparkVersionIn } from "../../../host/spark";
import type { Job } from "../../job/schema";
import type { Session } from "../driver";
import type { Run } from "../record";

/** The home that spark-submit was started from, which a submit on a host lists first among what it uses. */
async function ofSubmit({ location, uses: [home] }: Run): Promise<string | undefined> {
    return location && home && sparkVersionIn(home, hostFor(location.overSsh ? location.machine : undefined));
}

/** Spark says it as it starts, unless its logging is turned down. */
async function ofLog({ driver }: Session, run: Run): Promise<string | undefined> {
    for await (const start of driver.openLog(run).read(true))
        return /\bRunning Spark version (\d[\w.-]*)/.exec(start)?.[1];
    return undefined;
}

async function ofPool({ job }: Session): Promise<string | undefined> {
    const { findAllocation, poolCluster, poolOf } = await import("../../../pool");
    const pool = poolOf(poolCluster.parse(job.cluster));
    const home = (await findAllocation(pool))?.sparkHome;
    return home && sparkVersionIn(home, pool.host);
}

const ofImage = ({ cluster }: Job): string | undefined =>
    "image" in cluster
        ? /spark[\w-]*:v?(\d+\.\d+\.\d+)(?:$|[-@])/.exec(String(cluster.image))?.[1]
        : undefined;

/** For a run that has ended, and has not been cleaned up. It never rejects. */
export async function sparkVersionOf(session: Session, run: Run): Promise<string | undefined> {
    const { job } = session;
    const { kind } = job.cluster;
    const [log, submit] = [() => ofLog(session, run), () => ofSubmit(run)];
    // YARN is sent the submitter's Spark. Other clusters start a driver in their own.
    const isSubmitters = kind !== "pool" && (run.deployMode === "client" || kind === "yarn");
    const sources = isSubmitters ? [submit] : kind === "pool" ? [() => ofPool(session), log] : [log, submit];
    for (const source of sources) {
        const version = await source().catch(() => undefined);
        if (version) return version;
    }
    return isSubmitters ? undefined : ofImage(job);
}
