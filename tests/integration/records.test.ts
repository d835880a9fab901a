/** A run's record, and `show`, `diff`, `checkout` and `get` on it, with no engine. */
import * as fs from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { strToU8, zipSync } from "fflate";
import { sha256 } from "../../provider/common/digest";
import { LARGEST_FILE } from "../../provider/spark/run/folder/code";
import { readInputs } from "../../provider/spark/run/folder/inputs";
import { hide, masked } from "../../provider/spark/run/folder/masking";
import { inside, type Location } from "../../provider/storage";
import { sparkyard, sparkyardJson } from "../support/cli";
import { declaredBy } from "../support/converted";
import {
    environmentWith,
    filesUnder,
    type Past,
    recordContract,
    recordRun,
    terminal,
} from "../support/records";
import { newArtifactsDir } from "../support/run-stores";
import { writeFiles } from "../testbed/project";
import { scratch } from "../testbed/run";

recordContract("a disk");

const recorded = async (past: Past) => recordRun((await newArtifactsDir("a disk")).root, past);

async function checkedOut({ uri }: Location, ...options: string[]) {
    const place = terminal();
    const made = await sparkyardJson(place, "checkout", uri, "again", ...options);
    const read = (name: string) => fs.readFileSync(join(made.folder, name), "utf8");
    return { ...made, read, declared: () => declaredBy(read("index.ts")) };
}

test("a secret is masked wherever it stands, and all else stays", () => {
    const secret = fc.stringMatching(/^[G-Z]{4,20}$/);
    const open = fc.stringMatching(/^[a-f\d /]{0,12}$/);
    fc.assert(
        fc.property(
            secret,
            open,
            open,
            fc.constantFrom("marked", "named", "url", "option"),
            (hidden, before, after, way) => {
                const given = {
                    marked: [hidden],
                    named: { apiKey: hidden },
                    url: `ftp://me:${hidden}@host`,
                    option: ["--token", hidden],
                }[way];
                const { data } = masked(
                    { given, copy: [before + hidden + after, before] },
                    way === "marked" ? [["given"]] : [],
                    [],
                );
                expect(JSON.stringify(data)).not.toContain(hidden);
                expect(data.copy).toEqual([`${before}[secret]${after}`, before]);
            },
        ),
        { seed: 27 },
    );
});

test("a secret that is a plain word spoils no code, and is masked as a value", () => {
    const code = 'import pyspark\nspark.read.jdbc("ftp://me:spark@host", password="spark")\n';
    expect(hide(code, ["spark"])).toBe(
        'import pyspark\nspark.read.jdbc("ftp://me:[secret]@host", password="[secret]")\n',
    );
});

test("show prints the record, and diff what differed, down to a line, a version and a variable", async () => {
    const runWith = (version: string, more: Past["files"]) => {
        const projectDir = scratch("project");
        return recorded({
            projectDir,
            job: {
                ...{
                    app: "src/train.py",
                    code: ["src"],
                    args: [`${projectDir}/in`],
                    executors: { count: Number(version) },
                },
                environment: environmentWith(
                    [`numpy-${version}.0-h0`, "zlib-1.3-h0"],
                    [`Torch==${version}.1 --hash=sha256:0`],
                    { MODE: version },
                ),
                data: [{ kind: "ExternalDataset", uri: "file:///events", digest: `digest-${version}` }],
            },
            files: { "src/train.py": `same\nrate = ${version}\n`, "src/blob": `\0${version}`, ...more },
            outcome: {
                sparkVersion: `4.${version}.0`,
                result: { loss: Number(version) },
                curves: [{ name: "lr", points: [[1, 0.5]] }],
            },
        });
    };
    const [a, b] = await Promise.all([runWith("1", {}), runWith("2", { "src/new.py": "\x1b[2Jfresh\n" })]);
    const [shown, compared] = await Promise.all([
        sparkyard(terminal(), "show", a.path),
        sparkyard(terminal(), "diff", a.uri, b.uri),
    ]);
    const linesOf = ({ stdout }: { stdout: string }) =>
        stdout.split("\n").map((line) => line.trim().replace(/ +/g, " "));
    expect(linesOf(shown)).toEqual(
        expect.arrayContaining([
            "verdict succeeded",
            "Spark 4.1.0",
            "executors.count 1",
            "conda zlib 1.3 h0",
            "loss 1",
            "lr 0.5",
        ]),
    );
    expect(linesOf(compared).slice(2).filter(Boolean)).toEqual([
        ...["run", "Spark 4.1.0 -> 4.2.0", "inputs", "executors.count 1 -> 2", "variables", "MODE 1 -> 2"],
        ...["packages", "conda numpy 1.0 h0 -> 2.0 h0", "pip torch 1.1 -> 2.1"],
        ...["data", "ExternalDataset file:///events digest-1 -> digest-2", "result", "loss 1 -> 2"],
        ...["code", "src/blob changed (binary)", "src/new.py added", "src/train.py changed"],
        ...["--- /dev/null", "+++ b/src/new.py", "@@ -0,0 +1,1 @@", "+\\u001b[2Jfresh"],
        ...["--- a/src/train.py", "+++ b/src/train.py", "@@ -1,2 +1,2 @@", "same", "-rate = 1", "+rate = 2"],
    ]);
});

