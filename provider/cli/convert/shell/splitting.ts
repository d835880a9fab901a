/** From the expanded pieces of one word to the arguments that it becomes. */
import {
    filesMatching,
    hasHole,
    type Hole,
    holesIn,
    isList,
    onlyHole,
    piecesOf,
    replaceHoles,
    textOfHole,
    unwrapped,
    wrapped,
} from "../holes";
import type { Piece } from "./patterns";
import type { State } from "./state";
import { recall, separatorsOf } from "./variables";

const BLANKS = " \t\n";

interface Field {
    text: string;
    /** Its text, with a plain letter for each character in quotes. */
    bare: string;
}

/** Options, properties, URLs and masters have such characters too, but no file is named like them. */
function isPattern({ text, bare }: Field): boolean {
    if (/^-|^local\[|=|:\/|,/.test(text)) return false;
    return /[*?]/.test(bare) || (/\[[^\]]+\]/.test(bare) && /\/|\.[a-z]/i.test(text));
}

/** Whether a choice is one word however it falls, is so but for unknowns, or has to be made first. */
function shapeOf(state: State, hole: Hole, separators: string): "one" | "unknown" | "varies" {
    const { draft } = state.reading;
    if (hole.kind === "variable" || hole.kind === "count" || draft.isSecret(textOfHole(hole))) return "one";
    if (hole.kind !== "choice") return "unknown";
    state.reading.spend(1);
    const { yes, no } = draft.choices[Number(hole.name)]!;
    const plain = replaceHoles(yes + no, () => "");
    if (!yes || !no || [...`${separators}*?[`].some((mark) => plain.includes(mark))) return "varies";
    const shapes = holesIn(yes + no).map((each) => shapeOf(state, each, separators));
    return shapes.includes("varies") ? "varies" : shapes.includes("unknown") ? "unknown" : "one";
}

/** `text` with each hole that bash may split marked as such. */
function markWords(state: State, text: string, separators: string): string {
    return replaceHoles(text, (hole) => {
        const shape = shapeOf(state, hole, separators);
        const whole = textOfHole(hole);
        if (shape === "varies") return markWords(state, state.settle(whole), separators);
        if (shape === "one" || hole.kind === "words" || hole.kind === "files" || /^[\t\n]*$/.test(separators))
            return whole;
        if (![...separators].every((mark) => BLANKS.includes(mark))) {
            const meaning = `${whole} split at ${JSON.stringify(separators)}, with spaces between the words`;
            return wrapped("words", onlyHole(state.reading.draft.setting("words", meaning))!);
        }
        if (hole.kind === "joined" && unwrapped(hole)!.kind !== "arguments")
            return textOfHole(unwrapped(hole)!);
        return wrapped("words", isList(hole) ? onlyHole(wrapped("joined", hole))! : hole);
    });
}

export function splitFields(state: State, pieces: Piece[]): Field[] {
    const fields: Field[] = [];
    let open: Field | undefined;
    /** A blank has just ended a field, which a comma or the like after it does not end again. */
    let isAfterBlank = false;
    const append = (text: string, bare: string): void => {
        if (!open) fields.push((open = { text: "", bare: "" }));
        open.text += text;
        open.bare += bare;
        isAfterBlank = false;
    };
    const split = (text: string, marks: string): void => {
        for (const character of text) {
            if (!marks.includes(character)) {
                append(character, character);
                continue;
            }
            const isBlank = BLANKS.includes(character);
            if (!isBlank && !open && !isAfterBlank) append("", "");
            isAfterBlank = isBlank && (isAfterBlank || open !== undefined);
            open = undefined;
        }
    };

    for (const { text, quoting, startsWord } of pieces) {
        if (startsWord) [open, isAfterBlank] = [undefined, false];
        if (quoting === "quoted") append(text, "x");
        else if (quoting === "literal" && !hasHole(text)) append(text, text);
        else {
            const marks = separatorsOf(state);
            piecesOf(
                markWords(state, text, marks),
                (plain) => split(plain, marks),
                (hole) => append(textOfHole(hole), "x"),
            );
        }
    }
    return fields;
}

export function fieldsOf(state: State, pieces: Piece[]): string[] {
    state.reading.spend(pieces.reduce((sum, { text }) => sum + text.length, 0) / 100);
    return splitFields(state, pieces).map((field) =>
        isPattern(field) && !recall(state, "-f") ? filesMatching(field.text) : field.text,
    );
}
