/** Expands words as bash does. */
import { type Command, parse, type ParsedScript, type Word, type WordPart } from "unbash";
import { calculate } from "./arithmetic";
import { type Atom, atomsOf, expandBraces, TooManyWords } from "./braces";
import { expandParameter, type Parameter } from "./parameters";
import { type Piece, textOfPieces } from "./patterns";
import { fieldsOf, splitFields } from "./splitting";
import type { State } from "./state";
import { textOf } from "./variables";

/** Follows a `$(…)`, and gives what it prints. `label` names the setting for output that is not known. */
export type Substitute = (script: ParsedScript, source: string, label: string) => string;

const partsOf = ({ parts, text, value, pos, end }: Word): readonly WordPart[] =>
    parts ?? [{ type: "Literal", text, value, pos, end }];

/** Text outside quotes, in which a backslash quotes the next character. */
function literalPieces(text: string): Piece[] {
    return [...text.matchAll(/\\([^])|[^\\]+|\\/gu)].flatMap(([whole, escaped]): Piece[] => {
        if (escaped === "\n") return [];
        return [
            escaped === undefined
                ? { text: whole, quoting: "literal" }
                : { text: escaped, quoting: "quoted" },
        ];
    });
}

export class Expander {
    /** Whether a `$(…)` has set the status. */
    hasSubstituted = false;
    private label = "value";
    private isSplit = false;

    constructor(
        private readonly state: State,
        private readonly substitute: Substitute,
    ) {}

    /** The arguments that a word becomes. */
    fields(word: Word): string[] {
        [this.label, this.isSplit] = ["value", true];
        const isAssignment = /^[A-Za-z_]\w*=/.test(word.text);
        return this.alternativesOf(word).flatMap((atoms) =>
            fieldsOf(
                this.state,
                this.withHome(this.piecesOfAtoms(atoms, false), isAssignment ? /(?<=^\w+=|:)~/ : /^~/),
            ),
        );
    }

    /** A word that is not split, such as a pattern. */
    pieces(word: Word): Piece[] {
        this.isSplit = false;
        return this.piecesOfWord(word, false);
    }

    text(word: Word): string {
        return textOfPieces(this.pieces(word));
    }

    /** The value of an assignment to `name`. After `export` and the like, braces make several of it. */
    values(word: Word, name: string, hasBraces: boolean): string[] {
        [this.label, this.isSplit] = [name, false];
        const alternatives = hasBraces ? this.alternativesOf(word) : [partsOf(word)];
        return alternatives.map((atoms) => {
            const pieces = this.withHome(this.piecesOfAtoms(atoms, false), /(?<=^|:)~/);
            // Bash then takes each for an ordinary word, and splits it.
            return alternatives.length > 1
                ? splitFields(this.state, [{ text: "", quoting: "quoted" }, ...pieces])[0]!.text
                : textOfPieces(pieces);
        });
    }

    /** The body of a here-document. */
    quoted(parts: readonly WordPart[]): string {
        this.isSplit = false;
        return textOfPieces(this.piecesOfAtoms(parts, true));
    }

