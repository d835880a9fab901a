/** The rules that every history has to keep. They go by what has happened on the clusters, not by any record. */
import { sparkJob } from "../../provider/resources/spark-job";
import { isActive, type Run } from "../../provider/spark/run/record";
import type { Application } from "./cluster";
import type { Inputs } from "./histories";
import type { Stack } from "./stack";

export const RULES = {
    preview: "A preview changes nothing",
    once: "One run for one change",
    verdict: "The cluster gives the verdict",
    ours: "Touch only what is ours",
    cost: "No node-hours by accident",
    whole: "A job's artifacts are those of a success, and whole",
    checkpoints: "Checkpoints belong to a job's inputs, and no work is thrown away",
    resumes: "An interrupted run resumes, as the same run",
};

/** One start of the job's program. */
interface Launch {
    application: Application;
    version: string;
    /** Someone has since asked for other inputs, a replacement or a destroy. */
    isUnwanted?: boolean;
    /** Pulumi has stored that it failed. */
    isReported?: boolean;
    /** Counts the launches since one that had a reason of its own. */
    retry: number;
}

/** Keeps the account of one stack. */
export class Referee {
    private readonly launches: Launch[] = [];
    /** State may never go back to a launch before this one. */
    private oldestValid = 0;
    private oldestCheckpoint = 0;
    private mostRetries = 0;
    private inputs?: Inputs;

    constructor(
        readonly stack: Stack,
        private readonly check: (holds: unknown, rule: keyof typeof RULES, fault: string) => void,
        /** It may be any stack's. */
        private readonly applicationOf: (runId: string) => Application | undefined,
    ) {}

    onUp(inputs: Inputs) {
        const { version, retries } = (this.inputs = inputs);
        this.mostRetries = Math.max(this.mostRetries, retries);
        for (const launch of this.launches) if (launch.version !== version) launch.isUnwanted = true;
    }

    onDestroy() {
        if (this.stack.state) for (const launch of this.launches) launch.isUnwanted = true;
    }

    onDestroyed() {
        this.oldestValid = this.oldestCheckpoint = this.launches.length;
    }

    onLaunch(application: Application, version: string) {
        const running = this.launches.find((each) => !each.application.ending);
        this.check(!running, "once", `${application.id} starts while ${running?.application.id} is running`);
        const last = this.launches.findLast((each) => !each.application.isUntakenSpare);
        if (application.run.resumed) return this.onResume(application, version, last!);
        // Of a run that its cluster has forgotten, nobody can tell any more whether it was ever submitted.
        const hasReason =
            !last ||
            last.version !== version ||
            last.isUnwanted ||
            last.isReported ||
            last.application.isForgotten;
        const retry = hasReason ? 0 : last.retry + 1;
        if (!hasReason) {
            const { id, ending } = last.application;
            this.check(ending?.state !== "succeeded", "once", `${id} has succeeded, and is run again`);
            this.check(!ending?.killed, "once", `${id} was stopped on purpose, and is run again unasked`);
            this.check(retry <= this.mostRetries, "verdict", `the failure of ${id} is passed over`);
        }
        this.launches.push({ application, version, retry });
    }

    private launchesOf({ publicId }: Application): Application[] {
        return this.launches.map((each) => each.application).filter((each) => each.publicId === publicId);
    }

    private onResume(application: Application, version: string, last: Launch) {
        const { check } = this;
        const { id, ending, hasCheckpointed, publicId, isForgotten, runId } = last.application;
        const earlier = this.launchesOf(application).filter((each) => each.runId !== application.runId);
        // As with a first launch, one that its cluster has forgotten may be submitted again.
        if (!isForgotten || runId !== application.runId) {
            check(ending?.interrupted, "resumes", `${id} was not interrupted, and resumes`);
            check(hasCheckpointed, "resumes", `${id} has not checkpointed, and resumes`);
        }
        check(
            publicId === application.publicId && last.version === version,
            "resumes",
            "another run resumes",
        );
        const count = new Set(earlier.map((each) => each.runId)).size;
        check(count <= (this.inputs!.resumes ?? 10), "resumes", "it resumes too often");
        this.launches.push({ application, version, retry: last.retry });
    }

    /** The applications whose checkpoints a launch of `version` may find, and those of which it has to. */
    sourcesFor(version: string): { allowed: Application[]; due: Application[] } {
        const earlier = this.launches
            .slice(this.oldestCheckpoint, -1)
            .filter((each) => each.version === version);
        const last = this.launches.slice(0, -1).findLast((each) => !each.application.isUntakenSpare);
        const isDue =
            last && earlier.includes(last) && !last.isUnwanted && last.application.ending?.state === "failed";
        return { allowed: earlier.map((each) => each.application), due: isDue ? [last.application] : [] };
    }

