/** The loop that is timed: edit a script, run it, and have its verdict. */
import assert from "node:assert";
import { cpus } from "node:os";
import { sleep } from "../../../provider/common/sleep";
import { sparkyard } from "../../support/cli";
import { untilBuilt } from "../../support/quick-start";
import { pythonProgram, pythonProject } from "../../testbed/languages";
import { program, Project } from "../../testbed/project";
import { compare, median, printTable, timed } from "../measure";

const QUIET_MS = 3000;
const MOST_BUSY = 0.15;

let edits = 0;
const TOTAL = `def total(count):
    import numpy
    return int(numpy.arange(count).sum())`;

/** With `code`, the function comes from a package of the project. */
export const editedScript = (hasCode = false) => `
import time
marks = [time.time()]
from pyspark import SparkContext
marks.append(time.time())
${hasCode ? "from steps.sums import total" : TOTAL}
sc = SparkContext()
marks.append(time.time())
# Where the cluster lacks room, Spark waits 30 seconds and goes on with fewer.
assert sc.master.startswith("local") or sc._jsc.sc().getExecutorIds().size() == 2
assert sc.parallelize([4, 4], 2).map(total).sum() == 12  # edit ${++edits}
print("marks:", *marks, time.time())
`;

/** A spare starts while the user edits, and no contender is timed beside that. */
async function untilQuiet() {
    const idleMs = () => cpus().reduce((sum, { times }) => sum + times.idle, 0) / cpus().length;
    for (let tries = 0; tries < 60; tries++) {
        const before = idleMs();
        await sleep(QUIET_MS);
        if (idleMs() - before > QUIET_MS * (1 - MOST_BUSY)) return;
    }
    throw new Error("The machine is busy with something else.");
}

const PHASES = ["until the script", "import pyspark", "SparkContext", "the job", "until the end"];

/** Ours note the seconds of each phase, for each turn. */
export type Contender = (() => Promise<number>) & { turns?: number[][] };

export const onceQuiet = (work: () => Promise<unknown>) => untilQuiet().then(() => timed(work));

function projectIn(language: Language, prefix: string, job: object, env: Record<string, string>) {
    const inputs = JSON.stringify(job);
    const files = { "job.py": editedScript("code" in job), "steps/__init__.py": "", "steps/sums.py": TOTAL };
    if (language === "Node") {
        const body = `
            const environment = new yard.CondaArchive("env", { prefix: ${JSON.stringify(prefix)} });
            new yard.SparkJob("job", { ...${inputs}, environment, app: "job.py" });
            exports.archive = environment.path;`;
        return Project.create({ ...files, ...program(body) }, env);
    }
    const snakeCase = (key: string) => key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
    const inPython = inputs
        .replace(":false", ":False")
        .replace(/"(keepWarm|quickStart|deployMode|serviceAccount)":/g, snakeCase);
    const body = `
        environment = yard.CondaArchive("env", prefix=${JSON.stringify(prefix)})
        yard.SparkJob("job", **${inPython}, environment=environment, app="job.py")`;
    return pythonProject({ ...files, ...pythonProgram(body) }, env);
}

export type Language = "Node" | "Python";

/** A stack of an environment and a job, after its first `up` and the builds that follow it. */
export async function editedProject(
    prefix: string,
    job: object,
    env: Record<string, string>,
    language: Language = "Node",
) {
    const project = await projectIn(language, prefix, job, env);
    const { outputs } = await project.up();
    await untilBuilt(project.env.SPARKYARD_CACHE_DIR!);
    const turns: number[][] = [];
    async function afterEdit() {
        project.write({ "job.py": editedScript("code" in job) });
        let start = 0;
        const seconds = await onceQuiet(async () => {
            start = Date.now() / 1000;
            const { changes, output } = await project.up();
            assert.deepEqual(changes, { job: "update" });
            assert.equal(output.includes("Running warm"), "keepWarm" in job, output);
        });
        const { stdout } = await sparkyard(project, "logs", "job");
        const marks = [start, .../^marks: (.*)/m.exec(stdout)![1].split(" ").map(Number), start + seconds];
        turns.push(PHASES.map((_, at) => marks[at + 1] - marks[at]));
        return seconds;
    }
    return { project, archive: outputs.archive as string, afterEdit: Object.assign(afterEdit, { turns }) };
}

/** Each has one untimed turn. The first is the peer. */
export async function race(title: string, rounds: number, contenders: Record<string, Contender>) {
    const showTurn = (name: string, seconds: number) => console.error(`${name}: ${seconds.toFixed(2)} s`);
    await compare(1, contenders, showTurn);
    const seconds = Object.entries(await compare(rounds, contenders, showTurn));
    printTable(
        [title, "s", "× as fast as the first"],
        seconds.map(([name, each]) => [name, each, seconds[0][1] / each]),
    );
    const profiles = Object.entries(contenders).flatMap(([name, { turns }]) =>
        turns ? [[name, ...PHASES.map((_, at) => median(turns.slice(1).map((turn) => turn[at])))]] : [],
    );
    printTable(["Seconds", ...PHASES], profiles);
}
