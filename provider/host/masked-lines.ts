/** Masks a log on its way through, and never holds much of it. */
import { MIB } from "../common/units";

export type Mask = (text: string) => string;

/** An unfinished line waits for its end until it is this long. */
const LONGEST_HELD = MIB;
/** How much text on either side of a character can decide whether it is masked. */
const REACH = 16 * 1024;

function sharedStart(a: string, b: string): number {
    let length = 0;
    while (length < a.length && a[length] === b[length]) length++;
    return length;
}

function sharedEnd(a: string, b: string): number {
    let length = 0;
    while (length < a.length && a.at(-1 - length) === b.at(-1 - length)) length++;
    return length;
}

/**
 * Gives whole lines, and a very long one in pieces. A piece is cut from text that has been masked together with
 * what stands before and after it, so no secret slips through a cut.
 */
export class MaskedLines {
    private held = "";
    /** How much of `held`, once masked, has been given already. */
    private given = 0;

    constructor(
        private readonly mask: Mask = (text) => text,
        private readonly longestHeld = LONGEST_HELD,
        private readonly reach = REACH,
    ) {}

    add(text: string): string {
        const linesEnd = text.lastIndexOf("\n") + 1;
        const lines = linesEnd > 0 ? this.finish(text.slice(0, linesEnd)) : "";
        this.held += text.slice(linesEnd);
        return this.held.length > this.longestHeld ? lines + this.cut() : lines;
    }

    /** What is left, as a whole line. */
    end(): string {
        return this.held === "" ? "" : this.finish("\n");
    }

    private finish(text: string): string {
        const lines = this.mask(this.held + text).slice(this.given);
        this.held = "";
        this.given = 0;
        return lines;
    }

    /** Keeps one reach that has been given, and one that has not. */
    private cut(): string {
        const unseen = this.mask(this.held).slice(this.given);
        this.held = this.held.slice(-2 * this.reach);
        const kept = this.mask(this.held);
        const middle = sharedStart(kept, this.mask(this.held.slice(0, this.reach)));
        // Text that is still bare at the end may be the start of a secret.
        const bare = Math.min(sharedEnd(kept, this.held), this.reach);
        this.given = Math.max(Math.min(middle, kept.length - bare), kept.length - unseen.length);
        if (/[\uD800-\uDBFF]/.test(kept.charAt(this.given - 1))) this.given--;
        return unseen.slice(0, unseen.length - (kept.length - this.given));
    }
}
