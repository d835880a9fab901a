/** Reads the arguments of spark-submit as Spark does: into properties, a program and its arguments. */
import { PROPERTY_OF_OPTION } from "../../spark/submit/options";
import type { Draft, Occurrence } from "./draft";
import { faultAt } from "./fault";
import { HOLE, innermost, onlyHole } from "./holes";
import { asArgument, asOneWord } from "./single";

/** Stands for the `...` with which a guide leaves options out. */
export const ELISION = "...";

/** The property that each option sets. Those without "spark." have none in Spark. */
const PROPERTIES: Record<string, string> = {
    ...PROPERTY_OF_OPTION,
    "--class": "--class",
    "--proxy-user": "--proxy-user",
    "--properties-file": "--properties-file",
};

const WITHOUT_EFFECT: Record<string, string> = {
    "--verbose": "`sparkyard explain` shows the settings",
    "-v": "`sparkyard explain` shows the settings",
    "--load-spark-defaults": "spark-defaults.conf is always read",
};

/** The properties of a submit. Each that finds a better place in the program is taken out. */
export class Properties extends Map<string, string> {
    take(key: string): string | undefined {
        const value = this.get(key);
        this.delete(key);
        return value;
    }

    takeList(key: string): string[] {
        return (this.take(key)?.split(",") ?? []).map((entry) => entry.trim()).filter(Boolean);
    }
}

export interface Submit {
    properties: Properties;
    extraPropertiesFiles: string[];
    app: string;
    args: string[];
}

const isOption = (word: string): boolean => word === "--conf" || Object.hasOwn(PROPERTIES, word);

function refuseAsProgram(word: string, next = "", line: number): void {
    if (/^[–—“”‘’]/.test(word)) {
        const problem = `${word} starts with a typographic dash or quote.`;
        throw faultAt(line, problem, "Retype it with plain ones.");
    }
    if (word.startsWith("-")) {
        const problem = `${word.split("=")[0]} is not an option with which spark-submit runs a job.`;
        throw faultAt(line, problem, "Correct it, or move it after the program if it is the program's.");
    }
    if (mayBeOptions(word, next)) {
        const problem = "a variable that holds options has no value that can be read from the script.";
        throw faultAt(line, problem, "Set it at the top of the script, or write the options out.");
    }
}

/** An unknown in the program's place is taken for the program only where nothing speaks against that. */
function mayBeOptions(word: string, next: string): boolean {
    const whole = onlyHole(word);
    const { kind, name = "" } = whole ? innermost(whole) : {};
    if (!word.endsWith(HOLE) || kind === "files") return false;
    if (kind === "arguments" || isOption(next.split("=")[0]!) || /\.(py|jar)$/.test(next)) return true;
    if (
        !whole ||
        /^(?!.*(opt|args|conf|param|flag)).*(jar|app|py|script|file|job|main|program|path)/i.test(name)
    )
        return false;
    return next.startsWith(HOLE) || /opt|args|conf|param|flag/i.test(name);
}

export function parseSubmit(words: readonly string[], draft: Draft, occurrence: Occurrence): Submit {
    const { line } = occurrence;
    const [fromConf, fromOptions] = [new Properties(), new Properties()];
    const extraPropertiesFiles: string[] = [];
    const rest = [...words];
    function set(target: Properties, key: string, value: string, spelled = key): void {
        if ((target.get(key) ?? value) !== value) {
            draft.note(line, `${spelled} is given twice. As in Spark, only the last one counts.`);
        }
        target.set(key, value);
    }

    for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
        const [, option = word, attached] = /^(--[^=]+)=(.*)$/s.exec(word) ?? [];
        const value = (): string => {
            const found = attached ?? rest.shift();
            if (found === undefined) throw faultAt(line, `${option} has no value.`, "Add one.");
            return asOneWord(found, draft, occurrence);
        };
        if (word === ELISION) {
            draft.note(line, "`...` stands for options that are missing here.");
        } else if (option === "--conf" || option === "-c") {
            const [, key, setting] = /^([^=]+)=(.*)$/s.exec(value()) ?? [];
            if (!key) throw faultAt(line, "a --conf has no `=`.", "Write it as --conf key=value.");
            if (key.startsWith("spark.") || key.startsWith(HOLE)) set(fromConf, key, setting!);
            else draft.note(line, `--conf ${key} is left out: Spark ignores keys without "spark.".`);
        } else if (Object.hasOwn(PROPERTIES, option)) {
            set(fromOptions, PROPERTIES[option]!, value(), option);
        } else if (option === "--extra-properties-file") {
            extraPropertiesFiles.push(value());
        } else if (option === "--supervise") {
            fromOptions.set("spark.driver.supervise", "true");
        } else if (Object.hasOwn(WITHOUT_EFFECT, option)) {
            draft.note(line, `${option} is left out: ${WITHOUT_EFFECT[option]}.`);
        } else {
            refuseAsProgram(word, rest[0], line);
            for (const [key, given] of fromOptions) set(fromConf, key, given);
            const args = rest.map((each) => asArgument(each, draft, occurrence));
            return {
                properties: fromConf,
                extraPropertiesFiles,
                app: asOneWord(word, draft, occurrence),
                args,
            };
        }
    }
    const remedy = "Add the .py file or .jar, and check that each line before it ends with a backslash.";
    throw faultAt(line, "the command names no program.", remedy);
}