test("checkout has the files as they ran, from wherever they lay, and overwrites no output", async () => {
    const top = scratch("repository");
    const projectDir = join(top, "infra");
    writeFiles(top, { "jobs/__main__.py": "outside", "infra/tool.sh": "" });
    fs.chmodSync(join(projectDir, "tool.sh"), 0o755);
    const resultFile = `file://${scratch("results")}/metrics.json`;
    const run = await recorded({
        projectDir,
        job: {
            ...{
                app: "../jobs/__main__.py",
                pyFiles: ["*.py", "pkg"],
                jars: ["*.jar"],
                reuse: true,
                resultFile,
            },
            files: [`${projectDir}/tool.sh#run.sh`, "package.json"],
            args: [resultFile, `${projectDir}/out`, "", "hush-hush"],
            propertiesFiles: ["spark.conf"],
            artifactsDir: `${projectDir}/runs`,
            storage: { hadoopConfDir: "site" },
        },
        marked: [["args", "3"]],
        files: {
            ...{
                "util.py": "as it ran",
                "pkg/a.py": "",
                "package.json": "theirs",
                "spark.conf": "spark.db.password=hush-too\n",
            },
            ...{
                "kept.jar": Buffer.alloc(LARGEST_FILE + 1, 1),
                "lost.jar": Buffer.alloc(LARGEST_FILE + 1, 2),
            },
        },
        meanwhile: () => writeFiles(projectDir, { "util.py": "edited", "lost.jar": "rebuilt" }),
    });
    expect((await readInputs(run))!.files.filter(({ lack }) => lack === "large")).toHaveLength(2);

    const { folder, read, declared, notes, steps } = await checkedOut(run);
    const [{ args }] = declared();
    expect(args).toEqual({
        cluster: { kind: "local" },
        app: "_outside/up/jobs/__main__.py",
        pyFiles: ["util.py", "pkg"],
        jars: ["kept.jar", "lost.jar"],
        files: ["tool.sh#run.sh", "_aside/package.json"],
        resultFile: expect.stringMatching(/\/metrics-[\da-f]{8}\.json$/),
        args: [args.resultFile, "/project/out", "", "secret:<args3>"],
        propertiesFiles: ["spark.conf"],
        conf: { "spark.db.password": "secret:<propertiesSparkDbPassword>" },
        artifactsDir: "runs",
        storage: { hadoopConfDir: "<storageHadoopConfDir>" },
    });
    expect([args.app, "util.py", "_aside/package.json"].map(read)).toEqual([
        "outside",
        "as it ran",
        "theirs",
    ]);
    expect(fs.statSync(join(folder, "tool.sh")).mode & 0o100).toBe(0o100);
    expect(filesUnder(folder).filter((name) => name.endsWith(".jar"))).toEqual(["kept.jar"]);
    expect(notes.join("\n")).toMatch(/lost\.jar was too large/);
    expect(steps.filter((step: string) => step.includes("config set --secret"))).toHaveLength(2);
    expect(read("index.ts")).not.toContain(top);

    const again = await sparkyard(terminal(), "checkout", run.uri, folder);
    expect(again).toMatchObject({ exitCode: 1, stderr: expect.stringContaining("is not an empty folder") });
});

