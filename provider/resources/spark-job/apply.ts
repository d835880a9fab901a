/** A job's create and update. */
import type { Context } from "../../common/context";
import { isCredentialName } from "../../common/credentials";
import { digestOf } from "../../common/digest";
import { messageOf, PartialFailure, Unreachable, UserError } from "../../common/errors";
import { withoutColourTags } from "../../common/text";
import { accessOfJob, identityOf, openSession } from "../../spark/clusters";
import type { Job } from "../../spark/job/schema";
import { jobSecretValues } from "../../spark/job/secrets";
import type { Session } from "../../spark/run/driver";
import { hasFailed, isActive, type Particulars, type Run } from "../../spark/run/record";
import { runOnce } from "../../spark/run/runner";
import { endSpare, Keeper } from "../../spark/run/spare/keeper";
import { Comparison } from "./changes";
import { Chronicle } from "./chronicle";
import { particularsOf } from "./origin";
import { leaveCluster } from "./release";
import { unstoredSecrets, whileKeepingSecrets } from "./run-secrets";
import { inspect, type Inspection, portable, type StoredJob } from "./state";
import { sessionOfRun } from "./whereabouts";

export function failureOf(run: Run): UserError {
    const name = run.applicationId ? `The job (${run.applicationId})` : "The job";
    const link = run.trackingUrl ? `\nMore: ${run.trackingUrl}` : "";
    return new UserError(
        `${name} ${run.state === "lost" ? "has no verdict" : "failed"}. ${withoutColourTags(run.error ?? "")}${link}`,
    );
}

function isSameCluster(a: Job, b: Job): boolean {
    const where = ({ cluster }: Job): string => digestOf([identityOf(cluster), cluster.via]);
    return where(a) === where(b);
}

/** Where a job is to be seen through, and whether its last run lies somewhere else. */
async function chooseSession(
    previous: StoredJob | undefined,
    isUnchanged: boolean,
    job: Job,
    context: Context,
): Promise<{ session: Session; moves: boolean }> {
    const session = await openSession(job, context);
    if (!previous) return { session, moves: false };
    const { address = session.driver.address } = previous.run;
    const isOtherKind = !isSameCluster(previous.job, job);
    if (!isActive(previous.run)) return { session, moves: isOtherKind || address !== session.driver.address };

    const home = await sessionOfRun(previous, context, session);
    if (!isUnchanged) return { session, moves: isOtherKind || home !== session };
    // An address reruns no job, so the run is seen through where it is. Another attempt belongs on the new cluster.
    const { cluster, storage } = home.job;
    return {
        session: home === session ? session : { ...home, job: { ...job, cluster, storage, retries: 0 } },
        moves: false,
    };
}

function interruption({ cause, state }: PartialFailure<Run>): unknown {
    if (!(cause instanceof Unreachable) || !isActive(state)) return cause;
    return new Unreachable(
        messageOf(cause),
        "The job may well be running: the next `up` carries on with it.",
    );
}

class Update {
    private readonly comparison: Comparison;
    /** All that this `up` masks. It grows by those of a run that an earlier `up` started, which may have been rotated. */
    private readonly moreSecrets: string[];
    private spare: StoredJob["spare"];

    constructor(
        private readonly previous: StoredJob | undefined,
        private job: Job,
        private readonly inspection: Inspection,
        private readonly chronicle: Chronicle,
        private readonly context: Context,
    ) {
        this.comparison = new Comparison(inspection, previous, context);
        this.spare = previous?.spare;
        const ofProperties = Object.entries(inspection.contents.properties).flatMap(([key, value]) =>
            isCredentialName(key) ? [value] : [],
        );
        this.moreSecrets = [...jobSecretValues(job, context.secrets), ...ofProperties];
    }

    async toVerdict(): Promise<StoredJob> {
        const { previous } = this;
        const isUnchanged = previous !== undefined && this.isCurrent(previous.run);
        if (isUnchanged && !hasFailed(previous.run)) this.maskSecretsOf(previous.run);
        if (isUnchanged && !isActive(previous.run) && !hasFailed(previous.run)) return this.keepRun(previous);

        const particulars = particularsOf(this.inspection, this.reasons(), this.context);
        const { moves, ...chosen } = await chooseSession(previous, isUnchanged, this.job, this.context);
        const session = { ...chosen.session, moreSecrets: this.moreSecrets };
        this.job = session.job;
        const run = await whileKeepingSecrets(this.moreSecrets, this.context, () =>
            this.seeThrough(session, particulars, moves),
        );
        if (hasFailed(run)) throw new PartialFailure(failureOf(run), this.stateOf(run));
        return this.withResult(run, async () => session);
    }

