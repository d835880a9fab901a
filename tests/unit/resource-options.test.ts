import { replacingInputs, timeLimit } from "../../provider/pulumi/options";
import { transformedInputs, transformedOnce, withFirstRound } from "../../provider/pulumi/plugin/transforms";
import { secret } from "../../provider/pulumi/plugin/values";
import { roundingWarnings, withExactNumbers } from "../../provider/pulumi/plugin/yaml-program";
import { revisionAfter } from "../../provider/pulumi/revision";
import { gpuWorkerPool } from "../../provider/resources/gpu-worker-pool";

test.each([
    ["*", ["args", "conf", "timeout"]],
    ["app", []],
    ["args[0]", []],
    ["args[*]", ["args"]],
    ['conf["spark.a"]', []],
    ['conf["spark.b"]', ["conf"]],
    ['["timeout"]', ["timeout"]],
])("replaceOnChanges %s replaces for %j", (path, expected) => {
    const last = { app: "a.py", args: [1, 2], conf: { "spark.a": 1, "spark.b": 1 } };
    const now = { app: "a.py", args: [1, 3], conf: { "spark.a": 1 }, timeout: "1h" };
    expect(replacingInputs({ replaceOnChanges: [path] }, last, now)).toEqual(expected);
});

test("the `data` that an upgrade adds to a job's inputs replaces nothing", () => {
    const now = { upstream: ["a"], data: [{ kind: "HdfsDataset", digest: "a" }] };
    expect(replacingInputs({ replaceOnChanges: ["*"] }, { upstream: ["a"] }, now)).toEqual([]);
});

test.each([
    ["1h30m", 5_400_000],
    ["1.5s", 1500],
    ["2m5ms3000µs", 120_008],
])("a custom timeout of %s is up after %d ms", (create, milliseconds) => {
    jest.useFakeTimers();
    const limit = timeLimit({ customTimeouts: { create } }, "create", new AbortController().signal);
    jest.advanceTimersByTime(milliseconds - 1);
    const early = limit.signal.aborted;
    jest.advanceTimersByTime(1);
    jest.useRealTimers();
    expect([early, limit.signal.aborted, limit.overdue()?.problem]).toEqual([
        false,
        true,
        expect.stringContaining(create),
    ]);
});

describe("the second round of transforms", () => {
    const written = { py_files: ["a"], conf: { x: secret("1"), y: "1" }, name: "n" };
    const received = { ...written, py_files: ["a", "b"], conf: { x: secret("1+"), y: "1+" } };
    const inputs = { pyFiles: received.py_files, conf: received.conf, name: "n" };
    const sparkyard = { language: "python" };

    function checked(ignoreChanges: string[], olds = {}) {
        const changed = transformedInputs(written, received);
        const registered = withFirstRound({ changed, inputs, ignoreChanges }, received);
        const again = { py_files: ["a", "b", "b"], conf: { x: secret("1++"), y: "1++" }, name: "custom" };
        return transformedOnce({ ...registered, ...again, sparkyard }, olds);
    }

    test("counts only for the inputs that the first left alone, and a secret stays one", () => {
        expect(checked(["conf.y"])).toEqual({ ...inputs, name: "custom", sparkyard });
    });

    test("does not undo ignoreChanges", () => {
        const olds = { pyFiles: ["old"], conf: secret({ x: "old", y: "old" }) };
        const { pyFiles, conf } = checked(["conf.y", "pyFiles"], olds);
        expect([pyFiles, conf]).toEqual([["old"], { x: secret("1+"), y: secret("old") }]);
    });
});

test("a YAML number keeps its digits, stays a number where it arrives whole, or gets a warning", () => {
    const properties = { args: [2n ** 62n, 7n, "${seed}"], triggers: [{ a: 2n ** 62n, b: 2n ** 62n + 1n }] };
    const received = { args: [2 ** 62, 7, 2 ** 63], triggers: [{ a: 2 ** 62, b: 2 ** 62 }] };
    const exact = withExactNumbers(received, { properties });
    expect(exact).toEqual({
        args: ["4611686018427387904", 7, 2 ** 63],
        triggers: [{ a: 2 ** 62, b: "4611686018427387905" }],
    });
    expect(roundingWarnings({ args: exact.args, conf: { a: 7 } })).toEqual([
        expect.stringMatching(/^args: .*rounded/),
    ]);
});

test("a pool's revision follows its settings, and not its allocation", () => {
    const state: any = { settings: { nodes: 1 }, allocation: { jobId: "1" } };
    const olds = { stateVersion: 1, record: JSON.stringify({ state }) };
    const moved = { ...state, allocation: { jobId: "2" } };
    expect(revisionAfter(gpuWorkerPool, olds, moved)).toEqual({});
    expect(revisionAfter(gpuWorkerPool, { ...olds, revision: "r" }, moved)).toEqual({ revision: "r" });
    expect(
        revisionAfter(gpuWorkerPool, { ...olds, revision: "r" }, { ...state, settings: { nodes: 2 } }),
    ).toEqual({
        revision: expect.stringMatching(/^[\da-f]{16}$/),
    });
});
