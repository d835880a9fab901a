/** Whenever the engine and the provider die, the next `up` ends with one application and the right verdict. */
import { randomBytes } from "node:crypto";
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { Gate, gatedScript, START_SPARK } from "../support/jobs";
import { soakRows } from "../support/soak-only";
import { sharedHadoop } from "../testbed/hadoop";
import { program, Project, writeFiles } from "../testbed/project";
import { scratch, waitFor } from "../testbed/run";
import { sampleJar } from "../testbed/sample-jar";
import { quickSpark, sparkHome } from "../testbed/spark";
import { startStandalone } from "../testbed/standalone";
import { applicationsOf, SMALL } from "../testbed/yarn";

type Moment = "before the submit" | "during the submit" | "while the job runs" | "just after the job ends";
type Victim = "engine" | "provider" | "both";
type Case = [deployMode: string, moment: Moment, victim: Victim, exitCode: number];

interface Subject {
    inputs: Record<string, unknown>;
    /** What spark-submit prints while it is handing the job over. */
    handingOver: RegExp;
    /** Whether each application of this job on the cluster has ended. */
    applications(): Promise<boolean[]>;
}

/** The real Spark, behind a spark-submit that waits for as long as the file `hold` exists. */
async function sparkOnHold(): Promise<string> {
    const real = await sparkHome();
    const home = scratch("spark");
    for (const name of ["jars", "python"]) symlinkSync(join(real, name), join(home, name));
    const script = `touch ${home}/reached; while [ -e ${home}/hold ]; do sleep 0.1; done`;
    writeFiles(home, {
        hold: "",
        "bin/spark-submit": `#!/bin/sh\n${script}\nSPARK_HOME=${real} exec ${real}/bin/spark-submit "$@"\n`,
    });
    chmodSync(join(home, "bin/spark-submit"), 0o755);
    return home;
}

function submitOutput(project: Project): string {
    const runs = join(project.env.SPARKYARD_STATE_DIR!, "runs");
    const logs = readdirSync(runs).map((run) => join(runs, run, "output.log"));
    return logs
        .filter(existsSync)
        .map((log) => readFileSync(log, "utf8"))
        .join();
}

async function crashAndCarryOn(
    subject: Subject,
    gate: Gate,
    moment: Moment,
    victim: Victim,
    exitCode: number,
) {
    const home = await sparkOnHold();
    const inputs = { ...SMALL, ...subject.inputs, args: [gate.folder], sparkHome: home };
    const project = await Project.create(
        {
            ...program(`exports.state = new yard.SparkJob("job", ${JSON.stringify(inputs)}).state;`),
            "job.py": gatedScript(START_SPARK),
        },
        { ...(await quickSpark()) },
    );
    const release = () => rmSync(join(home, "hold"), { force: true });

    const first = project.startUp();
    await waitFor("spark-submit", () => existsSync(join(home, "reached")));
    if (moment !== "before the submit") release();
    if (moment === "during the submit")
        await waitFor("the handover", () => subject.handingOver.test(submitOutput(project)));
    if (moment === "while the job runs" || moment === "just after the job ends") await gate.reached();
    if (moment === "just after the job ends") {
        // Frozen, the provider cannot learn of the end before it is killed.
        const provider = first
            .descendants()
            .find(({ command }) => /dynamic-provider\/index\.js/.test(command))!;
        process.kill(provider.pid, "SIGSTOP");
        gate.open(exitCode);
        await waitFor("the job's end", async () => (await subject.applications())[0]);
    }
    await first.kill(victim);

    const inCluster = (subject.inputs.cluster as any).deployMode === "cluster";
    const second = (inCluster ? project.checkOutElsewhere() : project).startUp();
    if (moment === "while the job runs")
        await waitFor("the second up", () => /Carrying on/.test(second.outputSoFar()));
    release();
    gate.open(exitCode);
    const outcome = await second.outcome;

    expect(outcome.output).toMatch(exitCode === 0 ? /state: "succeeded"/ : /(Error|Exception): told to fail/);
    expect(outcome.exitCode === 0).toBe(exitCode === 0);
    expect(gate.starts).toHaveLength(1);
    expect(await subject.applications()).toHaveLength(1);
}

const CASES: Case[] = [
    ["cluster", "during the submit", "engine", 0],
    ...soakRows<Case>(
        ["cluster", "before the submit", "both", 0],
        ["cluster", "while the job runs", "provider", 1],
        ["cluster", "just after the job ends", "both", 0],
        ["client", "while the job runs", "both", 1],
    ),
];

describe("on YARN", () => {
    test.each(CASES)(
        "in %s mode, killed %s (%s), exit code %d",
        async (deployMode, moment, victim, exitCode) => {
            const hadoop = await sharedHadoop();
            const name = randomBytes(8).toString("hex");
            const subject = {
                inputs: {
                    cluster: { kind: "yarn", deployMode, hadoopConfDir: hadoop.confDir },
                    app: "job.py",
                    name,
                },
                handingOver: /Uploading resource.*__spark_conf__/,
                applications: async () =>
                    (await applicationsOf(hadoop, name)).map(({ finishedTime }) => finishedTime > 0),
            };
            await crashAndCarryOn(subject, new Gate(), moment, victim, exitCode);
        },
    );
});

describe("on a standalone cluster", () => {
    let standalone: Awaited<ReturnType<typeof startStandalone>>;
    beforeAll(async () => void (standalone = await startStandalone()));
    afterAll(() => standalone?.stop());

    test.each(CASES)(
        "in %s mode, killed %s (%s), exit code %d",
        async (deployMode, moment, victim, exitCode) => {
            const inCluster = deployMode === "cluster";
            const kind = inCluster ? "drivers" : "apps";
            const all = async () => {
                const status = await standalone.status();
                return [...status[`active${kind}`], ...status[`completed${kind}`]];
            };
            const earlier = (await all()).map(({ id }) => id);
            const subject = {
                inputs: {
                    cluster: { ...standalone.cluster, deployMode, stagingDir: scratch("staging") },
                    ...(inCluster ? { app: await sampleJar(), mainClass: "Gated" } : { app: "job.py" }),
                },
                handingOver: /Successfully started service 'driverClient'/,
                applications: async () =>
                    (await all())
                        .filter(({ id }) => !earlier.includes(id))
                        .map(({ state }) => /FINISHED|FAILED/.test(state)),
            };
            await crashAndCarryOn(subject, new Gate(), moment, victim, exitCode);
        },
    );
});
