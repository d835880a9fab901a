/** Carries out the actions of a job's create or update. decide.ts says which comes when. */
import type { Context } from "../../common/context";
import { messageOf, UserError } from "../../common/errors";
import { millisecondsOf } from "../../common/schemas";
import { sleep } from "../../common/sleep";
import { gistOf } from "../../common/text";
import { formatDuration } from "../../common/units";
import type { JobContents } from "../job/files";
import type { Job } from "../job/schema";
import type { Stamp } from "../job/seals";
import { runIdOf } from "../submit/submitted-run";
import { nextLaunchOf } from "./checkpoints/resuming";
import { checkpointsOf } from "./checkpoints/start";
import {
    foldersWithCheckpoints,
    removeCheckpoints,
    withLastCheckpoint,
    withoutCheckpoints,
} from "./checkpoints/stored";
import type { UpAction, UpFacts } from "./decide";
import type { Session } from "./driver";
import { type Actor, execute } from "./execute";
import { warnOfLocalRun } from "./failure";
import { RunFolders } from "./folder/run-folders";
import { Recorder } from "./folder/recorder";
import { findReusable, type Reusable } from "./folder/reusable";
import { observePatiently, pauseBetweenLooks, withObservation } from "./follow";
import type { PastRuns } from "./history/past-runs";
import type { Description } from "./history/provenance";
import { keepUnstoredSecrets } from "./history/secrets";
import type { Launch } from "./launch";
import { type Clusters, sessionForInputs, sessionOfRun } from "./locate";
import { refuseOthersRun, writeMark } from "./marks";
import { isActive, newRun, readRun, type Run, writeRun } from "./record";
import { removeRuns } from "./removal";
import { resultStamp } from "./result";
import { Row } from "./row";
import type { SpareWork } from "./spare/application";
import { sendOrderAgain } from "./spare/launch";
import { dismissOtherSpares, endSpare } from "./spare/records";
import { startSpare } from "./spare/start";
import { earlierRunsOf, stageRun } from "./stage";
import { retire } from "./stopping";
import { type StoredJob, madeBy } from "./stored";

/** A job's inputs, and what has been worked out from them. */
export interface Inputs {
    job: Job;
    contents: JobContents;
    /** What a run of these inputs is known by. */
    stamp: Stamp & Pick<Run, "key">;
    secrets: readonly string[];
    isCurrent(run: Run): boolean;
    /** The secret inputs of which it cannot be told whether `run` had the same. */
    unverifiedIn(run: Run): string[];
    /** For a new run's record. It never rejects. */
    describe(): Promise<Description>;
}

type Told<Name> = Extract<UpAction, { do: Name }>;

export class Up implements Actor<UpAction> {
    readonly facts: UpFacts;
    /** All that this `up` masks. It grows by those of a run that an earlier `up` started, which may have been rotated. */
    private readonly secrets: string[];
    private readonly dismissed = new Set<string>();
    private session!: Session;
    private description?: Promise<Description>;
    private folders?: RunFolders;
    private reusable?: Reusable;
    private launch?: Launch;
    private row?: Row;
    private endTurn?: () => void;
    private discardSecrets?: () => Promise<void>;

    constructor(
        private readonly inputs: Inputs,
        private readonly stored: StoredJob | undefined,
        private readonly past: PastRuns,
        private readonly clusters: Clusters,
        private readonly context: Context,
    ) {
        const { job, isCurrent } = inputs;
        this.secrets = [...inputs.secrets];
        this.facts = {
            ...{ goal: "up", job, isCurrent, stored: stored?.run, spare: stored?.spare },
            ...{ isLost: job.reuse && stored?.lost, isReplacement: !stored && !past.isEmpty },
            ...{ earlier: [], hadRoomAt: 0, done: new Set(), retired: new Set() },
        };
    }

    async run(): Promise<void> {
        try {
            await execute<UpAction>(this);
        } finally {
            this.stopWatching();
            const { run, done } = this.facts;
            await this.folders?.idle();
            // Without the ledger's record, a killed `up`'s run is not known, and a refresh may yet store it.
            if (run && !done.has("keep")) this.folders?.releaseOnceStored(run);
            if (!run) await this.discardSecrets?.();
        }
    }

