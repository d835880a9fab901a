/** What a new run goes on from, and which checkpoints it gives up. It changes nothing. */
import { InputError } from "../../../common/errors";
import { formatDuration } from "../../../common/units";
import { hostFor } from "../../../host";
import { artifactsUri } from "../../submit/job-module";
import type { Session } from "../driver";
import { readInputs } from "../folder/inputs";
import { openPlace, type Place, unlessClosed } from "../folder/place";
import { artifactsRoot, idOfFolder, placeOf, rootOf } from "../folder/root";
import type { History } from "../history/entries";
import { isActive, type Run } from "../record";
import { foldersWithCheckpoints, latestCheckpoint, lookForCheckpoint } from "./stored";

export interface Earlier {
    /** The last run, if it had the same inputs on the same cluster and did not succeed. */
    unfinished?: Run;
    /** All whose checkpoints the new run has to look after, that one too. */
    runs: Run[];
    history: History;
}

export interface Start {
    /** The folder of an earlier attempt, whose checkpoints the run goes on from and adds to. */
    shared?: Place;
    /** See `Run`. */
    from?: Place;
    givenUp: Place[];
    /** For the user. */
    notes: string[];
}

export const wordsForCheckpoint = (folder: Place, time: number): string =>
    `the checkpoint in the run ${idOfFolder(folder)}, from ${formatDuration(Math.max(Date.now() - time, 0))} ago`;

async function folderNamed({ job, context }: Session, name: string, history: History): Promise<Place> {
    if (name.includes("/"))
        return placeOf((await artifactsUri(name, hostFor(job.cluster.via), context)).replace(/\/$/, ""), job);
    const found = history.filter(({ id }) => id.startsWith(name));
    if (found.length === 1 && found[0]!.folder) return found[0]!.folder;
    const fault =
        found.length > 1
            ? `several runs' ids start with ${name}.`
            : `the job has no run ${name} with a folder.`;
    throw new InputError(
        "resumeFrom",
        fault,
        "See `sparkyard history`. For any other run, give the URI of its folder.",
    );
}

/** The folder with the checkpoint of the run that `resumeFrom` names. A retry's is in that of its first attempt. */
export async function resumeFromPlace(session: Session, history: History): Promise<Place> {
    const { job, access, context } = session;
    const folder = await folderNamed(session, job.resumeFrom!, history);
    const recorded = await readInputs(await openPlace(folder, access, context)).catch(unlessClosed);
    for (const uri of recorded?.checkpoints ?? [folder.uri]) {
        const place = { ...folder, uri };
        if ((await latestCheckpoint(session, place)) !== undefined) return place;
    }
    throw new InputError(
        "resumeFrom",
        `the run ${idOfFolder(folder)} has no checkpoint. A job's checkpoints go once it has succeeded, or is replaced or destroyed.`,
        "Take `resumeFrom` out to start afresh, or name another run.",
    );
}

export async function startOfRun(session: Session, { unfinished, runs, history }: Earlier): Promise<Start> {
    const { folder: last, from: lastFrom } = unfinished?.checkpoints ?? {};
    const held = foldersWithCheckpoints(...runs);
    const looks = new Map<string, ReturnType<typeof lookForCheckpoint>>();
    function look(place: Place): ReturnType<typeof lookForCheckpoint> {
        if (!looks.has(place.uri)) looks.set(place.uri, lookForCheckpoint(session, place));
        return looks.get(place.uri)!;
    }
    const isThere = async (place: Place): Promise<boolean> => typeof (await look(place)) === "number";
    held.forEach((place) => void look(place).catch(() => {}));

    // With another `artifactsDir`, new checkpoints belong there.
    const isInPlace = last && rootOf(last).uri === (await artifactsRoot(session))?.uri;
    const shared = isInPlace && (await look(last)) !== "none" ? last : undefined;
    let from: Place | undefined;
    if (!shared || !(await isThere(shared))) {
        for (const each of [last, lastFrom]) if (each && !from && (await isThere(each))) from = each;
        if (!from && session.job.resumeFrom) from = await resumeFromPlace(session, history);
    }

    const source = from ?? shared;
    const time = source && (await look(source));
    const notes = typeof time === "number" ? [`It goes on from ${wordsForCheckpoint(source!, time)}.`] : [];
    const givenUp: Place[] = [];
    for (const place of held.filter(({ uri }) => uri !== shared?.uri)) {
        const found = await look(place);
        const users = runs.filter(({ checkpoints }) => checkpoints?.folder.uri === place.uri);
        // One that is still going may yet write its first.
        if (found !== "none" || users.some(isActive)) givenUp.push(place);
        if (typeof found !== "number" || place.uri === from?.uri) continue;
        if (users.some(({ state }) => state !== "succeeded"))
            notes.push(
                `It gives up ${wordsForCheckpoint(place, found)}. To go on from there, set \`resumeFrom\` to "${idOfFolder(place)}".`,
            );
    }
    return { shared, from, givenUp, notes };
}

/** What a run's record says of checkpoints. `own` is its folder, if its program can write any. */
export function checkpointsOf(
    { shared, from, givenUp }: Omit<Start, "notes">,
    own?: Place,
): Pick<Run, "checkpoints" | "givenUp"> {
    return {
        checkpoints: own && { folder: shared ?? own, from },
        givenUp: givenUp.length > 0 ? givenUp : undefined,
    };
}
