import { snakeCase, TOKEN_PREFIX } from "../../../pulumi/plugin/names";
import { schema } from "../../../pulumi/plugin/schema";
import { messageForPython, toPython } from "../../../pulumi/plugin/spelling";
import type { Setting } from "../draft";
import { hasHole, type Hole, isList, onlyHole, piecesOf, unwrapped } from "../holes";
import type { Clauses, Term } from "../logic";
import { Cast, ClusterOf, type Fields, OptionalVariable, Reference, type Value } from "../values";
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

/** Python's keywords, and the names that the program itself uses. The draft avoids TypeScript's. */
const RESERVED = new Set(
    "and as assert async def del elif except filter from global int is lambda len list nonlocal not or os pass raise re str typing".split(
        " ",
    ),
);

function variable(identifier: string): string {
    const name = snakeCase(identifier);
    return RESERVED.has(name) ? `${name}_` : name;
}

const ARGUMENTS = variable(SCRIPT_ARGUMENTS);

class Writer {
    readonly imports = new Set<string>();

    constructor(private readonly outline: Outline) {}

    read({ key, secret, flag, optional }: Setting): string {
        const position = this.outline.draft.positions.get(key);
        if (position !== undefined && this.outline.hasArgumentList)
            return `"".join(${ARGUMENTS}[${position}:${position + 1}])`;
        if (optional) return `config.get("${key}") or ""`;
        return `config.${secret ? "require_secret" : flag ? "require_bool" : "require"}("${key}")`;
    }

    choice({ identifier, when, yes, no }: Chosen): string {
        const value =
            yes === no
                ? this.string(yes)
                : `${this.string(yes)} if ${this.condition(when)} else ${this.string(no)}`;
        return `${variable(identifier)}${this.outline.draft.isSecret(yes + no) ? ": pulumi.Input[str]" : ""} = ${value}`;
    }

    check({ when, message }: Check): string {
        return `if ${this.condition(when)}:\n${INDENT}raise ValueError(${quoted(message)})`;
    }

    declaration({ identifier, kind, args, when, after }: Declaration): string {
        const spelt = toPython(args, schema.resources[TOKEN_PREFIX + kind]!.inputProperties) as Fields;
        const list = `[${after.map(variable).join(", ")}]`;
        const dependsOn = after.some(this.outline.isConditional)
            ? `[each for each in ${list} if each]`
            : list;
        const options = after.length > 0 ? [`opts=pulumi.ResourceOptions(depends_on=${dependsOn})`] : [];
        const items = [quoted(identifier), ...this.keywords(spelt), ...options];
        const close = when ? `) if ${this.condition(when)} else None` : ")";
        return enclose(`${variable(identifier)} = yard.${kind}(`, items, close, WIDTH);
    }

    output(identifier: string, name: string): string {
        const output = `${variable(identifier)}.${snakeCase(name)}`;
        return this.outline.isConditional(identifier)
            ? `${output} if ${variable(identifier)} else None`
            : output;
    }

    private condition(clauses: Clauses): string {
        const each = clauses.map((terms) => terms.map((term) => this.term(term)).join(" and ") || "True");
        return each
            .map((text) => (each.length > 1 && text.includes(" and ") ? `(${text})` : text))
            .join(" or ");
    }

    private term({ test, holds }: Term): string {
        const operand = (text: string): string =>
            this.string(text).replace(/^os\.environ\[(".*")\]$/, 'os.environ.get($1, "")');
        const not = holds ? "" : "not ";
        if (test.kind === "flag") return not + operand(test.text);
        if (test.kind === "equals")
            return `${operand(test.text)} ${holds ? "==" : "!="} ${operand(test.other)}`;
        if (test.kind === "matches") {
            this.imports.add("re");
            const pattern = /^\\S[*+]$/.test(test.pattern)
                ? `r"${test.pattern}"`
                : quoted(`(?s)${test.pattern}`);
            return `${not}re.fullmatch(${pattern}, ${operand(test.text)})`;
        }
        const number = (text: string): string => {
            const whole = onlyHole(text);
            return whole?.kind === "count"
                ? this.count(whole)
                : hasHole(text)
                  ? `int(${operand(text)})`
                  : `${BigInt(text)}`;
        };
        return `${not}${number(test.text)} ${test.operator} ${number(test.other)}`;
    }

    private count({ name }: Hole): string {
        const from = Number(name);
        return from > 0 ? `len(${ARGUMENTS}[${from}:])` : `len(${ARGUMENTS})${from < 0 ? ` + ${-from}` : ""}`;
    }