    /** What Pulumi has to store, even after a failure. Undefined until there is a run. */
    get state(): StoredJob | undefined {
        const { job, run, spare, outcome } = this.facts;
        const { product } = this.folders ?? this.past;
        const claimed = this.folders?.places ?? this.stored?.claimed;
        return run && { job, run, ...this.past.upTo(run, this.secrets), spare, ...outcome, product, claimed };
    }

    async keep(): Promise<void> {
        const { facts, inputs } = this;
        const { run, job } = this.stored!;
        const made = madeBy(this.stored!);
        let kept = { ...run, ...inputs.stamp };
        if (made && inputs.job.reuse && !job.reuse && !run.reuses)
            kept = await this.foldersFor(await this.sessionOrStored()).makeReusable(
                kept,
                made,
                inputs.contents,
            );
        this.takeOver(kept);
        facts.outcome = made;
    }

    async connect(): Promise<void> {
        const { inputs, stored, clusters, context, facts } = this;
        this.description = inputs.describe();
        const { session, isMoving } = await sessionForInputs(inputs, stored, clusters, context);
        this.session = { ...session, moreSecrets: this.secrets };
        this.foldersFor(this.session);
        facts.job = session.job;
        facts.isMoving = isMoving;
        facts.sharesMarks = session.driver.ledger.sharesMarks;
        // It is ended along with all else on the old cluster.
        if (isMoving) facts.spare = undefined;
        this.discardSecrets = await keepUnstoredSecrets(this.secrets, context);
    }

    async readRecord(): Promise<void> {
        const { ledger } = this.session.driver;
        this.facts.recorded = await readRun(ledger, this.context.owner);
        if (this.stored) await refuseOthersRun(ledger, this.context.owner, this.stored.run.id);
    }

    adopt({ run, earlier }: Told<"adopt">): void {
        this.takeOver(run);
        this.facts.earlier = earlier;
        const unverified = run.id === this.stored?.run.id ? "" : this.inputs.unverifiedIn(run).join(", ");
        if (!unverified) return;
        this.context.warn(
            `${unverified}: being secret, it cannot be compared with what this run was given. If it has changed since, run again with --replace.`,
        );
    }

    async carryOn(): Promise<void> {
        const [run, spare] = [this.facts.run!, this.facts.spare];
        this.context.info(
            `Carrying on with run ${run.applicationId ?? runIdOf(run)}, which an earlier \`up\` started.`,
        );
        this.folders!.begin(run, this.inputs.contents);
        if (run.warm && isActive(run) && run.id === spare?.runId)
            await sendOrderAgain(this.spareWork, spare, run);
        if (isActive(run)) await this.session.driver.carryOn?.(run);
        this.facts.hadRoomAt = Date.now();
    }

    plan({ attempt, earlier, again, resumes }: Told<"plan">): void {
        const { facts, inputs } = this;
        const { untaken, warm, error } = facts.run ?? {};
        if (untaken && warm)
            this.context.info("Running cold, because the spare ended before it took the run.");
        else if (untaken) this.context.info(`Queueing it again. ${error}`);
        if (resumes)
            this.context.warn(
                `It was interrupted, and resumes from its checkpoint. ${gistOf(resumes.error ?? "")}`,
            );
        const { deployMode } = facts.job.cluster;
        const next = resumes ? nextLaunchOf(resumes) : newRun(inputs.stamp.fingerprint, deployMode, attempt);
        facts.planned = again ?? { ...next, ...inputs.stamp };
        facts.earlier = earlier;
        facts.answer = undefined;
        facts.done.clear();
    }

    async findReusable(): Promise<void> {
        const { facts, session } = this;
        this.reusable = await findReusable(session, this.inputs.stamp.key!, this.past.entries);
        if (!this.reusable) return;
        const { folder, outcome } = this.reusable;
        const reuses = { id: outcome.id, applicationId: outcome.applicationId, folder };
        facts.planned = { ...facts.planned!, reuses };
    }

