/** The SDK's resources and types in terms that the Pulumi schema and Python share. */
import { resolve } from "node:path";
import ts from "typescript";
import { commentOf, type Declaration, exportsOf, hidden, ROOT } from "./declarations";

export type Shape =
    | { is: "string" | "number" | "integer" | "boolean" | "any" | "object" | "cluster" }
    | { is: "literal"; value: string | boolean }
    | { is: "list" | "map"; of: Shape }
    | { is: "union"; of: Shape[] }
    | { is: "record" | "resource"; name: string };

export interface Field {
    name: string;
    shape: Shape;
    required: boolean;
    text: string;
    default?: string;
    example?: string;
}

/** An object with known fields. */
export interface RecordType {
    name: string;
    text: string;
    fields: Field[];
    /** The interface that it extends, whose fields are the last of `fields`. */
    base?: string;
    /** Only ever handed to a program, so it holds no Outputs. */
    isOutput: boolean;
}

export interface Operation {
    name: string;
    text: string;
    inputs: RecordType;
}

export interface Model {
    resources: (Operation & { outputs: Field[] })[];
    clusters: Operation[];
    functions: (Operation & { result: RecordType })[];
    /** By name, each after those that it uses. */
    records: Map<string, RecordType>;
}

const KEYWORDS: Partial<Record<ts.SyntaxKind, Shape>> = {
    [ts.SyntaxKind.StringKeyword]: { is: "string" },
    [ts.SyntaxKind.NumberKeyword]: { is: "number" },
    [ts.SyntaxKind.BooleanKeyword]: { is: "boolean" },
    [ts.SyntaxKind.UnknownKeyword]: { is: "any" },
    [ts.SyntaxKind.ObjectKeyword]: { is: "object" },
};

const NAMED: Record<string, Shape> = {
    Integer: { is: "integer" },
    Cluster: { is: "cluster" },
    PoolCluster: { is: "cluster" },
};

const isUndefined = (node: ts.Node): boolean => node.kind === ts.SyntaxKind.UndefinedKeyword;

/** Other languages have no second kind of number. */
const isBigint = (node: ts.Node): boolean => node.kind === ts.SyntaxKind.BigIntKeyword;