test("checkout keeps a pool, an empty volume, and an app with the name of the program", async () => {
    const pool = {
        kind: "pool",
        id: "0".repeat(20),
        settings: { nodes: 2, site: "aurora", env: { HF_TOKEN: "hush-hush" } },
    };
    const kubernetes = { kind: "kubernetes", image: "spark", volumes: { "/scratch": { emptyDir: {} } } };
    const [onPool, inPod, inPython] = await Promise.all([
        recorded({ job: { cluster: pool, example: "pi.py" } }).then(checkedOut),
        recorded({ job: { cluster: kubernetes, example: "pi.py" } }).then(checkedOut),
        recorded({ job: { app: "__main__.py" }, files: { "__main__.py": "the job" } }).then((run) =>
            checkedOut(run, "-l", "python"),
        ),
    ]);
    expect(onPool.declared()[0].args).toEqual({
        ...pool.settings,
        env: { HF_TOKEN: expect.stringMatching(/^secret:/) },
    });
    expect(inPod.declared()[0].args.cluster).toEqual(kubernetes);
    expect(inPython.read("__main__.py")).toBe("the job");
    expect(inPython.read("Pulumi.yaml")).toContain("main: pulumi_program.py");
    expect(inPython.read("pulumi_program.py")).toContain('app="__main__.py"');
});

test("a record that is damaged, newer or hostile is refused, and nothing is written", async () => {
    const fileAt = (path: string) => (inputs: any, record: string) => {
        const zip = zipSync({ [path]: strToU8("x") });
        fs.writeFileSync(join(record, "code.zip"), zip);
        return { ...inputs, zip: sha256(zip), files: [{ path, digest: sha256("x") }] };
    };
    const cases: [(inputs: any, record: string) => unknown, RegExp][] = [
        [(inputs) => ({ ...inputs, version: 99 }), /Upgrade/],
        [(inputs) => ({ ...inputs, files: 3 }), /is damaged/],
        [(inputs) => ({ ...inputs, zip: "0" }), /code\.zip is damaged/],
        [
            (inputs) => ({ ...inputs, job: { cluster: { kind: "local", "a=print(1),b": 1 } } }),
            /cluster is damaged/,
        ],
        [fileAt("../escaped"), /where none can be/],
        [fileAt(".git/config"), /where none can be/],
    ];
    const refusals = cases.map(async ([change, message]) => {
        const run = await recorded({ job: { app: "a.py" }, files: { "a.py": "" } });
        const record = inside(run, ".sparkyard-record").path;
        fs.writeFileSync(join(record, "inputs.json"), JSON.stringify(change(await readInputs(run), record)));
        const place = terminal();
        expect(await sparkyard(place, "checkout", run.uri, "again")).toMatchObject({
            exitCode: 1,
            stderr: expect.stringMatching(message),
        });
        expect(fs.readdirSync(place.folder)).toEqual([]);
    });
    await Promise.all(refusals);
});

test("show finds a run among folders named like one, and says that it has no outcome yet", async () => {
    const { root } = await newArtifactsDir("a disk");
    const run = await recordRun(inside(root, "team/0123456789abcdef"), {
        job: { args: ["\x1b]0;title\x07"] },
    });
    fs.rmSync(inside(run, ".sparkyard-record/outcome.json").path);
    const { stdout, stderr } = await sparkyard(terminal(), "show", `${run.uri}/table/fedcba9876543210`);
    expect(stderr).toContain("no outcome yet");
    expect(stdout).toContain("\\u001b]0;title\\u0007");
});
