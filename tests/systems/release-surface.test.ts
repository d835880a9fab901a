/** A program that was written against a release keeps working: its names, inputs and flags all remain. */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { localHost, runOrThrow } from "../../provider/host";
import { typeErrors } from "../support/compile";
import { probe } from "../support/release";
import { sharedInstall } from "../testbed/python-tools";
import { releasedPackage, RELEASES, RELEASES_WITH_WHEEL } from "../testbed/releases";
import { repository } from "../testbed/run";

const manifestOf = (root: string) => JSON.parse(readFileSync(join(root, "package.json"), "utf8"));

function sourcesIn(folder: string, ending: RegExp): Record<string, string> {
    const names = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((name) =>
        ending.test(name),
    );
    return Object.fromEntries(names.map((name) => [name, readFileSync(join(folder, name), "utf8")]));
}

/** Each subcommand with its arguments, and each spelling of each of its flags. */
async function commandLinesOf(root: string): Promise<string[]> {
    const help = (...args: string[]) =>
        runOrThrow(localHost, [
            process.execPath,
            join(root, manifestOf(root).bin.sparkyard),
            ...args,
            "--help",
        ]);
    const commands = (await help()).split("Commands:")[1].matchAll(/^ {2}(?!help)(\w+)/gm);
    const lines = [];
    for (const [, command] of commands) {
        const text = await help(command);
        lines.push(/^Usage: (.*)/.exec(text)![1]);
        for (const [, flags, value = ""] of text.matchAll(/^ {2}((?:-\w, )?--[\w-]+)( <)?/gm)) {
            lines.push(...flags.split(", ").map((flag) => `${command} ${flag}${value && " VALUE"}`));
        }
    }
    return lines;
}

/** The variables that a release's manual tells users to set, where its provider reads them. */
function variablesOf(root: string): string[] {
    const namesIn = (folder: string, ending: RegExp) =>
        new Set(
            Object.values(sourcesIn(join(root, folder), ending))
                .join()
                .match(/SPARKYARD_\w+/g),
        );
    const read = namesIn("provider", /\.(ts|py|sh)$/);
    return [...namesIn("docs", /\.md$/)].filter((name) => read.has(name));
}

/** The names of the types that a module exports, with those of its namespaces. */
function typesOf(file: string): string[] {
    const program = ts.createProgram([file], { noLib: true, types: [], module: ts.ModuleKind.CommonJS });
    const checker = program.getTypeChecker();
    const within = (module: ts.Symbol, prefix: string): string[] =>
        checker.getExportsOfModule(module).flatMap((exported) => {
            const symbol =
                exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
            if (symbol.flags & ts.SymbolFlags.ValueModule) return within(symbol, `${exported.name}.`);
            return symbol.flags & ts.SymbolFlags.Type ? [prefix + exported.name] : [];
        });
    return within(checker.getSymbolAtLocation(program.getSourceFile(file)!)!, "");
}

/** Compiles only if each released type is still there with all of its members, and takes what it took. */
function typeGuardFor(release: string, module: string): string {
    const checks = typesOf(join(release, "sdk", `${module}.ts`)).flatMap((name, at) => [
        `declare const members${at}: keyof released.${name};`,
        `export const kept${at}: keyof today.${name} = members${at};`,
        ...(/(Args|Settings|Access)$/.test(name)
            ? [
                  `declare const given${at}: released.${name};`,
                  `export const taken${at}: today.${name} = given${at};`,
              ]
            : []),
    ]);
    expect(checks.length).toBeGreaterThan(3);
    const imports = [
        `import type * as released from "${release}/sdk/${module}";`,
        `import type * as today from "pulumi-sparkyard/${module}";`,
    ];
    return [...imports, ...checks].join("\n");
}

describe.each(RELEASES)("of the release %s", (commit) => {
    let release: string;
    beforeAll(async () => void (release = await releasedPackage(commit)));

    test.each<[string, (root: string) => string[] | Promise<string[]>, string]>([
        ["export", (root) => probe(root, "exports"), "..clusters.yarn: function"],
        ["input", (root) => probe(root, "inputs"), 'SparkJob.cluster(yarn).deployMode = "cluster"'],
        ["command and flag", commandLinesOf, "gc --older-than VALUE"],
        ["documented variable", variablesOf, "SPARKYARD_CACHE_DIR"],
    ])("every %s remains", async (_, listOf, sample) => {
        const [released, today] = await Promise.all([release, repository].map(listOf));
        expect(released).toContain(sample);
        expect(released.filter((each) => !today.includes(each))).toEqual([]);
    });

    test("the examples compile, and every type takes what it took", async () => {
        const examples = Object.entries(sourcesIn(join(release, "examples"), /\.ts$/));
        expect(examples.length).toBeGreaterThan(5);
        const programs = [
            ...examples.map(([name, text]) => [name.replace(/\.ts$/, ""), text]),
            ...["index", "aws", "kubernetes"].map((module) => [
                `types-${module}`,
                typeGuardFor(release, module),
            ]),
        ];
        expect(await typeErrors(Object.fromEntries(programs))).toEqual([]);
    });
});

/** Each public name of the Python packages, each key of their typed dictionaries, and each parameter. */
const PYTHON_NAMES = `
import inspect, pulumi_sparkyard, sparkyard_job
def show(module):
    public = [name for name, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__]
    for name in getattr(module, "__all__", [name for name in public if name[0] != "_"]):
        value = getattr(module, name)
        parts = [*getattr(value, "__required_keys__", ()), *getattr(value, "__optional_keys__", ())]
        parts += inspect.signature(value).parameters if inspect.isfunction(value) else []
        print(*(f"{module.__name__}.{name}{part}" for part in ["", *(f": {part}" for part in parts)]), sep="\\n")
for module in pulumi_sparkyard, pulumi_sparkyard.clusters, pulumi_sparkyard.types, sparkyard_job:
    show(module)`;

async function pythonNamesOf(root: string): Promise<string[]> {
    const python = join(await sharedInstall(), "bin/python");
    return (
        await runOrThrow(localHost, [python, "-B", "-c", PYTHON_NAMES], { cwd: join(root, "sdk/python") })
    ).split("\n");
}

function pluginNamesOf(root: string): string[] {
    const schema = JSON.parse(readFileSync(join(root, "provider/pulumi/plugin/schema.json"), "utf8"));
    return Object.entries<any>({ ...schema.resources, ...schema.functions, ...schema.types }).flatMap(
        ([token, spec]) =>
            Object.entries({
                in: spec.inputProperties ?? spec.inputs?.properties,
                out: spec.properties ?? spec.outputs?.properties,
            }).flatMap(([side, properties]) =>
                Object.keys(properties ?? {}).map((name) => `${token} ${side} ${name}`),
            ),
    );
}

describe.each(RELEASES_WITH_WHEEL)("of the wheel of the release %s", (commit) => {
    test.each<[string, (root: string) => string[] | Promise<string[]>, string]>([
        ["Python name", pythonNamesOf, "pulumi_sparkyard.SparkJobArgs: keep_warm"],
        ["input and output of the plugin", pluginNamesOf, "sparkyard:index:SparkJob out artifacts"],
    ])("every %s remains", async (_, listOf, sample) => {
        const [released, today] = await Promise.all([await releasedPackage(commit), repository].map(listOf));
        expect(released).toContain(sample);
        expect(released.filter((each) => !today.includes(each))).toEqual([]);
    });
});
