import type { Setting } from "../draft";
import { hasHole, type Hole, isList, onlyHole, piecesOf, unwrapped } from "../holes";
import type { Clauses, Term } from "../logic";
import { Cast, ClusterOf, OptionalVariable, Reference, type Value } from "../values";
import {
    commented,
    type Conversion,
    enclose,
    entriesOf,
    exportsOf,
    INDENT,
    inSections,
    notesOf,
    quoted,
    SCRIPT_ARGUMENTS,
    WIDTH,
} from "./layout";
import type { Check, Chosen, Declaration, Outline } from "./outline";

class Writer {
    constructor(private readonly outline: Outline) {}

    read({ key, secret, flag, optional }: Setting): string {
        const position = this.outline.draft.positions.get(key);
        if (position !== undefined && this.outline.hasArgumentList)
            return `${SCRIPT_ARGUMENTS}[${position}] ?? ""`;
        if (optional) return `config.get("${key}") ?? ""`;
        return `config.${secret ? "requireSecret" : flag ? "requireBoolean" : "require"}("${key}")`;
    }

    choice({ identifier, when, yes, no }: Chosen): string {
        const value =
            yes === no
                ? this.string(yes)
                : `${this.condition(when)} ? ${this.string(yes)} : ${this.string(no)}`;
        return `const ${identifier} = ${value};`;
    }

    check({ when, message }: Check): string {
        const [test, failure] = [`if (${this.condition(when)})`, `throw new Error(${quoted(message)});`];
        return test.length + failure.length < WIDTH
            ? `${test} ${failure}`
            : `${test} {\n${INDENT}${failure}\n}`;
    }

    declaration({ identifier, kind, args, when, after }: Declaration): string {
        const list = enclose("[", after, "]", WIDTH);
        const dependsOn = after.some(this.outline.isConditional)
            ? `${list}.flatMap((each) => each ?? [])`
            : list;
        const room = WIDTH - 2 * identifier.length - kind.length - 25;
        const parts = [
            quoted(identifier),
            this.render(args, room),
            ...(after.length > 0 ? [`{ dependsOn: ${dependsOn} }`] : []),
        ];
        const made = `new yard.${kind}(${parts.join(", ")})`;
        return `const ${identifier} = ${when ? `${this.condition(when)} ? ${made} : undefined` : made};`;
    }

    output(identifier: string, name: string): string {
        return `${identifier}${this.outline.isConditional(identifier) ? "?" : ""}.${name}`;
    }

    private condition(clauses: Clauses): string {
        const each = clauses.map((terms) => terms.map((term) => this.term(term)).join(" && ") || "true");
        return each
            .map((text) => (each.length > 1 && text.includes(" && ") ? `(${text})` : text))
            .join(" || ");
    }

    private term({ test, holds }: Term): string {
        const operand = (text: string): string =>
            this.string(text).replace(/^process\.env\.\w+$/, '($& ?? "")');
        const not = holds ? "" : "!";
        if (test.kind === "flag") return not + operand(test.text);
        if (test.kind === "equals")
            return `${operand(test.text)} ${holds ? "===" : "!=="} ${operand(test.other)}`;
        if (test.kind === "matches") {
            const { pattern } = test;
            return `${not}${new RegExp(`^${pattern.includes("|") ? `(?:${pattern})` : pattern}$`, "su")}.test(${operand(test.text)})`;
        }
        const number = (text: string): string => {
            const whole = onlyHole(text);
            return whole?.kind === "count"
                ? this.count(whole)
                : hasHole(text)
                  ? `parseInt(${operand(text)}, 10)`
                  : `${BigInt(text)}`;
        };
        if (test.operator === "==")
            return `${number(test.text)} ${holds ? "===" : "!=="} ${number(test.other)}`;
        const comparison = `${number(test.text)} ${test.operator} ${number(test.other)}`;
        return holds ? comparison : `!(${comparison})`;
    }

    private count({ name }: Hole): string {
        const from = Number(name);
        return from > 0
            ? `${SCRIPT_ARGUMENTS}.slice(${from}).length`
            : `${SCRIPT_ARGUMENTS}.length${from < 0 ? ` + ${-from}` : ""}`;
    }