    private get stored(): Launch | undefined {
        return this.launches.findLast(({ application }) => application.runId === this.stack.state?.run.id);
    }

    private get storedVersion(): string | undefined {
        const { reuses } = this.stack.state?.run ?? {};
        return reuses ? this.applicationOf(reuses.id)?.program!.version : this.stored?.version;
    }

    hasStoredSuccessOf({ version }: Inputs): boolean {
        const { run, lost } = this.stack.state ?? {};
        return run?.state === "succeeded" && !lost && this.storedVersion === version;
    }

    /** After any command, however it went. */
    onStored() {
        const { stored, check } = this;
        const { run, result } = this.stack.state ?? {};
        const { ending, isForgotten, isCleanedUp } = stored?.application ?? {};
        if (stored) {
            const place = this.launches.indexOf(stored);
            check(place >= this.oldestValid, "once", "state has gone back to an earlier run");
            this.oldestValid = place;
            const { publicId } = stored.application;
            const ids = this.launchesOf(stored.application).map(({ runId }) => runId);
            const rows = this.stack.state!.history!.filter(({ id }) => ids.includes(id));
            check(
                run!.untaken || rows.map(({ id }) => id).join() === publicId,
                "resumes",
                "it has not one row",
            );
            check(sparkJob.outputs(this.stack.state!).runId === publicId, "resumes", "it has another id");
        }
        if (this.stack.state?.lost && stored) stored.isUnwanted = true;
        if (run?.reuses) {
            const { ending, program } = this.applicationOf(run.reuses.id) ?? {};
            check(ending?.state === "succeeded", "whole", "a run that has not succeeded is reused");
            check(result?.of === program?.result!.of, "verdict", "the result is not the reused run's");
            for (const launch of this.launches) launch.isUnwanted = true;
        } else if (run?.state === "succeeded") {
            check(
                ending?.state === "succeeded",
                "verdict",
                "state has a success that the cluster has not had",
            );
            if (result && !isCleanedUp && !isForgotten)
                check(
                    result.of === stored?.application.program!.result!.of,
                    "verdict",
                    "the result is not that run's",
                );
        }
        if (stored && (run?.state === "failed" || run?.state === "lost")) {
            check(ending, "verdict", "state has a failure of a run that is going on");
            // A run may end just as it is stopped at its timeout.
            const isUnknown = isForgotten || isCleanedUp || run.stopped;
            check(
                ending?.state !== "succeeded" || isUnknown || stored.application.isUntakenSpare,
                "verdict",
                "state has a success as a failure",
            );
            stored.isReported = true;
        }
    }

    /** After an `up` that met no trouble. `before` is the run that was stored when it began. */
    onCalmUp(
        { version, wait, resumes = 10, timeout }: Inputs,
        error: Error | undefined,
        before: Run | undefined,
        address: string,
    ) {
        const { stored, check } = this;
        const { run, result } = this.stack.state ?? {};
        const sawTheEnd = run && !isActive(run) && (before?.id !== run.id || isActive(before));
        if (sawTheEnd && stored && !stored.application.isForgotten)
            check(stored.application.isSettled, "cost", "what the run held is kept after its end");
        if (error) {
            const hasFailed = run?.state === "failed" || run?.state === "lost";
            check(hasFailed, "verdict", `\`up\` fails, and the job has not: ${error.stack}`);
            const { program, ending, isForgotten } = stored?.application ?? {};
            const mayResume =
                ending?.interrupted &&
                stored!.application.hasCheckpointed &&
                this.launchesOf(stored!.application).length <= resumes;
            // A run whose job has moved is seen through where it is, and goes no further there.
            const hasMoved = run?.address !== address;
            check(
                !mayResume || isForgotten || timeout || hasMoved || run?.stopped || stored!.isUnwanted,
                "resumes",
                "it has not resumed",
            );
            const endedByItself = ending?.state === "failed" && !ending.killed && !ending.detail;
            if (program?.error && endedByItself && !run?.stopped && !isForgotten)
                check(
                    error.message.includes(program.error),
                    "verdict",
                    "the message lacks the driver's error",
                );
            return;
        }
        check(run?.state !== "failed" && run?.state !== "lost", "verdict", "a failed job does not fail `up`");
        if (wait) check(run?.state === "succeeded" && result, "verdict", "`up` ends with no verdict");
        check(this.storedVersion === version, "once", "the change has not run");
    }
}