    async reuse(): Promise<void> {
        const { facts, session } = this;
        const run: Run = {
            ...(await this.description),
            ...facts.planned!,
            ...{ state: "succeeded", seen: true, address: session.driver.address, endedAt: Date.now() },
            ...checkpointsOf({ givenUp: foldersWithCheckpoints(...earlierRunsOf(facts).runs) }),
        };
        facts.outcome = await this.folders!.reuse(run, this.reusable!);
        if (!facts.outcome) return void delete facts.planned!.reuses;
        facts.run = run;
        facts.planned = undefined;
    }

    async stage({ trySpare }: Told<"stage">): Promise<void> {
        const { facts } = this;
        this.context.status("preparing");
        const spare = trySpare ? facts.spare : undefined;
        const { launch, planned } = await stageRun(this.spareWork, facts, this.past.entries, spare);
        [this.launch, facts.planned] = [launch, planned];
        if (!facts.planned.folder) this.folders!.tellOfNoFolder();
    }

    /** A job that moves must not be held back by an old cluster on which it has nothing running. */
    async leaveOldCluster(): Promise<void> {
        const { job, run } = this.stored!;
        try {
            const former = await sessionOfRun(this.stored!, this.clusters, this.context);
            if (!run.reuses) await new Recorder(former, this.past).endLate(run, madeBy(this.stored!));
            await removeRuns(former, run, this.inputs.isCurrent);
            if (job.cluster.kind !== this.facts.job.cluster.kind) await former.driver.destroy?.();
        } catch (error) {
            if (isActive(run) || !(error instanceof UserError)) throw error;
            this.context.warn(`The previous run's record stays on its cluster. ${error.problem}`);
        }
    }

    async retire({ run }: Told<"retire">): Promise<void> {
        if (isActive(run)) this.context.status("stopping the previous run");
        const made = run.id === this.stored?.run.id ? madeBy(this.stored) : undefined;
        const recorder = await this.folders!.idle();
        if (runIdOf(run) === runIdOf(this.facts.planned!)) await recorder.endLaunch(run);
        else await recorder.endLate(run, made);
        await retire(this.session.driver, run);
        this.facts.retired.add(run.id);
    }

    async endSpare(): Promise<void> {
        const { planned, earlier, stored } = this.facts;
        await endSpare(await this.sessionOrStored(), planned ? earlier : [stored!]);
        this.facts.spare = undefined;
    }

    async makeRoom(): Promise<void> {
        const { facts, session } = this;
        this.endTurn = await this.launch!.makeRoom();
        facts.planned = {
            follows: facts.stored?.id,
            ...(await this.description),
            ...facts.planned!,
            ...{ address: session.driver.address, startedAt: Date.now() },
            // A run that had to be stopped may have written its result meanwhile.
            ...(facts.earlier.some(isActive) && { earlierResult: await resultStamp(session) }),
        };
        this.context.signal.throwIfAborted();
    }

    mark(): Promise<void> {
        return writeMark(this.session.driver.ledger, this.context.owner, this.facts.stored?.id);
    }

    async record(): Promise<void> {
        const { facts } = this;
        await writeRun(this.session.driver.ledger, this.context.owner, facts.planned!);
        this.folders!.begin(facts.planned!, this.inputs.contents, true);
        facts.run = facts.recorded = facts.written = facts.planned;
        facts.planned = undefined;
    }

    async submit(): Promise<void> {
        await this.launch!.start();
        this.facts.hadRoomAt = Date.now();
    }

    async look(): Promise<void> {
        const { facts, session } = this;
        if (facts.done.has("accept")) await pauseBetweenLooks(session, facts.run!);
        facts.answer = await observePatiently(session, facts.run!);
        if (!facts.answer.lacksRoom) facts.hadRoomAt = Date.now();
    }

    async stop(): Promise<void> {
        const { facts } = this;
        this.context.status(`stopping after ${formatDuration(Date.now() - facts.run!.startedAt)}`);
        await this.session.driver.stop(facts.run!);
        facts.answer = { ...facts.answer, state: "failed", killed: true };
    }

    async dismissSpares(): Promise<void> {
        await dismissOtherSpares(this.session, this.dismissed);
        this.facts.hadRoomAt = Date.now();
    }