    private expression(hole: Hole): string {
        const { kind, name } = hole;
        const inner = (): string => this.expression(unwrapped(hole)!);
        switch (kind) {
            case "setting":
                return this.outline.isReadFirst(name) ? name : this.read(this.outline.setting(name));
            case "choice":
                return this.outline.choices.get(name)!.identifier;
            case "variable":
                return name === "PWD" ? "process.cwd()" : `process.env.${name}`;
            case "count":
                return `String(${this.count(hole)})`;
            case "words":
                return `${inner()}.split(/\\s+/).filter(Boolean)`;
            case "entries":
                return `${inner()}.split(",").filter(Boolean)`;
            case "joined":
                return `${inner()}.join(" ")`;
            default:
                return name === "0" ? SCRIPT_ARGUMENTS : `${SCRIPT_ARGUMENTS}.slice(${name})`;
        }
    }

    private string(text: string): string {
        if (!hasHole(text)) return quoted(text);
        const whole = onlyHole(text);
        if (whole) return this.expression(whole);
        const pieces = piecesOf(
            text,
            (piece) => quoted(piece).slice(1, -1).replace(/[`$]/g, "\\$&"),
            (hole) => `\${${this.expression(hole)}}`,
        );
        return `${this.outline.draft.isSecret(text) ? "pulumi.interpolate" : ""}\`${pieces.join("")}\``;
    }

    /** `room` is what is left of the line. */
    private render(value: Value, room = WIDTH): string {
        if (typeof value === "string") return this.string(value).replace(/^process\.env\.\w+$/, "`${$&}`");
        if (typeof value !== "object") return String(value);
        if (value instanceof Reference)
            return value.output ? this.output(value.identifier, value.output) : value.identifier;
        if (value instanceof OptionalVariable) return `process.env.${value.name}`;
        if (value instanceof ClusterOf) {
            const callee = `yard.clusters.${value.kind}`;
            return `${callee}(${entriesOf(value.args).length > 0 ? this.render(value.args, room - callee.length) : ""})`;
        }
        if (value instanceof Cast) {
            const text = this.string(value.text);
            return value.to === "number" ? `Number(${text})` : `${text} as "client" | "cluster"`;
        }
        if (Array.isArray(value)) {
            const items = value.map((each) => {
                const whole = typeof each === "string" && onlyHole(each);
                return (whole && isList(whole) ? "..." : "") + this.render(each);
            });
            return enclose("[", items, "]", room);
        }
        const fields = entriesOf(value).map(([key, each]) => {
            const literal = /^[A-Za-z]\w*$/.test(key) ? key : this.string(key);
            const name = hasHole(key) ? `[${literal}]` : literal;
            return `${name}: ${this.render(each, WIDTH - name.length - 2 * INDENT.length)}`;
        });
        return enclose("{ ", fields, " }", room);
    }
}

function oneWordLoop(keys: string[]): string[] {
    if (keys.length === 0) return [];
    return [
        "// The script has these outside quotes, where bash would split them.",
        `for (const [settingKey, settingText] of Object.entries(${enclose("{ ", keys, " }", WIDTH / 2)})) {`,
        INDENT + "if (!/^\\S+$/.test(settingText)) throw new Error(`${settingKey} has to be one word.`);",
        "}",
    ];
}

export function inTypeScript(outline: Outline): Conversion {
    const { draft, settings, hasArgumentList } = outline;
    const writer = new Writer(outline);
    const reads = [
        ...(hasArgumentList
            ? [`const ${SCRIPT_ARGUMENTS} = config.getObject<string[]>("arguments") ?? []; // "$@"`]
            : []),
        ...outline.allSettings
            .filter(({ key }) => outline.isReadFirst(key))
            .map((setting) => `const ${setting.key} = ${writer.read(setting)}; // ${setting.meaning}`),
    ];
    const hasConfig = hasArgumentList || settings.length > 0;
    const notes = notesOf(draft);
    const program = inSections([
        commented(notes, "//"),
        [
            ...(hasConfig ? ['import * as pulumi from "@pulumi/pulumi";'] : []),
            'import * as yard from "pulumi-sparkyard";',
        ],
        [
            ...(hasConfig ? ["const config = new pulumi.Config();"] : []),
            ...reads,
            ...outline.orderedChoices.map((each) => writer.choice(each)),
        ],
        outline.checks.others.map((each) => writer.check(each)),
        oneWordLoop(outline.checks.oneWordKeys),
        ...outline.declarations.map((each) => [writer.declaration(each)]),
        exportsOf(draft).map(
            ([name, identifier, output]) => `export const ${name} = ${writer.output(identifier, output)};`,
        ),
    ]);
    return { program, notes, settings };
}
