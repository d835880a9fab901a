/** The file in a run's private folder that says which allocation it was handed to, and behind which jobs. */
import { posix } from "node:path";
import { UserError } from "../../../common/errors";
import { parseVersioned } from "../../../common/formats";
import type { AllocationId, Pool, PoolCluster } from "../../../pool";
import { hasSucceeded, type JobRequest, SpooledJob } from "../../../pool/spool";
import type { Watch } from "../../../pool/watch";
import type { Job } from "../../job/schema";
import { locationFor } from "../../submit/submission";

const VERSION = 1;

export type Ahead = NonNullable<JobRequest["after"]>[number];

export interface Placement extends AllocationId {
    /** The job's name, and the jobs that it is queued behind. The first releases wrote neither. */
    name?: string;
    after?: Ahead[];
}

/** A run on the allocation that it was handed to. */
export interface Placed {
    folder: string;
    spooled: SpooledJob;
    watch: Watch;
    after: Ahead[];
    /** How often it had been interrupted at the last look. */
    pauses?: number;
}

const fileIn = (runFolder: string): string => `${runFolder}/allocation.json`;

export function writePlacement({ host }: Pool, runFolder: string, placement: Placement): Promise<void> {
    return host.writeFile(fileIn(runFolder), JSON.stringify({ version: VERSION, ...placement }));
}

export async function readPlacement({ host }: Pool, runFolder: string): Promise<Placement | undefined> {
    const text = (await host.readFile(fileIn(runFolder)))?.toString();
    return text === undefined
        ? undefined
        : parseVersioned<Placement & { version: number }>(text, VERSION, fileIn(runFolder));
}

const spooledAt = (pool: Pool, { folder }: Ahead): SpooledJob =>
    new SpooledJob(pool, posix.join(folder, "../.."), posix.basename(folder));

/** The names of those that have not succeeded so far. */
export async function stillAhead(pool: Pool, after: Ahead[]): Promise<string[]> {
    const all = await Promise.all(after.map((each) => spooledAt(pool, each).progress()));
    return after.filter((_, at) => !hasSucceeded(all[at]!)).map(({ name }) => name);
}

/** The unfinished jobs on the same pool that the job's inputs came from. */
export async function jobsAhead({ data = [], cluster }: Job<PoolCluster>, pool: Pool): Promise<Ahead[]> {
    const ahead: Ahead[] = [];
    for (const { queuedAs = "" } of data) {
        const [poolId, id = ""] = queuedAs.split("/");
        if (poolId !== cluster.id) continue;
        const placement = await readPlacement(pool, (await locationFor({ id }, pool.host)).folder);
        if (!placement) throw cannotFollow(`The run ${id}`, "has not reached the pool");
        ahead.push({ name: placement.name ?? id, folder: new SpooledJob(pool, placement.folder, id).folder });
    }
    return ahead;
}

const cannotFollow = (name: string, fault: string): UserError =>
    new UserError(`${name}, which this job comes after, ${fault}.`, "Run `up` on that job first.");

/** Throws where the job would never start in the allocation that has `folder`. */
export async function refuseFailedAhead(pool: Pool, after: Ahead[], folder?: string): Promise<void> {
    for (const each of after) {
        const progress = await spooledAt(pool, each).progress();
        if (hasSucceeded(progress)) continue;
        const { exitCode, cancelled, record, isQueued } = progress;
        const isOver = exitCode !== undefined || cancelled || record?.state === "cut" || !isQueued;
        if (isOver || (folder && !each.folder.startsWith(`${folder}/`)))
            throw cannotFollow(each.name, "did not succeed");
    }
}
