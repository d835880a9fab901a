/** The generated modules of the Python package. */
import { sites } from "../../provider/pool/sites";
import { inSnakeCase, snakeCase } from "../../provider/pulumi/plugin/names";
import { describe, type Field, type Model, type RecordType, type Shape } from "./model";

const WIDTH = 110;
const INDENT = "    ";

const SCALARS = {
    string: "str",
    number: "float",
    integer: "int",
    boolean: "bool",
    any: "Any",
    object: "Mapping[str, Any]",
    cluster: "Cluster",
};

const literal = (value: unknown): string =>
    typeof value === "boolean" ? (value ? "True" : "False") : JSON.stringify(value);

/** In an input, each item of a list or a map may be an Output. */
function typeOf(shape: Shape, isInput: boolean): string {
    const item = (of: Shape): string =>
        isInput && of.is !== "any" ? `Input[${typeOf(of, true)}]` : typeOf(of, false);
    switch (shape.is) {
        case "literal":
            return `Literal[${literal(shape.value)}]`;
        case "list":
            return isInput ? `Sequence[${item(shape.of)}]` : `list[${item(shape.of)}]`;
        case "map":
            return `${isInput ? "Mapping" : "dict"}[str, ${item(shape.of)}]`;
        case "record":
        case "resource":
            return shape.name;
        case "union":
            return shape.of
                .map((each) => typeOf(each, isInput))
                .join(" | ")
                .replace(/(?<=Literal\[.*)\] \| Literal\[/g, ", ");
        default:
            return SCALARS[shape.is];
    }
}

export function fieldNames(model: Model): Set<string> {
    const fields = [...model.records.values()].flatMap((record) => record.fields);
    const outputs = model.resources.flatMap((resource) => resource.outputs);
    return new Set([...fields, ...outputs].map(({ name }) => name));
}

/** TypeScript's words, with Python's names and values. */
export function inPython(text: string, names: ReadonlySet<string>): string {
    const keyOf = (name: string): string => `"${names.has(name) ? snakeCase(name) : name}":`;
    return inSnakeCase(text.replace(/\s+/g, " "), names)
        .replace(/`[[{].*?`/g, (code) => code.replace(/(?<=[{,] )(\w+):/g, (_, name: string) => keyOf(name)))
        .replace(/(?<=`|: )(true|false)\b/g, (word) => literal(word === "true"))
        .replace(/\bundefined\b/g, "None");
}

const indented = (lines: string[]): string[] => lines.map((line) => line && INDENT + line);

/** A module that imports what it uses of `available`, which maps modules to their names. */
function moduleOf(
    title: string,
    blocks: string[][],
    available: Record<string, string[]>[],
    late = "",
): string {
    const body = blocks.map((lines) => lines.join("\n")).join("\n\n\n");
    const code = late + body.replace(/"""[^]*?"""/g, "");
    const importsOf = ([module, names]: [string, string[]]): string[] => {
        const used = names.filter((name) => new RegExp(`\\b${name}\\b`).test(code));
        const line = `from ${module} import ${used.join(", ")}`;
        if (used.length === 0) return [];
        return line.length <= WIDTH
            ? [line]
            : [`from ${module} import (`, ...used.map((name) => `${INDENT}${name},`), ")"];
    };
    const imports = available.map((group) => Object.entries(group).flatMap(importsOf).join("\n"));
    const head = [
        `"""${title}\n\nGenerated from sdk/*.ts by \`npm run generate\`.\n"""`,
        "from __future__ import annotations",
        ...imports,
        late,
    ];
    return `${head.filter(Boolean).join("\n\n")}\n\n\n${body}\n`;
}

class Writer {
    private readonly names: Set<string>;
    private readonly imports: Record<string, string[]>[];

    constructor(private readonly model: Model) {
        this.names = fieldNames(model);
        this.imports = [
            { "collections.abc": ["Mapping", "Sequence"], typing: ["TYPE_CHECKING", "Any", "Literal"] },
            {
                pulumi: ["Input", "Output", "ResourceOptions"],
                typing_extensions: ["Required", "TypedDict", "Unpack"],
            },
            { "._base": ["Cluster", "SparkyardResource", "invoke"] },
        ];
    }

    private docstring(text: string): string[] {
        const quoted = `"""${inPython(text, this.names)}"""`;
        const lines = quoted.match(new RegExp(`\\S.{0,${WIDTH - 10}}(?=\\s|$)`, "g"))!;
        return text ? lines : [];
    }

    private field(field: Field, type: string): string[] {
        return [`${snakeCase(field.name)}: ${type}`, ...this.docstring(describe(field))];
    }

    private record({ name, text, fields, base = "", isOutput }: RecordType): string[] {
        const parent = this.model.records.get(base);
        const own = fields.slice(0, fields.length - (parent?.fields.length ?? 0));
        const members = own.flatMap((field) => {
            const type = typeOf(field.shape, !isOutput);
            if (field.required) return this.field(field, `Required[${isOutput ? type : `Input[${type}]`}]`);
            if (isOutput) return this.field(field, type);
            return this.field(
                field,
                field.shape.is === "resource" ? `${type} | None` : `Input[${type} | None]`,
            );
        });
        const intro = text ? [...this.docstring(text), ""] : [];
        return [
            `class ${name}(${parent?.name ?? "TypedDict"}, total=False):`,
            ...indented([...intro, ...members]),
        ];
    }

    private withTypes(title: string, blocks: string[][]): string {
        const [standard, libraries, own] = this.imports;
        return moduleOf(title, blocks, [
            standard!,
            libraries!,
            { ...own, ".types": [...this.model.records.keys()].sort() },
        ]);
    }

    types(): string {
        const late = `if TYPE_CHECKING:\n${INDENT}from .resources import CondaArchive`;
        // A class has to come after the one that it extends.
        const records = [...this.model.records.values()]
            .toSorted((a, b) => Number(Boolean(a.base)) - Number(Boolean(b.base)))
            .map((record) => this.record(record));
        return moduleOf(
            "The dictionaries that resources and functions take and give.",
            records,
            this.imports,
            late,
        );
    }

    resources(): string {
        const classes = this.model.resources.map(({ name, text, inputs, outputs }) => {
            const members = outputs.flatMap((field) =>
                this.field(field, `Output[${typeOf(field.shape, false)}${field.required ? "" : " | None"}]`),
            );
            const outputNames = outputs.map((field) => literal(snakeCase(field.name))).join(", ");
            const constructor = [
                "def __init__(",
                `${INDENT}self, resource_name: str, opts: ResourceOptions | None = None, **args: Unpack[${inputs.name}]`,
                ") -> None:",
                `${INDENT}outputs = [${outputNames}]`,
                `${INDENT}super().__init__("${name}", resource_name, args, outputs, opts)`,
            ];
            // At run time Pulumi would hold each output against its annotation, and it knows no TypedDict.
            const typed = ["if TYPE_CHECKING:", ...indented(members)];
            const body = [...this.docstring(text), "", ...typed, "", ...constructor];
            return [`class ${name}(SparkyardResource):`, ...indented(body)];
        });
        const functions = this.model.functions.map(({ name, text, inputs, result }) => [
            `def ${snakeCase(name)}(**args: Unpack[${inputs.name}]) -> ${result.name}:`,
            ...indented([
                ...this.docstring(text),
                `result: ${result.name} = invoke("${name}", args)`,
                "return result",
            ]),
        ]);
        const presets = JSON.stringify(sites, undefined, INDENT).replace(
            /"(\w+)":/g,
            (_, name: string) => `"${snakeCase(name)}":`,
        );
        const constants = [
            `sites: Mapping[str, Mapping[str, Any]] = ${presets}`,
            `"""The presets that a pool's \`site\` names."""`,
        ];
        return this.withTypes("The resources and functions.", [...classes, ...functions, constants]);
    }

    clusters(): string {
        const functions = this.model.clusters.map(({ name, text, inputs }) => [
            `def ${snakeCase(name)}(**args: Unpack[${inputs.name}]) -> Cluster:`,
            ...indented([...this.docstring(text), `return {**args, "kind": "${name}"}`]),
        ]);
        return this.withTypes("Where jobs run.", functions);
    }

    index(): string {
        const { resources, functions, records } = this.model;
        const own = {
            ".": ["clusters"],
            "._base": ["Cluster"],
            ".resources": [
                ...resources.map(({ name }) => name).sort(),
                ...functions.map(({ name }) => snakeCase(name)),
                "sites",
            ],
            ".types": [...records.keys()].sort(),
        };
        const names = Object.values(own).flat().toSorted();
        const all = ["__all__ = [", ...names.map((name) => `${INDENT}"${name}",`), "]"];
        return moduleOf("Spark training runs as Pulumi resources.", [all], [own]);
    }
}

/** By file name. */
export function pythonModules(model: Model): Record<string, string> {
    const writer = new Writer(model);
    return {
        "__init__.py": writer.index(),
        "types.py": writer.types(),
        "resources.py": writer.resources(),
        "clusters.py": writer.clusters(),
    };
}
