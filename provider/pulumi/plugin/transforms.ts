/**
 * The engine runs a program's transforms on its call of a resource, and again on the resource that `Construct`
 * registers. So `Construct` sends along a sealed copy of the inputs that the first round changed, and `Check` puts
 * them back. What only the second round changes stands: a transform may act on custom resources alone.
 */
import { changedKeys } from "../../common/digest";
import { childrenOf, keysFor, stepsOf } from "../options";
import type { Properties } from "../state";
import { camelCase } from "./spelling";
import { isSecret, reveal, secret } from "./values";

interface FirstRound {
    /** The names of the inputs that it changed, added or removed. */
    changed: string[];
    inputs: Properties;
    ignoreChanges: string[];
}

/** The inputs that differ from those that the program wrote. Where its SDK does not tell these, all may. */
export function transformedInputs(written: Properties, received: Properties): string[] {
    return changedKeys(reveal(written).plain, reveal(received).plain).map(camelCase);
}

/** What to register. A transform finds each input under the name that it had in the first round, as in `received`. */
export function withFirstRound(round: FirstRound, received: Properties): Properties {
    const { changed, inputs } = round;
    if (changed.length === 0) return inputs;
    const kept = Object.fromEntries(changed.map((name) => [name, inputs[name]]));
    return { ...received, ...inputs, firstRound: secret(JSON.stringify({ ...round, inputs: kept })) };
}

/** `now`, with what `then` had at a path of `ignoreChanges`. */
function withOldValues(now: unknown, then: unknown, [step, ...rest]: string[]): unknown {
    if (step === undefined) return then;
    const opened = isSecret(then) ? then.value : then;
    if (isSecret(now)) return secret(withOldValues(now.value, opened, [step, ...rest]));
    if (now === null || typeof now !== "object") return now;
    const [news, olds] = [childrenOf(now), childrenOf(opened)];
    for (const key of keysFor(step, now, opened)) {
        const old = isSecret(then) && key in olds ? secret(olds[key]) : olds[key];
        news[key] = withOldValues(news[key], old, rest);
    }
    return Array.isArray(now) ? now.map((item, at) => news[at] ?? item) : news;
}

/** The inputs that `Check` was given, with each transform applied once. */
export function transformedOnce({ firstRound, ...news }: Properties, olds: Properties): Properties {
    if (!isSecret(firstRound)) return news;
    const { changed, inputs, ignoreChanges } = JSON.parse(String(firstRound.value)) as FirstRound;
    const ignored = Object.keys(olds).length > 0 ? ignoreChanges.map(stepsOf) : [];
    const kept = ignored.reduce<unknown>(
        (now, steps) => withOldValues(now, olds, steps),
        inputs,
    ) as Properties;
    const isPython = (news.sparkyard as Properties | undefined)?.language === "python";
    const others = Object.entries(news).filter(([name]) => !isPython || camelCase(name) === name);
    return Object.fromEntries([...others, ...changed.map((name) => [name, kept[name]])]);
}
