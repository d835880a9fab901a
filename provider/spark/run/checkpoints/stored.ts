/** The checkpoints in a run's folder. sparkyard_job writes them, each with a marker last, and only those are looked at. */
import { ignoring, isExpected, causeOf } from "../../../common/errors";
import { inside, type Location } from "../../../storage";
import { CHECKPOINTS_FOLDER } from "../../../storage/bookkeeping";
import type { Session } from "../driver";
import { BRIEFLY, openPlace, type Place } from "../folder/place";
import type { Run } from "../record";

const MARKER = /^\d+\.([\da-f]{16})\.json$/;

export type Reach = Pick<Session, "access" | "context">;

async function checkpointsIn({ access, context }: Reach, folder: Place): Promise<Location> {
    return inside(await openPlace(folder, access, context, BRIEFLY), CHECKPOINTS_FOLDER);
}

/** When the latest was written, of all or of one launch's. Throws where the store cannot be asked. */
export async function latestCheckpoint(
    reach: Reach,
    folder: Place,
    launch?: string,
): Promise<number | undefined> {
    const { store, path } = await checkpointsIn(reach, folder);
    const times = (await store.list(path)).flatMap(({ name, modifiedMs }) => {
        const writer = MARKER.exec(name)?.[1];
        return writer && writer === (launch ?? writer) ? modifiedMs : [];
    });
    return times.length > 0 ? Math.max(...times) : undefined;
}

/** The runner may have no way to a store that the job reaches. */
export function lookForCheckpoint(reach: Reach, folder: Place): Promise<number | "none" | "unknown"> {
    return latestCheckpoint(reach, folder).then(
        (time) => time ?? "none",
        (error: unknown) => ignoring(Error, isExpected)(error) ?? "unknown",
    );
}

/** For a launch that has ended, and writes no more. */
export async function withLastCheckpoint(reach: Reach, run: Run): Promise<Run> {
    if (!run.interrupted || !run.checkpoints) return run;
    try {
        return { ...run, checkpointedAt: await latestCheckpoint(reach, run.checkpoints.folder, run.id) };
    } catch (error) {
        if (!isExpected(error)) throw error;
        if (run.reports)
            reach.context.warn(`Could not ask whether the run has a checkpoint. ${causeOf(error)}`);
        return run;
    }
}

/** The folders in which the job may have checkpoints, as far as these runs know. */
export function foldersWithCheckpoints(...runs: Run[]): Place[] {
    const all = runs.flatMap((run) => [run.givenUp ?? [], run.checkpoints?.folder ?? []].flat());
    return [...new Map(all.map((folder) => [folder.uri, folder])).values()];
}

export const withoutCheckpoints = ({ checkpoints, givenUp, ...run }: Run): Run => run;

/** What stays takes only room, until `gc --runs` frees it. */
export async function removeCheckpoints(reach: Reach, run: Run): Promise<void> {
    async function remove(folder: Place): Promise<void> {
        try {
            const { store, path } = await checkpointsIn(reach, folder);
            await store.remove(path);
        } catch (error) {
            if (!isExpected(error)) throw error;
            if (run.reports) reach.context.warn(`Any checkpoints in ${folder.uri} stay. ${causeOf(error)}`);
        }
    }
    await Promise.all(foldersWithCheckpoints(run).map(remove));
}
