import type { Context } from "../../common/context";
import { changedKeys, digestOf } from "../../common/digest";
import { InputError, Unreachable, UserError } from "../../common/errors";
import { parseUri } from "../../storage";
import type { DataListing } from "../../storage/external";
import type { Lifecycle } from "../lifecycle";
import { type ExternalInputs, schema } from "./inputs";
import { type Answer, keep, look, takeOrLook } from "./look";
import { sketchOf } from "./sketch";
import { changeOf, outputs, type Settings, settingsOf, type StoredExternal } from "./state";

function stateOf(answer: Answer, settings: Settings): StoredExternal {
    if (answer instanceof UserError) throw answer;
    const { uri, digest, fileCount, files } = answer;
    return { uri, digest, fileCount, settings, sketch: sketchOf(files) };
}

/** Jobs hold the URI, so it stays as it is in another checkout, and through a gateway that names no NameNode. */
function uriAfter(state: StoredExternal, { uri }: DataListing, settings: Settings): string {
    if (settings.choice.uri !== state.settings.choice.uri) return uri;
    const withoutHost = (full: string): string => full.replace(/\/\/[^/]*/, "//");
    const isSame = settings.localPath || withoutHost(uri) === state.uri || withoutHost(state.uri) === uri;
    return isSame ? state.uri : uri;
}

async function check(
    given: Partial<ExternalInputs>,
    context: Context,
    pending: ReadonlySet<string>,
): Promise<void> {
    if (given.uri !== undefined) parseUri(given.uri, "uri");
    if (pending.size > 0) return;
    const inputs = given as ExternalInputs;
    if (inputs.principal && !inputs.keytab)
        throw new InputError(
            "principal",
            "needs a `keytab`.",
            "Add one, or leave both out to use your ticket.",
        );
    const answer = await look(inputs, context, !context.isNew);
    if (answer instanceof UserError && (context.isNew || !(answer instanceof Unreachable))) throw answer;
    keep(answer, inputs, context);
}

/** A refresh calls this too, with no `check` before it, and must not fail for data that is missing. */
async function diff(state: StoredExternal, inputs: ExternalInputs, context: Context): Promise<string[]> {
    const settings = settingsOf(inputs, context);
    const answer = await takeOrLook(inputs, context, true);
    const reasons = changedKeys(state.settings.choice, settings.choice).map((input) => `${input} changed`);
    if (answer instanceof UserError) {
        context.warn(`The data could not be listed, and counts as it last was. ${answer.message}`);
    } else {
        const change = changeOf(state, answer);
        if (change) reasons.push(change);
        if (reasons.length === 0 && uriAfter(state, answer, settings) !== state.uri)
            reasons.push(`it is now at ${answer.uri}`);
    }
    if (reasons.length === 0 && digestOf(settings) !== digestOf(state.settings))
        reasons.push("access settings changed; the data has not");
    if (reasons.length > 0) keep(answer, inputs, context);
    return reasons;
}

async function update(
    state: StoredExternal,
    inputs: ExternalInputs,
    context: Context,
): Promise<StoredExternal> {
    const settings = settingsOf(inputs, context);
    const answer = await takeOrLook(inputs, context, true);
    const isSameChoice = digestOf(settings.choice) === digestOf(state.settings.choice);
    if (answer instanceof Unreachable && isSameChoice) return { ...state, settings };
    if (answer instanceof UserError) throw answer;
    return { ...stateOf(answer, settings), uri: uriAfter(state, answer, settings) };
}

export const externalDataset: Lifecycle<ExternalInputs, StoredExternal> = {
    stateVersion: 1,
    schema,
    check,
    diff,
    create: async (inputs, context) =>
        stateOf(await takeOrLook(inputs, context, false), settingsOf(inputs, context)),
    update,
    // The state is the data as jobs last got it. If a refresh replaced it, the next preview could not say what came.
    read: async (state) => state,
    markStored: async () => {},
    delete: async () => {},
    workOf: ({ digest }) => digest,
    outputs,
};
