/** The forms of `${name…}` that cut, replace or recase a value. */
import type { ParameterOperation, Word } from "unbash";
import { hasHole } from "../holes";
import { type Piece, regExpOf, textOfPieces } from "./patterns";
import type { State } from "./state";

export interface Surroundings {
    state: State;
    isQuoted: boolean;
    /** Whether the word is an argument that bash will split. */
    isSplit: boolean;
    piecesOf(word: Word, isQuoted: boolean): Piece[];
}

/** The expansion needs the text of a value that is not known. */
export class Unknowable extends Error {}

export function known(state: State, text: string): string {
    const settled = state.settle(text);
    if (hasHole(settled)) throw new Unknowable();
    return settled;
}

function patternOf(around: Surroundings, word: Word, isLazy = false): string {
    const pieces = around
        .piecesOf(word, false)
        .map((piece) => ({ ...piece, text: known(around.state, piece.text) }));
    const source = regExpOf(pieces, isLazy);
    if (source === undefined) throw new Unknowable();
    return source;
}

export function changeOf(around: Surroundings, operation: ParameterOperation): (value: string) => string {
    const by =
        (source: string, replace: (found: string, kept: string) => string, flags = "") =>
        (value: string): string => {
            around.state.reading.spend((value.length / 300) ** 2);
            return value.replace(new RegExp(source, `su${flags}`), replace);
        };

    if (operation.type === "Remove") {
        const { operator, operand } = operation;
        const pattern = patternOf(around, operand, operator === "#");
        if (operator.startsWith("#")) return by(`^${pattern}`, () => "");
        return by(`^(.*${operator === "%%" ? "?" : ""})${pattern}$`, (_, kept) => kept);
    }
    if (operation.type === "Replace") {
        const { operator } = operation;
        const pattern = patternOf(around, operation.pattern);
        const pieces = around.piecesOf(operation.replacement, false);
        // Bash 5.2 puts the match in place of an & outside quotes, and earlier ones do not.
        if (
            pieces.some(
                ({ text, quoting }) => quoting !== "quoted" && /[&\\]/.test(around.state.settle(text)),
            )
        )
            throw new Unknowable();
        const anchored = { "/#": `^${pattern}`, "/%": `${pattern}$` }[operator as string];
        if (!anchored && pattern === "") return (value) => value;
        const source = anchored ?? (pattern === ".*" ? "^.*" : pattern);
        return by(source, () => textOfPieces(pieces), operator === "//" ? "g" : "");
    }
    const transform = operation.type === "Transform" && { U: "^^", u: "^", L: ",," }[operation.operand.text];
    const operator = operation.type === "CaseModification" ? operation.operator : transform;
    if (!operator) throw new Unknowable();
    if (operation.type === "CaseModification" && operation.operand?.text) throw new Unknowable();
    const recase = (text: string): string =>
        operator.startsWith("^") ? text.toUpperCase() : text.toLowerCase();
    return by(operator.length === 2 ? "." : "^.", recase, "g");
}
