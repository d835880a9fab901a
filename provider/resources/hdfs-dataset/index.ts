import { digestOf } from "../../common/digest";
import { openLocation } from "../../storage";
import { markDatasetStored, unstoredOwner } from "../../storage/sync/ownership";
import { readSource } from "../../storage/sync/source";
import type { Lifecycle } from "../lifecycle";
import { compare, refresh, remove, sync } from "./actions";
import { check, type DatasetInputs, schema } from "./inputs";
import { outputs, type StoredDataset } from "./state";

export const hdfsDataset: Lifecycle<DatasetInputs, StoredDataset> = {
    stateVersion: 1,
    schema,
    check,

    async diff(state, inputs, context) {
        const source = await readSource(inputs, inputs, context);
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
        return sync(undefined, inputs, await readSource(inputs, inputs, context), context);
    },

    async update(state, inputs, context) {
        const source = await readSource(inputs, inputs, context);
        const { reasons, place } = await compare(state, inputs, source, context);
        if (reasons.length > 0) return sync(state, inputs, source, context);
        return { ...state, place, skipTrash: inputs.skipTrash ?? false };
    },

    read: refresh,
    delete: remove,
    workOf: ({ digest }) => digest,
    outputs,
};
