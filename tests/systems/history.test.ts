/** A job's runs as a user sees them, on local Spark and through the engine. The tests follow one another. */
import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { localHost, runOrThrow } from "../../provider/host";
import { findEngine, pulumiCommand } from "../../scripts/pulumi-engine";
import { sparkyard, sparkyardJson } from "../support/cli";
import { Gate, gatedScript, JobUnderTest } from "../support/jobs";
import { pythonAsSpark } from "../support/python-as-spark";
import { program, Project } from "../testbed/project";
import { scratch, waitFor } from "../testbed/run";
import { quickSpark, sparkHome } from "../testbed/spark";

const SECRET = "hush-0123456789";
const SCRIPT = `
import os, sys, time, sparkyard_job
gate, rate = sys.argv[1], float(sys.argv[2])
for step in range(3):
    sparkyard_job.log(step=step, loss=rate / (step + 1), token=os.environ["TOKEN"])
if os.path.isdir(gate):
    from pyspark import SparkContext
    def task(number):
        while number == 2 and os.path.isdir(gate):
            time.sleep(0.05)
    sc = SparkContext()
    sc.setLogLevel("OFF")
    sc.range(3, numSlices=3).foreach(task)
with open("model.txt", "w") as model:
    model.write(f"rate {rate}")
sparkyard_job.save("model.txt")
sparkyard_job.report(accuracy=1 / rate, said=sys.argv[3])
`;

/** Runs a command on a terminal of 200 columns, and removes the gate once the terminal has shown the words. */
const ON_TERMINAL = `
import fcntl, os, pty, struct, sys, termios
gate, words, *command = sys.argv[1:]
pid, terminal = pty.fork()
if pid == 0:
    fcntl.ioctl(0, termios.TIOCSWINSZ, struct.pack("4H", 50, 200, 0, 0))
    os.execvp(command[0], command)
shown = b""
try:
    while chunk := os.read(terminal, 65536):
        shown += chunk
        if words.encode() in shown and os.path.isdir(gate):
            os.rmdir(gate)
except OSError:
    pass
sys.stdout.buffer.write(shown)`;

let project: Project;
const gate = scratch("gate");
const git = (...args: string[]) =>
    runOrThrow(localHost, ["git", "-c", "user.name=tests", "-c", "user.email=tests@example.org", ...args], {
        cwd: project.folder,
    });
const define = (rate: number, options = {}) =>
    project.write(
        program(`
            const args = ["${gate}", ${rate}, pulumi.secret("${SECRET}")];
            const inputs = { app: "train.py", args, env: { TOKEN: args[2] }, timeout: "2m" };
            exports.artifacts = new yard.SparkJob("train", inputs, ${JSON.stringify(options)}).artifacts;`),
    );

beforeAll(async () => {
    process.env.SPARK_HOME = pythonAsSpark();
    project = await Project.create({ "train.py": SCRIPT });
});

test("on a terminal, the row shows Spark's stage and the logged values, with secrets masked", async () => {
    define(2);
    await git("init", "--quiet");
    await git("add", "train.py", "index.js");
    await git("commit", "--no-gpg-sign", "--message", "Train");
    const row = "running  stage 0: 2/3 tasks  step 2  loss=0.66667  token=[secret]";
    const up = pulumiCommand(await findEngine(), ["up", "--yes", "--skip-preview"]);
    // Only this run has stages, and needs the real Spark.
    const spark = { SPARK_HOME: await sparkHome(), ...(await quickSpark()) };
    const env = { ...project.env, ...spark, TERM: "xterm", PULUMI_DISABLE_CI_DETECTION: "1" };
    const shown = await runOrThrow(localHost, ["python3", "-c", ON_TERMINAL, gate, row, ...up], {
        cwd: project.folder,
        env,
    });
    expect(stripVTControlCharacters(shown)).toMatch(/train +created/);
    expect(shown).toContain(row);
    expect(shown + project.stateText()).not.toContain(SECRET);
});

test("any checkout has each run, failed and replaced ones too, with what it was made from", async () => {
    define(0);
    expect((await project.tryUp()).output).toContain("ZeroDivisionError");
    define(4);
    await project.up();
    await project.up("--replace", project.resource("train").urn);

    const elsewhere = project.checkOutElsewhere();
    const runs = await sparkyardJson(elsewhere, "history");
    const commit = (await git("rev-parse", "HEAD")).trim();
    expect(runs).toMatchObject([
        {
            verdict: "succeeded",
            commit,
            uncommitted: false,
            changed: ["first run"],
            result: { accuracy: 0.5, said: "[secret]" },
        },
        {
            verdict: "failed",
            commit,
            uncommitted: true,
            changed: ["args"],
            args: [gate, "0", "[secret]"],
            logged: { loss: 0 },
        },
        {
            verdict: "succeeded",
            changed: ["args"],
            curves: [
                {
                    name: "loss",
                    points: [
                        [0, 4],
                        [1, 2],
                        [2, 1.333333],
                    ],
                },
            ],
        },
        { verdict: "succeeded", changed: ["--replace"], id: project.resource("train").outputs.runId },
    ]);
    expect(runs[1].error).toMatch(/^ZeroDivisionError: .*division by zero$/);
    expect(new Set(runs.map(({ digests }) => digests.code)).size).toBe(1);
    for (const { seconds } of runs) expect(seconds).toBeGreaterThan(0);

    const [heading, best] = (
        await sparkyard(elsewhere, "history", "--sort", "accuracy", "--descending")
    ).stdout.split("\n");
    expect(heading).toMatch(
        /^run +started +took +verdict +commit +changed +code +args +accuracy +said +loss +saved +failure$/,
    );
    expect(best).toMatch(
        new RegExp(`^${runs[0].id.slice(0, 8)} .* succeeded +${commit.slice(0, 8)} +first run .* 0.5 `),
    );
});

