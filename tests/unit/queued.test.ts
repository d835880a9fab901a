/** What may use a job that has yet to end on a pool. tests/systems/pool/queued-results.ts has the engine. */
import * as pulumi from "@pulumi/pulumi";
import { lateOutputsIn } from "../../provider/pulumi/plugin/yaml-program";
import { type Declared, refusalOf, type UsedJob } from "../../provider/pulumi/queued";
import * as yard from "../../sdk";

describe("a job that a preview has not seen queued", () => {
    const poolOf = (urn: string, wait?: boolean) => ({ kind: "GpuWorkerPool", urn, inputs: { wait } });
    const onPool: Declared = { kind: "SparkJob", inputs: { wait: false }, pool: poolOf("gpus", false) };
    const newJob: UsedJob = { ...onPool, urn: "urn:pulumi:dev::project::type::train", isNew: true };

    test.each<[string, boolean, Partial<UsedJob>]>([
        ["is new", true, {}],
        ["is new on a known pool", true, { inputs: { wait: false, cluster: { settings: { wait: false } } } }],
        ["may get its verdict", false, { isNew: false }],
        ["may be reused", false, { inputs: { wait: false, reuse: true } }],
        ["is waited for", false, { inputs: {} }],
        ["is on a pool that waits", false, { pool: poolOf("gpus") }],
        ["is on YARN", false, { inputs: { wait: false, cluster: { kind: "yarn" } } }],
    ])("and that %s: its result is refused, %s", (_, isRefused, changes) => {
        const uses = [{ input: "args", output: "result", job: { ...newJob, ...changes } }];
        expect(refusalOf(onPool, uses, true) !== undefined).toBe(isRefused);
    });

    test("takes others behind it on its own pool alone, though no pool has an id yet", () => {
        const uses = [{ input: "args", job: newJob }];
        expect(refusalOf(onPool, uses, true)).toBeUndefined();
        const refusal = refusalOf({ ...onPool, pool: poolOf("other", false) }, uses, true);
        expect(refusal?.message).toMatch(/^args: uses the job "train", which would only be queued/);
    });
});

describe("in TypeScript", () => {
    const clusterOf = (id: string) => ({ kind: "pool", id, settings: { wait: false } }) as any;
    const cluster = clusterOf("gpus");

    async function sentFor(declare: (job: yard.SparkJob) => unknown, isQueued = true) {
        const state = {
            stateVersion: 1,
            state: "running",
            runId: "run",
            artifactsUri: "file:///run",
            result: {},
        };
        let sent: any;
        await pulumi.runtime.setMocks({
            newResource({ name, inputs }) {
                if (name === "user") sent = inputs;
                return { id: name, state: isQueued ? { ...state, queuedAs: "gpus/launch" } : state };
            },
            call: ({ inputs }) => inputs,
        });
        declare(new yard.SparkJob("train", { cluster, wait: false }));
        await pulumi.runtime.waitForRPCs();
        return sent;
    }
    const job = (args: yard.SparkJobArgs, options = {}) =>
        new yard.SparkJob("user", { cluster, ...args }, options);

    test.each<[string, (train: yard.SparkJob) => unknown]>([
        ["its runId", (train) => job({ args: [train.runId] })],
        ["its folder in a text", (train) => job({ args: [pulumi.interpolate`${train.artifactsUri}/model`] })],
        ["itself", (train) => job({ triggers: [train] })],
    ])(
        "a job on the pool that takes %s is queued behind it, with the marks that it has later",
        async (_, declare) => {
            const [queued, ended] = [await sentFor(declare), await sentFor(declare, false)];
            expect(queued.data).toEqual([{ ...ended.data[0], queuedAs: "gpus/launch" }]);
            expect([queued.upstream, queued.sparkyard]).toEqual([ended.upstream, ended.sparkyard]);
        },
    );

    test.each<[RegExp, (train: yard.SparkJob) => unknown]>([
        [
            /^args: needs the `result`.* Take its `runId`/,
            (train) => job({ args: [train.artifactsUri, train.result.apply(String)] }),
        ],
        [
            /^env: needs the `result`/,
            (train) => job({ env: { A: train.runId.apply(() => train.result.apply(String)) } }),
        ],
        [/^args: needs the `applicationId`/, (train) => job({ args: [train.applicationId] })],
        [/^triggers: needs the `state`/, (train) => job({ triggers: [train.state] })],
        [
            /^args: uses .* Only a job on the same pool/,
            (train) => job({ args: [train.runId], cluster: clusterOf("gpu") }),
        ],
        [/^triggers: uses/, (train) => job({ triggers: [train], cluster: undefined })],
        [/^uri: uses/, (train) => new yard.ExternalDataset("user", { uri: train.artifactsUri })],
        [
            /^source: needs the `artifacts`.* Only a job on the same pool/,
            (train) => new yard.HdfsDataset("user", { source: train.artifacts.model, destination: "out" }),
        ],
    ])("%s is said only while the job is queued", async (message, declare) => {
        expect((await sentFor(declare)).sparkyard.refusal.message).toMatch(message);
        expect((await sentFor(declare, false)).sparkyard.refusal).toBeUndefined();
    });

    test("a trigger that is ignored holds no job back", async () => {
        const sent = await sentFor((train) =>
            job({ triggers: [train], cluster: undefined }, { ignoreChanges: ["triggers"] }),
        );
        expect(sent.sparkyard.refusal).toBeUndefined();
    });
});

test.each([
    ["${key.result.accuracy}", "result"],
    ['${key.runId} ${key["artifacts"]["model.pt"]}', "artifacts"],
    [{ "fn::join": ["", ["${key.state}"]] }, "state"],
    ["${alias.result.accuracy}", "result"],
    ["${both.loss}", "result"],
    ["${both}", "result"],
    ["${both.folder}", undefined],
    ["${alias.artifactsUri}/result", undefined],
    ["${train.result.accuracy}", undefined],
    ["$${key.result}", undefined],
])("in YAML, %j takes the late output %s", (value, output) => {
    const program = {
        resources: { key: { name: "train" }, train: { name: "another" } },
        variables: { alias: "${key}", both: { loss: "${alias.result.loss}", folder: "${key.artifactsUri}" } },
    };
    const uses = lateOutputsIn({ properties: { args: [value] }, program });
    expect(uses.filter(({ name }) => name === "train")).toEqual(
        output ? [{ input: "args", name: "train", output }] : [],
    );
});
