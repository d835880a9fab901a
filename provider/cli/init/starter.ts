import type { Project } from "./project";

/** A new project in one language. */
export interface Starter {
    /** Nothing is written if one of these exists. */
    fresh: Record<string, string>;
    /** These keep what the folder's own held. */
    extended?: Record<string, string>;
    /** The one of `fresh` that starts the plugin. */
    launcher?: string;
    ignored: string[];
    /** The commands that install its packages. */
    install: string[];
}

type Value = string | number | (string | number)[];

/** As all three languages read it. */
const literal = (value: Value): string =>
    Array.isArray(value) ? `[${value.map(literal).join(", ")}]` : JSON.stringify(value);

/** Each input that is set, with its value's text. */
const written = (inputs: Record<string, Value | undefined>): [name: string, text: string][] =>
    Object.entries(inputs).flatMap(([name, value]) => (value === undefined ? [] : [[name, literal(value)]]));

export const environmentInputs = ({ environment }: Project): [string, string][] => written(environment ?? {});

/** All but the cluster and the environment, which each language writes in its own way. */
export const jobInputs = ({ sparkVersion, code, app }: Project): [string, string][] =>
    written({ sparkVersion, code: code.length > 0 ? code : undefined, app, args: [1000000], timeout: "10m" });

/** The lines of the comment above the job. */
export function notesOn({ environment, code, app }: Project): string[] {
    const causes = [
        app,
        ...(code.length > 0 ? ["the code"] : []),
        ...(environment ? [environment.file] : []),
    ];
    return [
        `\`pulumi up\` runs the job, and runs it again only when ${causes.join(", ")} or these settings have changed.`,
        ...(code.length > 0
            ? ["To run a module of `code`, give its name as `module` in place of `app`."]
            : []),
    ];
}

/** The part of Pulumi.yaml by which any checkout finds the plugin. */
export const pluginSetting = ({ pluginFolder }: Project): string => `plugins:
  providers:
    - name: sparkyard
      path: ${pluginFolder}
`;

export const linesOf = (indent: string, lines: string[]): string =>
    lines.map((line) => indent + line).join("\n");
