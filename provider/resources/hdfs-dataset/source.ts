/** Whether a dataset's source has changed, found out with as little reading as its kind allows. */
import { existsSync } from "node:fs";
import { hostname } from "node:os";
import type { Context } from "../../common/context";
import { digestOf } from "../../common/digest";
import { ignoring, InputError, Unreachable, UserError } from "../../common/errors";
import { partsOf } from "../../spark/run/folder/place";
import { type Access, type Location, openLocation, parseUri, type Store } from "../../storage";
import { IMPATIENT, type Patience, patienceOf } from "../../storage/retry";
import { countOfFiles } from "../../storage/sync/meter";
import { digestOfFiles, readSource, type Source } from "../../storage/sync/source";
import { listInStore, listOnThisDisk, type SourceListing } from "../../storage/sync/stored-source";
import { addressOf, type Destination } from "./destination";
import { checkNames, type DatasetInputs, isInStore } from "./inputs";
import { overlapping, overlaps, type Reached } from "./overlap";
import type { ListedSource, StoredDataset } from "./state";

export interface SourceView {
    /** Why the stored digest may not be the source's. */
    change?: string;
    read(destination: Location): Promise<Source & { listed?: ListedSource }>;
}

const changed = (count: number, state: StoredDataset): string =>
    `the source changed (${countOfFiles(count)}, was ${state.fileCount})`;

const isOnThisDisk = ({ uri, access }: Reached): boolean => uri.startsWith("file:") && !access.via;

/** A `file:` URI is on the `via` host. But a run's id is unique, so a run's folder that is here is the one meant. */
async function open(uri: string, inputs: Access, context: Context, patience: Patience): Promise<Reached> {
    const { scheme, path } = parseUri(uri, "source");
    const isHere = scheme === "file" && partsOf(path) && existsSync(path);
    const access = isHere ? { ...inputs, via: undefined } : inputs;
    return { ...(await openLocation(uri, access, context, { input: "source", patience })), access };
}

function missing(source: Reached, state: StoredDataset | undefined): UserError {
    const { uri, access } = source;
    const machine = state?.listed?.machine;
    if (isOnThisDisk(source) && machine && machine !== hostname()) {
        const problem = `source: ${uri} is not on this machine, and the last source was on ${machine}.`;
        return new Unreachable(problem, "Run `pulumi up` there, or keep the source in a shared store.");
    }
    if (uri.startsWith("file:") && access.via) {
        const remedy =
            "With `via`, a file:// URI is on that host. Give a plain path for this machine's files.";
        return new InputError("source", `${uri} does not exist on ${access.via}.`, remedy);
    }
    const remedy = partsOf(uri)
        ? "Make it again: with `pulumi up --refresh` if its job has `reuse`, and else with --replace."
        : "Check the URI. If a job makes it, take the URI from that job's `artifacts`.";
    return new InputError("source", `${uri} does not exist.`, remedy);
}

/** A former destination counts too, since a sync clears it. */
async function checkApart(
    source: Reached,
    state: StoredDataset | undefined,
    inputs: DatasetInputs,
    context: Context,
): Promise<void> {
    async function isInTheWay({ uri, access }: Destination): Promise<boolean> {
        const location = await openLocation(uri, access, context, { patience: IMPATIENT });
        return overlaps(source, { ...location, access });
    }
    if (await isInTheWay({ uri: inputs.destination, access: inputs })) throw overlapping(inputs.destination);
    for (const place of state ? [state.place, ...state.formerPlaces] : []) {
        if (!(await isInTheWay(place).catch(ignoring(UserError)))) continue;
        const fault = `${source.uri} overlaps ${place.uri}, which this dataset would clear as it moves.`;
        throw new InputError("source", fault, "Publish it with another HdfsDataset.");
    }
}

async function list(
    source: Reached,
    state: StoredDataset | undefined,
    inputs: DatasetInputs,
    context: Context,
): Promise<SourceListing> {
    const filters = { include: inputs.include, exclude: inputs.exclude };
    await checkApart(source, state, inputs, context);
    const root = await source.store.stat(source.path);
    if (!root) throw missing(source, state);
    const folder = { ...source, address: addressOf(source), patience: patienceOf(inputs), context };
    const listing = isOnThisDisk(source)
        ? await listOnThisDisk(source.path, filters)
        : await listInStore(folder, root, filters);
    checkNames(listing.names, parseUri(inputs.destination, "destination"));
    return listing;
}

function changeOf(state: StoredDataset, now: ListedSource, count: number): string | undefined {
    const { listed: before = { ...now, choice: "" }, fileCount } = state;
    if (before.choice === now.choice && before.listing === now.listing) return undefined;
    if (count !== fileCount || before.bytes !== now.bytes) return changed(count, state);
    return "may change: the source has other or newer files, which `up` compares by content";
}

async function lookInStore(
    uri: string,
    state: StoredDataset | undefined,
    inputs: DatasetInputs,
    context: Context,
    patience: Patience,
): Promise<SourceView> {
    const choice = digestOf([uri, inputs.include, inputs.exclude]);
    try {
        const source = await open(uri, inputs, context, patience);
        const listing = await list(source, state, inputs, context);
        const listed = {
            choice,
            listing: digestOf([addressOf(source), listing.digest]),
            bytes: listing.bytes,
            machine: isOnThisDisk(source) ? hostname() : undefined,
        };
        return {
            change: state && changeOf(state, listed, listing.names.length),
            async read(destination) {
                const files = await listing.hash(destination, context);
                return {
                    digest: digestOfFiles(files),
                    count: files.length,
                    files: async () => files,
                    listed,
                };
            },
        };
    } catch (error) {
        if (!state || !(error instanceof Unreachable)) throw error;
        const read = () => Promise.reject(error);
        // The program asks for other files than those that were published, and `up` must not pass over that.
        if (state.listed?.choice !== choice)
            return { change: `may change: the new source could not be asked (${error.problem})`, read };
        context.warn(`The source could not be asked, and is taken to be unchanged. ${error.message}`);
        return { read };
    }
}

/** Enough for a failover, and not so much that a store that is down holds up a preview. */
export function patienceOfPreview(access: Access): Patience {
    const { retryMs, silenceMs } = patienceOf(access);
    return { retryMs: Math.min(retryMs, 10_000), silenceMs: Math.min(silenceMs, 20_000) };
}

export async function lookAtSource(
    state: StoredDataset | undefined,
    inputs: DatasetInputs,
    context: Context,
    patience = patienceOf(inputs),
): Promise<SourceView> {
    if (typeof inputs.source === "string" && isInStore(inputs.source, context.projectDir))
        return lookInStore(inputs.source, state, inputs, context, patience);
    if (!state) {
        // All of a new dataset has to be sent, unless it adopts what is there.
        const expectAll = (store: Store) => (inputs.adopt ? undefined : store.expectWrites?.bind(store));
        return { read: ({ store }) => readSource(inputs, inputs, context, expectAll(store)) };
    }
    const source = await readSource(inputs, inputs, context);
    const change = source.digest !== state.digest ? changed(source.count, state) : undefined;
    return { change, read: async () => source };
}
