/** The samples are what Hadoop 3.5.0 and Spark 4.3.0 printed in cluster mode, with other paths and another user. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { MIB } from "../../provider/common/units";
import { afterCut, logReader } from "../../provider/host/log-reader";
import { observationOf } from "../../provider/spark/clusters/yarn/verdict";
import { explainFailure, warnOfLocalRun } from "../../provider/spark/run/failure";
import { glimpseOf } from "../../provider/spark/run/progress";
import { newRun } from "../../provider/spark/run/record";
import { testContext } from "../support/context";
import { writeFiles } from "../testbed/project";
import { scratch } from "../testbed/run";

function sample(name: string) {
    const text = readFileSync(join(__dirname, "samples/yarn", `${name}.txt`), "utf8");
    const [, state, finalStatus, diagnostics, log] = /^(\w+) (\w+)\n([^]*?)\n----- .* -----\n([^]*)/.exec(
        text,
    )!;
    return { verdict: observationOf({ state, finalStatus, diagnostics } as any, ""), log };
}

function sessionWith(log: string, script = "", kind = "yarn"): any {
    const folder = scratch("job");
    writeFiles(folder, { "job.py": script });
    const bytes = Buffer.from(log);
    const tail = async () => (log.length > MIB / 4 ? afterCut(log.slice(-MIB / 4)) : log);
    const source = async (at: number) => ({
        bytes: bytes.subarray(at, at + MIB),
        end: Math.min(at + MIB, bytes.length),
    });
    return {
        job: { app: "job.py", cluster: { kind } },
        context: testContext(folder),
        driver: { driverOutput: tail, recentOutput: tail, openLog: () => logReader(source) },
        moreSecrets: ["hunter2"],
    };
}

async function explain(name: string, script?: string, change = (log: string) => log) {
    const { verdict, log } = sample(name);
    return (await explainFailure(sessionWith(change(log), script), newRun({}), verdict)).error;
}

test("a row passes over Python's warnings and the executors' command, wherever the log's end starts", () => {
    const rowOf = (log: string) => glimpseOf(undefined, log, []).printed;
    const { log } = sample("killed-by-user");
    expect(log).toMatch(/warnings\.warn\(\n$/);
    expect(rowOf(log)).toBeUndefined();
    expect(rowOf(log.slice(log.indexOf("--driver-url")))).toBeUndefined();
    expect(
        rowOf(
            sample("killed-jvm")
                .log.replace("epoch 1\n", "")
                .replace(/^.*RuntimeWarning/m, "epoch 1\n$&"),
        ),
    ).toBe("epoch 1");
});

test.each([
    ["killed-by-user", /^YARN says KILLED: .* killed by user ada\n[^]*RECEIVED SIGNAL TERM/],
    ["killed-jvm", /exitCode: 137[^]*\nepoch 1\nHint: Code 137 means/],
])("the error of %s is not buried", async (name, expected) => {
    const message = await explain(name);
    expect(message).toMatch(expected);
    expect(message).not.toMatch(/--executor-id|resource \{|warnings\.warn|lib-dynload/);
    expect(message.split("\n").length).toBeLessThan(15);
});

describe("exit code 13", () => {
    const script = 'import pyspark\npyspark.SparkContext("local[1]")';
    const quiet = (log: string) => log.replace(/^.* INFO .*\n/gm, "");

    test("is put down to a local master that the log or the script shows", async () => {
        expect(await explain("local-master")).toMatch(
            /Hint: Exit code 13 .* Its log shows that it set a local master/,
        );
        expect(await explain("local-master", script, quiet)).toContain(
            `Line 2 of job.py sets Spark's master to "local[1]"`,
        );
    });

    test("is not, without that evidence", async () => {
        expect(await explain("no-context")).toMatch(
            /started no SparkContext on YARN\. Cluster mode needs one/,
        );
        const failedEarly = () => "Traceback (most recent call last):\nKeyError: 'a'";
        expect(await explain("no-context", script, failedEarly)).not.toContain("Hint");
    });
});

test.each([
    ["local-master", "yarn", 1],
    ["local-master", "local", 0],
    ["killed-jvm", "yarn", 0],
])("a success with the log of %s on %s gives %i warnings", async (name, kind, count) => {
    const session = sessionWith(sample(name).log, "", kind);
    await warnOfLocalRun(session, newRun({}));
    expect(session.context.messages).toEqual(
        Array(count).fill(expect.stringContaining("set a local master")),
    );
});

test.each([
    ["one line", 1, "x".repeat(6 * MIB)],
    ["many lines", 1, `${"x".repeat(99)}\n`.repeat(60_000)],
    ["many lines, from deep down", 60, `${"x".repeat(99)}\n`.repeat(6000)],
])("an exception of megabytes in %s keeps its type", async (_, depth, text) => {
    const frames = '  File "job.py", line 5, in <module>\n    check()\n'.repeat(depth);
    const traceback = `Traceback (most recent call last):\n${frames}ValueError: hunter2 has bad rows: ${text}\n`;
    const session = sessionWith(sample("killed-jvm").log + traceback);
    const { error: message } = await explainFailure(session, newRun({}), { state: "failed" });
    expect(message).toMatch(/^Traceback[^]*^ValueError: \[secret\] has bad rows: xxx/m);
    expect(message.length).toBeLessThan(10_000);
});

const same = (log: string) => log;
/** As if the other task had noticed the loss before Spark. */
const peerFirst = (log: string) =>
    log.replace(/^ExecutorLostFailure.*/gm, "RuntimeError: Connection closed by peer [10.0.0.2]:4000");

test.each<[string, string, true | undefined, (log: string) => string]>([
    ["preempted-driver", "as it is", true, same],
    ["preempted-executor", "as it is", true, same],
    ["killed-jvm", "as it is", true, same],
    ["killed-by-user", "as it is", undefined, same],
    ["no-context", "as it is", undefined, same],
    ["preempted-executor", "which a peer noticed", true, peerFirst],
    [
        "preempted-executor",
        "with no reason yet",
        true,
        (log) => peerFirst(log).replace(/^.*Lost executor.*\n/m, ""),
    ],
    [
        "preempted-executor",
        "with only a peer's word",
        undefined,
        (log) => peerFirst(log).replace(/^.*(Lost|Disabling) executor.*\n/gm, ""),
    ],
    [
        "preempted-executor",
        "long before a peer's error",
        undefined,
        (log) => peerFirst(log).replaceAll("12:11:12", "12:01:12"),
    ],
    [
        "preempted-executor",
        "but for its memory",
        undefined,
        (log) =>
            peerFirst(log).replaceAll("was preempted", "was killed for exceeding physical memory limits"),
    ],
    [
        "preempted-executor",
        "with a task's own error at its end",
        undefined,
        (log) => log.replace(/^ExecutorLostFailure.*/gm, "ValueError: the loss is NaN"),
    ],
])("whether %s, %s, is an interruption: %s", async (name, _, expected, change) => {
    const { verdict, log } = sample(name);
    const { interrupted } = await explainFailure(sessionWith(change(log)), newRun({}), verdict);
    expect(interrupted).toBe(expected);
});