    async accept({ answer }: Told<"accept">): Promise<void> {
        const { facts, session } = this;
        // Our own clock is the finer one, for a run that has ended under our eyes.
        const endedAt = facts.done.has("accept") ? Date.now() : answer.endedAt;
        const run = await withObservation(session, facts.run!, { ...answer, endedAt });
        if (answer.lingers) await session.driver.stop(run);
        facts.run = await withLastCheckpoint(session, run);
        facts.answer = undefined;
        (this.row ??= new Row(session)).show(run, answer);
        if (run.seen && !this.launch?.lastsForRun) this.endTurn?.();
    }

    /** The record only spares the next runner a question, so a ledger that is down must not hide a verdict. */
    async recordProgress(): Promise<void> {
        const { facts } = this;
        const run = (facts.written = facts.run!);
        const written = writeRun(this.session.driver.ledger, this.context.owner, run);
        facts.recorded = await written.then(() => run).catch(() => facts.recorded);
    }

    async settle(): Promise<void> {
        const { recorded, run } = this.facts;
        this.stopWatching();
        await this.session.driver.afterEnd?.(run!, recorded?.id === run!.id && !isActive(recorded));
        if (run!.state === "succeeded") await warnOfLocalRun(this.session, run!);
    }

    waitToRetry(): Promise<void> {
        const { attempt, error } = this.facts.run!;
        const pause = millisecondsOf(this.facts.job.retryDelay ?? "30s") * Math.min(2 ** (attempt - 1), 10);
        this.context.warn(`Attempt ${attempt} failed; trying again in ${formatDuration(pause)}. ${error}`);
        return sleep(pause, this.context.signal);
    }

    async noteFailure(): Promise<void> {
        const [run, recorder] = [this.facts.run!, await this.folders!.idle()];
        await this.past.note(this.session, run);
        await recorder.attempt(() => recorder.end(run));
    }

    /** A spare that cannot be started costs the next run only time, and must not hide this verdict. */
    async renewSpare(): Promise<void> {
        const [run, { keepWarm }] = [this.facts.run!, this.facts.job];
        try {
            // An `up` that was killed after this run may have started one that no state knows of.
            await endSpare(this.session, [run]);
            this.facts.spare = undefined;
            if (keepWarm) this.facts.spare = await startSpare(this.spareWork, keepWarm, run);
        } catch (error) {
            this.context.warn(`keepWarm: no spare was started. ${messageOf(error)}`);
        }
    }

    async readResult(): Promise<void> {
        const [run, session] = [this.facts.run!, await this.sessionOrStored()];
        const folders = this.foldersFor(session);
        // A refresh has stored the run, and writes nothing.
        if (this.facts.done.has("keep")) folders.begin(run, this.inputs.contents);
        this.facts.outcome = await folders.succeed(run, await this.past.noteSuccess(session, run));
    }

    async removeCheckpoints(): Promise<void> {
        const { facts, clusters, context } = this;
        await removeCheckpoints({ access: clusters.accessOf(facts.job), context }, facts.run!);
        facts.run = withoutCheckpoints(facts.run!);
    }

    private foldersFor(session: Session): RunFolders {
        return (this.folders ??= new RunFolders(session, this.past, this.stored?.claimed ?? []));
    }

    private takeOver(run: Run): void {
        this.secrets.push(...this.past.secretsGivenTo(run));
        this.facts.run = this.facts.written = { ...run, ...this.inputs.stamp };
    }

    private stopWatching(): void {
        this.row?.close();
        this.row = undefined;
        this.endTurn?.();
    }

    /** With no run to start or to follow there was no "connect", and what is left to do is where the stored run was. */
    private async sessionOrStored(): Promise<Session> {
        const { clusters, secrets } = this;
        const { job } = this.facts;
        if (this.session) return this.session;
        const former = await sessionOfRun(this.stored!, clusters, this.context);
        return { ...former, job, access: clusters.accessOf(job), moreSecrets: secrets };
    }

    private get spareWork(): SpareWork {
        const { contents, stamp } = this.inputs;
        return { session: this.session, contents, fingerprint: stamp.fingerprint, open: this.clusters.open };
    }
}
