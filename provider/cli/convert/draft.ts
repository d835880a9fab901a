/** A program in the making: its resources, the settings that it reads, and what its reader has to be told. */
import { hole, holesIn, innermost } from "./holes";
import { type Condition, Logic } from "./logic";
import type { Fields } from "./values";

const RESERVED =
    "pulumi yard config process scriptArguments settingKey settingText arguments await break case catch class const continue debugger " +
    "default delete do else enum eval export exports extends false finally for function if implements import in " +
    "instanceof interface let module new null package private protected public require return static super switch " +
    "this throw true try typeof undefined var void while with yield";

function camelCase(name: string): string {
    const words = name.match(/[A-Za-z\d]+/g) ?? ["value"];
    const plain = words.map((word) => (word === word.toUpperCase() ? word.toLowerCase() : word));
    const joined = plain.map((word) => word[0]!.toUpperCase() + word.slice(1)).join("");
    return /^\d/.test(joined) ? `arg${joined}` : joined[0]!.toLowerCase() + joined.slice(1);
}

export interface Setting {
    /** Its key in the stack's configuration, and its name in the program. */
    key: string;
    meaning: string;
    secret: boolean;
    /** It is set to true or false. */
    flag?: true;
    /** It counts as empty where it is not set. */
    optional?: true;
}

/** One of two texts. */
export interface Choice {
    /** What to call it in the program. */
    label: string;
    when(): Condition;
    /** Where it is used at all. */
    given: Condition;
    yes: string;
    no: string;
    /** It stands for a command's success, which is taken for granted until the script asks. */
    isPresumed?: boolean;
}

export interface Resource {
    identifier: string;
    kind: "CondaArchive" | "SparkJob" | "GpuWorkerPool";
    args: Fields;
    line: number;
    /** Where the script would get to it. */
    when: Condition;
    /** The jobs that have to end first. */
    after: Resource[];
}

export type Occurrence = Pick<Resource, "line" | "when">;

/** The script has an unknown outside quotes, in a place where only one word will do. */
export interface OneWord extends Occurrence {
    text: string;
    mayBeEmpty: boolean;
}

/** An output of the stack: its name, and the output of a resource that it shows. */
export type Export = [name: string, identifier: string, output: string];

export class Draft {
    /** Of the project. */
    folder = process.cwd();
    exports?: Export[];
    readonly notes = new Set<string>();
    readonly settings = new Map<string, Setting>();
    readonly resources: Resource[] = [];
    readonly logic = new Logic();
    readonly choices: Choice[] = [];
    /** Where the script fails before it has submitted anything. */
    readonly stops: Occurrence[] = [];
    readonly oneWords: OneWord[] = [];
    /** For the key of each setting that is an argument of the script, its index. */
    readonly positions = new Map<string, number>();
    private readonly secretChoices = new Set<string>();
    private readonly taken = new Set(RESERVED.split(" "));
    private readonly lastNumber = new Map<string, number>();
    private readonly known = new Map<string, string>();

    note(line: number, text: string): void {
        this.notes.add(line > 0 ? `line ${line}: ${text}` : text);
    }

    /** Text that stands for a value from the stack's configuration. */
    setting(name: string, meaning: string, secret = false): string {
        const key = this.once(["setting", meaning], name, (key) =>
            this.settings.set(key, { key, meaning, secret }),
        );
        return hole("setting", key);
    }

    /** A question that only the stack's configuration can answer. */
    flag(name: string, meaning: string, identity: unknown = meaning): Condition {
        const key = this.once(["flag", identity], name, (key) =>
            this.settings.set(key, { key, meaning, secret: false, flag: true }),
        );
        return this.logic.of({ kind: "flag", text: hole("setting", key) });
    }

    /** The script's own argument. `index` counts from 0. */
    argument(index: number): string {
        const text = this.setting(`${index + 1}`, `$${index + 1}`);
        this.positions.set(holesIn(text)[0]!.name, index);
        return text;
    }

    choice(choice: Choice): string {
        if (choice.yes === choice.no) return choice.yes;
        const number = this.choices.push(choice) - 1;
        if (this.isSecret(choice.yes + choice.no)) this.secretChoices.add(`${number}`);
        return hole("choice", number);
    }

    /** Whether `text` may hold a secret setting. */
    isSecret(text: string): boolean {
        return holesIn(text)
            .map(innermost)
            .some(({ kind, name }) =>
                kind === "setting"
                    ? this.settings.get(name)?.secret
                    : kind === "choice" && this.secretChoices.has(name),
            );
    }

    /** Adds a resource, unless an equal one is there, and gives its name in the program. */
    share(kind: Resource["kind"], name: string, args: Fields, { line, when }: Occurrence): string {
        const shared = this.once([kind, args], name, (identifier) =>
            this.resources.push({ identifier, kind, args, line, when, after: [] }),
        );
        const resource = this.resources.find(({ identifier }) => identifier === shared)!;
        resource.when = this.logic.or(resource.when, when);
        return shared;
    }

    add(kind: Resource["kind"], name: string, args: Fields, at: Occurrence, after: Resource[]): Resource {
        const resource = {
            identifier: this.identifier(name),
            kind,
            args,
            line: at.line,
            when: at.when,
            after,
        };
        this.resources.push(resource);
        return resource;
    }

    private once(identity: unknown, name: string, add: (identifier: string) => void): string {
        const key = JSON.stringify(identity);
        if (!this.known.has(key)) {
            this.known.set(key, this.identifier(name));
            add(this.known.get(key)!);
        }
        return this.known.get(key)!;
    }

    /** A name for the program that nothing else in it has. */
    identifier(name: string): string {
        const base = camelCase(name);
        let identifier = base;
        let number = this.lastNumber.get(base) ?? 1;
        while (this.taken.has(identifier)) identifier = `${base}${++number}`;
        this.lastNumber.set(base, number);
        this.taken.add(identifier);
        return identifier;
    }
}
