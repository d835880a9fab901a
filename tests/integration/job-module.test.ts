import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { localHost } from "../../provider/host";
import { withoutDocuments } from "../../provider/spark/run/journal/sources";
import { asDriver } from "../support/job-module";
import { pythonTool } from "../testbed/python-tools";
import { repository } from "../testbed/run";

/** mypy's environment has NumPy. */
const withNumPy = async () => ({ python: join(await pythonTool("mypy"), "../python") });

test("it takes NumPy's numbers, and what JSON lacks becomes null", async () => {
    const script = `
import decimal, pathlib, numpy as np
sparkyard_job.log({"train/loss": np.float32(0.5), "step": np.int64(3)}, count=np.array([2]), done=True, phase="warm", none=None)
sparkyard_job.log(step=4, count=np.nan)
sparkyard_job.report(a=np.float64(0.25), b=np.arange(2), c={1: (np.bool_(True), np.inf)}, d=decimal.Decimal("1.5"))
sparkyard_job.report(a=np.int8(1), e=pathlib.PurePosixPath("/x"), f="é\\U0001F600")`;
    const { journal, stdout, stderr } = await asDriver(script, await withNumPy());
    expect([stdout, stderr]).toEqual(["", ""]);
    expect(journal!.curves).toEqual([
        { name: "train/loss", points: [[3, 0.5]] },
        {
            name: "count",
            points: [
                [3, 2],
                [4, null],
            ],
        },
        { name: "done", points: [[3, 1]] },
    ]);
    expect(journal!.result).toEqual({ a: 1, b: [0, 1], c: { 1: [true, null] }, d: 1.5, e: "/x", f: "é😀" });
});

test("an odd value is left out with one warning, and the job goes on with the others", async () => {
    const calls = [
        ["log(3, loss=1)", "give each value a name"],
        ["log(loss=2, list=[1, 2])", "list is not one number, but a list"],
        ["log(step='one', loss=3)", "step is not a finite number"],
        ["log(sulky=Sulky())", "sulky raised KeyError when it was read"],
        ["report(model=object(), kept=1)", "model holds a object, which JSON cannot hold"],
        [
            "report(all=list(range(20000)), small=2)",
            "all is left out: the result would be larger than 64 KiB",
        ],
        ["report(giant=10**100000)", "giant is left out"],
        ["report(circle=circle)", "circle has more than 100 levels, or holds itself"],
    ];
    const script = `
circle = []; circle.append(circle)
class Sulky:
    def __float__(self): raise KeyError
for _ in range(2):
${calls.map(([call]) => `    sparkyard_job.${call}`).join("\n")}
sparkyard_job.log(loss=4); sparkyard_job.log(step=10**400, loss=10**400); sparkyard_job.log(step=2**53 + 1, loss=5)`;
    const { exitCode, stderr, journal } = await asDriver(script);
    expect(exitCode).toBe(0);
    expect(journal!.warnings).toEqual(calls.map(([, message]) => expect.stringContaining(message)));
    expect(stderr).toBe(`${journal!.warnings!.join("\n")}\n`);
    expect(journal!.result).toEqual({ kept: 1, small: 2 });
    const counted = [1, 2, 3, 1, 2, 3, 4, null].map((value, at) => [at, value]);
    expect(journal!.curves).toEqual([{ name: "loss", points: [...counted, [2 ** 53, 5]] }]);
});

test("a number of any kind that a double cannot hold is text, and no other is", async () => {
    const script = `
import numpy as np
from decimal import Decimal
sparkyard_job.report(
    text=[2**53 + 1, np.uint64(2**64 - 1), Decimal(-2**53 - 1), Decimal("1e400"), Decimal("1e-400"), 10**5000],
    numbers=[2**53, 2**60, np.int64(-2**63), 1e23, 2.0**53 + 2, Decimal(2**53), Decimal(1) / 3, Decimal("inf"), True],
)`;
    expect((await asDriver(script, await withNumPy())).journal!.result).toEqual({
        text: [
            "9007199254740993",
            "18446744073709551615",
            "-9007199254740993",
            "1E+400",
            "1E-400",
            `${10n ** 5000n}`,
        ],
        numbers: [2 ** 53, 2 ** 60, -(2 ** 63), 1e23, 2 ** 53 + 2, 2 ** 53, 1 / 3, null, true],
    });
});

test("outside a driver, what cannot be printed ends no task", async () => {
    const script = `import sys, sparkyard_job as job
job.log(step=10**5000, name="caf\\udce9 \\u65e5"); sys.stdout.close(); job.report(a=1)`;
    const env = { PYTHONIOENCODING: "ascii:strict", PYTHONPATH: join(repository, "sdk/python") };
    expect(await localHost.run(["python3", "-Bc", script], { env })).toMatchObject({
        exitCode: 0,
        stdout: "sparkyard_job.log: name=caf\\udce9 \\u65e5\n",
    });
});

test("a save that fails halfway leaves no draft, and the earlier save as it was", async () => {
    const script = `
import os, resource
os.makedirs("out/closed"); open("out/closed/a", "w").close(); os.chmod("out/closed", 0o500)
open("out/large", "w").write("x" * 100000); open("small", "w").write("first")
sparkyard_job.save("small", "model")
resource.setrlimit(resource.RLIMIT_FSIZE, (50000, 50000))
for source in ["out/large", "out"]:
    try:
        sparkyard_job.save(source, "model")
    except OSError as error:
        print("too large" in str(error), os.listdir("saved"), open("saved/model").read())
os.chmod("out/closed", 0o700)`;
    expect((await asDriver(script)).stdout).toBe("True ['model'] first\n".repeat(2));
});

