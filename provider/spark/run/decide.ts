/**
 * What to do next about a job's run. Pure. docs/architecture.md draws the states, and says what each action does.
 *
 * A kill loses all the facts but `stored`, `recorded` and what the cluster would answer. The next `up` or destroy
 * starts at the top with those, and with nothing `done`.
 */
import type { Job } from "../job/schema";
import { allowedMs } from "../submit/submitted-run";
import { mayResume } from "./checkpoints/resuming";
import { isUnderWay, type Observation } from "./driver";
import type { Made } from "./folder/product";
import { hasCheckpoints, hasFailed, isActive, type Run, stateOf } from "./record";
import type { StoredSpare } from "./spare/types";

/** A cluster with room takes a few heartbeats to give it. */
const ROOM_WITHIN_MS = 4000;

const NEVER_ARRIVED: Observation = {
    state: "lost",
    detail: "Its submit ended before it reached the cluster.",
};

type Plain<Name extends string> = { [Each in Name]: { do: Each } }[Name];

export type UpAction =
    | Plain<"connect" | "readRecord" | "keep" | "carryOn">
    | Plain<"findReusable" | "reuse">
    | Plain<"leaveOldCluster" | "endSpare" | "makeRoom" | "mark" | "record" | "submit">
    | Plain<"look" | "stop" | "dismissSpares" | "recordProgress">
    | Plain<"settle" | "waitToRetry" | "noteFailure" | "renewSpare" | "readResult" | "removeCheckpoints">
    | { do: "adopt"; run: Run; earlier: Run[] }
    | { do: "plan"; attempt: number; earlier: Run[]; again?: Run; resumes?: Run }
    | { do: "stage"; trySpare: boolean }
    | { do: "retire"; run: Run }
    | { do: "accept"; answer: Observation };

export type RemovalAction =
    Plain<"readRecord" | "endSpare" | "removeRecord" | "clearMarks"> | { do: "retire"; run: Run };

export type Action = UpAction | RemovalAction | { do: "finish" };

interface CommonFacts {
    /** The run in the ledger. Known after "readRecord". */
    recorded?: Run;
    /** Whether a run is of the job's present inputs. For a destroy, none is. */
    isCurrent(run: Run): boolean;
    /** The actions that this process has carried out. "plan" empties it, so each attempt starts with none. */
    done: Set<Action["do"]>;
    /** The ids of the runs that this process has stopped and cleared away. */
    retired: Set<string>;
}

export interface UpFacts extends CommonFacts {
    goal: "up";
    /** The inputs, but with the former cluster where a run is seen through there. */
    job: Job;
    /** The run in Pulumi's state. There is none for a create. */
    stored?: Run;
    /** The spare in Pulumi's state, until it is ended. Then the one that this `up` starts. */
    spare?: StoredSpare;
    /** What `run` has given, once it has succeeded and that has been read. */
    outcome?: Made;
    /** Whether the job has `reuse`, and an artifact of `stored` is lost or changed. */
    isLost?: boolean;
    /** Whether this create follows the job's delete, as with `--replace`. */
    isReplacement?: boolean;
    /** Whether `stored` is on another cluster than the one that the inputs lead to. Known after "connect". */
    isMoving?: boolean;
    /** Whether colleagues see the job's marks, but not its record. Known after "connect". */
    sharesMarks?: boolean;
    /** The run that is about to start. It exists in this process only, until "record" makes it `run`. */
    planned?: Run;
    /** The runs that have to go before `planned` starts. */
    earlier: Run[];
    /** The run that this `up` sees through. If an action fails, Pulumi stores it all the same. */
    run?: Run;
    /** `run` as it was adopted, or last sent to the ledger. */
    written?: Run;
    /** What the cluster says of `run`, from "look" until "accept". */
    answer?: Observation;
    /** When `run` last had all the room that it asks of its cluster. */
    hadRoomAt: number;
}

/** For a destroy, and for the cluster that a job moves away from. */
export interface RemovalFacts extends CommonFacts {
    goal: "removal";
    stored: Run;
}

