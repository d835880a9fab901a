/** `check` lists the data, and the `diff` and the `create` or `update` that follow in this process use its answer. */
import type { Context } from "../../common/context";
import { digestOf } from "../../common/digest";
import { UserError } from "../../common/errors";
import { type DataListing, listData } from "../../storage/external";
import { type Patience, patienceOf } from "../../storage/retry";
import type { ExternalInputs } from "./inputs";

export type Answer = DataListing | UserError;

/** For data that is known already, where a store that is down must not hold up the stack. */
const BRIEF: Patience = { retryMs: 10_000, silenceMs: 20_000 };

const answers = new Map<string, Answer>();

const keyOf = (inputs: ExternalInputs, { stack, name }: Context): string => digestOf([stack, name, inputs]);

export async function look(inputs: ExternalInputs, context: Context, isKnown: boolean): Promise<Answer> {
    const { uri, include, exclude, ...access } = inputs;
    const patience = isKnown && !access.retryTimeout ? BRIEF : patienceOf(access);
    try {
        return await listData(uri, { include, exclude, access }, context, patience);
    } catch (error) {
        if (error instanceof UserError) return error;
        throw error;
    }
}

export function keep(answer: Answer, inputs: ExternalInputs, context: Context): void {
    answers.set(keyOf(inputs, context), answer);
}

/** The answer that was kept, once; or else a new one. */
export async function takeOrLook(
    inputs: ExternalInputs,
    context: Context,
    isKnown: boolean,
): Promise<Answer> {
    const key = keyOf(inputs, context);
    const kept = answers.get(key);
    answers.delete(key);
    return kept ?? look(inputs, context, isKnown);
}
