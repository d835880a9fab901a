import { digestOf } from "../../common/digest";
import { portableAccess } from "../../storage/access";
import type { Lifecycle } from "../lifecycle";
import { adopt, markStored, realize, refresh, remove, storeOf } from "./actions";
import { sourceOf } from "./content";
import { type ArchiveInputs, checkSettings, schema } from "./inputs";
import { outputs, type StoredArchive } from "./state";

export const condaArchive: Lifecycle<ArchiveInputs, StoredArchive> = {
    stateVersion: 1,
    schema,

    async check(inputs, context, pending) {
        checkSettings(inputs, context, pending);
        if (pending.size === 0) await sourceOf(inputs, context).check();
    },

    async diff(state, inputs, context) {
        const access = portableAccess(inputs, context.projectDir);
        await adopt(state, access, context);
        const reasons = await sourceOf(inputs, context).changesSince(state.content);
        if (storeOf(inputs, context) !== state.published?.store) reasons.push("store changed");
        else if (state.published?.lost) reasons.push(`${state.published.uri} is gone`);
        if (digestOf(access) !== digestOf(state.access))
            reasons.push("the settings that reach the storage changed");
        return reasons;
    },

    create: (inputs, context) => realize(inputs, context),

    update: (state, inputs, context) => realize(inputs, context, state),

    markStored,
    read: refresh,
    delete: remove,
    workOf: (state) => String(outputs(state).digest),
    outputs,
};
