import { digestOf } from "../../common/digest";
import { openLocation } from "../../storage";
import { markDatasetStored, unstoredOwner } from "../../storage/sync/ownership";
import type { Lifecycle } from "../lifecycle";
import { compare, refresh, remove, sync } from "./actions";
import { check, type DatasetInputs, isInStore, schema } from "./inputs";
import { lookAtSource, patienceOfPreview } from "./source";
import { outputs, type StoredDataset } from "./state";

/** Names by id, until the next check. The engine follows a refresh with a diff, which must need no source in a store. */
const refreshed = new Map<string, string>();

export const hdfsDataset: Lifecycle<DatasetInputs, StoredDataset> = {
    stateVersion: 1,
    schema,

    async check(inputs, context, pending) {
        for (const [id, name] of refreshed) if (name === context.name) refreshed.delete(id);
        await check(inputs, context, pending);
        // Any other dataset's source is listed by its diff.
        if (context.isNew && pending.size === 0 && isInStore(inputs.source!, context.projectDir))
            await lookAtSource(undefined, inputs as DatasetInputs, context, patienceOfPreview(inputs));
    },

    async diff(state, inputs, context) {
        const isSpared = refreshed.has(context.owner) && isInStore(inputs.source, context.projectDir);
        const source = isSpared ? {} : await lookAtSource(state, inputs, context, patienceOfPreview(inputs));
        const { reasons, place } = await compare(state, inputs, source, context);
        const sameSettings =
            digestOf(place) === digestOf(state.place) && !!inputs.skipTrash === state.skipTrash;
        return reasons.length > 0 || sameSettings
            ? reasons
            : ["access settings changed; no file will be sent"];
    },

    async unstoredId(inputs, context) {
        return unstoredOwner(await openLocation(inputs.destination, inputs, context), context.owner);
    },

    async markStored({ place, attributes }, context) {
        await markDatasetStored(
            await openLocation(place.uri, place.access, context),
            context.owner,
            attributes,
        );
    },

    async create(inputs, context) {
        return sync(undefined, inputs, await lookAtSource(undefined, inputs, context), context);
    },

    async update(state, inputs, context) {
        const source = await lookAtSource(state, inputs, context);
        const { reasons, place } = await compare(state, inputs, source, context);
        if (reasons.length > 0) return sync(state, inputs, source, context);
        return { ...state, place, skipTrash: inputs.skipTrash ?? false };
    },

    read(state, context) {
        refreshed.set(context.owner, context.name);
        return refresh(state, context);
    },

    delete: remove,
    workOf: ({ digest }) => digest,
    outputs,
};