/** An `S3Store`, which only Node programs have. */
const isStore = (node: ts.Node): boolean => /^\{ readonly access:/.test(node.getText());

const basesOf = (node: ts.Node): readonly ts.Node[] =>
    ts.isInterfaceDeclaration(node) ? (node.heritageClauses?.[0]?.types ?? []) : [];

const unsupported = (node: ts.Node): Error =>
    new Error(
        `${node.getSourceFile().fileName}: teach scripts/generate/model.ts the type ${node.getText()}.`,
    );

class Reader {
    readonly records = new Map<string, RecordType>();
    readonly entries = exportsOf(resolve(ROOT, "sdk/index.ts"));
    /** Inputs are read first, so a record that is first met after them is an output. */
    readsOutputs = false;

    private declaration(name: string, near: ts.Node): Declaration {
        const exported = [...exportsOf(near.getSourceFile().fileName), ...this.entries];
        const found = hidden(name, near) ?? exported.find(({ node }) => node.name.text === name)?.node;
        if (!found) throw unsupported(near);
        return found;
    }

    /** `hint` names an object type that is written in place. */
    private shapeOf(node: ts.TypeNode, hint: string): Shape {
        if (ts.isParenthesizedTypeNode(node) || ts.isTypeOperatorNode(node))
            return this.shapeOf(node.type, hint);
        if (ts.isArrayTypeNode(node)) return { is: "list", of: this.shapeOf(node.elementType, hint) };
        if (ts.isLiteralTypeNode(node)) return { is: "literal", value: JSON.parse(node.getText()) };
        if (ts.isTypeLiteralNode(node)) return this.addRecord(hint, node);
        if (ts.isTypeReferenceNode(node)) return this.shapeOfReference(node, hint);
        if (ts.isUnionTypeNode(node)) {
            const members = node.types.filter(
                (each) => ![isUndefined, isStore, isBigint].some((is) => is(each)),
            );
            const of = members.map((each) => this.shapeOf(each, hint));
            return of.length === 1 ? of[0]! : { is: "union", of };
        }
        const keyword = KEYWORDS[node.kind];
        if (!keyword) throw unsupported(node);
        return keyword;
    }

    private shapeOfReference(node: ts.TypeReferenceNode, hint: string): Shape {
        const name = node.typeName.getText().replace("pulumi.", "");
        const [first, second] = node.typeArguments ?? [];
        if (/^(Inputs?|Output)$/.test(name)) return this.shapeOf(first!, hint);
        if (name === "Record") return { is: "map", of: this.shapeOf(second!, hint) };
        if (NAMED[name]) return NAMED[name];
        const declaration = this.declaration(name, node);
        if (ts.isClassDeclaration(declaration)) return { is: "resource", name };
        if (ts.isTypeAliasDeclaration(declaration)) return this.shapeOf(declaration.type, name);
        if (ts.isInterfaceDeclaration(declaration)) return this.addRecord(name, declaration);
        throw unsupported(node);
    }

    private addRecord(name: string, node: ts.InterfaceDeclaration | ts.TypeLiteralNode): Shape {
        if (!this.records.has(name)) {
            const fields = this.fieldsOf(node, name);
            const text = ts.isInterfaceDeclaration(node) ? commentOf(node).text : "";
            const base = basesOf(node)[0]?.getText();
            this.records.set(name, { name, text, fields, base, isOutput: this.readsOutputs });
        }
        return { is: "record", name };
    }

    recordOf(node: ts.TypeNode): RecordType {
        const shape = this.shapeOf(node, "");
        if (shape.is !== "record") throw unsupported(node);
        return this.records.get(shape.name)!;
    }

    fieldsOf(
        node: ts.InterfaceDeclaration | ts.TypeLiteralNode | ts.ClassDeclaration,
        owner: string,
    ): Field[] {
        const members: readonly ts.Node[] = node.members;
        const own = members
            .filter((each) => ts.isPropertySignature(each) || ts.isPropertyDeclaration(each))
            .flatMap((member): Field[] => {
                const { text, tags } = commentOf(member);
                if ("internal" in tags) return [];
                const name = member.name.getText();
                const stem = owner.replace(/(Args|Settings|Sizes|Access)$/, "");
                const shape = this.shapeOf(member.type!, stem + name[0]!.toUpperCase() + name.slice(1));
                const required = !member.questionToken && !/\| undefined>$/.test(member.type!.getText());
                return [{ name, shape, required, text, default: tags.default, example: tags.example }];
            });
        const inherited = basesOf(node).flatMap((base) => {
            const name = base.getText();
            return this.fieldsOf(this.declaration(name, base) as ts.InterfaceDeclaration, name);
        });
        return [...own, ...inherited];
    }
}

export function readModel(): Model {
    const reader = new Reader();
    const operation = (node: Declaration, parameter: ts.ParameterDeclaration | undefined): Operation => ({
        name: node.name.text,
        text: commentOf(node).text,
        inputs: reader.recordOf(parameter!.type!),
    });
    const classes = reader.entries.flatMap(({ node }) => (ts.isClassDeclaration(node) ? [node] : []));
    const functions = (inClusters: boolean): (ts.FunctionDeclaration & Declaration)[] =>
        reader.entries.flatMap(({ title, node }) =>
            ts.isFunctionDeclaration(node) && title.startsWith("clusters.") === inClusters ? [node] : [],
        );

    const resources = classes.map((node) =>
        operation(node, node.members.find(ts.isConstructorDeclaration)!.parameters[1]),
    );
    const clusters = functions(true).map((node) => operation(node, node.parameters[0]));
    reader.readsOutputs = true;
    return {
        resources: resources.map((each, at) => ({
            ...each,
            outputs: reader.fieldsOf(classes[at]!, each.name),
        })),
        clusters,
        functions: functions(false).map((node) => ({
            ...operation(node, node.parameters[0]),
            result: reader.recordOf(node.type!),
        })),
        records: reader.records,
    };
}

/** A field's text with its default and example, as whole sentences. */
export function describe({ text, default: fallback, example }: Field): string {
    const parts = [text, fallback && `Default: ${fallback}.`, example && `Example: \`${example}\`.`];
    return parts.filter(Boolean).join(" ").replace(/\s+/g, " ");
}
