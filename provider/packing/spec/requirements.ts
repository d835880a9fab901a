/** Reads pip's requirements, from a file, from an environment.yml or from the program. */
import { dirname, resolve } from "node:path";
import { InputError } from "../../common/errors";
import { readTextFile } from "../../common/text";
import { localHost } from "../../host";
import { findPython } from "../../host/python";
import { withoutCredentials } from "../credentials";
import { parseOptions, type PipOption } from "./pip-options";
import { existing, isLocal, portable, type Spec, type SpecPlace } from "./spec";

export type Requirements = Pick<Spec, "pip" | "constraints">;

/** A name, then extras, versions, a URL, markers or hashes; or a bare URL or variable. */
const REQUIREMENT = /^[A-Za-z\d][\w.-]* ?(\[[^\]]*\])? ?($|[<>(;@]|[=!~]=|--|\$\{)|^[a-z+]+:\/\/|^\$\{/;

/** Without comments and blank lines, and with continued lines joined. */
export function logicalLines(text: string): string[] {
    return text
        .replace(/(^|\s)#.*/gm, "")
        .replace(/\\[ \t]*\n/g, "")
        .split("\n")
        .map((line) => line.replace(/\s+/g, " ").trim())
        .filter(Boolean);
}

/** A local project is installed as a copy, with or without -e: the archive cannot point back at it. */
function requirementOf(line: string, place: SpecPlace): string {
    const [, written = "", rest = ""] = /^(?:[\w.-]+ ?@ ?(?=file:))?(.*?)((?:\[.*\])?(?: ?;.*| --.*)?)$/.exec(
        line,
    )!;
    const isFile = !written.includes("://") && /\/|\.(whl|zip|tar\.gz)$/.test(written);
    if (isLocal(written) || isFile) return existing(written.replace(/#egg=.*/, ""), place, written) + rest;
    if (REQUIREMENT.test(line)) return line;
    throw new InputError(
        place.input,
        `"${withoutCredentials(line).slice(0, 200)}" in ${place.label} is not a pip requirement.`,
        'Write it as "numpy" or "numpy==2.1.3".',
    );
}

/** Python's own client, which heeds the proxy and certificate variables as pip does. */
const DOWNLOAD = `import sys, urllib.request
try:
    sys.stdout.buffer.write(urllib.request.urlopen(sys.stdin.read(), timeout=30).read(1 << 24))
except Exception as error:
    sys.exit(str(error))`;

/** It is fetched at every look, so that an edit is seen. */
async function download(url: string, { input, label }: SpecPlace): Promise<string> {
    const { exitCode, stdout, stderr } = await localHost.run(
        [(await findPython()).executable, "-c", DOWNLOAD],
        { input: url },
    );
    if (exitCode === 0) return stdout.replace(/^\ufeff/, "").replace(/\r\n?/g, "\n");
    const fault = withoutCredentials(`${label} includes ${url}, which cannot be fetched: ${stderr.trim()}.`);
    throw new InputError(input, fault, "Save that file in the project, and include the copy.");
}

async function readIncluded(
    name: string,
    place: SpecPlace,
    parents: readonly string[],
): Promise<Requirements> {
    const parent = parents.at(-1) ?? "";
    const isRemote = /^https?:/.test(name) || /^https?:/.test(parent);
    const written = name.replace(
        /\$\{([A-Z\d_]+)\}/g,
        (whole, variable: string) => process.env[variable] ?? whole,
    );
    const file = isRemote
        ? new URL(written, /^https?:/.test(parent) ? parent : undefined).href
        : resolve(place.folder, written.replace(/^file:(\/\/)?/, ""));
    const label = withoutCredentials(file);
    if (parents.includes(file))
        throw new InputError(place.input, `${label} includes itself.`, "Remove that line.");
    const lines = logicalLines(await (isRemote ? download(file, place) : readTextFile(file, place.input)));
    return readRequirements(lines, { ...place, folder: isRemote ? place.folder : dirname(file), label }, [
        ...parents,
        file,
    ]);
}

function optionsIn(text: string, line: string, place: SpecPlace): PipOption[] {
    const options = parseOptions(text);
    const legacy = options?.find(({ name }) => name === "--global-option");
    if (options && !legacy) return options;
    const problem = legacy
        ? "has --global-option, which pip no longer takes"
        : "has an option that pip does not take, or one without its value";
    throw new InputError(
        place.input,
        `"${withoutCredentials(line).slice(0, 200)}" in ${place.label} ${problem}.`,
        "Correct the line.",
    );
}

/** Beside a requirement, pip heeds only the options that are about that one. */
function withOwnOptions(requirement: string, options: PipOption[], written: string): string {
    if (/^( ?--hash[= ]\S+)*$/.test(written)) return `${requirement} ${written}`.trim();
    const own = options.flatMap(({ name, value = "" }) =>
        name === "--hash"
            ? `${name}=${value}`
            : name === "--config-settings"
              ? `${name}=${encodeURIComponent(value)}`
              : [],
    );
    return [requirement, ...own].join(" ");
}

function optionLine({ name, value }: PipOption, place: SpecPlace): string {
    if (value === undefined) return name;
    const isPath =
        name === "--find-links"
            ? !/^(https?:|\$\{)/.test(value)
            : name.endsWith("index-url") && /^\.\.?\//.test(value);
    return `${name} ${isPath ? portable(value, place) : value}`;
}

export async function readRequirements(
    lines: readonly string[],
    place: SpecPlace,
    parents: readonly string[] = [],
): Promise<Requirements> {
    const pip: string[] = [];
    const constraints: string[] = [];
    for (const line of lines) {
        const [, wanted = "", written = ""] = /^(.*?)(?:(?:^| )(-.*))?$/s.exec(line)!;
        const options = optionsIn(written, line, place);
        const valueOf = (name: string): string | undefined => {
            // A path with spaces and no quotes, which pip would cut short.
            const whole =
                options.length === 1 && options[0]!.name === name && /^\S+ ([^"'].* .*)$/.exec(written)?.[1];
            return whole || options.find((each) => each.name === name)?.value;
        };
        const [editable, included, limits] = ["--editable", "--requirement", "--constraint"].map(valueOf);
        if (wanted || editable) {
            pip.push(withOwnOptions(requirementOf(editable ?? wanted, place), options, written));
        } else if (included ?? limits) {
            const inner = await readIncluded((included ?? limits)!, place, parents);
            (included ? pip : constraints).push(...inner.pip);
            constraints.push(...inner.constraints);
        } else {
            const general = options.filter(({ name }) => !/^--(hash|config-settings)$/.test(name));
            pip.push(
                ...general.map((each) =>
                    optionLine(
                        each.name === "--find-links" && options.length === 1
                            ? { ...each, value: valueOf(each.name) }
                            : each,
                        place,
                    ),
                ),
            );
        }
    }
    return { pip, constraints };
}