export type Facts = UpFacts | RemovalFacts;

export function decide(facts: Facts, now: number): Action {
    if (facts.goal === "removal") return toRemove(facts);
    const { planned, run, done } = facts;
    if (planned) return toRecord(facts, planned);
    if (!run) return toChooseRun(facts);
    if (done.has("keep") || run.reuses) return toResult(facts, run);
    if (done.has("record") && !done.has("submit")) return { do: "submit" };
    if (done.has("adopt") && !done.has("carryOn")) return toCarryOn(facts, run);
    if (hasNews(run, facts.written!)) return { do: "recordProgress" };
    return isActive(run) ? toVerdict(facts, run, now) : afterEnd(facts, run);
}

/** Whether the ledger has a run that a killed `up` began after `stored`. Any other record is `stored`'s, or stale. */
export const isUnstored = (recorded: Run, stored: Run | undefined): boolean =>
    recorded.id !== stored?.id && recorded.follows === stored?.id;

export const isOverdue = (job: Pick<Job, "timeout">, run: Run, now: number): boolean =>
    (run.ranMs ?? now - run.startedAt) >= (allowedMs(job, run) ?? Infinity);

function toChooseRun({ job, stored, recorded, spare, isLost, isMoving, isCurrent, done }: UpFacts): Action {
    // Work that is done asks nothing of the cluster, and so does not read the record.
    if (stored && !isActive(stored) && !hasFailed(stored) && isCurrent(stored) && !isLost)
        return spare && !job.keepWarm ? { do: "endSpare" } : { do: "keep" };
    if (!done.has("connect")) return { do: "connect" };
    if (!done.has("readRecord")) return { do: "readRecord" };

    const isStoredOnRecord = stored?.id === recorded?.id;
    // A stored run that is not on record may still be going, unless it is on the cluster that the job leaves.
    const runsHere = recorded ? [recorded] : [];
    if (stored && !stored.reuses && !isStoredOnRecord && !isMoving) runsHere.push(stored);
    const adopt = (run: Run): Action => ({
        do: "adopt",
        run,
        earlier: runsHere.filter(({ id }) => id !== run.id),
    });
    if (recorded && isUnstored(recorded, stored)) {
        // Even one that has failed, since no state has its failure yet.
        if (isCurrent(recorded)) return adopt(recorded);
    } else if (stored && isActive(stored) && isCurrent(stored)) {
        return adopt(isStoredOnRecord ? recorded! : stored);
    } else if (stored && mayResume(job, stored) && isCurrent(stored) && !isMoving) {
        return adopt(stored);
    }
    return { do: "plan", attempt: 1, earlier: runsHere };
}

/** An adopted run that never reached the cluster is launched again, under the same id. */
function toCarryOn({ answer, earlier }: UpFacts, run: Run): Action {
    // A warm run's application is there already. "carryOn" sends it its order again, and a spare takes only one.
    if (stateOf(run) === "unconfirmed" && !run.warm) {
        if (!answer) return { do: "look" };
        if (answer.state === "absent") return { do: "plan", attempt: run.attempt, earlier, again: run };
    }
    return { do: "carryOn" };
}

