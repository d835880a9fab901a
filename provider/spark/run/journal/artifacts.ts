/** The artifacts that a driver has not vouched for: outputs that it did not check, and what a jar or a shell script wrote. */
import { causeOf, UserError } from "../../../common/errors";
import { maskSecrets } from "../../../common/secrets";
import { printable } from "../../../common/text";
import type { Location } from "../../../storage";
import { filterInParallel } from "../../../storage/parallel";
import { languageOf } from "../../job/schema";
import { secretsOf, type Session } from "../driver";
import { BRIEFLY, openPlace, type Place } from "../folder/place";
import type { Run } from "../record";
import { type Journal, readJournal } from ".";
import { openNames } from "./documents";

const MOST_NAMES = 1000;
const MOST_NAMES_TOLD = 10;
const NAMES_AT_ONCE = 8;
/** What Spark skips, and what is still being copied. */
const HIDDEN = /^[._]|\.(sparkyard-draft|_COPYING_)$/;
/** What Spark makes before it has written anything, as in sparkyard_job. */
const OF_A_WRITE = /^(_temporary$|\.spark-staging-|__magic)/;
const ASK_AGAIN = "The next `up` looks again, without a new run. To run it again, use --replace.";

const open = ({ access, context }: Session, place: Place): Promise<Location> =>
    openPlace(place, access, context, BRIEFLY);

async function isWritten({ store, path }: Location, name: string): Promise<boolean> {
    const entry = await store.stat(`${path}/${name}`);
    if (entry?.kind !== "folder") return entry !== undefined;
    return (await store.list(`${path}/${name}`)).some((each) => !OF_A_WRITE.test(each.name));
}

/** Throws where that takes the store, and it cannot be asked. */
async function unwrittenIn(session: Session, run: Run, { outputs }: Journal): Promise<string[]> {
    if (!outputs || outputs.unwritten.length > 0 || outputs.unchecked.length === 0)
        return outputs?.unwritten ?? [];
    const folder = await open(session, run.folder ?? { uri: outputs.folder });
    return filterInParallel(
        outputs.unchecked,
        NAMES_AT_ONCE,
        async (name) => !(await isWritten(folder, name)),
    );
}

function accountOf(unwritten: string[], { outputs }: Journal, session: Session): string {
    const calls = unwritten.slice(0, MOST_NAMES_TOLD).map((name) => `output(${JSON.stringify(name)})`);
    const more = unwritten.length > calls.length ? ` and ${unwritten.length - calls.length} more` : "";
    const fault = `The script wrote nothing to sparkyard_job.${calls.join(", ")}${more}, in ${outputs!.folder}.`;
    const remedy = "Write to the URI that the call returns, or leave the call out.";
    return printable(maskSecrets(`${fault} ${remedy}`, secretsOf(session)));
}

/** Why a run has failed though its application succeeded. What cannot be told now, `withArtifacts` asks again. */
export async function faultOfOutputs(session: Session, run: Run): Promise<string | undefined> {
    try {
        const journal = await readJournal(session, run);
        const unwritten = journal ? await unwrittenIn(session, run, journal) : [];
        return unwritten.length > 0 ? accountOf(unwritten, journal!, session) : undefined;
    } catch {
        session.context.signal.throwIfAborted();
        return undefined;
    }
}

async function withOutputs(session: Session, run: Run, journal: Journal): Promise<Journal> {
    const { outputs, ...rest } = journal;
    if (!outputs) return journal;
    const unwritten = await unwrittenIn(session, run, journal).catch((error: unknown) => {
        throw new UserError(
            `The job ended, but its outputs could not be checked. ${causeOf(error)}`,
            ASK_AGAIN,
        );
    });
    if (unwritten.length > 0)
        throw new UserError(accountOf(unwritten, journal, session), "Run it again with --replace.");
    const names = [...(journal.saved?.names ?? []), ...outputs.unchecked];
    return { ...rest, saved: { folder: outputs.folder, names } };
}

async function journalOfFolder(session: Session, place: Place): Promise<Journal | undefined> {
    const { job, context } = session;
    const listing = open(session, place).then(({ store, path }) => store.list(path));
    const entries = await listing.catch((error: unknown) => {
        context.signal.throwIfAborted();
        const fault = `The job succeeded, but its folder could not be listed. ${causeOf(error)}`;
        if (job.reuse) throw new UserError(fault, ASK_AGAIN);
        context.warn(`${fault} If it wrote anything there, that is not in \`artifacts\`.`);
        return [];
    });
    const shown = entries.map(({ name }) => name).filter((name) => !HIDDEN.test(name));
    const names = openNames(shown, secretsOf(session)).sort().slice(0, MOST_NAMES);
    return names.length > 0 ? { curves: [], result: {}, saved: { folder: place.uri, names } } : undefined;
}

/** The journal of a run that has succeeded, with all of its artifacts among the saved names. */
export async function withArtifacts(
    session: Session,
    run: Run,
    journal: Journal | undefined,
): Promise<Journal | undefined> {
    if (languageOf(session.job) === "python") return journal && withOutputs(session, run, journal);
    return run.folder && journalOfFolder(session, run.folder);
}
