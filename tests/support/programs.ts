/** One description of a program, written out in each language, and run with a stand-in for spark-submit. */
import { snakeCase } from "../../provider/pulumi/plugin/names";
import { pythonProgram, pythonProject, wheelCommand, yamlProject } from "../testbed/languages";
import { type Files, program, Project } from "../testbed/project";
import { pythonAsSpark } from "./python-as-spark";

export const LANGUAGES = ["node", "python", "yaml"] as const;
export type Language = (typeof LANGUAGES)[number];

/** An expression, as each language that has it writes it. */
export class Code {
    constructor(readonly text: Partial<Record<Language, string>>) {}
}

/** A resource, one of its outputs, or a key of that: "job", "job.runId", "job.result.loss". */
export function ref(path: string): Code {
    const [name, output, key] = path.split(".");
    const python = name + (output ? `.${snakeCase(output)}` : "") + (key ? `["${key}"]` : "");
    return new Code({ node: path, python, yaml: `"\${${path}}"` });
}

export type Declared = [kind: string, inputs: object, options?: object];

function write(value: unknown, language: Language): string {
    if (value instanceof Code) return value.text[language]!;
    if (typeof value === "bigint") return language === "node" ? `${value}n` : `${value}`;
    if (typeof value === "boolean" && language === "python") return value ? "True" : "False";
    if (Array.isArray(value)) return `[${value.map((each) => write(each, language)).join(", ")}]`;
    if (typeof value !== "object") return JSON.stringify(value);
    return `{${Object.entries(value!)
        .map(([key, each]) => `"${key}": ${write(each, language)}`)
        .join(", ")}}`;
}

const keywords = (values: object) =>
    Object.entries(values)
        .map(([key, value]) => `${key === "import" ? "import_" : snakeCase(key)}=${write(value, "python")}`)
        .join(", ");

/** `start` is code to put first. */
export function programIn(
    language: Language,
    resources: Record<string, Declared>,
    outputs: Record<string, Code> = {},
    start = new Code({}),
): Files {
    const declarations = Object.entries(resources).map(([name, [kind, inputs, options = {}]]) => {
        const [given, opts] = [write(inputs, language), write(options, language)];
        return {
            node: `const ${name} = new yard.${kind}("${name}", ${given}, ${opts});`,
            python: `${name} = yard.${kind}("${name}", pulumi.ResourceOptions(${keywords(options)}), ${keywords(inputs)})`,
            yaml: `  ${name}: {type: "sparkyard:${kind}", properties: ${given}, options: ${opts}}`,
        }[language];
    });
    const body = [start.text[language] ?? "", ...declarations].join("\n");
    const exported = write(outputs, language);
    if (language === "node") return program(`${body}\nObject.assign(exports, ${exported});`);
    if (language === "python")
        return pythonProgram(`${body}\nfor each in ${exported}.items(): pulumi.export(*each)`);
    return { "Pulumi.yaml": `name: tests\nruntime: yaml\nresources:${body}\noutputs: ${exported}\n` };
}

export async function projectIn(language: Language, files: Files): Promise<Project> {
    const create = { node: Project.create, python: pythonProject, yaml: yamlProject }[language];
    const project = await create(files, { SPARK_HOME: pythonAsSpark() });
    if (language === "yaml") await wheelCommand(project, "link");
    return project;
}