function toRecord(facts: UpFacts, planned: Run): Action {
    const { job, stored, spare, earlier, retired, done } = facts;
    // A warm run has its spare's id.
    const isSpareFree = spare !== undefined && !earlier.some(({ id }) => id === spare.runId);
    const mayReuse = job.reuse && !facts.isReplacement && !facts.run;
    if (mayReuse && !done.has("findReusable")) return { do: "findReusable" };
    if (!planned.reuses && !done.has("stage"))
        return { do: "stage", trySpare: isSpareFree && job.keepWarm !== undefined };
    // Only now that the new run can start do the old ones have to go.
    if (facts.isMoving && planned.attempt === 1 && !done.has("leaveOldCluster"))
        return { do: "leaveOldCluster" };
    const old = earlier.find(({ id }) => !retired.has(id));
    if (old) return { do: "retire", run: old };
    if (planned.reuses) {
        if (spare && !(isSpareFree && job.keepWarm)) return { do: "endSpare" };
        // With the mark, the next create has the id under which a killed one has claimed the run.
        return stored || done.has("mark") ? { do: "reuse" } : { do: "mark" };
    }
    if (!planned.warm && (spare || job.keepWarm) && !done.has("endSpare")) return { do: "endSpare" };
    if (!done.has("makeRoom")) return { do: "makeRoom" };
    // The mark leads the next runner to the record, and the record to the run. So they come in that order.
    const isInState = planned.id === stored?.id;
    const needsMark = !stored || (facts.sharesMarks && !isInState);
    return needsMark && !done.has("mark") ? { do: "mark" } : { do: "record" };
}

/** Whether the ledger lacks something of `run` that the next runner would have to ask the cluster for. */
const hasNews = (run: Run, written: Run): boolean =>
    run.seen !== written.seen ||
    run.applicationId !== written.applicationId ||
    isActive(run) !== isActive(written);

function toVerdict({ job, answer, hadRoomAt, done }: UpFacts, run: Run, now: number): Action {
    const isOnCluster = run.seen && done.has("accept");
    if (!answer) return job.wait === false && isOnCluster ? { do: "finish" } : { do: "look" };
    // Its submit was under way, and has come to nothing.
    if (answer.state === "absent" && !run.seen) return { do: "accept", answer: NEVER_ARRIVED };
    if (isUnderWay(answer) && isOverdue(job, { ...run, ranMs: answer.ranMs ?? run.ranMs }, now))
        return { do: "stop" };
    if (answer.lacksRoom && now - hadRoomAt > ROOM_WITHIN_MS) return { do: "dismissSpares" };
    return { do: "accept", answer };
}

function afterEnd(facts: UpFacts, run: Run): Action {
    const { job, spare, done } = facts;
    const state = stateOf(run);
    if (!done.has("settle")) return { do: "settle" };
    // Nothing of the job has run, so this uses none of its `retries`. A spare is in `earlier`, so it runs cold.
    if (state === "untaken") return { do: "plan", attempt: run.attempt, earlier: [run] };
    if (mayResume(job, run)) return { do: "plan", attempt: run.attempt, earlier: [run], resumes: run };
    if ((state === "failed" || state === "lost") && run.attempt <= (job.retries ?? 0)) {
        if (!done.has("waitToRetry")) return { do: "waitToRetry" };
        return { do: "plan", attempt: run.attempt + 1, earlier: [run] };
    }
    if (hasFailed(run) && !done.has("noteFailure")) return { do: "noteFailure" };
    if ((spare || job.keepWarm) && !done.has("renewSpare")) return { do: "renewSpare" };
    return toResult(facts, run);
}

function toResult({ outcome }: UpFacts, run: Run): Action {
    if (run.state !== "succeeded") return { do: "finish" };
    if (!outcome) return { do: "readResult" };
    return hasCheckpoints(run) ? { do: "removeCheckpoints" } : { do: "finish" };
}

/** The record goes after what it leads to, so a removal that is cut short can be repeated. */
function toRemove({ stored, recorded, isCurrent, retired, done }: RemovalFacts): Action {
    if (!done.has("readRecord")) return { do: "readRecord" };
    if (!stored.reuses && stored.id !== recorded?.id && !retired.has(stored.id))
        return { do: "retire", run: stored };
    if (!done.has("endSpare")) return { do: "endSpare" };
    // Two clusters may share a ledger. Then the record may be of a run that a killed move began on the new one.
    if (recorded && isUnstored(recorded, stored) && isCurrent(recorded)) return { do: "finish" };
    if (recorded && !retired.has(recorded.id)) return { do: "retire", run: recorded };
    if (!done.has("removeRecord")) return { do: "removeRecord" };
    return done.has("clearMarks") ? { do: "finish" } : { do: "clearMarks" };
}