    private expression(hole: Hole): string {
        const { kind, name } = hole;
        const inner = (): string => this.expression(unwrapped(hole)!);
        switch (kind) {
            case "setting":
                return this.outline.isReadFirst(name)
                    ? variable(name)
                    : this.read(this.outline.setting(name));
            case "choice":
                return variable(this.outline.choices.get(name)!.identifier);
            case "variable":
                this.imports.add("os");
                return name === "PWD" ? "os.getcwd()" : `os.environ["${name}"]`;
            case "count":
                return `str(${this.count(hole)})`;
            case "words":
                return `${inner()}.split()`;
            case "entries":
                return `filter(None, ${inner()}.split(","))`;
            case "joined":
                return `" ".join(${inner()})`;
            default:
                return name === "0" ? ARGUMENTS : `${ARGUMENTS}[${name}:]`;
        }
    }

    private string(text: string): string {
        if (!hasHole(text)) return quoted(text);
        const whole = onlyHole(text);
        if (whole) return this.expression(whole);
        if (this.outline.draft.isSecret(text)) {
            const parts = piecesOf(
                text,
                (piece) => piece && quoted(piece),
                (hole) => this.expression(hole),
            );
            return `pulumi.Output.concat(${parts.filter(Boolean).join(", ")})`;
        }
        // Before Python 3.12, an f-string cannot hold its own kind of quote.
        const inBraces = (hole: Hole): string => `{${this.expression(hole).replaceAll('"', "'")}}`;
        return `f"${piecesOf(text, (piece) => quoted(piece).slice(1, -1).replace(/[{}]/g, "$&$&"), inBraces).join("")}"`;
    }

    private keywords(fields: Fields): string[] {
        return entriesOf(fields).map(
            ([key, each]) => `${key}=${this.render(each, WIDTH - key.length - 2 * INDENT.length)}`,
        );
    }

    private cast({ text, to }: Cast): string {
        if (to === "number") return `int(${this.string(text)})`;
        this.imports.add("typing");
        return `typing.cast(typing.Literal["client", "cluster"], ${this.string(text)})`;
    }

    /** `room` is what is left of the line. */
    private render(value: Value, room = WIDTH): string {
        if (typeof value === "string") return this.string(value);
        if (typeof value === "boolean") return value ? "True" : "False";
        if (typeof value !== "object") return String(value);
        if (value instanceof Cast) return this.cast(value);
        if (value instanceof Reference)
            return value.output ? this.output(value.identifier, value.output) : variable(value.identifier);
        if (value instanceof OptionalVariable) {
            this.imports.add("os");
            return `os.environ.get("${value.name}")`;
        }
        if (value instanceof ClusterOf) {
            const args = Object.fromEntries(
                Object.entries(value.args).map(([key, each]) => [snakeCase(key), each]),
            );
            return enclose(`yard.clusters.${snakeCase(value.kind)}(`, this.keywords(args), ")", room);
        }
        if (Array.isArray(value)) {
            const items = value.map((each) => {
                const whole = typeof each === "string" && onlyHole(each);
                return (whole && isList(whole) ? "*" : "") + this.render(each);
            });
            return enclose("[", items, "]", room);
        }
        const fields = entriesOf(value).map(([key, each]) => `${this.string(key)}: ${this.render(each)}`);
        return enclose("{", fields, "}", room);
    }
}

function oneWordLoop(keys: string[]): string[] {
    if (keys.length === 0) return [];
    const items = keys.map((key) => `"${key}": ${variable(key)}`);
    return [
        "# The script has these outside quotes, where bash would split them.",
        `for setting_key, setting_text in ${enclose("{", items, "}", WIDTH / 2)}.items():`,
        `${INDENT}if setting_text.split() != [setting_text]:`,
        `${INDENT}${INDENT}raise ValueError(f"{setting_key} has to be one word.")`,
    ];
}

export function inPython(outline: Outline): Conversion {
    const { draft, settings, hasArgumentList } = outline;
    const writer = new Writer(outline);
    const body = [
        [
            ...(hasArgumentList || settings.length > 0 ? ["config = pulumi.Config()"] : []),
            ...(hasArgumentList
                ? [`${ARGUMENTS}: list[str] = config.get_object("arguments") or []  # "$@"`]
                : []),
            ...outline.allSettings
                .filter(({ key }) => outline.isReadFirst(key))
                .map((setting) => `${variable(setting.key)} = ${writer.read(setting)}  # ${setting.meaning}`),
            ...outline.orderedChoices.map((each) => writer.choice(each)),
        ],
        outline.checks.others.map((each) => writer.check(each)),
        oneWordLoop(outline.checks.oneWordKeys),
        ...outline.declarations.map((each) => [writer.declaration(each)]),
        exportsOf(draft).map(
            ([name, identifier, output]) =>
                `pulumi.export("${snakeCase(name)}", ${writer.output(identifier, output)})`,
        ),
    ];
    const notes = notesOf(draft).map(messageForPython);
    const program = inSections([
        // Python looks for an encoding in the comments of the first two lines, which no note may reach.
        commented(notes, "#").flatMap((line, at) => (at === 0 ? [line, "#"] : line)),
        [...writer.imports].sort().map((name) => `import ${name}`),
        ["import pulumi", "import pulumi_sparkyard as yard"],
        ...body,
    ]);
    return { program, notes, settings };
}
