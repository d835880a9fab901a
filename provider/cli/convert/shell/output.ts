/** What the commands inside a `$(…)` print. */
import { asOneText, hole } from "../holes";
import type { Place } from "./flow";
import type { State } from "./state";

const NAME = "(output)";
const UNKNOWN = hole("files", "");

const soFar = (state: State): string => (state.get(NAME)?.value ?? "") as string;

export const startOutput = (state: State): void => state.set(NAME, { value: "" }, 0);

/** `text` is undefined where it is not known. */
export function addOutput(state: State, text: string | undefined, command: string[]): void {
    const piece = text === undefined ? `${UNKNOWN}${command.join(" ")}\n` : asOneText(text);
    state.reading.spend(piece.length / 100);
    state.set(NAME, { value: soFar(state) + piece }, 0);
}

/** `parent` with all that it learns from a subshell that has ended as `child`. */
export function takeOver(parent: State, child: State, { output }: Place): State {
    if (output === "captured") parent.set(NAME, { value: soFar(child) }, 0);
    parent.jobs = { ...parent.jobs, ended: child.jobs.ended };
    return Object.assign(parent, { status: child.status });
}

/** The output without its last line ends. Where that is not known, it only tells one case from another. */
export function outputIn(child: State, parent: State): { text: string; isKnown: boolean } {
    const text = parent.settle(soFar(child));
    let end = text.length;
    while (text[end - 1] === "\n") end--;
    return { text: text.slice(0, end).replaceAll(UNKNOWN, ""), isKnown: !text.includes(UNKNOWN) };
}
