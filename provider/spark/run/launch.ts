/** How a run gets onto its cluster. spare/launch.ts has the warm way. */
import type { JobContents } from "../job/files";
import type { Session } from "./driver";
import type { Run } from "./record";
import { takeSubmitSlot } from "./slots";
import { dismissOtherSpares } from "./spare/records";

/** Its methods are called in this order. */
export interface Launch {
    /** What the run's record has to say of it. */
    readonly fields: Pick<Run, "id" | "warm" | "location" | "user" | "uses" | "journal" | "isQueued">;
    /** See `Submission`. */
    readonly lastsForRun: boolean;
    /** Refuses what the cluster can never run, and uploads the files. It starts no job. */
    stage(): Promise<void>;
    /** Waits until the run may start. If that takes a turn to submit, it gives the function that ends the turn. */
    makeRoom(): Promise<(() => void) | undefined>;
    /** Called once the run is on record. */
    start(): Promise<void>;
}

/** A new application. */
export async function coldLaunch(session: Session, run: Run, contents: JobContents): Promise<Launch> {
    const { driver, context } = session;
    const submission = await driver.prepare(run, contents);
    const { location, user, uses, journal, isQueued, lastsForRun } = submission;
    return {
        fields: { id: run.id, location, user, uses, journal, isQueued },
        lastsForRun,
        stage: () => submission.stage(),
        async makeRoom() {
            const { mustMakeWay } = driver.spares ?? {};
            if (mustMakeWay) await dismissOtherSpares(session, new Set(), mustMakeWay);
            return takeSubmitSlot(context);
        },
        start() {
            context.status("submitting");
            return submission.submit();
        },
    };
}
