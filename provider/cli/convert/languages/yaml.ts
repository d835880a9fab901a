import { Document, isScalar, visit } from "yaml";
import { projectName } from "../../language";
import { faultAt } from "../fault";
import { type Hole, hole, onlyHole, piecesOf, readable, unwrapped } from "../holes";
import { Cast, ClusterOf, OptionalVariable, Reference, type Value } from "../values";
import { commented, type Conversion, entriesOf, exportsOf, inSections, notesOf } from "./layout";
import type { Outline } from "./outline";

/** It is no URL, so where the plugin is missing, Pulumi prints it and downloads nothing. */
const REMEDY = ": install pulumi-sparkyard, then run `sparkyard link`";

const refusal = (line: number, problem: string, remedy = ""): Error =>
    faultAt(
        line,
        `${problem}, which a YAML program cannot do.`,
        `${remedy}Python and TypeScript can: choose one with --language.`,
    );

/** A YAML program has no code, so what another language would work out becomes a setting. */
class Writer {
    readonly used = new Set<string>();
    readonly integers = new Set<string>();
    /** Of the resource that is being written. */
    line = 0;

    constructor(private readonly outline: Outline) {}

    private keyFor(unknown: Hole): string {
        const { draft, choices } = this.outline;
        const { kind, name } = unknown;
        if (kind === "variable" && name === "PWD") return "pulumi.cwd";
        if (kind === "entries") {
            draft.note(this.line, `${unwrapped(unknown)!.name} is taken as one entry, with no commas.`);
            return this.keyFor(unwrapped(unknown)!);
        }
        if (kind === "words")
            throw refusal(
                this.line,
                `bash splits ${readable(hole(kind, name))} into words`,
                "Put it in double quotes if it is one. ",
            );
        let key = name;
        if (kind === "choice") {
            const { label, identifier, yes, no } = choices.get(name)!;
            const meaning = `$${label} as the script works it out (${identifier}): ${yes} or ${no}`;
            key = onlyHole(draft.setting(`${label} value`, meaning, draft.isSecret(yes + no)))!.name;
        } else if (kind === "variable") {
            key = onlyHole(draft.setting(name, `$${name}`))!.name;
        } else if (kind !== "setting") {
            throw refusal(this.line, "this submit passes on a list of the script's arguments");
        }
        this.used.add(key);
        return key;
    }

    private string(text: string): string {
        const escaped = (piece: string): string => piece.replaceAll("$", () => "$$");
        return piecesOf(text, escaped, (each) => `\${${this.keyFor(each)}}`).join("");
    }

    private cast({ text, to }: Cast): string {
        if (to !== "number") return this.string(text);
        const key = this.keyFor(
            onlyHole(text) ?? onlyHole(this.outline.draft.setting("number", `the number ${text}`))!,
        );
        this.integers.add(key);
        return `\${${key}}`;
    }

    data(value: Value): unknown {
        if (typeof value === "string") return this.string(value);
        if (typeof value !== "object") return value;
        if (value instanceof Cast) return this.cast(value);
        if (value instanceof Reference)
            return `\${${value.identifier}${value.output ? `.${value.output}` : ""}}`;
        if (value instanceof OptionalVariable) return this.string(hole("variable", value.name));
        if (value instanceof ClusterOf) return this.data({ kind: value.kind, ...value.args });
        if (Array.isArray(value)) return value.map((each) => this.data(each));
        return Object.fromEntries(entriesOf(value).map(([key, each]) => [this.string(key), this.data(each)]));
    }
}

/** Pulumi reads `yes`, `0o17` and `1_000` as YAML 1.1 or 1.2 does, and takes some characters for line breaks. */
function textOf(section: object): string[] {
    const document = new Document(section, { aliasDuplicateObjects: false, compat: "yaml-1.1" });
    visit(document, (_, node) => {
        if (isScalar(node) && /[^ -~]/.test(String(node.value))) node.type = "QUOTE_DOUBLE";
    });
    const text = document.toString({ lineWidth: 0, doubleQuotedAsJSON: true }).trimEnd();
    const escape = (mark: string): string => `\\u${mark.charCodeAt(0).toString(16).padStart(4, "0")}`;
    return [text.replace(/[\u007f-\u009f\u2028\u2029\ufeff\ufffe\uffff]/g, escape)];
}

export function inYaml(outline: Outline): Conversion {
    const { draft, declarations, stops, shapes } = outline;
    const undecided = declarations.find(({ when }) => when) ?? stops[0];
    if (undecided) throw refusal(undecided.line, "the script decides here whether to submit");
    for (const { line, message } of shapes) draft.note(line, message.replace(/, for line .*/, "."));
    const writer = new Writer(outline);
    const resources = declarations.map(({ identifier, kind, args, after, line }) => {
        writer.line = line;
        const dependsOn = after.length > 0 ? after.map((each) => `\${${each}}`) : undefined;
        const options = { dependsOn, pluginDownloadURL: REMEDY };
        return [identifier, { type: `sparkyard:${kind}`, properties: writer.data(args), options }];
    });
    const notes = notesOf(draft);
    const settings = [...draft.settings.values()]
        .filter(({ key }) => writer.used.has(key))
        .map((setting) => ({ ...setting, meaning: readable(setting.meaning) }));
    const config = settings.map(({ key, meaning, secret }) => [
        key,
        {
            type: writer.integers.has(key) ? "integer" : "string",
            description: meaning,
            secret: secret || undefined,
        },
    ]);
    const outputs = exportsOf(draft).map(([name, identifier, output]) => [
        name,
        `\${${identifier}.${output}}`,
    ]);
    const program = inSections([
        commented(notes, "#"),
        textOf({ name: projectName(draft.folder), runtime: "yaml" }),
        config.length > 0 ? textOf({ config: Object.fromEntries(config) }) : [],
        textOf({ resources: Object.fromEntries(resources) }),
        textOf({ outputs: Object.fromEntries(outputs) }),
    ]);
    return { program, notes, settings };
}
