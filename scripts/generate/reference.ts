/** The text of docs/reference.md. */
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { format } from "prettier";
import ts from "typescript";
import { snakeCase } from "../../provider/pulumi/plugin/names";
import { commentOf, type Declaration, type Entry, exportsOf, hidden, ROOT } from "./declarations";
import type { Model } from "./model";
import { fieldNames, inPython } from "./python";

const HEAD = `# Reference

This page lists every input, output and function, as Python spells them. TypeScript and YAML use camel case, as in
\`pyFiles\`, and write \`from\` for \`from_\`. Each input of a resource or a cluster may also be a Pulumi Output or a secret.
\`npm run generate\` writes this page from \`sdk/\`.`;

const PYTHON_TYPES: Record<string, string> = {
    string: "str",
    number: "float",
    Integer: "int",
    boolean: "bool",
    unknown: "Any",
    object: "dict",
    true: "True",
    false: "False",
};

/** The modules for AWS and Kubernetes are for Node programs alone. */
const isInPython = (node: ts.Node): boolean =>
    !/sdk\/(aws|kubernetes)\.ts$/.test(node.getSourceFile().fileName);

const nameOf = (name: string, node: ts.Node): string => (isInPython(node) ? snakeCase(name) : name);

/** A type as a reader needs it: without Pulumi's wrappers, and with a file's private shorthands written out. */
function typeText(node: ts.Node): string {
    if (ts.isParenthesizedTypeNode(node) || ts.isTypeOperatorNode(node)) return typeText(node.type);
    if (ts.isTypeReferenceNode(node)) {
        const name = node.typeName.getText();
        if (/^(pulumi\.)?(Inputs?|Output)$/.test(name)) return typeText(node.typeArguments![0]!);
        if (name === "Record") {
            const types = node.typeArguments!.map(typeText).join(", ");
            return isInPython(node) ? `dict[${types}]` : `Record<${types}>`;
        }
        const alias = hidden(name, node);
        if (alias && ts.isTypeAliasDeclaration(alias)) return typeText(alias.type);
    }
    if (ts.isArrayTypeNode(node)) {
        const item = typeText(node.elementType);
        return isInPython(node) ? `list[${item}]` : `${item}[]`;
    }
    if (ts.isUnionTypeNode(node)) {
        const members = node.types.filter((each) => !["undefined", "bigint"].includes(each.getText()));
        return members.map(typeText).join(" | ");
    }
    if (ts.isTypeLiteralNode(node)) {
        const fields = node.members
            .filter(ts.isPropertySignature)
            .map(({ name, questionToken, type }) =>
                [nameOf(name.getText(), node), questionToken ? "?: " : ": ", typeText(type!)].join(""),
            );
        return `{${fields.join(", ")}}`;
    }
    const text = node.getText().replace(/\s+/g, " ").replace("< ", "<").replace(" >", ">");
    return isInPython(node) ? (PYTHON_TYPES[text] ?? text) : text;
}

class Writer {
    constructor(private readonly names: ReadonlySet<string>) {}

    /** A comment's words, in the language in which `node` is shown. */
    private words(text: string, node: ts.Node): string {
        return isInPython(node)
            ? inPython(text, this.names).replace(/(?<=\{) | (?=\})/g, "")
            : text.replace(/\s+/g, " ");
    }

