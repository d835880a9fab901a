/** The engine's flags and the resource options, in each language. The tests of a stack follow one another. */
import { existsSync, readFileSync, rmSync } from "node:fs";
import { WRITE_RESULT } from "../support/jobs";
import { Code, type Declared, LANGUAGES, programIn, projectIn, ref } from "../support/programs";
import { soakRows } from "../support/soak-only";
import type { Project } from "../testbed/project";
import { releasedPackage } from "../testbed/releases";
import { repository } from "../testbed/run";

/** Its first argument is the job's name. */
const SCRIPT = `
import os, sys, time
name = sys.argv[1]
print(name, file=open("runs", "a"))
while os.path.exists("hold-" + name):
    time.sleep(0.05)
assert not os.path.exists("fail-" + name)
result = {"name": name, "args": sys.argv[2:], "prefix": sys.prefix, "loss": None, "inner": [{"loss": None}]}
${WRITE_RESULT}`;
const FILES = { "job.py": SCRIPT, "data/a": "1" };

const job = (name: string, { args = [], ...inputs }: Record<string, any> = {}, options = {}): Declared => [
    "SparkJob",
    { app: "job.py", resultFile: `${name}.json`, args: [name, ...args], ...inputs },
    options,
];
const dataset = (destination: string, options = {}, inputs = {}): Declared => [
    "HdfsDataset",
    { source: "data", destination, ...inputs },
    options,
];

/** The jobs that have run since it was last asked. */
function runsIn(project: Project): string[] {
    const runs = existsSync(project.path("runs")) ? readFileSync(project.path("runs"), "utf8") : "";
    project.write({ runs: "" });
    return runs.split("\n").filter(Boolean).sort();
}

/** Even such a transform costs the inputs their dependencies, and turns a resource into its URN. */
const PASS_ON = new Code({
    node: "({ props, opts }) => ({ props, opts })",
    python: "lambda a: pulumi.ResourceTransformResult(a.props, a.opts)",
});

const PROGRAM_ENDED = /KeyError|unknown resource|unhandled e|pulumi\/runtime\//i;

/** YAML has the same plugin as Python. */
const CHAIN_LANGUAGES = ["node", "python", ...soakRows("yaml" as const)] as const;