test.each([
    ["save('absent')", "absent on this machine"],
    ["save('job.py', '../job.py')", "is not a name"],
    ["save('job.py', '/job.py')", "is not a name"],
    ["save('.')", "holds the folder that it would be saved in"],
])("%s is refused, and what came before is kept", async (call, message) => {
    const { stderr, journal } = await asDriver(`sparkyard_job.report(kept=1)\nsparkyard_job.${call}`);
    expect(stderr.trim().split("\n").at(-1)).toContain(message);
    expect(journal!.result).toEqual({ kept: 1 });
});

test("a curve of any length keeps its ends, its spikes and its order, with points that were logged", async () => {
    const script = `
import random
random.seed(1)
for length in [1, 2, 199, 200, 201, 401, *random.sample(range(1000, 50000), 5), 300000]:
    spike, dip = random.sample(range(length), 2) if length > 1 else (-1, -1)
    for at in range(length):
        sparkyard_job.log({f"{length} {spike} {dip}": 1e6 if at == spike else -1e6 if at == dip else at % 97})`;
    const { curves } = (await asDriver(script)).journal!;
    expect(curves).toHaveLength(12);
    expect(curves.flatMap(({ points }) => points).length).toBeLessThanOrEqual(2000);
    for (const { name, points } of curves) {
        const [length, spike, dip] = name.split(" ").map(Number);
        const steps = points.map(([step]) => step);
        expect(steps).toEqual([...new Set(steps)].sort((a, b) => a - b));
        expect(steps).toEqual(expect.arrayContaining([0, length - 1, Math.max(spike, 0), Math.max(dip, 0)]));
        expect(points).toEqual(steps.map((at) => [at, at === spike ? 1e6 : at === dip ? -1e6 : at % 97]));
        expect(points.length).toBeGreaterThanOrEqual(Math.min(length, 60));
    }
});

test("a name too many is left out with one warning, and the job goes on", async () => {
    const { journal, stderr, exitCode } = await asDriver(
        `for at in range(60): sparkyard_job.log({f"m{at}": at})`,
    );
    expect([exitCode, journal!.curves.length]).toEqual([0, 50]);
    expect(stderr).toMatch(/^sparkyard_job.log: m50 is left out.*\n$/);
});

test("threads log together, and the driver's report counts before its children's", async () => {
    const script = `
import multiprocessing, threading
def child():
    sparkyard_job.report(by="child", **{multiprocessing.current_process().name: True})
if __name__ == "__main__":
    threads = [threading.Thread(target=lambda: [sparkyard_job.log(n=1.0) for _ in range(20000)]) for _ in range(4)]
    [thread.start() for thread in threads], [thread.join() for thread in threads]
    sparkyard_job.report(by="driver")
    for method in ["fork", "spawn"]:
        process = multiprocessing.get_context(method).Process(target=child, name=method)
        process.start(), process.join()`;
    const { journal, stdout } = await asDriver(script);
    expect(stdout).toBe("");
    expect(journal!.result).toEqual({ by: "driver", fork: true, spawn: true });
    expect(journal!.curves[0].points.at(-1)).toEqual([79999, 1]);
});

test("a second save under a name replaces the first, and both outlast a driver that dies", async () => {
    const script = `
import os
os.makedirs("out/deep"); open("out/deep/a", "w").write("folder"); open("file", "w").write("file")
for source, name in [("out", "x"), ("file", "x"), ("file", "y/z"), ("out", "y/z")]:
    print(sparkyard_job.save(source, name), flush=True)
sparkyard_job.report(done=True)
os._exit(0)`;
    const { folder, journal, stdout } = await asDriver(script);
    const saved = join(folder, "saved");
    expect(stdout.split("\n").at(-2)).toBe(`file://${saved}/y/z`);
    expect(journal).toMatchObject({
        result: { done: true },
        saved: { folder: `file://${saved}`, names: ["x", "y/z"] },
    });
    expect(readdirSync(saved).sort()).toEqual(["x", "y"]);
    expect(["x", "y/z/deep/a"].map((name) => readFileSync(join(saved, name), "utf8"))).toEqual([
        "file",
        "folder",
    ]);
});

test("through a pod's log, a long journal arrives whole and leaves the script's own output as it was", async () => {
    const script = `
import random
print("an unfinished", end="", flush=True)
sparkyard_job.report(noise=[random.random() for _ in range(2000)])
print(" line")
sparkyard_job.save("job.py")`;
    const { journal, stdout, stderr } = await asDriver(script, { journal: undefined, artifacts: undefined });
    expect(journal!.result.noise).toHaveLength(2000);
    expect(withoutDocuments(stdout)).toBe("an unfinished line\n");
    expect(stderr).toContain("the job has no place for files. Set its `artifactsDir`.");
});

test("its thread has ended before Python does", async () => {
    const script = "import atexit, threading\natexit._run_exitfuncs()\nprint(threading.active_count())";
    expect((await asDriver(script)).stdout).toBe("1\n");
});
