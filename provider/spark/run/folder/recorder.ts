/** Writes the records of a job's runs. A record that cannot be written fails nothing. */
import { causeOf } from "../../../common/errors";
import { maskSecrets } from "../../../common/secrets";
import type { Location } from "../../../storage";
import type { JobContents } from "../../job/files";
import { resumesOf, runIdOf } from "../../submit/submitted-run";
import { secretsOf, type Session } from "../driver";
import { costOf } from "../history/cost";
import type { PastRuns } from "../history/past-runs";
import { isActive, type Run } from "../record";
import { makeRunFolder } from "./access";
import { inputsFile, writeInputs } from "./inputs";
import { takeInventory } from "./inventory";
import { LogKeeper } from "./kept-log";
import { holdsAny, masked } from "./masking";
import { type Inventory, type Outcome, outcomeFile, PRIVATE, readOutcome, writeOutcome } from "./outcome";
import { BRIEFLY, openPlace, type Place } from "./place";
import type { Made } from "./product";
import { noteInputs } from "./reusable";
import { rootOf } from "./root";
import { sparkVersionOf } from "./spark-version";

/** What a success has made, where that is known in full. */
export interface Success extends Made {
    inventory?: Inventory;
    sameAs?: string;
}

export class Recorder {
    private readonly opened = new Map<string, Promise<Location>>();
    private readonly logs: LogKeeper;
    private hasWarned = false;

    constructor(
        private readonly session: Session,
        private readonly past: PastRuns,
    ) {
        this.logs = new LogKeeper(session, past, this);
    }

    readonly open = (place: Place): Promise<Location> => {
        const { access, context } = this.session;
        const opening = this.opened.get(place.uri) ?? openPlace(place, access, context, BRIEFLY);
        this.opened.set(place.uri, opening);
        return opening;
    };

    /** Undefined where `step` fails. Only an interrupt is passed on. */
    async attempt<T>(step: () => Promise<T>): Promise<T | undefined> {
        const { context } = this.session;
        try {
            return await step();
        } catch (error) {
            context.signal.throwIfAborted();
            if (!this.hasWarned) context.warn(`The run's record is not whole. ${causeOf(error)}`);
            this.hasWarned = true;
            return undefined;
        }
    }

    /** `claim` comes first, since `gc` takes a record with no claim for a run that nobody names. */
    async begin(
        run: Run,
        contents: JobContents,
        claim: () => Promise<unknown>,
        isSubmit: boolean,
    ): Promise<void> {
        const { job, driver, context } = this.session;
        const [root, folder] = [await this.open(rootOf(run.folder!)), await this.open(run.folder!)];
        // The state folder is private, and this may be the first to make it.
        if (!job.artifactsDir && !driver.artifacts)
            await root.store.makeFolder(root.path, PRIVATE.folderMode);
        await makeRunFolder(folder, driver.artifacts?.isDriverAnotherUser ?? false);
        const [hasBegun] = await Promise.all([this.hasBegun(folder), claim()]);
        await Promise.all([
            hasBegun ||
                writeInputs(folder, run, { job, contents, secrets: secretsOf(this.session) }, context),
            // It is submitted again, so what was written of its end no longer holds.
            hasBegun && isSubmit && folder.store.remove(outcomeFile(folder).path),
            noteInputs(root, run.key!, run.folder!),
        ]);
    }

    /** For a run that has ended, and is in the history. One that is still active has been cut short. */
    async end(run: Run, made?: Success, cutShort: Outcome["verdict"] = "replaced"): Promise<void> {
        const { job, context } = this.session;
        const folder = run.folder && (await this.open(run.folder));
        if (!folder || !(await this.hasBegun(folder))) return;
        if (run.state !== "succeeded") await this.logs.keep(run);
        // An earlier command may have written it just before it removed the run's traces.
        const knowsLess = made ? made.isInDoubt : run.state === "lost" || run.state === "succeeded";
        if (knowsLess && (await readOutcome(folder))) return;
        const { key, applicationId, endedAt, error, resumed } = run;
        const [id, { startedAt }] = [runIdOf(run), resumed ?? run];
        const entry = this.past.entryOf(run);
        const artifacts = made ? Object.keys(made.artifacts) : (entry?.saved?.names ?? []);
        const sparkVersion = await sparkVersionOf(this.session, run);
        const inventory = made?.isInDoubt ? undefined : made?.inventory;
        // A job may repeat a credential that only its name gives away, such as the value of --api-key.
        const { secrets } = masked(job, context.secrets, secretsOf(this.session));
        const result = made?.result ?? entry?.result;
        const text = JSON.stringify(result ?? {});
        const isResultOpen = !context.secretOutputs?.includes("result") && !holdsAny(text, secrets);
        await writeOutcome(folder, {
            ...{ id, key, applicationId, startedAt, endedAt, sparkVersion, artifacts, inventory },
            verdict: isActive(run) ? cutShort : run.stopped ? "stopped" : run.state,
            error: error && maskSecrets(error, secrets),
            result: isResultOpen ? result : undefined,
            curves: entry?.curves,
            sameAs: made?.sameAs,
            resumes: resumesOf(run) || undefined,
            ...costOf(run),
        });
        this.past.amend(run, { isRecorded: true });
    }

    /** For a launch that is about to be cleared away, while its run goes on. */
    async endLaunch(run: Run): Promise<void> {
        await this.past.note(this.session, run);
        await this.logs.keep(run);
    }

    /** For a run that is about to be cleared away. It may have ended with nobody watching, or under a refresh. */
    async endLate(given: Run, stored?: Made, cutShort?: Outcome["verdict"]): Promise<void> {
        await this.logs.take(given);
        const { run, made = stored } = await this.past.noteReplaced(this.session, given);
        if (!run.folder || this.past.entryOf(run)?.isRecorded) return;
        await this.attempt(async () => {
            const [folder, names] = [await this.open(run.folder!), Object.keys(made?.artifacts ?? {})];
            const inventory = made && (await this.inventoryOf(folder, names, false));
            await this.end(run, made && { ...made, inventory }, cutShort);
        });
    }

    /** A killed command may have taken one. That one holds if the files have changed since. */
    async inventoryOf(
        folder: Location,
        names: string[],
        withContent: boolean,
    ): Promise<Inventory | undefined> {
        const [earlier, now] = await Promise.all([
            readOutcome(folder),
            takeInventory(folder, names, { withContent }),
        ]);
        const known = earlier?.inventory;
        return known && known.listing !== now?.listing ? known : now;
    }

    private async hasBegun(folder: Location): Promise<boolean> {
        return (await folder.store.stat(inputsFile(folder).path)) !== undefined;
    }
}
