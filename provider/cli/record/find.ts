/** From what the user calls a run to its folder. */
import { hostname } from "node:os";
import { resolve } from "node:path";
import type { Context } from "../../common/context";
import { accessOfJob } from "../../spark/clusters";
import { inputsFile } from "../../spark/run/folder/inputs";
import { openPlace, type Place } from "../../spark/run/folder/place";
import type { Entry, History } from "../../spark/run/history/entries";
import { historyOf } from "../../spark/run/history/past-runs";
import { type Access, accessSchema, type Location, openLocation } from "../../storage";
import { isUri } from "../../storage/uri";
import { type Options, rememberSecrets, UsageError } from "../output";
import { isJob, jobOf, type JobResource, secretsOfRun } from "../runs";
import { plainContext, readStack, type Resource } from "../stack";

/** Someone at a terminal wants to be told. */
export const PATIENCE = { retryMs: 5000, silenceMs: 30_000 };

const RUN_ID = /\/[\da-f]{16}(?=\/|$)/g;

export interface FoundRun {
    id: string;
    /** A run of the first releases has none. */
    folder?: Location;
    access: Access;
    context: Context;
    /** For a run of the stack. */
    entry?: Entry;
    resource?: JobResource;
}

/** Those of --via and --storage. */
export function givenAccess({ via, storage = [] }: Options): Access {
    const given: Record<string, unknown> = via ? { via } : {};
    for (const setting of storage) {
        const [, inS3, key, text] = /^(s3\.)?([A-Za-z]\w*)=(.*)$/s.exec(setting) ?? [];
        if (!key || key === "password") {
            const remedy =
                "Write it as user=ann or s3.region=eu-west-1. Credentials come from the environment.";
            throw new UsageError("--storage takes a setting that is no secret, and its value.", remedy);
        }
        const name = key.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
        const field = { [name]: /^(true|false)$/.test(text!) ? text === "true" : text };
        Object.assign(given, inS3 ? { s3: { ...(given.s3 as object), ...field } } : field);
    }
    const { data, error } = accessSchema.safeParse(given);
    if (data) return data;
    const { path, message } = error.issues[0]!;
    throw new UsageError(
        `${["--storage", ...path].join(" ")}: ${message.replace(/\.$/, "")}.`,
        `The settings are ${Object.keys(accessSchema.shape).join(", ")}.`,
    );
}

export function accessFor(resource: JobResource, options: Options): Access {
    const [own, given] = [accessOfJob(jobOf(resource)), givenAccess(options)];
    return { ...own, ...given, ...(given.s3 && { s3: { ...own.s3, ...given.s3 } }) };
}

/** Whether it is on the disk of another machine, to which no settings lead. */
export const isElsewhere = ({ machine, overSsh }: Place): boolean =>
    machine !== undefined && !overSsh && machine !== hostname();

/** A job's name may have a slash too, but no run's id between two. */
export const isLocation = (text: string): boolean =>
    isUri(text) ||
    /^(\.\.?|~)(\/|$)|^\//.test(text) ||
    (text.includes("/") && `/${text}`.search(RUN_ID) >= 0);

/** The run that a URI or a path leads into, and the rest of that path. It needs no project. */
export async function runAt(
    text: string,
    options: Options,
): Promise<FoundRun & { folder: Location; within: string }> {
    const [access, context] = [givenAccess(options), plainContext()];
    const uri = isUri(text) || access.via || text.startsWith("~") ? text : resolve(text);
    const candidates = [];
    for (const { 0: part, index } of uri.matchAll(RUN_ID)) {
        const end = index + part.length;
        const folder = await openLocation(uri.slice(0, end), access, context, {
            input: "run",
            patience: PATIENCE,
        });
        candidates.push({ id: part.slice(1), folder, within: uri.slice(end + 1), access, context });
    }
    if (candidates.length === 0)
        throw new UsageError(
            `${text} is not in the folder of a run.`,
            "Give <artifactsDir>/<job>/<run id>, with all 16 digits of the id.",
        );
    // A folder above the run, or an artifact in it, may have a name like an id.
    for (const each of candidates.slice(0, -1))
        if (await each.folder.store.stat(inputsFile(each.folder).path)) return each;
    return candidates.at(-1)!;
}

/** Those with this id, or the start of it. Failing that, one that has reused such a run. */
export function entriesWithId(history: History, id: string): Entry[] {
    const own = history.filter((entry) => entry.id.startsWith(id) || entry.applicationId === id);
    // An entry that reuses a run may repeat its application's id.
    const made = own.filter(({ reuses }) => !own.some((other) => other.id === reuses));
    return own.length > 0 ? made : history.filter(({ reuses }) => reuses?.startsWith(id)).slice(-1);
}

function inStack(text: string, resources: Resource[]): { resource: JobResource; entry: Entry } {
    const jobs = resources.filter(isJob);
    const runsOf = ({ state, context }: JobResource): History => (state ? historyOf(state, context) : []);
    const named = jobs.filter(({ name, urn }) => name === text || urn === text);
    const found = (named.length > 0 ? named : jobs).flatMap((resource) => {
        const entries = named.length > 0 ? runsOf(resource).slice(-1) : entriesWithId(runsOf(resource), text);
        return entries.map((entry) => ({ resource, entry }));
    });
    if (found.length === 1 && text !== "") return found[0]!;
    if (found.length > 1) {
        const choices = found.slice(0, 10).map(({ resource, entry }) => `${entry.id} (${resource.name})`);
        throw new UsageError(`"${text}" fits several runs.`, `Give one of: ${choices.join(", ")}.`);
    }
    if (named.length > 0)
        throw new UsageError(`${text} has no run yet.`, "Wait until `pulumi up` has ended.");
    throw new UsageError(
        `The stack has no job or run "${text}".`,
        "See `sparkyard history`. For a run that is not there, give its URI: <artifactsDir>/<job>/<run id>.",
    );
}

/** The stack is read once, and only if a run is not given by its place. */
export async function findRuns(texts: string[], options: Options): Promise<FoundRun[]> {
    const resources = texts.every(isLocation) ? [] : await readStack(options);
    async function find(text: string): Promise<FoundRun> {
        if (isLocation(text)) return runAt(text, options);
        const { resource, entry } = inStack(text, resources);
        rememberSecrets(secretsOfRun(resource, entry.id));
        const [access, { context }] = [accessFor(resource, options), resource];
        const place = entry.folder && options.via ? { uri: entry.folder.uri } : entry.folder;
        const folder = place && (await openPlace(place, access, context, PATIENCE));
        return { id: entry.reuses ?? entry.id, folder, access, context, entry, resource };
    }
    return Promise.all(texts.map(find));
}