    private field(member: ts.PropertySignature | ts.PropertyDeclaration): string[] {
        const { text, tags } = commentOf(member);
        const isPrivate =
            ts.getCombinedModifierFlags(member) & ts.ModifierFlags.NonPublicAccessibilityModifier;
        if ("internal" in tags || isPrivate) return [];
        const isRequired =
            !member.questionToken && /(Args|Settings|Source)$/.test((member.parent as Declaration).name.text);
        const fallback = tags.default?.replace(/^("[^"]*"|true|false|\d+|[\w.]+\(\))(?=,|$)/, "`$1`");
        const parts = [
            text,
            fallback && `Default: ${fallback}.`,
            tags.example && `Example: \`${tags.example}\`.`,
        ];
        const type = `\`${typeText(member.type!)}\`${isRequired ? ", required" : ""}`;
        const words = this.words(parts.filter(Boolean).join(" "), member);
        return [`- **${nameOf(member.name.getText(), member)}** (${type}) ${words}`];
    }

    /** Fields, with those of a base that is not public. A public one is only named. */
    private fields(node: ts.InterfaceDeclaration | ts.ClassDeclaration): string[] {
        const members: readonly ts.Node[] = node.members;
        const own = members
            .filter((each) => ts.isPropertySignature(each) || ts.isPropertyDeclaration(each))
            .flatMap((each) => this.field(each));
        const bases = ts.isInterfaceDeclaration(node) ? (node.heritageClauses?.[0]?.types ?? []) : [];
        const inherited = bases.flatMap((base) => {
            const declaration = hidden(base.getText(), node);
            return declaration && ts.isInterfaceDeclaration(declaration)
                ? this.fields(declaration)
                : [`- All of \`${typeText(base)}\`.`];
        });
        return [...own, ...inherited];
    }

    /** A declaration's comment, and then its fields or what it stands for. */
    private content(node: Declaration): string[] {
        const comment = commentOf(node).text.split("\n\n");
        const parts = comment.map((paragraph) => this.words(paragraph, node));
        if (ts.isInterfaceDeclaration(node)) parts.push(this.fields(node).join("\n"));
        if (ts.isTypeAliasDeclaration(node)) parts.push(`\`${typeText(node.type)}\``);
        return parts;
    }

    /** `args` is the type of a resource's or a function's inputs, which has no section of its own. */
    section({ title, node }: Entry, args?: Declaration): string {
        const isFunction = ts.isFunctionDeclaration(node);
        const parts = [`### ${isFunction ? nameOf(title, node) : title}`, ...this.content(node)];
        if (args) parts.push(`Inputs (\`${args.name.text}\`):`, ...this.content(args));
        else if (isFunction)
            parts.push(`It takes \`${inputsOf(node)}\` and returns \`${typeText(node.type!)}\`.`);
        if (ts.isClassDeclaration(node)) parts.push("Outputs:", this.fields(node).join("\n"));
        return parts.filter(Boolean).join("\n\n");
    }
}

/** The name of the type that holds a resource's or a function's inputs. */
function inputsOf(node: ts.Node): string | undefined {
    if (ts.isFunctionDeclaration(node)) return node.parameters[0]?.type?.getText();
    if (!ts.isClassDeclaration(node)) return undefined;
    return node.members.find(ts.isConstructorDeclaration)?.parameters[1]?.type?.getText();
}

/** Each file's resource or functions come before the types that they take. */
function inReadingOrder(entries: Entry[]): Entry[] {
    const files = entries.map(({ node }) => node.getSourceFile().fileName);
    const leads = (file: string): boolean =>
        entries.some(({ node }, at) => files[at] === file && ts.isClassDeclaration(node));
    const rank = ({ node }: Entry): string => {
        const file = node.getSourceFile().fileName;
        const isType = ts.isInterfaceDeclaration(node) || ts.isTypeAliasDeclaration(node);
        return `${leads(file) ? 0 : 1} ${file.startsWith(resolve(ROOT, "sdk")) ? 0 : 1} ${file} ${isType ? 1 : 0}`;
    };
    const unique = entries.filter(
        ({ node }, at) => entries.findIndex((other) => other.node.getText() === node.getText()) === at,
    );
    return unique.sort((a, b) => Number(rank(a) > rank(b)) - Number(rank(a) < rank(b)));
}

export function referencePage(model: Model): Promise<string> {
    const { name, exports } = JSON.parse(readFileSync(resolve(ROOT, "package.json"), "utf8")) as {
        name: string;
        exports: Record<string, { types?: string }>;
    };
    const writer = new Writer(fieldNames(model));
    const modules = Object.entries(exports).flatMap(([subpath, { types }]) => {
        if (!types) return [];
        const exported = exportsOf(resolve(ROOT, types.replace("dist/", "").replace(".d.ts", ".ts")));
        // Python and this page write it as `int`.
        const entries = inReadingOrder(exported).filter(({ title }) => title !== "Integer");
        const argsTypes = entries.map(({ node }) => node).filter(({ name }) => name.text.endsWith("Args"));
        const args = entries.map(({ node }) => argsTypes.find(({ name }) => name.text === inputsOf(node)));
        const sections = entries.flatMap((entry, at) =>
            args.includes(entry.node) ? [] : [writer.section(entry, args[at])],
        );
        return [
            subpath === "." ? `## ${name}` : `## ${name}${subpath.slice(1)} (TypeScript only)`,
            ...sections,
        ];
    });
    return format([HEAD, ...modules].join("\n\n"), {
        parser: "markdown",
        printWidth: 120,
        proseWrap: "always",
    });
}