    private readonly isCurrent = (run: Run): boolean => this.comparison.changedSince(run).length === 0;

    private maskSecretsOf(run: Run): void {
        this.moreSecrets.push(...this.chronicle.secretsGivenTo(run));
    }

    /** Why the job runs, for its history. */
    private reasons(): string[] {
        if (!this.previous) return [this.chronicle.isEmpty ? "first run" : "--replace"];
        const changed = this.comparison.changedSince(this.previous.run);
        return changed.length > 0 ? changed : ["retry"];
    }

    private async keepRun(previous: StoredJob): Promise<StoredJob> {
        const { job, context, moreSecrets } = this;
        const run = { ...previous.run, ...this.comparison.stamp };
        if (this.spare && !job.keepWarm) {
            await endSpare(await sessionOfRun(previous, context), [run]);
            this.spare = undefined;
        }
        const { result, artifacts } = previous;
        if (result) return { ...this.stateOf(run), result, artifacts };
        return this.withResult(run, async () => {
            const former = await sessionOfRun(previous, context);
            return { ...former, job, access: accessOfJob(job), moreSecrets };
        });
    }

    private async seeThrough(
        session: Session,
        particulars: Promise<Particulars>,
        moves: boolean,
    ): Promise<Run> {
        const { previous, chronicle, isCurrent } = this;
        const { contents } = this.inspection;
        const { stamp } = this.comparison;
        const open = async (spareJob: Job) => (await openSession(spareJob, this.context)).driver;
        const work = { contents, fingerprint: stamp.fingerprint, open };
        const keeper = new Keeper(session, work, moves ? undefined : this.spare);
        const run = await runOnce(session, {
            ...{ contents, stamp, particulars, isCurrent, keeper },
            onAdopt: (adopted) => {
                this.maskSecretsOf(adopted);
                this.warnOfSecretsIn(adopted);
            },
            onReplaced: (old) => chronicle.noteReplaced(session, old),
            known: previous?.run,
            leaveOldCluster: moves ? () => leaveCluster(previous!, session, isCurrent) : undefined,
        }).catch((error: unknown) => {
            this.spare = keeper.stored;
            throw error instanceof PartialFailure
                ? new PartialFailure(interruption(error), this.stateOf(error.state))
                : error;
        });
        if (hasFailed(run)) await chronicle.note(session, run);
        if (!isActive(run)) await keeper.startNext(run);
        this.spare = keeper.stored;
        return run;
    }

    private warnOfSecretsIn(adopted: Run): void {
        const inputs = this.comparison.unverifiedIn(adopted).join(", ");
        if (!inputs) return;
        this.context.warn(
            `${inputs}: being secret, it cannot be compared with what this run was given. If it has changed since, run again with --replace.`,
        );
    }

    private async withResult(run: Run, open: () => Promise<Session>): Promise<StoredJob> {
        if (run.state !== "succeeded") return this.stateOf(run);
        try {
            const outcome = await this.chronicle.noteSuccess(await open(), run);
            return { ...this.stateOf(run), ...outcome };
        } catch (error) {
            throw new PartialFailure(error, this.stateOf(run));
        }
    }

    private stateOf(run: Run): StoredJob {
        const { stamp, sealKey } = this.comparison;
        return {
            job: portable(this.job, this.context),
            run,
            ...this.chronicle.upTo(run, this.moreSecrets),
            sealKey: stamp.seals && sealKey,
            spare: this.spare,
        };
    }
}

/** Brings a job to its verdict: with no new run where one for these inputs has succeeded or is under way. */
export async function apply(previous: StoredJob | undefined, job: Job, context: Context): Promise<StoredJob> {
    const chronicle = new Chronicle(previous, await unstoredSecrets(context), context);
    return new Update(previous, job, await inspect(job, context), chronicle, context).toVerdict();
}
