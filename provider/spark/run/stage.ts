/** Gets a planned run ready to start: its folder, the checkpoints that it goes on from, and a cold or a warm launch. */
import { languageOf } from "../job/schema";
import { checkpointsOf, type Earlier, startOfRun } from "./checkpoints/start";
import type { UpFacts } from "./decide";
import { folderOfRun } from "./folder/root";
import type { History } from "./history/entries";
import { coldLaunch, type Launch } from "./launch";
import type { Run } from "./record";
import { resultStamp } from "./result";
import type { SpareWork } from "./spare/application";
import { warmLaunch } from "./spare/launch";
import type { StoredSpare } from "./spare/types";

interface Staged {
    launch: Launch;
    planned: Run;
}

export function earlierRunsOf({
    run,
    earlier,
    stored,
    isMoving,
    isCurrent,
}: UpFacts): Omit<Earlier, "history"> {
    if (run) return { unfinished: run, runs: [run] };
    // The ledger's copy of the stored run may name checkpoints that are gone.
    const others = earlier.filter(({ id }) => id !== stored?.id);
    if (!stored) return { runs: others };
    const isUnfinished = stored.state !== "succeeded" && isCurrent(stored) && !isMoving;
    return { unfinished: isUnfinished ? stored : undefined, runs: [...others, stored] };
}

async function launchOf(
    work: SpareWork,
    run: Run,
    spare: StoredSpare | undefined,
    goesOn: boolean,
): Promise<Launch> {
    const { session, contents } = work;
    // A spare has the folders of a new run built in.
    const warm = spare && (goesOn ? "it goes on from a checkpoint" : await warmLaunch(work, spare));
    if (typeof warm === "string") session.context.info(`Running cold, because ${warm}.`);
    const launch = typeof warm === "object" ? warm : await coldLaunch(session, run, contents);
    await launch.stage();
    return launch;
}

/** `spare` is one that is free for the run. */
export async function stageRun(
    work: SpareWork,
    facts: UpFacts,
    history: History,
    spare: StoredSpare | undefined,
): Promise<Staged> {
    const [{ session }, planned] = [work, facts.planned!];
    if (planned.resumed) {
        const launch = await launchOf(work, planned, spare, true);
        return { launch, planned: { ...planned, ...launch.fields } };
    }
    const [earlierResult, start] = await Promise.all([
        resultStamp(session),
        startOfRun(session, { ...earlierRunsOf(facts), history }),
    ]);
    for (const note of start.notes) session.context.info(note);
    async function withFolders(run: Run): Promise<Run> {
        const folder = await folderOfRun(session, run.id);
        const mayCheckpoint = languageOf(session.job) === "python";
        return { ...run, folder, ...checkpointsOf(start, mayCheckpoint ? folder : undefined) };
    }
    const goesOn = (start.shared ?? start.from) !== undefined;
    const launch = await launchOf(work, await withFolders(planned), spare, goesOn);
    // A warm run takes its spare's id.
    return { launch, planned: await withFolders({ ...planned, ...launch.fields, earlierResult }) };
}
