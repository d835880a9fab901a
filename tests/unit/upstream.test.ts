/** What a job takes from other resources. Fingerprints hold it, so these answers cannot change. */
import * as pulumi from "@pulumi/pulumi";
import type { Monitor } from "../../provider/pulumi/plugin/monitor";
import { destinations, jobInputs } from "../../provider/pulumi/plugin/upstream";
import * as yard from "../../sdk";

const OUTPUTS: Record<string, Record<string, string>> = {
    data: { digest: "data's digest", revision: "data's revision", uri: "file:///project/out" },
    env: { digest: "env's digest", revision: "env's revision", path: "/env" },
    first: { runId: "first's run", revision: "first's revision", applicationId: "app" },
    pool: { revision: "pool's revision", masterUrl: "spark://node:7077" },
    kept: {
        runId: "new run",
        sourceRunId: "earlier run",
        artifactsUri: "hdfs:///runs",
        contentDigest: "sum",
    },
    // As an earlier release stored it.
    old: { runId: "old's run" },
};
const KINDS = {
    data: "HdfsDataset",
    env: "CondaArchive",
    first: "SparkJob",
    kept: "SparkJob",
    old: "SparkJob",
};
const READ = { data: "uri", env: "path", first: "applicationId", kept: "runId", pool: "masterUrl" };

/** By input, the resources that it is computed from, and those that it holds. */
interface Uses {
    computed?: Record<string, (keyof typeof READ)[]>;
    held?: Record<string, string[]>;
    ignoreChanges?: string[];
}

const outputsOf = (name: string) => ({ stateVersion: 1, ...OUTPUTS[name] });

async function inSdk({ computed = {}, held = {}, ignoreChanges }: Uses) {
    let sent: any;
    await pulumi.runtime.setMocks({
        newResource({ name, inputs }) {
            if (name === "job") sent = inputs;
            return { id: name, state: outputsOf(name) };
        },
        call: ({ inputs }) => inputs,
    });
    const resources: Record<string, any> = {
        data: new yard.HdfsDataset("data", { source: "data", destination: "out" }),
        env: new yard.CondaArchive("env", { file: "environment.yml" }),
        first: new yard.SparkJob("first", { app: "a.py" }),
        kept: new yard.SparkJob("kept", { app: "a.py" }),
        old: new yard.SparkJob("old", { app: "a.py" }),
        pool: new yard.GpuWorkerPool("pool", { nodes: 1, site: "aurora" }),
    };
    const args: Record<string, unknown[]> = {};
    for (const [input, names] of Object.entries(computed))
        args[input] = names.map((name) => resources[name][READ[name]]);
    for (const [input, names] of Object.entries(held)) args[input] = names.map((name) => resources[name]);
    new yard.SparkJob("job", args, { ignoreChanges });
    await pulumi.runtime.waitForRPCs();
    return sent;
}

const urnOf = (name: string) =>
    `urn:pulumi:dev::project::sparkyard:index:${KINDS[name as keyof typeof KINDS] ?? "GpuWorkerPool"}::${name}`;

function inPlugin({ computed = {}, held = {}, ignoreChanges = [] }: Uses) {
    const urns = (uses: Record<string, string[]>) =>
        new Map(Object.entries(uses).map(([input, names]) => [input, names.map(urnOf)]));
    const monitor = { outputsOf: async (urn: string) => outputsOf(urn.split("::").at(-1)!) };
    destinations.set(urnOf("data"), "out");
    const sources = { computedFrom: urns(computed), others: urns(held), ignoreChanges };
    return jobInputs({ ...computed, ...held }, sources, monitor as unknown as Monitor);
}

describe.each([
    ["TypeScript", inSdk],
    ["the plugin", inPlugin],
])("in %s", (_, inputsFor) => {
    test.each<[Uses, string[]]>([
        [{ computed: { args: ["first", "env", "pool"], files: ["env"] } }, ["env's digest", "first's run"]],
        [{ computed: { cluster: ["first"], environment: ["env"] } }, []],
        [{ held: { triggers: ["first", "pool", "old"] } }, ["first's revision", "pool's revision"]],
        [{ computed: { args: ["first"] }, held: { triggers: ["first"] } }, ["first's run"]],
        [{ held: { triggers: ["data", "pool"] }, ignoreChanges: ["triggers"] }, []],
        [{ computed: { args: ["first"] }, ignoreChanges: ["args"] }, ["first's run"]],
    ])("a job with %j depends on %j", async (uses, marks) => {
        const { upstream, datasets } = await inputsFor(uses);
        expect([upstream.toSorted(), datasets]).toEqual([marks, undefined]);
    });

    test("a job counts by the run whose artifacts it has, and its data is described", async () => {
        expect(await inputsFor({ computed: { args: ["kept"] } })).toMatchObject({
            upstream: ["earlier run"],
            data: [{ kind: "SparkJob", uri: "hdfs:///runs", digest: "sum", runId: "earlier run" }],
        });
    });

    test("a dataset that an input comes from is listed with its destination as written", async () => {
        expect(await inputsFor({ computed: { args: ["data"], files: ["data"] } })).toMatchObject({
            upstream: ["data's digest"],
            datasets: [["file:///project/out", "out"]],
        });
    });
});

test("outside `triggers`, a pool that is held whole counts in TypeScript alone", async () => {
    const uses = { held: { args: ["pool"] } };
    expect([(await inSdk(uses)).upstream, (await inPlugin(uses)).upstream]).toEqual([
        ["pool's revision"],
        [],
    ]);
});

test("the plugin lists no dataset that another of its processes has registered", async () => {
    const pending = inPlugin({ computed: { args: ["data"] } });
    destinations.clear();
    expect(await pending).toMatchObject({ upstream: ["data's digest"], datasets: undefined });
});
