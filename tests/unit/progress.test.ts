import fc from "fast-check";
import { withObservation } from "../../provider/spark/run/follow";
import { glimpseOf, wordsFor } from "../../provider/spark/run/progress";
import { newRun } from "../../provider/spark/run/record";
import { Row } from "../../provider/spark/run/row";
import { testContext } from "../support/context";

const info = (text: string) => `26/12/24 10:00:00 INFO TaskSetManager: ${text}`;
const finished = (done: number) =>
    info(`Finished task 3.0 in stage 2.0 (TID 5) in 100 ms on n1 (executor 1) (${done}/10)`);
const words = (output: string, status?: any, secrets: string[] = []) =>
    wordsFor(glimpseOf(status, output, secrets));

test.each([
    [`epoch 1\n${finished(4)}\n`, "stage 2: 4/10 tasks  epoch 1"],
    [`epoch 1\n${finished(10)}\n`, "epoch 1"],
    [`${finished(10)}\n${info("Adding task set 3.0 with 8 tasks resource profile 0")}`, "stage 3: 0/8 tasks"],
    ["loading\n\r[Stage 7:=====>      (12 + 4) / 40]", "stage 7: 12/40 tasks  loading"],
    [
        'ready\n{"ts":"2026-12-24","level":"INFO"}\n2026-12-24 10:00:00,123 WARN util.Loader: no\n\tat a.B(c)',
        "ready",
    ],
    ["epoch 1\n/a/b.py:3: RuntimeWarning: overflow in exp\n  return np.exp(x)\n", "epoch 1"],
    ['epoch 1\njob.py:7: UserWarning: two\nlines\n  warnings.warn("two\\nlines")\n', "epoch 1"],
    ["<stdin>:1: FutureWarning: no code follows\nepoch 2\n", "epoch 2"],
    ["a.py:3: UserWarning: once\n  warn(text)\n\r  1%|#", "1%|#"],
    [`${"=".repeat(79)}\nepoch 3\n${finished(10)}`, "epoch 3"],
    ["2026-12-24 10:00:00,123 INFO epoch 3", "2026-12-24 10:00:00,123 INFO epoch 3"],
    [" 10%|#\r 20%|##\r\x1b[32m 30%|###\x1b[0m", "30%|###"],
])("the row of %j reads %j", (output, expected) => expect(words(output)).toBe(expected));

test("logged values come before the last line, and the driver's own stage before the log's", () => {
    const status = { stage: { id: 5, done: 1, tasks: 2 }, step: 3, latest: [["loss", "0.5"]] };
    expect(words(`epoch 1\n${finished(4)}`, status)).toBe("stage 5: 1/2 tasks  step 3  loss=0.5");
    expect(words("epoch 1", { stage: null, step: null, latest: [] })).toBe("epoch 1");
});

test("a row is one short line with no secret and no control character, whatever a job prints or logs", () =>
    fc.assert(
        fc.property(fc.string({ unit: "binary", maxLength: 150 }), fc.boolean(), (noise, isLogged) => {
            const text = `${noise} hunter2-of-old ${noise}`;
            const status = isLogged ? { stage: null, step: 1, latest: [[text, text]] } : undefined;
            const row = words(text, status, ["hunter2-of-old"]);
            expect(row).not.toMatch(/hunt|\p{Cc}/u);
            expect([...row].length).toBeLessThanOrEqual(120);
        }),
    ));

test.each([
    [true, 100, 300],
    [false, 10, 11],
])("on a terminal: %s, five minutes give %i to %i lines", async (isOnTerminal, least, most) => {
    jest.useFakeTimers();
    const context = testContext(".", { isOnTerminal });
    const driver = { recentOutput: async () => `at ${Date.now()}` };
    const row = new Row({ job: { app: "a.jar" }, driver, context } as any);
    const run = newRun({});
    for (let second = 0; second < 300; second++) {
        row.show(run, { state: "running" });
        await jest.advanceTimersByTimeAsync(1000);
    }
    row.close();
    expect(jest.getTimerCount()).toBe(0);
    jest.useRealTimers();
    expect(new Set(context.messages).size).toBeGreaterThanOrEqual(least);
    expect(new Set(context.messages).size).toBeLessThanOrEqual(most);
});

test.each([
    [59_100, /stopped at its timeout of 1m/],
    [30_000, /^Its driver was stopped/],
])("a cluster that stops a run %i ms into a minute's timeout", async (age, account) => {
    const session: any = {
        job: { timeout: "1m" },
        context: testContext("."),
        driver: { driverOutput: async () => "" },
    };
    const run = { ...newRun({}), startedAt: Date.now() - age };
    const observation = { state: "failed" as const, killed: true, detail: "Its driver was stopped." };
    expect((await withObservation(session, run, observation)).error).toMatch(account);
});
