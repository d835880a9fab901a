/** `time_is_short()` under a plain Python. The scripts move the module's clock, so nothing waits. */
import { timeLimitOf } from "../../provider/spark/submit/time-limit";
import { asDriver } from "../support/job-module";
import { withVariables } from "../support/packing";

const HOUR = 3_600_000;
const CLOCK = `
import os, signal, sys, time, types
passed = 0
job = sparkyard_job
job.time = types.SimpleNamespace(**vars(time))
job.time.monotonic, job.time.time = lambda: time.monotonic() + passed, lambda: time.time() + passed
def minutes_until_short(*gaps):
    global passed
    for turn in range(100_000):
        if job.time_is_short():
            return passed // 60
        passed += gaps[turn % len(gaps)]
def until(condition):
    while not condition():
        time.sleep(0.01)
`;

const run = (script: string, variables = {}) => withVariables(variables, () => asDriver(CLOCK + script));

test.each<[string, number, number, string, number]>([
    ["a small margin", HOUR, 0, "minutes_until_short(20)", 59],
    ["the longest recent gap", HOUR, 0, "minutes_until_short(600, *[1] * 3000)", 49],
    [
        "the last checkpoint, and half as much",
        HOUR,
        0,
        "job._note_checkpoint(600) or minutes_until_short(20)",
        44,
    ],
    ["no gap of long ago", 10 * HOUR, 0, "minutes_until_short(300, *[20] * 9000)", 599],
    ["the time that it has waited", HOUR, -HOUR / 2, "minutes_until_short(20)", 29],
    ["a clock that is behind", HOUR, 5 * HOUR, "minutes_until_short(20)", 59],
])("ahead of a timeout, it allows for %s", async (_, limit, offset, expression, minutes) => {
    const clock = jest.spyOn(Date, "now").mockReturnValue(Date.now() + offset);
    const SPARKYARD_TIME_LIMIT = timeLimitOf(limit);
    clock.mockRestore();
    const { stdout } = await run(`print(${expression})`, { SPARKYARD_TIME_LIMIT });
    expect(Number(stdout)).toBe(minutes);
});

test("the margin is no longer than a short limit, and an odd limit is none", async () => {
    for (const SPARKYARD_TIME_LIMIT of [timeLimitOf(20_000), "soon", ""])
        expect((await run("print(job.time_is_short())", { SPARKYARD_TIME_LIMIT })).stdout).toBe("False\n");
});

test("it follows a walltime that is lowered, and then raised", async () => {
    const script = `
def allow(seconds):
    with open("limit", "w") as file:
        file.write(f"{time.time() + seconds}/3600")
allow(3600)
print(job.time_is_short())
allow(10)
until(job.time_is_short)
allow(3600)
until(lambda: not job.time_is_short())`;
    expect(await run(script, { SPARKYARD_TIME_LIMIT_FILE: "limit" })).toMatchObject({
        stdout: "False\n",
        exitCode: 0,
    });
});

describe("SIGTERM", () => {
    const TERM = "os.kill(os.getpid(), signal.SIGTERM)";

    test("is left alone until the script has asked", async () => {
        expect((await run("print(signal.getsignal(signal.SIGTERM) == signal.SIG_DFL)")).stdout).toBe(
            "True\n",
        );
    });

    test("reaches the script's own handler too, and what follows is kept but is no success", async () => {
        const script = `
signal.signal(signal.SIGTERM, lambda *_: print("own"))
job.time_is_short()
${TERM}
print(job.time_is_short())
job.log(loss=1)`;
        const { stdout, exitCode, journal } = await run(script);
        expect([stdout, exitCode, journal!.curves.length]).toEqual(["own\nTrue\n", 143, 1]);
    });

    test("ends a script that goes on", async () => {
        const { exitCode, stdout } = await run(
            `job.time_is_short()\n${TERM}\npassed = 60\ntime.sleep(60)\nprint("on")`,
        );
        expect([exitCode, stdout]).toEqual([143, ""]);
    });

    test("still ends a child at once, and reaches one that asks by way of the driver", async () => {
        const script = `
import multiprocessing
forking = multiprocessing.get_context("fork")
job.time_is_short()
def child(asked):
    job.time_is_short()
    asked.set()
    until(job.time_is_short)
def started():
    asked = forking.Event()
    process = forking.Process(target=child, args=[asked])
    process.start()
    assert asked.wait(60)
    return process
first, second = started(), started()
first.terminate()
first.join()
${TERM}
second.join()
print(first.exitcode, second.exitcode)`;
        expect((await run(script)).stdout).toBe("-15 0\n");
    });
});
