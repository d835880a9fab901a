/** Reads what a job's runs have left, and keeps the history up to date while the job is acted on. */
import type { Context } from "../../../common/context";
import { causeOf, UserError } from "../../../common/errors";
import { lineageOf } from "../../../common/ids";
import { printable } from "../../../common/text";
import { runIdOf } from "../../submit/submitted-run";
import { secretsOf, type Session } from "../driver";
import type { Product, Made } from "../folder/product";
import { withObservation } from "../follow";
import { type Journal, readJournal } from "../journal";
import { withArtifacts } from "../journal/artifacts";
import { isActive, type Run } from "../record";
import { readResult } from "../result";
import { type Entry, hasVerdict, type History, isOfLaunch, withRun } from "./entries";
import { inputsOf } from "./provenance";
import { secretsByRun, withSecrets } from "./secrets";
import { productOf, type StoredJob } from "../stored";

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
export const deletedJobs = new Map<string, StoredJob>();

function madeIn(journal: Journal | undefined, result: Made["result"]): Made {
    const { folder, names = [] } = journal?.saved ?? {};
    return { result, artifacts: Object.fromEntries(names.map((name) => [name, `${folder}/${name}`])) };
}

export class PastRuns {
    /** What the last success had made when this call began. */
    readonly product?: Product;
    private history: History;
    private readonly secrets: Past["secrets"];
    /** What a run that state has not heard of may have been given. */
    private readonly likelySecrets: string[];

    constructor(stored: StoredJob | undefined, unstoredSecrets: string[], context: Context) {
        const former = stored ?? deletedJobs.get(lineageOf(context.owner));
        const past = former && pastOf(former, context);
        this.product = former && productOf(former);
        this.history = past?.history ?? [];
        this.secrets = { ...past?.secrets };
        this.likelySecrets = [...unstoredSecrets, ...((stored && this.secrets[runIdOf(stored.run)]) ?? [])];
    }

    get isEmpty(): boolean {
        return this.history.length === 0;
    }

    get entries(): History {
        return this.history;
    }

    entryOf(run: Run): Entry | undefined {
        return this.history.find(({ id }) => id === runIdOf(run));
    }

    amend(run: Run, fields: Pick<Entry, "isRecorded" | "sameAs">): void {
        const id = runIdOf(run);
        this.history = this.history.map((entry) => (entry.id === id ? { ...entry, ...fields } : entry));
    }

    /** For a run that an earlier `up` started. */
    secretsGivenTo(run: Run): string[] {
        const known = this.secrets[runIdOf(run)];
        return known && !run.resumed ? known : [...(known ?? []), ...this.likelySecrets];
    }

    /** The history with `run` as it stands, and the secrets of the runs whose output or files can still be shown. */
    upTo(run: Run, secrets: readonly string[]): Past {
        this.keepSecrets(run, secrets);
        const history = withRun(this.history, run);
        const isShown = (id: string): boolean =>
            id === runIdOf(run) || history.some((entry) => entry.id === id);
        return {
            history,
            secrets: Object.fromEntries(Object.entries(this.secrets).filter(([id]) => isShown(id))),
        };
    }

    private keepSecrets(run: Run, secrets: readonly string[]): void {
        const known = this.secrets[runIdOf(run)];
        // Each launch is given the secrets of its day.
        if (!known || run.resumed) this.secrets[runIdOf(run)] = [...new Set([...(known ?? []), ...secrets])];
    }

    /** For a run that has not succeeded. Its journal must not hide its verdict. */
    async note(session: Session, run: Run): Promise<Journal | undefined> {
        this.keepSecrets(run, secretsOf(session));
        const journal = run.seen ? await readJournal(session, run).catch(() => undefined) : undefined;
        this.history = withRun(this.history, run, { journal });
        return journal;
    }

    /** For a run that is about to be cleared away. It gives the run as it ended, and what it made if that is certain. */
    async noteReplaced(present: Session, stored: Run): Promise<{ run: Run; made?: Made }> {
        const known = this.entryOf(stored);
        const isUnread = known?.verdict === "succeeded" && !known.result;
        if (known && isOfLaunch(known, stored) && hasVerdict(known) && !isUnread) return { run: stored };
        const session = withSecrets(present, this.secretsGivenTo(stored));
        const look = async (): Promise<Run> =>
            withObservation(session, stored, await session.driver.observe(stored));
        const run = isActive(stored) ? await look().catch(() => stored) : stored;
        const journal = run.seen ? await this.note(session, run) : undefined;
        // A later run may have written to `resultFile`.
        const isWhole =
            journal && !journal.outputs && run.state === "succeeded" && !("resultFile" in run.fingerprint);
        return { run, made: isWhole ? madeIn(journal, journal.result) : undefined };
    }

    /** For a run that stands for an earlier one. */
    noteReuse(run: Run, journal: Journal): void {
        this.history = withRun(this.history, run, { journal });
    }

    /** The result and the saved files of a run that has succeeded. */
    async noteSuccess(session: Session, run: Run): Promise<Made> {
        const said = await readJournal(session, run).catch((error: unknown) => {
            const fault = `could not be read. ${causeOf(error)}`;
            const remedy =
                "The next `up` reads it again, without a new run. If it is lost, run again with --replace.";
            if (run.reports) throw new UserError(`The job succeeded, but what it reported ${fault}`, remedy);
            if (run.origin)
                session.context.warn(`If the job reported anything with sparkyard_job, that ${fault}`);
            return undefined;
        });
        const journal = await withArtifacts(session, run, said);
        for (const warning of journal?.warnings ?? []) session.context.warn(printable(warning));
        // The curves are kept even if `resultFile` is at fault.
        this.history = withRun(this.history, run, { journal });
        const result = { ...journal?.result, ...(await readResult(session, run)) };
        this.history = withRun(this.history, run, { journal, result });
        return { ...madeIn(journal, result), isInDoubt: (run.reports && !journal) || undefined };
    }
}
