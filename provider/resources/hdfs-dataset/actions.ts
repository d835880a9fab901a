import type { Context } from "../../common/context";
import { digestOf } from "../../common/digest";
import { ignoring, messageOf, PartialFailure, Unreachable, UserError } from "../../common/errors";
import { type Location, openLocation } from "../../storage";
import { IMPATIENT } from "../../storage/retry";
import { inspectDataset, UNFINISHED } from "../../storage/sync/drift";
import { readHeader } from "../../storage/sync/manifest";
import { removeDataset, type RemoveOptions } from "../../storage/sync/remove";
import { syncDataset } from "../../storage/sync/sync";
import { type Destination, destinationOf, isSameFolder, locationsOf, reasonToMove } from "./destination";
import { attributesOf, type DatasetInputs } from "./inputs";
import type { SourceView } from "./source";
import type { StoredDataset } from "./state";

/** For questions that must not hold up a preview. Undefined where the `via` host cannot be reached now. */
function openQuickly(inputs: DatasetInputs, context: Context): Promise<Location | undefined> {
    return openLocation(inputs.destination, inputs, context, { patience: IMPATIENT }).catch(
        ignoring(Unreachable),
    );
}

/** A run that was killed left no word in Pulumi's state, and its change may have been undone in the source since. */
async function unrecordedDamage(
    { store, path }: Location,
    state: StoredDataset,
    context: Context,
): Promise<string | undefined> {
    if (store.slow) return undefined;
    const header = await readHeader(store, path).catch((error: unknown) => {
        // A preview may run with credentials that cannot read the data.
        if (!(error instanceof UserError)) throw error;
        return null;
    });
    if (header === null) return undefined;
    if (header?.owner !== context.owner) {
        // A local folder is missing on every other machine.
        return state.place.localPath === undefined ? "the destination has lost its manifest" : undefined;
    }
    return header.digest === state.digest ? undefined : UNFINISHED;
}

/** Why the dataset has to be synced, and its destination with the settings that reach it now. */
export async function compare(
    state: StoredDataset,
    inputs: DatasetInputs,
    source: Pick<SourceView, "change">,
    context: Context,
): Promise<{ reasons: string[]; place: Destination }> {
    const location = await openQuickly(inputs, context);
    const uri =
        location?.uri ?? (inputs.destination === state.destination ? state.place.uri : inputs.destination);
    const place = destinationOf(inputs, uri, context.projectDir);
    const reasons = [
        state.damage,
        reasonToMove(state.place, place),
        source.change,
        digestOf(attributesOf(inputs)) !== digestOf(state.attributes) &&
            "permissions, replication or blockSize changed",
    ].filter((reason) => typeof reason === "string");
    // Another checkout's copy of a local folder is not the one that jobs were given.
    const damage =
        reasons.length === 0 &&
        location?.uri === state.place.uri &&
        (await unrecordedDamage(location, state, context));
    return { reasons: damage ? [damage] : reasons, place: { ...place, uri: state.place.uri } };
}

async function clear(place: Destination, options: RemoveOptions, context: Context): Promise<void> {
    for (const location of await locationsOf(place, context)) await removeDataset(location, options, context);
}

/** Gives the places that could not be cleared. A cluster that is gone for good must not hold up the stack. */
async function clearFormerPlaces(
    state: StoredDataset,
    context: Context,
    spare?: string,
): Promise<Destination[]> {
    const remaining = [];
    for (const place of state.formerPlaces) {
        try {
            await clear(place, { skipTrash: state.skipTrash, spare }, context);
        } catch (error) {
            if (!(error instanceof UserError)) throw error;
            context.warn(
                `The files at the former destination ${place.uri} are still there. ${messageOf(error)}`,
            );
            remaining.push(place);
        }
    }
    return remaining;
}

export async function sync(
    old: StoredDataset | undefined,
    inputs: DatasetInputs,
    view: SourceView,
    context: Context,
): Promise<StoredDataset> {
    const location = await openLocation(inputs.destination, inputs, context);
    return syncTo(location, old, inputs, view, context).finally(() => location.store.expectNoWrites?.());
}

async function syncTo(
    location: Location,
    old: StoredDataset | undefined,
    inputs: DatasetInputs,
    view: SourceView,
    context: Context,
): Promise<StoredDataset> {
    const source = await view.read(location);
    const place = destinationOf(inputs, location.uri, context.projectDir);
    const state: StoredDataset = {
        destination: inputs.destination,
        place,
        formerPlaces: (old ? [...old.formerPlaces, old.place] : []).filter(
            (each) => !isSameFolder(each, place),
        ),
        digest: source.digest,
        fileCount: source.count,
        listed: source.listed,
        attributes: attributesOf(inputs),
        skipTrash: inputs.skipTrash ?? false,
    };
    const before = !old ? "nowhere" : isSameFolder(old.place, place) ? "here" : "elsewhere";
    let claimed = false;
    try {
        const options = {
            ...state,
            before,
            adopt: inputs.adopt ?? false,
            onClaim: () => (claimed = true),
        } as const;
        const id = await syncDataset(source, location, options, context);
        return { ...state, formerPlaces: await clearFormerPlaces(state, context, id) };
    } catch (error) {
        throw claimed ? new PartialFailure(error, { ...state, damage: UNFINISHED }) : error;
    }
}

export async function refresh(state: StoredDataset, context: Context): Promise<StoredDataset | undefined> {
    for (const location of await locationsOf(state.place, context)) {
        const condition = await inspectDataset(location, context.owner, state);
        if (condition.gone) continue;
        return { ...state, place: { ...state.place, uri: location.uri }, damage: condition.damage };
    }
    return state.formerPlaces.length > 0 ? { ...state, damage: "the destination was removed" } : undefined;
}

export async function remove(state: StoredDataset, context: Context): Promise<void> {
    await clear(state.place, { skipTrash: state.skipTrash }, context);
    await clearFormerPlaces(state, context);
}
