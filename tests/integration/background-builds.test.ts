/** When the build of an aid is started. A shell script stands in for its Python. */
import { readFileSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { localHost } from "../../provider/host";
import { cachePath } from "../../provider/host/folders";
import { startBuild } from "../../provider/spark/submit/quick-start/builds";
import { Gate, JobUnderTest } from "../support/jobs";
import { withVariables } from "../support/packing";
import { buildsIn, useOwnCache } from "../support/quick-start";
import { pythonAsSpark } from "../support/python-as-spark";
import { scratch, waitFor } from "../testbed/run";

beforeEach(() => {
    useOwnCache();
    delete process.env.SPARKYARD_NO_BACKGROUND_BUILDS;
});

const exitFile = () => join(buildsIn(cachePath())[0], "exit");
const untilEnded = () => waitFor("the build's end", () => readFileSync(exitFile(), "utf8"));

function gatedBuild(exitCode: number) {
    const [gate, python] = [new Gate(), join(scratch("bin"), "python")];
    const wait = `until [ -e ${gate.folder}/exit-0 ]; do sleep 0.05; done`;
    writeFileSync(python, `#!/bin/sh\necho $$ >>${gate.folder}/starts\n${wait}\nexit ${exitCode}`, {
        mode: 0o755,
    });
    const builder = { host: localHost, python, env: {}, after: "/none" };
    return { gate, start: () => startBuild({ order: { kind: "classes", target: "/aid" } }, builder) };
}

test("jobs that lack the same aid start one build, and another only if the aid is missing after that", async () => {
    const { gate, start } = gatedBuild(0);
    await Promise.all([start(), start(), start()]);
    await gate.reached();
    await start();
    gate.open();
    await untilEnded();
    expect(gate.starts).toHaveLength(1);
    await start().then(untilEnded);
    expect(gate.starts).toHaveLength(2);
});

test("a build that has failed is tried again only a day later", async () => {
    const { gate, start } = gatedBuild(1);
    gate.open();
    await start().then(untilEnded);
    await start().then(untilEnded);
    expect(gate.starts).toHaveLength(1);
    const yesterday = new Date(Date.now() - 25 * 3_600_000);
    utimesSync(join(exitFile(), "../pid"), yesterday, yesterday);
    await start().then(untilEnded);
    expect(gate.starts).toHaveLength(2);
});

test("a machine can forbid builds", async () => {
    await withVariables({ SPARKYARD_NO_BACKGROUND_BUILDS: "1" }, gatedBuild(0).start);
    expect(buildsIn(cachePath())).toEqual([]);
});

test("a job succeeds whatever becomes of its build, and `quickStart` does not run it again", async () => {
    const inputs = { app: "job.py", sparkHome: pythonAsSpark(), quickStart: false };
    const job = new JobUnderTest(inputs, { "job.py": "" });
    await job.up();
    expect(buildsIn(cachePath())).toEqual([]);

    job.inputs.quickStart = true;
    const { runId } = job.outputs;
    expect((await job.up()).runId).toBe(runId);
    job.write({ "job.py": "# edited" });
    expect((await job.up()).state).toBe("succeeded");
    // This Spark has no classes to archive.
    expect((await untilEnded()).trim()).not.toBe("0");
});
