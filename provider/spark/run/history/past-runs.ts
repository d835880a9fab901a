/** Reads what a job's runs have left, and keeps the history up to date while the job is acted on. */
import type { Context } from "../../../common/context";
import { messageOf, UserError } from "../../../common/errors";
import { lineageOf } from "../../../common/ids";
import { printable } from "../../../common/text";
import { secretsOf, type Session } from "../driver";
import { withObservation } from "../follow";
import { readJournal } from "../journal";
import { isActive, type Run } from "../record";
import { readResult } from "../result";
import { hasVerdict, type History, withRun } from "./entries";
import { inputsOf } from "./provenance";
import { secretsByRun, withSecrets } from "./secrets";
import type { StoredJob } from "../stored";

type Past = Required<Pick<StoredJob, "history" | "secrets">>;

/** Where state has no history yet, it starts with the one run that state has. */
export function historyOf({ job, run, result, history }: StoredJob, context: Context): History {
    if (history) return history;
    const origin = { changed: [], ...inputsOf(job, run.fingerprint, context) };
    return withRun([], { ...run, origin }, { result });
}

const pastOf = (state: StoredJob, context: Context): Past => ({
    history: historyOf(state, context),
    secrets: secretsByRun(state, context),
});

/** By lineage. `--replace` deletes a job and creates it anew in one process, and tells the create nothing. */
const ofDeletedJobs = new Map<string, Past>();

export function keepForSuccessor(state: StoredJob, context: Context): void {
    ofDeletedJobs.set(lineageOf(context.owner), pastOf(state, context));
}

export class PastRuns {
    private history: History;
    private readonly secrets: Past["secrets"];
    /** What a run that state has not heard of may have been given. */
    private readonly likelySecrets: string[];

    constructor(stored: StoredJob | undefined, unstoredSecrets: string[], context: Context) {
        const past = stored ? pastOf(stored, context) : ofDeletedJobs.get(lineageOf(context.owner));
        this.history = past?.history ?? [];
        this.secrets = { ...past?.secrets };
        this.likelySecrets = [...unstoredSecrets, ...((stored && this.secrets[stored.run.id]) ?? [])];
    }

    get isEmpty(): boolean {
        return this.history.length === 0;
    }

    /** For a run that an earlier `up` started. */
    secretsGivenTo({ id }: Run): string[] {
        return this.secrets[id] ?? this.likelySecrets;
    }

    /** The history with `run` as it stands, and the secrets of the runs whose output or files can still be shown. */
    upTo(run: Run, secrets: readonly string[]): Past {
        this.keepSecrets(run, secrets);
        const history = withRun(this.history, run);
        const isShown = (id: string): boolean =>
            id === run.id || history.some((entry) => entry.id === id && entry.saved);
        return {
            history,
            secrets: Object.fromEntries(Object.entries(this.secrets).filter(([id]) => isShown(id))),
        };
    }

    private keepSecrets({ id }: Run, secrets: readonly string[]): void {
        this.secrets[id] ??= [...new Set(secrets)];
    }

    /** For a run that has not succeeded. Its journal must not hide its verdict. */
    async note(session: Session, run: Run): Promise<void> {
        this.keepSecrets(run, secretsOf(session));
        const journal = run.seen ? await readJournal(session, run).catch(() => undefined) : undefined;
        this.history = withRun(this.history, run, { journal });
    }

    /** For a run that is about to be cleared away. It may have ended with nobody watching. */
    async noteReplaced(present: Session, stored: Run): Promise<void> {
        const known = this.history.find(({ id }) => id === stored.id);
        if (known && hasVerdict(known)) return;
        const session = withSecrets(present, this.secretsGivenTo(stored));
        const look = async (): Promise<Run> =>
            withObservation(session, stored, await session.driver.observe(stored));
        const run = isActive(stored) ? await look().catch(() => stored) : stored;
        if (run.seen) await this.note(session, run);
    }

    /** The result and the saved files of a run that has succeeded. */
    async noteSuccess(session: Session, run: Run): Promise<Pick<StoredJob, "result" | "artifacts">> {
        const journal = await readJournal(session, run).catch((error: unknown) => {
            const fault = `could not be read. ${error instanceof UserError ? error.problem : messageOf(error)}`;
            const remedy =
                "The next `up` reads it again, without a new run. If it is lost, run again with --replace.";
            if (run.reports) throw new UserError(`The job succeeded, but what it reported ${fault}`, remedy);
            if (run.origin)
                session.context.warn(`If the job reported anything with sparkyard_job, that ${fault}`);
            return undefined;
        });
        for (const warning of journal?.warnings ?? []) session.context.warn(printable(warning));
        // The curves are kept even if `resultFile` is at fault.
        this.history = withRun(this.history, run, { journal });
        const result = { ...journal?.result, ...(await readResult(session, run)) };
        this.history = withRun(this.history, run, { journal, result });
        const { folder, names = [] } = journal?.saved ?? {};
        return { result, artifacts: Object.fromEntries(names.map((name) => [name, `${folder}/${name}`])) };
    }
}
