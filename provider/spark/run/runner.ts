/** One run for one change: finds the run that a crashed `up` left, or starts one, and sees it through. */
import { PartialFailure } from "../../common/errors";
import { millisecondsOf } from "../../common/schemas";
import { sleep } from "../../common/sleep";
import { formatDuration } from "../../common/units";
import type { JobContents } from "../job/files";
import type { Stamp } from "../job/seals";
import type { Session } from "./driver";
import { follow } from "./follow";
import { refuseOthersRun, writeMark } from "./marks";
import { hasFailed, isActive, newRun, type Particulars, readRun, type Run, writeRun } from "./record";
import { resultStamp } from "./result";
import { takeSubmitSlot } from "./slots";
import type { Keeper } from "./spare/keeper";
import { Neighbours } from "./spare/records";
import { retire } from "./stopping";

export interface Order {
    contents: JobContents;
    /** What a run of these inputs is known by. */
    stamp: Stamp;
    /** What a new run's record says of where it came from. */
    particulars: Promise<Particulars>;
    /** Called with each run that another is about to follow, while its journal can still be read. */
    onReplaced(run: Run): Promise<void>;
    /** Whether a run is of these inputs. */
    isCurrent(run: Run): boolean;
    /** Called with a run that an earlier `up` started and no state knows of, before it is carried on with. */
    onAdopt?(run: Run): void;
    /** The last run that Pulumi's state knows of. */
    known?: Run;
    /** Where `known` is on another cluster: ends it there. Called once a new run is ready to be submitted. */
    leaveOldCluster?(): Promise<void>;
    /** For a job that has a spare, or wants one. */
    keeper?: Keeper;
}

/** The run to carry on with. A failure that state knows of has been reported, and is tried anew. */
export function runToResume(
    recorded: Run | undefined,
    { known, isCurrent }: Pick<Order, "known" | "isCurrent">,
): Run | undefined {
    const isUnheardOf = recorded && recorded.id !== known?.id && recorded.follows === known?.id;
    if (isUnheardOf) return isCurrent(recorded) ? recorded : undefined;
    if (!known || !isActive(known) || !isCurrent(known)) return undefined;
    return recorded?.id === known.id ? recorded : known;
}

function retryPause({ retryDelay = "30s" }: Session["job"], failures: number): number {
    return millisecondsOf(retryDelay) * Math.min(2 ** (failures - 1), 10);
}

class Runner {
    /** The run that is on record, which state has to remember whatever happens next. */
    run?: Run;
    private endTurn = (): void => {};

    constructor(
        private readonly session: Session,
        private readonly order: Order,
    ) {}

    async toVerdict(): Promise<Run> {
        const { job, driver, context } = this.session;
        const recorded = await readRun(driver.ledger, context.owner);
        const { known, stamp, leaveOldCluster } = this.order;
        const knownHere = leaveOldCluster || known?.id === recorded?.id ? undefined : known;
        let earlier = [recorded, knownHere].filter((each) => each !== undefined);
        if (known) await refuseOthersRun(driver.ledger, context.owner, known.id);
        const resumed = runToResume(recorded, this.order);
        if (resumed) {
            if (resumed.id !== known?.id) this.order.onAdopt?.(resumed);
            this.run = { ...resumed, ...stamp };
            earlier = earlier.filter(({ id }) => id !== resumed.id);
        }
        const freshRun = (attempt: number): Run => ({
            ...newRun(stamp.fingerprint, job.cluster.deployMode, attempt),
            ...stamp,
        });

        let run = await this.attempt(this.run ?? freshRun(1), earlier);
        if (run.untaken) {
            context.info("Running cold, because the spare ended before it took the run.");
            run = await this.attempt(freshRun(run.attempt), [run]);
        }
        while (hasFailed(run) && !run.stopped && run.attempt <= (job.retries ?? 0)) {
            const pause = retryPause(job, run.attempt);
            context.warn(
                `Attempt ${run.attempt} failed; trying again in ${formatDuration(pause)}. ${run.error}`,
            );
            // eslint-disable-next-line no-restricted-syntax -- a pause between attempts, of which there are `retries`
            await sleep(pause, context.signal);
            run = await this.attempt(freshRun(run.attempt + 1), [run]);
        }
        return run;
    }

    private async attempt(first: Run, earlier: Run[]): Promise<Run> {
        const { job, driver, context } = this.session;
        let run = first;
        let holdsTurn = false;
        try {
            const isResumed = run === this.run;
            if (!isResumed || (!run.seen && !run.warm && (await driver.observe(run)).state === "absent")) {
                ({ run, holdsTurn } = await this.submit(run, earlier));
            } else {
                context.info(
                    `Carrying on with run ${run.applicationId ?? run.id}, which an earlier \`up\` started.`,
                );
                if (run.warm && isActive(run)) await this.order.keeper?.sendAgain(run);
            }
            for await (run of follow(this.session, run)) {
                this.run = run;
                if (run.seen && !holdsTurn) this.endTurn();
                if (run.seen && job.wait === false) break;
            }
            return run;
        } finally {
            this.endTurn();
        }
    }

    private async submit(planned: Run, earlier: Run[]): Promise<{ run: Run; holdsTurn: boolean }> {
        const { driver, context } = this.session;
        context.status("preparing");
        const { keeper, contents } = this.order;
        const [earlierResult, handOver] = await Promise.all([
            resultStamp(this.session),
            keeper?.offer(earlier),
        ]);
        const submission = handOver?.submission ?? (await driver.prepare(planned, contents));
        await submission.stage();

        // Only now that the new run can start does the old one have to go.
        if (planned.attempt === 1) await this.order.leaveOldCluster?.();
        for (const old of earlier) {
            if (isActive(old)) context.status("stopping the previous run");
            await this.order.onReplaced(old);
            await retire(driver, old);
        }
        if (!handOver) {
            await keeper?.end(earlier);
            if (driver.spares?.mustMakeWay) await new Neighbours(driver, context).makeWay();
        }
        if (!handOver || submission.lastsForRun) this.endTurn = await takeSubmitSlot(context);
        const { location, user, uses, journal } = submission;
        const wasStopped = earlier.some(isActive);
        const run: Run = {
            follows: this.order.known?.id,
            ...(await this.order.particulars),
            ...planned,
            ...(handOver && { id: handOver.runId, warm: true }),
            ...{ location, user, uses, journal, address: driver.address, startedAt: Date.now() },
            earlierResult: wasStopped ? await resultStamp(this.session) : earlierResult,
        };
        context.signal.throwIfAborted();
        const follows = this.order.known?.id;
        if (!follows || driver.ledger.sharesMarks) await writeMark(driver.ledger, context.owner, follows);
        await writeRun(driver.ledger, context.owner, run);
        this.run = run;
        context.status(handOver ? "handing over to the spare" : "submitting");
        if (handOver) context.info("Running warm, on the job's spare.");
        await submission.submit();
        return { run, holdsTurn: submission.lastsForRun };
    }
}

/**
 * Returns the run once it has a verdict, or with `wait: false` once it is on the cluster. Where anything goes
 * wrong after a run was put on record, throws a `PartialFailure` with that run.
 */
export async function runOnce(session: Session, order: Order): Promise<Run> {
    const runner = new Runner(session, order);
    try {
        return await runner.toVerdict();
    } catch (error) {
        throw runner.run ? new PartialFailure(error, runner.run) : error;
    }
}
