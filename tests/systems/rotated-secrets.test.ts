/** A rotated secret reruns no job, so a run may go on to tell one that the program no longer has. */
import { existsSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { sparkyard } from "../support/cli";
import { Gate, gatedScript, JobUnderTest } from "../support/jobs";
import { pythonAsSpark } from "../support/python-as-spark";
import { program, Project } from "../testbed/project";
import { scratch, waitFor } from "../testbed/run";

/** It tells its secret in every way, and fails if its second argument says so. */
const SCRIPT = `
import os, sparkyard_job
secret = os.environ["PHRASE_TOKEN"]
print("printed", secret, flush=True)
sparkyard_job.log({"loss " + secret: 1}, note=secret)
sparkyard_job.report(said=secret)
sparkyard_job.save("job.py", "model-" + secret)
${gatedScript()}
if sys.argv[2] == "fail":
    raise ValueError(secret)`;

beforeAll(() => void (process.env.SPARK_HOME = pythonAsSpark()));

test("neither state nor a command shows it, after a killed up either", async () => {
    const gate = new Gate();
    const project = await Project.create({ "job.py": SCRIPT });
    const define = (secret: string, mode: string, wait: boolean) =>
        project.write(
            program(`const env = { PHRASE_TOKEN: pulumi.secret("${secret}") };
                new yard.SparkJob("job", { app: "job.py", args: ["${gate.folder}", "${mode}"], env, wait: ${wait} });`),
        );
    const command = async (...args: string[]) => (await sparkyard(project, ...args)).stdout;

    define("hush:first", "pass", false);
    await project.up();
    await gate.reached();
    define("hush:second", "pass", true);
    gate.open();
    const shown = [(await project.up()).output, await command("logs", "job")];
    const { result, runId } = project.resource("job").outputs;
    expect([result, gate.starts.length]).toEqual([{ said: "[secret]" }, 1]);
    expect(shown[1]).toContain("printed [secret]");

    rmSync(join(gate.folder, "exit-0"));
    define("hush:third", "fail", true);
    const killed = project.startUp();
    await gate.reached(2);
    await killed.kill();
    define("hush:fourth", "fail", true);
    gate.open();
    shown.push(
        (await project.tryUp()).output,
        await command("logs", "job"),
        await command("history", "--json"),
    );
    expect([shown[2], gate.starts.length]).toEqual([expect.stringContaining("ValueError: [secret]"), 2]);
    expect(readdirSync(join(project.env.SPARKYARD_STATE_DIR!, "runs")).join()).not.toContain("secrets");

    const output = scratch("saved");
    for (const flags of [[], ["--json", "--force"]]) {
        shown.push(await command("get", "job", "--run", runId, "--output", output, ...flags));
        expect(shown.at(-1)).toContain("model-[secret]");
    }
    expect(readdirSync(output)).toEqual([expect.stringMatching(/^model-hush_first/)]);
    expect(shown.join() + project.stateText()).not.toContain("hush");
});

test("nor does a refresh, or the entry of a run that is replaced", async () => {
    const gate = new Gate();
    const inputs = {
        app: "job.py",
        args: [gate.folder, "fail"],
        env: { PHRASE_TOKEN: "hush-first" },
        wait: false,
    };
    const job = new JobUnderTest(inputs, { "job.py": SCRIPT });
    await job.up();
    // The state of release 0.1.0 has no secrets but those of its job.
    delete job.state!.secrets;
    Object.assign(inputs, { args: [gate.folder, "pass"], env: { PHRASE_TOKEN: "hush-second" } });
    await gate.reached();
    await job.up();
    inputs.env.PHRASE_TOKEN = "hush-third";
    await job.up();
    gate.open();
    await waitFor("the end", () => existsSync(join(job.state!.run.location!.folder, "exit")));
    await job.refresh();

    const { history } = job.state!;
    expect(history).toMatchObject([
        { verdict: "replaced", result: { said: "[secret]" } },
        { verdict: "succeeded", result: { said: "[secret]" } },
    ]);
    expect(JSON.stringify([history, job.outputs, job.context.messages])).not.toContain("hush");
});
