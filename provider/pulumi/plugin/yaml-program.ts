/** What a YAML program says of a resource, and its language host or the engine does not hand to a component. */
import { readFile } from "node:fs/promises";
import { InputError, unlessMissing } from "../../common/errors";
import { decodeText } from "../../common/text";
import { CANNOT_IMPORT, childrenOf, stepsOf } from "../options";
import { projectFile } from "../project";
import { LATE_OUTPUTS } from "../queued";
import type { Properties } from "../state";
import { mapChildren } from "./values";

export interface YamlResource {
    name?: string;
    type?: string;
    get?: unknown;
    /** Its whole numbers are bigints. */
    properties?: unknown;
    options?: { import?: unknown; hideDiffs?: string[]; deleteBeforeReplace?: boolean };
    /** The one that it is part of. */
    program?: Program;
}

interface Program {
    runtime?: string | { name?: string };
    resources?: Record<string, YamlResource | null>;
    variables?: Record<string, unknown>;
}

async function read(file: string | undefined): Promise<Program | undefined> {
    const bytes = file && (await unlessMissing(readFile(file)));
    if (!bytes) return undefined;
    const { parseDocument } = await import("yaml");
    const document = parseDocument(decodeText(bytes, "the program", file), { intAsBigInt: true });
    // Pulumi has accepted the file, however many aliases it has.
    return document.toJS({ maxAliasCount: -1 }) as Program | undefined;
}

/** The language host looks in the same files, in this order. */
async function readProgram(): Promise<Program | undefined> {
    const project = await read(projectFile());
    const { runtime } = project ?? {};
    if ((typeof runtime === "object" ? runtime.name : runtime) !== "yaml") return undefined;
    return (await read("Main.json")) ?? (await read("Main.yaml")) ?? (await read("Pulumi.yaml")) ?? project;
}

let reading: Promise<Program | undefined> | undefined;

/** Empty for a program in another language. Throws for an option that cannot work. */
export async function yamlResource(type: string, name: string): Promise<YamlResource> {
    const program = await (reading ??= readProgram());
    const types = [type, type.replace(":index:", ":")];
    const found = Object.entries(program?.resources ?? {}).find(
        ([key, each]) => (each?.name ?? key) === name && types.includes(each?.type ?? ""),
    )?.[1];
    if (found?.options?.import) throw new InputError("import", `this resource ${CANNOT_IMPORT}`);
    if (found?.get) throw new InputError("get", `this resource ${CANNOT_IMPORT}`);
    return found ? { ...found, program } : {};
}

/** What `steps` of `written` refers to, past the program's variables. Each path starts with a resource's key. */
function pathsIn(written: unknown, steps: string[], variables: Record<string, unknown>): string[][] {
    if (typeof written !== "string") {
        const [children, [step = "", ...rest]] = [childrenOf(written), steps];
        if (Object.hasOwn(children, step)) return pathsIn(children[step], rest, variables);
        return Object.values(children).flatMap((child) => pathsIn(child, steps, variables));
    }
    // Two dollar signs stand for one.
    return [...written.replaceAll("$$", "").matchAll(/\$\{(.*?)\}/g)].flatMap(([, reference]) => {
        const [key = "", ...rest] = [...stepsOf(reference!), ...steps];
        return Object.hasOwn(variables, key) ? pathsIn(variables[key], rest, variables) : [[key, ...rest]];
    });
}

/** The inputs that take one of `LATE_OUTPUTS` from a resource, with its name. The language host tells no output. */
export function lateOutputsIn({
    properties,
    program,
}: YamlResource): { input: string; name: string; output: string }[] {
    const { resources, variables } = program ?? {};
    return Object.entries(childrenOf(properties)).flatMap(([input, written]) =>
        pathsIn(written, [], variables ?? {}).flatMap(([key = "", output = ""]) =>
            LATE_OUTPUTS.some((each) => each === output)
                ? { input, name: resources?.[key]?.name ?? key, output }
                : [],
        ),
    );
}

const LARGEST_PRINTED_WHOLE = 2 ** 53;

/** `received`, with the program's own digits for each number that would not arrive as it was written. */
export function withExactNumbers(received: Properties, { properties }: YamlResource): Properties {
    function restore(value: unknown, written: unknown, input: string): unknown {
        if (typeof written === "bigint" && value === Number(written) && Number.isFinite(value)) {
            // A trigger is only compared. Anything else is printed, which rounds even what a double holds.
            const isPrintedRounded = input !== "triggers" && Math.abs(value) > LARGEST_PRINTED_WHOLE;
            return BigInt(value) !== written || isPrintedRounded ? String(written) : value;
        }
        const inner = childrenOf(written);
        return mapChildren(value, (each, key) => restore(each, inner[key], input || key));
    }
    return restore(received, properties, "") as Properties;
}

/** For the numbers that came by way of a variable or a setting, whose digits are lost. */
export function roundingWarnings(inputs: Properties): string[] {
    const isRounded = (value: unknown): boolean =>
        typeof value === "number"
            ? Math.abs(value) >= LARGEST_PRINTED_WHOLE
            : Object.values(childrenOf(value)).some(isRounded);
    return ["args", "conf", "triggers"]
        .filter((input) => isRounded(inputs[input]))
        .map(
            (input) =>
                `${input}: holds a number so large that Pulumi may have rounded it. Give it as a string.`,
        );
}