test("`get` downloads what a run saved and overwrites nothing, and destroy leaves the files", async () => {
    const output = scratch("saved");
    const get = (...args: string[]) => sparkyard(project, "get", "train", "--output", output, ...args);
    const saved = () => readFileSync(join(output, "model.txt"), "utf8");
    const [, failed] = await sparkyardJson(project, "history");
    expect((await get("model.txt")).stdout).toBe(`${output}/model.txt  8 B\n`);
    expect(await get("--run", failed.id.slice(0, 8))).toMatchObject({
        exitCode: 1,
        stderr: expect.stringContaining("exists already"),
    });
    expect(saved()).toBe("rate 4.0");
    await get("--run", failed.id.slice(0, 8), "--force");
    expect(saved()).toBe("rate 0.0");
    expect(await get("model.pt")).toMatchObject({
        exitCode: 2,
        stderr: expect.stringContaining("It has: model.txt."),
    });

    define(4, { additionalSecretOutputs: ["result"] });
    const { changes, outputs } = await project.up();
    expect(changes).toEqual({});
    expect((await sparkyard(project, "history")).stdout).not.toContain("accuracy");
    await project.destroy();
    expect(readFileSync(new URL(outputs.artifacts["model.txt"]), "utf8")).toBe("rate 4.0");
});

test("a run that ended unwatched keeps its result and its length when the next one replaces it", async () => {
    const gate = new Gate();
    const script = `${gatedScript()}import sparkyard_job\nsparkyard_job.report(value=int(sys.argv[2]))`;
    const job = new JobUnderTest(
        { app: "job.py", args: [gate.folder, 1], wait: false },
        { "job.py": script },
    );
    await job.up();
    job.inputs.args[1] = 2;
    await job.up();
    gate.open();
    await waitFor("the end", () => existsSync(join(job.state!.run.location!.folder, "exit")));
    const endedBy = Date.now();
    Object.assign(job.inputs, { args: [gate.folder, 3], wait: true });
    await job.up();

    const { history } = job.state!;
    expect(history).toMatchObject([
        { verdict: "replaced" },
        { verdict: "succeeded", result: { value: 2 } },
        { verdict: "succeeded", result: { value: 3 } },
    ]);
    expect(history![1].endedAt).toBeLessThanOrEqual(endedBy);
});

test("a job's own sparkyard_job.py is the one that it gets, and `resultFile` has the last word", async () => {
    const script = `import json, os, sparkyard_job
sparkyard_job.report(both="reported", reported=1)
json.dump({"both": "written", "own": hasattr(sparkyard_job, "OWN")}, open(os.environ["SPARKYARD_RESULT_FILE"], "w"))`;
    const files = { "job.py": script, "sparkyard_job.py": "OWN = report = dict" };
    const job = new JobUnderTest({ app: "job.py", resultFile: "result.json" }, files);
    expect((await job.up()).result).toEqual({ both: "written", reported: 1, own: false });
    job.inputs.pyFiles = ["sparkyard_job.py"];
    expect((await job.up()).result).toEqual({ both: "written", own: true });
});

test("a report that cannot be read is no empty result, and is read again without a new run", async () => {
    const gate = new Gate();
    const script = `${gatedScript()}import sparkyard_job\nsparkyard_job.report(value=1)`;
    const job = new JobUnderTest({ app: "job.py", args: [gate.folder], wait: false }, { "job.py": script });
    await job.up();
    gate.open();
    const { folder } = job.state!.run.location!;
    await waitFor("the end", () => existsSync(join(folder, "exit")));
    const journal = readFileSync(join(folder, "journal"));
    writeFileSync(join(folder, "journal"), "{");
    expect(await job.failure()).toMatch(
        /^The job succeeded, but what it reported could not be read.*damaged/,
    );
    writeFileSync(join(folder, "journal"), journal);

    renameSync(folder, `${folder}.away`);
    expect(await job.diff()).toEqual(["will read its result, without a new run"]);
    expect(await job.failure()).toContain("cannot be found from here");
    renameSync(`${folder}.away`, folder);
    expect([(await job.up()).result, gate.starts.length]).toEqual([{ value: 1 }, 1]);
});
