/** What is particular to dynamic resources, through the real engine. adapters.test.ts has the rules for all. */
import { existsSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { Gate, gatedScript } from "../support/jobs";
import { pythonAsSpark } from "../support/python-as-spark";
import { soakOnly } from "../support/soak-only";
import { type Files, program, Project, writeFiles } from "../testbed/project";
import { scratch } from "../testbed/run";

const create = (body: string, files: Files = {}) =>
    Project.create({ ...program(body), ...files }, { SPARK_HOME: pythonAsSpark() });

soakOnly(() => {
    test("args that Pulumi marks as a whole run the job when they change, also after a killed up", async () => {
        const gate = new Gate();
        const body = (day: number, password = "password-one") => `
        const args = pulumi.secret("token-4711").apply((token) => ["${gate.folder}", "--token", token, "--day", "${day}"]);
        new yard.SparkJob("job", { app: "job.py", args, env: { PASS: pulumi.secret("${password}") } });`;
        const project = await create(body(1), { "job.py": gatedScript() });
        gate.open();
        await project.up();
        expect(project.resource("job").outputs.__provider).toBe(
            'exports.handler = () => require("module").createRequire(process.cwd() + "/")' +
                '("pulumi-sparkyard/provider").providerFor("SparkJob");',
        );

        project.write(program(body(1, "password-two")));
        const rotated = await project.up();
        expect(rotated.changes).toEqual({});
        expect(rotated.output).toMatch(/env.PASS is a secret and has changed.*`triggers`/);
        expect((await project.preview()).output).not.toContain("has changed");

        rmSync(join(gate.folder, "exit-0"));
        project.write(program(body(2)));
        const killed = project.startUp();
        await gate.reached(2);
        await killed.kill();
        project.write(program(body(3)));
        const third = project.startUp();
        await gate.reached(3);
        gate.open();
        expect((await third.outcome).output).toContain("because of a change in: args");
        expect(project.stateText()).not.toContain("token-4711");
        expect((await project.preview()).changes).toEqual({});
    });
});

test("in a workspace where only a library depends on the package, the provider is found", async () => {
    const project = await create("", {
        "package.json": JSON.stringify({ dependencies: { "team-jobs": "*" } }),
        "index.js": 'exports.files = require("team-jobs").data.fileCount;',
        "data/a": "1",
    });
    const library = scratch("library");
    writeFiles(library, {
        "package.json": "{}",
        "index.js":
            'exports.data = new (require("pulumi-sparkyard").HdfsDataset)("data", { source: "data", destination: "out" });',
        "node_modules/.keep": "",
    });
    renameSync(project.path("node_modules/pulumi-sparkyard"), join(library, "node_modules/pulumi-sparkyard"));
    symlinkSync(library, project.path("node_modules/team-jobs"));
    expect((await project.up()).outputs).toEqual({ files: 1 });
    expect(project.resource("data").outputs.__provider).not.toContain(library);

    const bare = project.checkOutElsewhere();
    rmSync(bare.path("node_modules/team-jobs"));
    expect((await bare.pulumi("destroy", "--yes")).output).toMatch(
        /pulumi-sparkyard was not found .* Install the project's/,
    );
    await project.destroy();
    expect(existsSync(project.path("out"))).toBe(false);
});
