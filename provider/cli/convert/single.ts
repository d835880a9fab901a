/** The places in a submit that take one word, and those that take any number. */
import type { Draft, Occurrence } from "./draft";
import { faultAt } from "./fault";
import { innermost, isList, onlyHole, readable, replaceHoles, textOfHole, unwrapped, wrapped } from "./holes";

/** Where bash might split an unknown in `word`, the program checks that it does not. */
export function asOneWord(word: string, draft: Draft, { line, when }: Occurrence): string {
    return replaceHoles(word, (each) => {
        if (innermost(each).kind === "files") {
            const problem = `bash would look for files that match ${readable(textOfHole(each))}.`;
            throw faultAt(
                line,
                problem,
                "Name the files, or put the pattern in quotes if the job is to get it as it is.",
            );
        }
        if (!isList(each)) return textOfHole(each);
        const inner = unwrapped(each);
        if (!inner || inner.kind === "joined") {
            throw faultAt(
                line,
                `${readable(word)} may be any number of words, where one is needed.`,
                "Use $1, or write it out.",
            );
        }
        draft.oneWords.push({ text: textOfHole(inner), mayBeEmpty: !onlyHole(word), line, when });
        return textOfHole(inner);
    });
}

/** One of the program's own arguments, which may stand for several. */
export function asArgument(word: string, draft: Draft, occurrence: Occurrence): string {
    const whole = onlyHole(word);
    return whole && isList(whole) && innermost(whole).kind !== "files"
        ? word
        : asOneWord(word, draft, occurrence);
}

/** An entry of a list between commas, which may hold more of them. */
export function asEntries(entry: string, draft: Draft): string {
    const whole = onlyHole(entry);
    return whole?.kind === "setting" && !draft.isSecret(entry) ? wrapped("entries", whole) : entry;
}
