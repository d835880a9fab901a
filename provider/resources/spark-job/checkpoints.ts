/** What a preview says of a job's checkpoints, and what a refresh asks. They change nothing. */
import type { Context } from "../../common/context";
import { InputError, UserError } from "../../common/errors";
import { clusters } from "../../spark/clusters";
import type { Job } from "../../spark/job/schema";
import { resumeFromPlace, startOfRun, wordsForCheckpoint } from "../../spark/run/checkpoints/start";
import {
    foldersWithCheckpoints,
    latestCheckpoint,
    lookForCheckpoint,
    type Reach,
    withoutCheckpoints,
} from "../../spark/run/checkpoints/stored";
import { claimedByLineage } from "../../spark/run/folder/claims";
import { BRIEFLY, openPlace } from "../../spark/run/folder/place";
import { artifactsRoot, idOfFolder } from "../../spark/run/folder/root";
import { unstoredCreate } from "../../spark/run/marks";
import { hasFailed, type Run } from "../../spark/run/record";
import { artifactsFolder } from "../../spark/submit/job-module";
import type { StoredJob } from "./state";

/** A cluster or a store that is out of reach is for `up` to report. */
function passOverUnlessResumeFrom(error: unknown): void {
    if (!(error instanceof UserError) || (error instanceof InputError && error.input === "resumeFrom"))
        throw error;
}

/** For a job that will run again. */
export async function tellOfCheckpoints(
    { run, history = [] }: StoredJob,
    job: Job,
    isCurrent: boolean,
    context: Context,
): Promise<void> {
    const earlier = { unfinished: isCurrent && hasFailed(run) ? run : undefined, runs: [run], history };
    try {
        const { notes } = await startOfRun(await clusters.open(job, context), earlier);
        for (const note of notes) context.info(note);
    } catch (error) {
        passOverUnlessResumeFrom(error);
    }
}

/** For a job that is new, or that the engine is about to replace, which removes its checkpoints. */
export async function tellOfReplacedCheckpoints(job: Job, context: Context): Promise<void> {
    try {
        const session = await clusters.open(job, context);
        const root = await artifactsRoot(session);
        // The claims of a create that was killed are no sign of a replacement.
        if (!root || (await unstoredCreate(session.driver.ledger, context.owner))) return;
        const claimed = await claimedByLineage(
            await openPlace(root, session.access, context, BRIEFLY),
            context.owner,
        );
        const folderOf = (id: string) => ({ ...root, uri: artifactsFolder(root.uri, id, context) });
        if (job.resumeFrom && claimed.length > 0) {
            const id = idOfFolder({ uri: job.resumeFrom.replace(/\/$/, "") });
            if (!job.resumeFrom.includes("/") || (await latestCheckpoint(session, folderOf(id))))
                throw new InputError(
                    "resumeFrom",
                    "--replace would remove that checkpoint.",
                    "Leave one of the two out.",
                );
        }
        if (job.resumeFrom) await resumeFromPlace(session, []);
        for (const folder of claimed.map(folderOf)) {
            const time = await latestCheckpoint(session, folder);
            if (time) context.info(`Replacing it removes ${wordsForCheckpoint(folder, time)}.`);
        }
    } catch (error) {
        passOverUnlessResumeFrom(error);
    }
}

/** A success that only a refresh has seen needs no update, unless it has left checkpoints. */
export async function withoutEmptyCheckpoints(reach: Reach, run: Run): Promise<Run> {
    const found = await Promise.all(
        foldersWithCheckpoints(run).map((each) => lookForCheckpoint(reach, each)),
    );
    return found.some((each) => typeof each === "number") ? run : withoutCheckpoints(run);
}
