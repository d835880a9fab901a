/** The launches of a job whose logs are asked for. */
import { UserError } from "../../common/errors";
import { poll } from "../../common/poll";
import { formatDuration } from "../../common/units";
import type { Session } from "../../spark/run/driver";
import type { Entry } from "../../spark/run/history/entries";
import { historyOf } from "../../spark/run/history/past-runs";
import { secretsByRun } from "../../spark/run/history/secrets";
import { isActive, newRun, type Run } from "../../spark/run/record";
import { runIdOf } from "../../spark/submit/submitted-run";
import { type Options, rememberSecrets, tell, UsageError } from "../output";
import { promptly } from "../promptly";
import { entriesWithId } from "../record/find";
import { type JobResource, latestRun, sessionFor } from "../runs";
import { findJobOrPool } from "../stack";

const PAUSE_MS = 1000;
/** An `up` may wait in a batch queue before it submits. */
const SUBMIT_WITHIN_MS = 24 * 3_600_000;

export interface Launch {
    run: Run;
    /** A later one has taken its place, so `run` has only what the history knows. */
    isCleared?: boolean;
    /** State does not have the secrets that it was given, so only a log that was masked then may be shown. */
    hasUnknownSecrets?: boolean;
}

export interface Launches {
    session: Session;
    /** Oldest first. */
    launches: Launch[];
}

/** While an `up` is still packing and uploading, the run worth following is the one that it is about to start. */
export function latestLaunch(first: JobResource, options: Options): Promise<Launches> {
    let unread: JobResource | undefined = first;
    async function find(): Promise<Launches | undefined> {
        const resource = unread ?? ((await findJobOrPool(first.urn, options)) as JobResource);
        unread = undefined;
        const session = await promptly(sessionFor(resource));
        const run = await promptly(latestRun(resource, session));
        const isEarlier = run && run.id === resource.state?.run.id && !isActive(run);
        if (run && !(options.follow && resource.pendingInputs && isEarlier)) {
            if (run.resumed)
                tell(`The run has resumed. For its earlier launches, add --run ${runIdOf(run)}.`);
            return { session, launches: [{ run }] };
        }
        if (!options.follow)
            throw new UserError(`${resource.name} has not been submitted yet.`, "Add -f to wait for it.");
        first.context.status("Waiting for `up` to submit the job.");
        return undefined;
    }
    return poll(find, {
        withinMs: SUBMIT_WITHIN_MS,
        firstPauseMs: PAUSE_MS,
        overdue() {
            const problem = `${first.name} has not been submitted within ${formatDuration(SUBMIT_WITHIN_MS)}.`;
            throw new UserError(problem, "Check that its `up` is still running.");
        },
    });
}

type Named = Pick<Run, "id" | "applicationId">;

function launchesIn({ id, launchId = id, applicationId, earlierLaunches = [] }: Entry): Named[] {
    return [...earlierLaunches, { id: launchId, applicationId }];
}

/** The run that `id` names, as the history has it and, if it is the latest, as it is now. */
async function runWithId(
    resource: JobResource,
    session: Session,
    id: string,
): Promise<{ entry?: Entry; present?: Run }> {
    const { state, context, name } = resource;
    const history = state ? historyOf(state, context) : [];
    const hasApplication = (entry: Entry): boolean =>
        launchesIn(entry).some((each) => each.applicationId === id);
    const [byId, byApplication] = [entriesWithId(history, id), history.filter(hasApplication)];
    const [entry, ...others] = byId.length > 0 ? byId : byApplication;
    const look = `See \`sparkyard history ${name}\`.`;
    if (others.length > 0 || id === "")
        throw new UsageError(`${name} has several runs with the id ${id}.`, look);
    if (entry && entry.id !== runIdOf(state!.run)) return { entry };
    // An `up` may have started or resumed a run that state has not heard of.
    const latest = await promptly(latestRun(resource, session));
    if (entry) return { entry, present: latest && runIdOf(latest) === entry.id ? latest : undefined };
    if (latest && (runIdOf(latest).startsWith(id) || latest.applicationId === id)) return { present: latest };
    throw new UsageError(`${name} has no run with the id ${id}.`, look);
}

export async function launchesOfRun(resource: JobResource, id: string): Promise<Launches> {
    const session = await promptly(sessionFor(resource));
    const { entry, present } = await runWithId(resource, session, id);
    const secrets = resource.state ? secretsByRun(resource.state, resource.context) : {};
    rememberSecrets(Object.values(secrets).flat());

    const named = present ? (present.resumed?.launches ?? []) : launchesIn(entry!);
    const folder = present?.folder ?? entry?.folder;
    const hasUnknownSecrets = !present && !(entry!.id in secrets);
    const isSuccess = (launch: Named): boolean =>
        !present && launch === named.at(-1) && entry!.verdict === "succeeded";
    const cleared = named.map((each): Launch => {
        const run: Run = {
            ...newRun({}, session.job.cluster.deployMode),
            ...{ ...each, folder, seen: true, state: isSuccess(each) ? "succeeded" : "failed" },
            reuses:
                entry?.reuses === undefined
                    ? undefined
                    : { id: entry.reuses, applicationId: entry.applicationId, folder: folder! },
        };
        return { run, isCleared: true, hasUnknownSecrets };
    });
    return { session, launches: present ? [...cleared, { run: present }] : cleared };
}
