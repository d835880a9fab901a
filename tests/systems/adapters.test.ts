/** The rules on when a job runs, through the real engine: for dynamic resources, and for the plugin in Python. */
import { existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { Gate, gatedScript, WRITE_RESULT } from "../support/jobs";
import { pythonAsSpark } from "../support/python-as-spark";
import { soakOnlyUnless } from "../support/soak-only";
import { writeSite } from "../testbed/hadoop-site";
import { pythonProgram, pythonProject } from "../testbed/languages";
import { isAlive } from "../testbed/processes";
import { type Env, type Files, program, Project } from "../testbed/project";
import { freePorts, scratch, waitFor } from "../testbed/run";
import { quickSpark, sparkHome } from "../testbed/spark";

/** The same program, or the same words, in each language. */
interface Both {
    node: string;
    python: string;
}

const STACK_TRACE = /\n\s+at .*\.js:\d+|pulumi_sparkyard\/\w+\.py/;

const realSpark = async () => ({ SPARK_HOME: await sparkHome(), ...(await quickSpark()) });

describe.each(["node", "python"] as const)("in %s", (language) => {
    const programOf = (body: Both) => (language === "node" ? program(body.node) : pythonProgram(body.python));

    function create(body: Both, files: Files = {}, env: Env = { SPARK_HOME: pythonAsSpark() }) {
        return (language === "node" ? Project.create : pythonProject)({ ...programOf(body), ...files }, env);
    }

    const gatedJob = (gate: Gate, env?: Env) =>
        create(
            {
                node: `exports.state = new yard.SparkJob("job", { app: "job.py", args: ["${gate.folder}"] }).state;`,
                python: `pulumi.export("state", yard.SparkJob("job", app="job.py", args=["${gate.folder}"]).state)`,
            },
            { "job.py": gatedScript() },
            env,
        );

    test("a script that raises fails the update with its traceback, and the next up tries again", async () => {
        const script = `def train():\n    return open("rate").read()\nresult = {"rate": train()}\n${WRITE_RESULT}`;
        const project = await create(
            {
                node: `const env = { PASS: pulumi.secret("hunter2-9f") };
                       exports.rate = new yard.SparkJob("train", { app: "train.py", resultFile: "out.json", env }).result.rate;`,
                python: `
                    env = {"PASS": pulumi.Output.secret("hunter2-9f")}
                    pulumi.export("rate", yard.SparkJob("train", app="train.py", result_file="out.json", env=env).result["rate"])`,
            },
            { "train.py": script },
            await realSpark(),
        );

        const failed = await project.tryUp();
        expect(failed.exitCode).not.toBe(0);
        expect(failed.output).toMatch(/train\.py", line 2, in train\n[^]*FileNotFoundError: .* 'rate'/);
        expect(failed.output).not.toMatch(STACK_TRACE);
        expect(failed.output).not.toMatch(/sparkyard_entry|monitor shut down/);
        expect(project.resource("train").outputs.state).toBe("failed");
        expect(project.stateText()).not.toContain("hunter2");

        // A refresh clears the engine's own note of the failure.
        await project.refresh();
        project.write({ rate: "0.1 hunter2-9f" });
        const retried = await project.up();
        expect(retried.output).toContain("will run again, because its last run did not succeed");
        expect(retried.output).toMatch(/SparkJob train updating .* running/);
        expect(retried.outputs.rate).toBe("0.1 [secret]");
        expect(retried.output + (await project.pulumi("stack", "export")).output).not.toContain("hunter2");
        expect(project.resource("train").outputs.stateVersion).toBe(1);
    });

    test("a changed dataset reruns the job that has its uri in args, and then the job after that", async () => {
        const body = (password: string, timeout: string) => ({
            node: `
                const data = new yard.HdfsDataset("data", { source: "data", destination: "out/data" });
                const first = new yard.SparkJob("first", {
                    app: require("path").resolve("job.py"), args: [pulumi.interpolate\`--data=\${data.uri}\`], timeout: "${timeout}",
                    conf: { "spark.db.login": pulumi.secret("${password}") },
                });
                new yard.SparkJob("second", { app: "job.py", args: [first.state] });`,
            python: `
                import os
                data = yard.HdfsDataset("data", source="data", destination="out/data")
                first = yard.SparkJob(
                    "first", app=os.path.abspath("job.py"), args=[pulumi.Output.concat("--data=", data.uri)], timeout="${timeout}",
                    conf={"spark.db.login": pulumi.Output.secret("${password}")},
                )
                yard.SparkJob("second", app="job.py", args=[first.state])`,
        });
        const log = join(scratch("runs"), "log");
        const script = `import sys\nprint(sys.argv[1][:6], file=open(${JSON.stringify(log)}, "a"))`;
        const project = await create(body("old-password", "1h"), { "job.py": script, "data/a.csv": "1" });
        await project.up();

        const runner = project.checkOutElsewhere();
        runner.write(programOf(body("new-password", "2h")));
        expect((await runner.preview()).changes).toEqual({});
        expect(readdirSync(runner.env.SPARKYARD_STATE_DIR!)).toEqual([]);

        runner.write({ "data/a.csv": "2" });
        const preview = await runner.preview();
        expect(preview.changes).toEqual({ data: "update", first: "update", second: "update" });
        expect(preview.output).toMatch(/may change, depending on .*a dataset or job that it uses\n/);
        expect(preview.output).not.toMatch(/makes of: .*(upstream|datasets)/);
        const { output, changes } = await runner.up();
        expect(changes).toEqual({ data: "update", first: "update", second: "update" });
        expect(output).toContain("will run again, because of a change in: a dataset or job that it uses");
        expect(readFileSync(log, "utf8")).toBe("--data\nsuccee\n".repeat(2));
    });

    soakOnlyUnless(language === "python", () => {
        test("a refresh sees a file that has gone, up restores it, and destroy removes only what was made", async () => {
            const project = await create(
                {
                    node: `exports.files = new yard.HdfsDataset("data", { source: "data", destination: "out" }).fileCount;`,
                    python: `pulumi.export("files", yard.HdfsDataset("data", source="data", destination="out").file_count.apply(str))`,
                },
                { "data/a": "1", "data/b": "2" },
            );
            expect(String((await project.up()).outputs.files)).toBe("2");
            rmSync(project.path("out/a"));
            await project.refresh();
            expect((await project.up()).output).toMatch(/data updated .* sent 1 file/);
            expect(readFileSync(project.path("out/a"), "utf8")).toBe("1");

            project.write({ "out/theirs": "" });
            await project.destroy();
            expect(readdirSync(project.path("out"))).toEqual(["theirs"]);
        });

        test("--replace, and a destroy on another machine followed by up, each run again", async () => {
            const gate = new Gate();
            gate.open();
            const project = await gatedJob(gate);
            await project.up();

            const { output } = await project.up("--replace", project.resource("job").urn);
            expect(output).toMatch(/job deleted original[^]*job creating replacement/);
            expect(gate.starts).toHaveLength(2);

            await project.checkOutElsewhere().destroy();
            await project.up();
            expect(gate.starts).toHaveLength(3);
        });
    });

    test("when the engine is killed the provider leaves, the job goes on, and the next up finds it", async () => {
        const gate = new Gate();
        const project = await gatedJob(gate, await realSpark());
        const first = project.startUp();
        await gate.reached();

        const { providers } = await first.kill("engine");
        expect(providers).toHaveLength(1);
        await waitFor("the provider to leave", () => !isAlive(providers[0]), 30_000);
        expect(isAlive(Number(gate.starts[0]))).toBe(true);

        gate.open();
        expect((await project.up()).outputs.state).toBe("succeeded");
        expect(gate.starts).toHaveLength(1);
    });

    soakOnlyUnless(language === "python", () => {
        test("bad input names the input and the remedy, with no stack trace and nothing left behind", async () => {
            const [closedPort] = await freePorts(1);
            const project = await create({ node: "", python: "" }, { "job.py": "", "data/a": "1" });
            writeSite(project.path("hadoop"), {
                "fs.defaultFS": `hdfs://127.0.0.1:${closedPort}`,
                "dfs.namenode.http-address": `127.0.0.1:${closedPort}`,
            });
            const [overhead, pyFiles] =
                language === "node" ? ["memoryOverhead", "pyFiles"] : ["memory_overhead", "py_files"];
            const cases: [Both, RegExp][] = [
                [
                    {
                        node: `new yard.SparkJob("a", { app: "trian.py" })`,
                        python: `yard.SparkJob("a", app="trian.py")`,
                    },
                    /app: \S+trian\.py does not exist\. Check the path/,
                ],
                [
                    {
                        node: `new yard.SparkJob("a", { app: "job.py", executors: { memoryOverhead: "10 gigs" }, pyfiles: [] })`,
                        python: `yard.SparkJob("a", app="job.py", executors={"memory_overhead": "10 gigs"}, pyfiles=[])`,
                    },
                    new RegExp(
                        `executors.${overhead}: "10 gigs" is not a size. Write it as[^]*pyfiles: is not a known setting. Use one of: .*${pyFiles}`,
                    ),
                ],
                [
                    {
                        node: `new yard.SparkJob("a", { app: "job.py", environment: "env.yml" })`,
                        python: `yard.SparkJob("a", app="job.py", environment="env.yml")`,
                    },
                    /environment: must be a CondaArchive/,
                ],
                [
                    {
                        node: `new yard.HdfsDataset("a", { source: "data", destination: "hdfs:///data", hadoopConfDir: "hadoop" })`,
                        python: `yard.HdfsDataset("a", source="data", destination="hdfs:///data", hadoop_conf_dir="hadoop")`,
                    },
                    new RegExp(`destination: .*127\\.0\\.0\\.1:${closedPort}.* Check`),
                ],
                [
                    {
                        node: `new yard.SparkJob("a", { app: "job.py", cluster: yard.clusters.yarn({ hadoopConfDir: "hadoop" }) })`,
                        python: `yard.SparkJob("a", app="job.py", cluster=yard.clusters.yarn(hadoop_conf_dir="hadoop"))`,
                    },
                    new RegExp(`cluster: .*127\\.0\\.0\\.1:${closedPort}.* Check`),
                ],
            ];
            for (const [body, message] of cases) {
                project.write(programOf(body));
                const { exitCode, output } = await project.tryUp();
                expect(exitCode).not.toBe(0);
                expect(output).toMatch(message);
                expect(output).not.toMatch(STACK_TRACE);
                expect(project.resource("a")).toBeUndefined();
                expect(readdirSync(project.env.SPARKYARD_STATE_DIR!)).toEqual([]);
            }
        });

        test("a preview finds a missing file although other inputs are unknown, and makes nothing", async () => {
            const project = await create(
                {
                    node: `const data = new yard.HdfsDataset("data", { source: "data", destination: "out" });
                       new yard.SparkJob("job", { app: "job.py", args: [data.uri], executors: { count: data.digest.apply(() => 2) } });`,
                    python: `
                    data = yard.HdfsDataset("data", source="data", destination="out")
                    yard.SparkJob("job", app="job.py", args=[data.uri], executors={"count": data.digest.apply(lambda _: 2)})`,
                },
                { "job.py": "", "data/a": "1" },
            );
            expect((await project.preview()).changes).toEqual({ data: "create", job: "create" });
            expect(existsSync(project.path("out"))).toBe(false);

            rmSync(project.path("job.py"));
            expect((await project.pulumi("preview")).output).toMatch(/app: \S+job\.py does not exist/);
        });
    });
});