describe.each(CHAIN_LANGUAGES)("a chain of three jobs in %s", (language) => {
    const NUMBERS = [2n ** 63n - 1n, -(2n ** 64n), 10n ** 30n, 2n ** 53n, 0.1];
    const chain = (seed: bigint, more: Record<string, Declared> = {}) =>
        programIn(
            language,
            {
                env: ["CondaArchive", { file: "requirements.txt" }],
                data: dataset("out"),
                first: job("first", { environment: ref("env"), triggers: [ref("data")] }),
                second: job(
                    "second",
                    { environment: ref("env"), triggers: [{ after: [ref("first")] }] },
                    language === "yaml" ? {} : { transforms: [PASS_ON] },
                ),
                third: job("third", { args: [ref("second.result.name"), ref("first.result.name")] }),
                reader: job("reader", { env: { NAME: ref("first.result.name") } }),
                apart: job("apart", { args: NUMBERS, triggers: [seed] }),
                ...more,
            },
            {
                first: ref("first.result.name"),
                third: ref("third.result.name"),
                keys: new Code({
                    node: "apart.result.apply((result) => [result.loss, result.inner[0].loss].map(String))",
                    python: 'apart.result.apply(lambda r: [str(r["loss"]), str(r["inner"][0]["loss"])])',
                    yaml: "[]",
                }),
            },
        );
    let project: Project;
    const resultOf = (name: string) => project.resource(name).outputs.result;

    beforeAll(async () => {
        const program = chain(2n ** 53n, {
            // There is no PBS here, so it fails.
            pool: ["GpuWorkerPool", { site: "polaris", account: "a", queue: "debug", nodes: 1 }],
            pooled: job("pooled", { cluster: ref("pool.cluster") }),
        });
        const files = { ...FILES, ...program, "requirements.txt": "--no-index\nno-such-package\n" };
        project = await projectIn(language, files);
    });

    test("--continue-on-error skips the jobs whose environment or pool has failed, and no more", async () => {
        const { exitCode, output } = await project.tryUp("--continue-on-error");
        expect([exitCode === 0, output]).toEqual([false, expect.not.stringMatching(PROGRAM_ENDED)]);
        expect(output).toMatch(/qselect was not found/);
        expect(project.resource("pooled")).toBeUndefined();
        expect(runsIn(project)).toEqual(["apart"]);
        expect(resultOf("apart").args).toEqual(NUMBERS.map(String));
    });

    test("--target refuses a job whose environment is not there", async () => {
        const { output } = await project.tryUp("--target", "**::first");
        expect(output).toMatch(/::first' depends on '\S+::env' which was (was )?not specified in --target/);
        expect(runsIn(project)).toEqual([]);
    });

    test("--target-dependents reaches the job from its environment, and its failure skips the rest", async () => {
        project.write({ "requirements.txt": "--no-index\n", "fail-first": "", ...chain(2n ** 53n + 1n) });
        const targets = ["--target", "**::env", "--target", "**::apart", "--target-dependents"];
        const { exitCode, output } = await project.tryUp(...targets, "--continue-on-error");
        expect([exitCode === 0, output]).toEqual([false, expect.not.stringMatching(PROGRAM_ENDED)]);
        expect(runsIn(project)).toEqual(["apart", "first"]);
        expect(["second", "third"].filter(project.resource)).toEqual([]);
    });

    test("--target runs no job on the result of one that has failed", async () => {
        const { output } = await project.tryUp("--target", "**::reader");
        expect(output).toContain("env: has no value, because a resource that it comes from has failed");
        expect(runsIn(project)).toEqual([]);
    });

    test("--target-dependents finishes the chain, and a null in a result keeps its key", async () => {
        rmSync(project.path("fail-first"));
        const { outputs } = await project.up("--target", "**::first", "--target-dependents");
        expect(runsIn(project)).toEqual(["first", "reader", "second", "third"]);
        expect(resultOf("first").prefix).toContain(project.env.SPARKYARD_CACHE_DIR);
        const keys = { node: ["null", "null"], python: ["None", "None"], yaml: [] }[language];
        expect(outputs).toEqual({ first: "first", third: "third", keys });
    });
});

describe.each(LANGUAGES)("resource options in %s", (language) => {
    /** For what YAML has no word for. */
    const butYaml = <T extends object>(values: T) => (language === "yaml" ? {} : values);
    const START = new Code({
        node: `
            const appending = (word, prefix) => ({ name, props, opts }) =>
                name.startsWith(prefix) ? { props: { ...props, args: pulumi.output(props.args).apply((args) => [...args, word]) }, opts } : undefined;
            pulumi.runtime.registerResourceTransform(appending("stack", "changed"));
            const team = new pulumi.ComponentResource("tests:index:Team", "team", {}, { transforms: [appending("parent", "changed")] });
            const hook = new pulumi.ResourceHook("hook", ({ name }) => require("fs").appendFileSync("hooked", name));`,
        python: `
def appending(word, prefix):
    def transform(a):
        if a.name.startswith(prefix) and a.props["result_file"]:
            return pulumi.ResourceTransformResult({**a.props, "args": [*a.props["args"], word]}, a.opts)
    return transform
pulumi.runtime.register_resource_transform(appending("stack", "changed"))
team = pulumi.ComponentResource("tests:index:Team", "team", None, pulumi.ResourceOptions(transforms=[appending("parent", "changed")]))
hook = pulumi.ResourceHook("hook", lambda a: print(a.name, end="", file=open("hooked", "a")))`,
    });
    const both = (node: string, python = node) => new Code({ node, python });
    const path = (name: string) =>
        language === "python" ? name.replace(/[A-Z]/g, "_$&").toLowerCase() : name;

    function edition(number: 1 | 2) {
        const urnOfOld = `urn:pulumi:dev::tests::${language === "node" ? "pulumi-nodejs:dynamic/sparkyard" : "sparkyard:index"}:HdfsDataset::old`;
        const resources: Record<string, Declared> = {
            base: dataset("base", { protect: true, additionalSecretOutputs: ["digest"] }),
            data: dataset("out"),
            ...(number === 1
                ? {
                      old: dataset("renamed"),
                      kept: dataset("kept", { retainOnDelete: true }),
                      owner: dataset("owner"),
                      owned: dataset("owned", { deletedWith: ref("owner") }),
                  }
                : { renamed: dataset("renamed", { aliases: [urnOfOld] }) }),
            child: dataset("child", {
                parent: ref("base"),
                dependsOn: [ref("data")],
                hideDiffs: [path("skipTrash")],
                deleteBeforeReplace: false,
            }),
            ignoring: job(
                "ignoring",
                { args: [number], triggers: [ref("data")] },
                { ignoreChanges: ["args[1]", "triggers"] },
            ),
            watching: job("watching", { triggers: [ref("data")] }),
            nested: job(
                "nested",
                { triggers: [{ after: [ref("watching")] }] },
                butYaml({ transforms: [PASS_ON] }),
            ),
            replaced: job(
                "replaced",
                { retryDelay: `${number}s` },
                { replaceOnChanges: [path("retryDelay")], deleteBeforeReplace: true },
            ),
            updated: job(
                "updated",
                { args: [number], ...butYaml({ triggers: [both("team")] }) },
                { replaceOnChanges: ["conf"] },
            ),
            slow: job(
                "slow",
                { args: [number] },
                {
                    customTimeouts: new Code({
                        node: '{ update: "1s500ms" }',
                        python: 'pulumi.CustomTimeouts(update="1s500ms")',
                        yaml: "{update: 1s500ms}",
                    }),
                },
            ),
            ...butYaml({
                triggered: dataset("triggered", { replacementTrigger: number }),
                follower: dataset("follower", { replaceWith: [ref("triggered")] }),
                hooked: dataset("hooked-data", {
                    hooks: both("{ afterCreate: [hook] }", "pulumi.ResourceHookBinding(after_create=[hook])"),
                }),
                changed: job(
                    "changed",
                    { args: [ref("data.uri")] },
                    {
                        parent: both("team"),
                        transforms: [both('appending("own", "")')],
                        transformations: [both('appending("early", "")')],
                    },
                ),
            }),
        };
        return programIn(language, resources, {}, START);
    }
    let project: Project;
    const urnOf = (name: string) => project.resource(name).urn;

    test("those that shape a new resource hold, and each transform applies once", async () => {
        project = await projectIn(language, { ...FILES, ...edition(1) });
        const { output } = await project.up();
        expect(project.resource("base")).toMatchObject({
            protect: true,
            outputs: {
                digest: { ciphertext: expect.any(String) },
                revision: { ciphertext: expect.any(String) },
            },
        });
        expect(project.resource("child")).toMatchObject({
            parent: urnOf("base"),
            dependencies: expect.arrayContaining([urnOf("data")]),
            hideDiff: ["skipTrash"],
        });
        expect(output).toContain(`\`${path("deleteBeforeReplace")}\` cannot be turned off`);
        if (language === "yaml") return;
        expect(project.resource("changed").outputs.result.args.slice(1)).toEqual([
            "early",
            "own",
            "parent",
            "stack",
        ]);
        expect(readFileSync(project.path("hooked"), "utf8")).toBe("hooked");
        expect(output).toContain('triggers: sparkyard cannot see when the resource "team" changes');
    });

    test("those that shape a change hold, and a resource in triggers runs the job again", async () => {
        const { id } = project.resource("old");
        runsIn(project);
        project.write({ ...edition(2), "data/a": "2", "hold-slow": "" });
        const { changes, output } = await project.tryUp("--continue-on-error");
        rmSync(project.path("hold-slow"));
        expect(changes).toEqual({
            ...{ base: "update", data: "update", renamed: "update", child: "update" },
            ...{ kept: "delete", owner: "delete", owned: "delete" },
            ...{
                watching: "update",
                nested: "update",
                replaced: "replace",
                updated: "update",
                slow: "update",
            },
            ...butYaml({ triggered: "replace", follower: "replace", hooked: "update", changed: "update" }),
        });
        expect(runsIn(project).filter((name) => name !== "slow")).toEqual([
            ...(language === "yaml" ? [] : ["changed"]),
            ...["nested", "replaced", "updated", "watching"],
        ]);
        expect(output).toContain(`${path("customTimeouts")}.update: the update took longer than 1s500ms`);
        expect(project.resource("renamed").id).toBe(id);
        const left = ["kept", "owner", "owned"].filter((name) => existsSync(project.path(name, "a")));
        expect(left).toEqual(["kept", "owned"]);
    });

    test("import and id are refused by name", async () => {
        const withId = new Code({
            node: 'try { new yard.HdfsDataset("a", {}, { id: "a" }); } catch (error) { pulumi.log.warn(error.message); }',
            python: `
for option in "id", "urn":
    try: yard.HdfsDataset(option, pulumi.ResourceOptions(**{option: "a"}))
    except pulumi.RunError as error: pulumi.warn(str(error))`,
        });
        project.write(programIn(language, { theirs: dataset("theirs", { import: "an-id" }) }, {}, withId));
        const { exitCode, output } = await project.tryUp();
        expect([exitCode === 0, output]).toEqual([
            false,
            expect.stringMatching(/import_?: .* cannot be imported/),
        ]);
        if (language !== "yaml") expect(output).toMatch(/id: .* cannot be imported/);
        if (language === "python") expect(output).toMatch(/urn: .* cannot be imported/);
        expect(existsSync(project.path("theirs"))).toBe(false);
    });

    test("a provider can be chosen, and the plugin's version cannot", async () => {
        const own = new Code({
            node: 'const own = new (class extends pulumi.ProviderResource {})("pulumi-nodejs", "own");',
            python: 'own = pulumi.ProviderResource("sparkyard", "own")',
            yaml: '\n  own: {type: "pulumi:providers:sparkyard"}',
        });
        const provided = dataset("provided", { provider: ref("own") });
        // TypeScript has `providers` on components only.
        const team = 'new pulumi.ComponentResource("tests:index:Team", "team", {}, { providers: [own] })';
        const listed = dataset(
            "listed",
            language === "node" ? { parent: new Code({ node: team }) } : { providers: [ref("own")] },
        );
        const sourced = dataset("sourced", {
            [language === "python" ? "pluginDownloadUrl" : "pluginDownloadURL"]: "elsewhere",
        });
        const program = programIn(language, { provided, listed, sourced }, {}, own);
        const stack = await projectIn(language, { ...FILES, ...program });
        await stack.up();
        expect(stack.resource("provided").provider).toContain("::own::");
        expect(stack.resource("listed").provider).toContain("::own::");
        expect(stack.resource("sourced").provider).toContain("elsewhere");

        stack.write(programIn(language, { pinned: dataset("pinned", { version: "9.9.9" }) }));
        const { exitCode, output } = await stack.tryUp();
        // TypeScript needs no plugin.
        if (language === "node") expect(exitCode).toBe(0);
        if (language === "python") expect(output).toMatch(/version: .* has no version to choose/);
        if (language === "yaml") expect(output).toMatch(/no resource plugin .* at version v9.9.9/);
    });
});

test("after an upgrade, resources in triggers rerun nothing until they change, also under --target", async () => {
    const program = programIn("node", {
        data: dataset("out"),
        first: job("first", { triggers: [ref("data")] }),
        second: job("second", { triggers: new Code({ node: "pulumi.output([{ first }])" }) }),
    });
    const project = await projectIn("node", { ...FILES, ...program });
    project.install(await releasedPackage("b860deb"));
    await project.up();
    expect(runsIn(project)).toEqual(["first", "second"]);

    project.install(repository);
    expect((await project.preview()).changes).toEqual({});
    project.write({ "data/a": "2" });
    await project.up("--target", "**::data");
    await project.refresh();
    expect(runsIn(project)).toEqual([]);
    await project.up();
    expect(runsIn(project)).toEqual(["first", "second"]);
});
