/** Runs a script on real Spark by plain spark-submit, through the entry script, and warm. */
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "@jest/globals";
import { localHost } from "../../provider/host";
import { openSession } from "../../provider/spark/clusters";
import type { Run } from "../../provider/spark/run/record";
import { sharedHadoop } from "../testbed/hadoop";
import { waitFor } from "../testbed/run";
import { findApplications, SMALL } from "../testbed/yarn";
import {
    ARGUMENTS,
    type AwkwardScript,
    filesIn,
    outFolder,
    PROJECT,
    SHIPPED,
    WITHOUT_SPARK,
} from "./awkward-scripts";
import { JobUnderTest } from "./jobs";

const OF_PYTHON =
    /^(says |Traceback| {2}File "|(Value|Key|Syntax|Pickling)Error|Keyboard|.*Failed to add file)/;

/** What Python printed. Each way keeps the script in a folder of its own. */
const linesOfPython = (output: string) =>
    output
        .split("\n")
        .filter((line) => OF_PYTHON.test(line))
        .map((line) => line.replace(/File ".*\//, 'File "'));

async function endedApplication(runId: string) {
    const hadoop = await sharedHadoop();
    const query = `applicationTags=sparkyard-${runId}&states=FINISHED,FAILED,KILLED`;
    const { id, finalStatus, diagnostics } = await waitFor(
        "the application's end",
        async () => (await findApplications(hadoop, query))[0],
    );
    const code =
        /User application exited with \D*(\d+)/.exec(diagnostics) ?? /exitCode: (\d+)/.exec(diagnostics);
    return { id, exitCode: finalStatus === "SUCCEEDED" ? 0 : Number(code?.[1]) };
}

export class ThreeWays {
    private readonly cold: JobUnderTest;
    readonly warm: JobUnderTest;

    constructor(private readonly cluster: { kind: string; deployMode?: string }) {
        const inputs = { ...SMALL, ...SHIPPED, cluster, app: "main.py" };
        this.cold = new JobUnderTest(inputs, PROJECT);
        this.warm = new JobUnderTest({ ...inputs, keepWarm: "30m" }, PROJECT);
    }

    private get inCluster() {
        return this.cluster.deployMode === "cluster";
    }

    /** Gives the lines that the script printed. */
    async compare(script: AwkwardScript): Promise<string[]> {
        // The first run of a job with keepWarm is cold.
        const wrapped = await this.up(this.warm.state ? this.cold : this.warm, script);
        const plain = await this.submitPlainly(script);
        const warm = await this.up(this.warm, script);
        expect(this.warm.context.messages).toContain("Running warm, on the job's spare.");

        const exitCode = this.inCluster && script === WITHOUT_SPARK ? 13 : script.exitCode;
        expect([plain.exitCode, plain.files]).toEqual([exitCode, script.files]);
        // This is pyspark's false warning, of which sparkyard removes the cause.
        const expected = {
            ...plain,
            lines: plain.lines.filter((line) => !line.includes("Failed to add file")),
        };
        expect({ wrapped, warm }).toEqual({ wrapped: expected, warm: expected });
        return plain.lines;
    }

    async destroy() {
        for (const job of [this.cold, this.warm]) if (job.state) await job.destroy();
    }

    private async outputOf(run: Run): Promise<string> {
        const { driver } = await openSession(await this.warm.check(), this.warm.context);
        return driver.driverOutput(run);
    }

    private async up(job: JobUnderTest, { source }: AwkwardScript) {
        const out = outFolder();
        job.write({ "main.py": source });
        job.inputs.args = [out, ...ARGUMENTS];
        job.context.messages.length = 0;
        const before = job.state?.run.id;
        await job.up().catch((error: unknown) => {
            if (job.state?.run.id === before) throw error;
        });
        const { run } = job.state!;
        const exitCode = this.inCluster
            ? (await endedApplication(run.id)).exitCode
            : Number(readFileSync(join(run.location!.folder, "exit"), "utf8"));
        expect(run.state).toBe(exitCode === 0 ? "succeeded" : "failed");
        return { exitCode, lines: linesOfPython(await this.outputOf(run)), files: filesIn(out) };
    }

    private async submitPlainly({ source }: AwkwardScript) {
        const { cold, warm, cluster } = this;
        const [out, id] = [outFolder(), randomBytes(8).toString("hex")];
        cold.write({ "main.py": source });
        const conf = {
            "spark.master": cluster.kind === "yarn" ? "yarn" : "local[*]",
            "spark.submit.deployMode": cluster.deployMode ?? "client",
            "spark.executor.instances": 1,
            "spark.executor.memory": "512m",
            "spark.driver.memory": "512m",
            "spark.ui.enabled": false,
            "spark.yarn.maxAppAttempts": 1,
            "spark.yarn.submit.waitAppCompletion": false,
            "spark.yarn.tags": `sparkyard-${id}`,
            // The testbed's nodes are this machine.
            "spark.yarn.jars": `local:${process.env.SPARK_HOME}/jars/*`,
        };
        const submit = [
            join(process.env.SPARK_HOME!, "bin/spark-submit"),
            ...Object.entries(conf).flatMap(([key, value]) => ["--conf", `${key}=${value}`]),
            ...["--py-files", SHIPPED.pyFiles.join(), "--files", SHIPPED.files.join()],
            ...["main.py", out, ...ARGUMENTS],
        ];
        const ended = await localHost.run(submit, { cwd: cold.folder });
        if (!this.inCluster)
            return { exitCode: ended.exitCode, lines: linesOfPython(ended.stdout), files: filesIn(out) };
        expect(ended).toMatchObject({ exitCode: 0 });
        const { id: applicationId, exitCode } = await endedApplication(id);
        const output = await this.outputOf({ ...warm.state!.run, id, applicationId, warm: undefined });
        return { exitCode, lines: linesOfPython(output), files: filesIn(out) };
    }
}
