/** What programs see of a job that has yet to end on a pool with `wait: false`. */
import { existsSync, readdirSync, readFileSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { snakeCase } from "../../../provider/pulumi/plugin/names";
import { UNKNOWN } from "../../../provider/pulumi/unknowns";
import { RECORD_FOLDER } from "../../../provider/spark/run/folder/place";
import { sparkyard, sparkyardJson } from "../../support/cli";
import {
    Code,
    type Declared,
    LANGUAGES,
    type Language,
    programIn,
    projectIn,
    ref,
} from "../../support/programs";
import { soakOnly, soakOnlyUnless } from "../../support/soak-only";
import type { Project } from "../../testbed/project";
import { scratch, waitFor } from "../../testbed/run";
import type { BatchMachine } from "./site";

/** Its arguments are the test's folder, the job's name, and maybe a run's folder to take the model from. */
const SCRIPT = `set -e
while [ -e "$1/hold" ]; do sleep 0.05; done
if [ -n "$3" ]; then cat "\${3#file://}/model"; else echo weights; fi > "\${SPARKYARD_ARTIFACTS_URI#file://}/model"
echo '{"accuracy": "high"}' > "$1/$2.json"
echo "$2" >> "$1/runs"
`;

const IN_A_TEXT = new Code({
    node: "pulumi.interpolate`at ${train.result.apply((result) => result.accuracy)}`",
    python: 'pulumi.Output.concat("at ", train.result.apply(lambda result: result["accuracy"]))',
    yaml: '"at ${train.result.accuracy}"',
});

class Stack {
    readonly folder = scratch("queued");
    project!: Project;
    private readonly pool: Declared;

    constructor(
        private readonly site: BatchMachine,
        private readonly language: Language,
    ) {
        this.pool = [
            "GpuWorkerPool",
            { ...site.settings({ nodes: 1 }), node: { cores: 2, memory: "3g" }, wait: false },
        ];
    }

    job = (name: string, { args = [], ...inputs }: Record<string, any> = {}, options = {}): Declared => [
        "SparkJob",
        {
            ...{ cluster: ref("pool.cluster"), wait: false, app: "job.sh" },
            ...{
                args: [this.folder, name, ...args],
                resultFile: join(this.folder, `${name}.json`),
                ...inputs,
            },
        },
        options,
    ];

    async declare(resources: Record<string, Declared>, outputs: Record<string, Code> = {}) {
        const files = programIn(this.language, { pool: this.pool, ...resources }, outputs);
        if (this.project) return this.project.write(files);
        this.project = await projectIn(this.language, { ...files, "job.sh": SCRIPT, "job.py": "" });
        // A project has a PATH of its own.
        if (this.site.system.bin) this.project.env.PATH = `${this.site.system.bin}:${this.project.env.PATH}`;
    }

    /** Until `finish`, no job on the pool ends. */
    hold = () => writeFileSync(join(this.folder, "hold"), "");

    /** Lets them go, and waits until the pool has seen them all end. */
    async finish() {
        rmSync(join(this.folder, "hold"));
        const jobs = () => join(this.outputsOf("pool").folder, "jobs");
        const haveEnded = () => readdirSync(jobs()).every((id) => existsSync(join(jobs(), id, "exit")));
        await waitFor("the jobs to end", haveEnded, 90_000);
    }

    get runs(): string[] {
        return readFileSync(join(this.folder, "runs"), "utf8").trim().split("\n").sort();
    }

    outputsOf = (name: string) => this.project.resource(name).outputs;
    spelled = (name: string) => (this.language === "python" ? snakeCase(name) : name);
}

function refusalTests(site: BatchMachine, language: Language) {
    test(`in ${language}, what cannot be queued behind a job is refused until that has ended`, async () => {
        const stack = new Stack(site, language);
        const { job, spelled } = stack;
        const queued = {
            train: job("train"),
            behind: job("behind", { args: [ref("train.artifactsUri")] }, { replaceOnChanges: ["*"] }),
            triggered: job("triggered", { triggers: [ref("train")] }),
        };
        const refused: Record<string, Declared> = {
            reader: job("reader", { args: [ref("train.artifactsUri"), IN_A_TEXT], wait: true }),
            published: ["HdfsDataset", { source: ref("train.artifacts.model"), destination: "out" }],
            local: ["SparkJob", { app: "job.py", env: { RUN: ref("train.runId") } }],
        };
        const exported = { accuracy: ref("train.result.accuracy"), folder: ref("train.artifactsUri") };
        const needsResult = 'args: needs the `result` of the job "train"';
        const remedy = `Take its \`${spelled("runId")}\` or \`${spelled("artifactsUri")}\` and read from that folder`;

        await stack.declare({ ...queued, reader: refused.reader }, exported);
        const { project } = stack;
        const atFirst = await project.pulumi("preview");
        expect(atFirst.exitCode).not.toBe(0);
        expect(atFirst.output).toContain(`${needsResult}, which would only be queued`);
        expect(atFirst.output).toContain(remedy);

        stack.hold();
        await stack.declare({ ...queued, ...refused }, exported);
        const { output } = await project.tryUp("--continue-on-error");
        expect(output).toContain(`${needsResult}, which has yet to end`);
        expect(output).toContain('source: needs the `artifacts` of the job "train"');
        expect(output).toMatch(/env: uses the job "train".* Only a job on the same pool/);
        expect(Object.keys(refused).filter(project.resource)).toEqual([]);
        const { runId, artifactsUri } = stack.outputsOf("train");
        const queuedAs = `${project.resource("pool").id}/${runId}`;
        for (const name of ["behind", "triggered"])
            expect(project.resource(name).inputs.data).toEqual([
                { kind: "SparkJob", runId, uri: artifactsUri, queuedAs },
            ]);

        await stack.declare(queued, exported);
        const meanwhile = await project.up();
        expect([meanwhile.changes, meanwhile.outputs.folder]).toEqual([{}, artifactsUri]);
        expect(meanwhile.outputs.accuracy ?? UNKNOWN).toBe(UNKNOWN);

        await stack.declare({ ...queued, ...refused }, exported);
        const later = await project.pulumi("preview");
        expect([later.exitCode === 0, later.output]).toEqual([
            false,
            expect.stringContaining("has yet to end"),
        ]);

        await stack.finish();
        await project.preview();
        const { outputs, changes } = await project.up();
        expect(outputs).toEqual({ accuracy: "high", folder: artifactsUri });
        expect(changes).toMatchObject({
            behind: "update",
            reader: "create",
            published: "create",
            local: "create",
        });
        expect(readFileSync(project.path("out/model"), "utf8")).toBe("weights\n");
        expect(stack.runs).toEqual(["behind", "reader", "train", "triggered"]);
        expect(project.stateText()).not.toContain("queuedAs");
        await project.destroy();
    });
}

function reuseTests(site: BatchMachine, language: Language) {
    test(`in ${language}, a queued job that makes the same again has those behind it run once`, async () => {
        const stack = new Stack(site, language);
        const chain = (edit: number) => ({
            train: stack.job("train", { reuse: true, triggers: [edit] }),
            behind: stack.job("behind", { reuse: true, args: [ref("train.artifactsUri")] }),
            last: stack.job("last", { args: [ref("behind.artifactsUri")] }),
        });
        const folders: string[] = [];
        for (const edit of [1, 2, 3]) {
            stack.hold();
            await stack.declare(chain(edit));
            await stack.project.up();
            const { artifactsUri } = stack.outputsOf("train");
            await stack.finish();
            if (edit === 3) await stack.project.refresh();
            await stack.project.up();
            expect(stack.runs).toEqual(["behind", "last", "train"].flatMap((name) => Array(edit).fill(name)));
            expect(stack.outputsOf("train").artifacts).toEqual({ model: `${artifactsUri}/model` });
            expect(stack.outputsOf("last").state).toBe("succeeded");
            folders.push(stack.outputsOf("behind").artifactsUri);
        }
        const { project } = stack;
        expect((await project.preview()).changes).toEqual({});

        const record = readFileSync(join(fileURLToPath(folders[2]), RECORD_FOLDER, "inputs.json"), "utf8");
        expect(record).not.toContain("queuedAs");
        const checkout = await sparkyardJson(
            project,
            "checkout",
            folders[2],
            join(scratch("checkout"), "run"),
        );
        expect(checkout.data).toEqual([
            { kind: "SparkJob", uri: stack.outputsOf("train").artifactsUri, state: "unchanged" },
        ]);
        const { stdout } = await sparkyard(project, "diff", folders[1], folders[2]);
        expect(stdout).toContain(stack.outputsOf("train").runId);

        await stack.declare(chain(1));
        await project.up();
        expect([
            stack.outputsOf("behind").artifactsUri,
            stack.runs.filter((name) => name !== "last").length,
        ]).toEqual([folders[0], 6]);
        await project.destroy();
    });

    test(`in ${language}, a secret runId stays secret behind a queued job, whose files gc leaves`, async () => {
        const stack = new Stack(site, language);
        stack.hold();
        await stack.declare({
            train: stack.job("train", {}, { additionalSecretOutputs: [stack.spelled("runId")] }),
            behind: stack.job("behind", { env: { RUN: ref("train.runId") }, files: ["job.py"] }),
        });
        const { project } = stack;
        await project.up();
        expect(stack.outputsOf("train").queuedAs).toHaveProperty("ciphertext");
        expect(JSON.stringify(project.resource("behind").inputs)).not.toContain(
            `${project.resource("pool").id}/`,
        );

        const places = [
            join(project.env.SPARKYARD_STATE_DIR!, "artifacts"),
            join(project.env.SPARKYARD_CACHE_DIR!, "staged"),
        ];
        const files = () =>
            places.flatMap((place) =>
                readdirSync(place, { recursive: true }).map((name) => join(place, `${name}`)),
            );
        const before = files();
        for (const file of before) utimesSync(file, 1e9, 1e9);
        for (const flags of [[], ["--runs", "--yes"]]) {
            const { exitCode } = await sparkyard(project, "gc", "--local", "--older-than", "1h", ...flags);
            expect([exitCode, files()]).toEqual([0, before]);
        }

        await stack.finish();
        await project.up();
        expect(stack.runs).toEqual(["behind", "train"]);
        expect((await project.preview()).changes).toEqual({});
        await project.destroy();
    });
}

/** Nothing here depends on the scheduler, and YAML has the same plugin as Python. */
export function queuedResultTests(site: BatchMachine) {
    for (const language of LANGUAGES)
        soakOnlyUnless(site.scheduler === "pbs" && language === "node", () => refusalTests(site, language));
    soakOnly(() => (["node", "python"] as const).forEach((language) => reuseTests(site, language)));
}