    /** Bash expands arithmetic as if it stood in double quotes, before it reads it. */
    formula(source: string): string {
        if (!/[$`"]/.test(source)) return source;
        const command = parse(`: <<${"_".repeat(9)}\n${source}\n${"_".repeat(9)}`).commands[0]!
            .command as Command;
        const [document] = command.redirects;
        const parts = document?.type === "HereDoc" ? document.body.parts : undefined;
        return (parts ? textOfPieces(this.piecesOfAtoms(parts, true)) : source).replaceAll('"', "");
    }

    private alternativesOf(word: Word): (readonly Atom[])[] {
        const parts = partsOf(word);
        if (!word.text.includes("{")) return [parts];
        try {
            return expandBraces(atomsOf(parts));
        } catch (error) {
            if (!(error instanceof TooManyWords)) throw error;
            throw this.state.reading.refusal(
                "these braces give more than 10,000 words.",
                "Convert it in parts.",
            );
        }
    }

    private piecesOfWord(word: Word, isQuoted: boolean): Piece[] {
        return this.withHome(this.piecesOfAtoms(partsOf(word), isQuoted), /^~/);
    }

    /** `tilde` finds the places where one may stand for a home folder. */
    private withHome(pieces: Piece[], tilde: RegExp): Piece[] {
        return pieces.flatMap((piece, at) => {
            // A leading letter keeps `^` from matching in the middle of the word.
            const lead = at === 0 ? "" : "x ";
            const found = piece.quoting === "literal" && tilde.exec(lead + piece.text);
            if (!found) return piece;
            const start = found.index - lead.length;
            const [, user = "", rest = ""] = /^~([\w.+-]*)($|[/:].*)/s.exec(piece.text.slice(start)) ?? [
                undefined,
                "?",
            ];
            if (user === "?" || (rest === "" && at < pieces.length - 1)) return piece;
            const after = this.withHome(
                [
                    { text: "", quoting: "quoted" },
                    { ...piece, text: rest },
                ],
                tilde,
            ).slice(1);
            return [
                { ...piece, text: piece.text.slice(0, start) },
                { text: this.homeOf(user), quoting: "quoted" },
                ...after,
            ];
        });
    }

    private homeOf(user: string): string {
        const name = { "": "HOME", "+": "PWD", "-": "OLDPWD" }[user];
        return typeof name === "string"
            ? textOf(this.state, name)
            : this.state.reading.draft.setting("home", `~${user}`);
    }

    private piecesOfAtoms(atoms: readonly Atom[], isQuoted: boolean): Piece[] {
        const pieces: Piece[] = [];
        for (const atom of atoms) {
            for (const piece of typeof atom === "string"
                ? literalPieces(atom)
                : this.piecesOfPart(atom, isQuoted)) {
                const last = pieces.at(-1);
                if (last?.quoting === "literal" && piece.quoting === "literal") last.text += piece.text;
                else pieces.push(piece);
            }
        }
        return pieces;
    }

    private piecesOfPart(part: WordPart, isQuoted: boolean): Piece[] {
        const expanded = (text: string): Piece[] => [{ text, quoting: isQuoted ? "quoted" : "expanded" }];
        const inner = (open: string, close: string): Piece[] => {
            const parts = "parts" in part ? part.parts : undefined;
            if (!parts) return this.piecesOfAtoms([part.text], false).map(inQuotes);
            return this.piecesOfAtoms([open, ...parts, close], isQuoted).map(inQuotes);
        };
        const inQuotes = (piece: Piece): Piece => (isQuoted ? { ...piece, quoting: "quoted" } : piece);

        switch (part.type) {
            case "Literal":
                return isQuoted ? [{ text: part.value, quoting: "quoted" }] : literalPieces(part.text);
            case "SingleQuoted":
            case "AnsiCQuoted":
                return [{ text: part.value, quoting: "quoted" }];
            case "DoubleQuoted":
            case "LocaleString":
                return this.doubleQuoted(part.parts);
            case "SimpleExpansion":
                return this.parameter({ parameter: part.text.slice(1), text: part.text }, isQuoted);
            case "ParameterExpansion":
                return this.parameter(part, isQuoted);
            case "ArithmeticExpansion": {
                const source = part.text.startsWith("$[") ? part.text.slice(2, -1) : part.text.slice(3, -2);
                return expanded(calculate(this.state, this.formula(source)));
            }
            case "CommandExpansion":
                this.hasSubstituted = true;
                return expanded(part.script ? this.substitute(part.script, part.text, this.label) : "");
            case "ProcessSubstitution":
                if (part.script) this.substitute(part.script, part.text, this.label);
                return [
                    {
                        text: this.state.reading.draft.setting("file", `a file for ${part.text}`),
                        quoting: "quoted",
                    },
                ];
            case "Glob":
                return inner("[", "]");
            case "BraceExpansion":
                return inner("{", "}");
            case "ExtendedGlob":
                return inner(`${part.operator}(`, ")");
        }
    }

    /** `""` is a word, but `"$@"` with no arguments is none. */
    private doubleQuoted(parts: readonly WordPart[]): Piece[] {
        const each = parts.map((part) => this.piecesOfPart(part, true));
        const pieces = each.flat();
        const isEmptyList =
            each.some(({ length }) => length === 0) && pieces.every(({ text }) => text === "");
        return isEmptyList ? [] : [{ text: "", quoting: "quoted" }, ...pieces];
    }

    private parameter(part: Parameter, isQuoted: boolean): Piece[] {
        const { state, isSplit } = this;
        const piecesOf = (word: Word, inQuotes: boolean): Piece[] => this.piecesOfWord(word, inQuotes);
        return expandParameter(part, { state, isQuoted, isSplit, piecesOf });
    }
}
