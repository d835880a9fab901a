import { poll } from "../../provider/common/poll";
import { isUnderWay, type Observation } from "../../provider/spark/run/driver";
import { newRun, type Run } from "../../provider/spark/run/record";
import type { Submission } from "../../provider/spark/submit/submission";
import type { RigJob } from "./rig";

export function until<T>(what: string, look: () => Promise<T | false>): Promise<T> {
    return poll(look, {
        withinMs: 4 * 60_000,
        longestPauseMs: 500,
        overdue() {
            throw new Error(`Gave up waiting for ${what}.`);
        },
    });
}

/** One run of a job. Each step is taken by a new driver, so that none can rely on what it remembers. */
export class TestRun {
    /** As it is recorded before the submit, which is all that a runner leaves if it is killed then. */
    unseen: Run;
    /** With what the drivers have said since. */
    latest: Run;

    constructor(readonly job: RigJob) {
        this.unseen = this.latest = newRun({}, job.inputs.cluster.deployMode);
    }

    /** Stages the job's own submission, unless it is given another. */
    async stage(given?: Submission): Promise<Submission> {
        const driver = await this.driver();
        const submission = given ?? (await driver.prepare(this.unseen, this.job.contents));
        await submission.stage();
        const { location, user, uses, journal } = submission;
        this.unseen = this.latest = {
            ...this.unseen,
            location,
            user,
            uses,
            journal,
            address: driver.address,
        };
        return submission;
    }

    driver = async () => (await this.job.open()).driver;
    submit = async () => (await this.stage()).submit();
    observe = async (run = this.latest) => (await this.driver()).observe(run);
    output = async () => (await this.driver()).driverOutput(this.latest);
    stop = async (run = this.latest) => (await this.driver()).stop(run);
    afterEnd = async (isOnRecord: boolean) => (await this.driver()).afterEnd?.(this.latest, isOnRecord);
    cleanUp = async () => (await this.driver()).cleanUp(this.latest);
    mailbox = async () => (await (await this.driver()).spares!.mailbox(this.latest))!;

    /** A look at a run that has been submitted, and not stopped. */
    async look(): Promise<Observation> {
        const observation = await this.observe();
        const { state, applicationId = this.latest.applicationId } = observation;
        if (state === "absent") throw new Error("A submitted run is absent, so it would be submitted again.");
        if (state !== "submitting") this.latest = { ...this.latest, state, applicationId, seen: true };
        return observation;
    }

    async untilStarted(times = 1): Promise<void> {
        await until("the program to start", async () => {
            const observation = await this.look();
            if (!isUnderWay(observation)) throw new Error(`It ended early: ${JSON.stringify(observation)}`);
            return this.latest.seen && this.job.starts() >= times;
        });
    }

    untilVerdict(): Promise<Observation> {
        return until("the verdict", async () => {
            const observation = await this.look();
            return !isUnderWay(observation) && observation;
        });
    }
}
