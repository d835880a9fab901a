import { resourceManagerUrls } from "../../provider/spark/clusters/yarn/resource-manager";
import { observationOf } from "../../provider/spark/clusters/yarn/verdict";
import { driverError, hintsFor } from "../../provider/spark/run/diagnosis";

const LOG = "26/12/20 03:00:43 INFO Noise: shutting down";
const observe = (report: object) =>
    observationOf({ id: "app_1", queue: "ml", ...report } as any, "http://rm");

test.each([
    ["FINISHED", "SUCCEEDED", "succeeded"],
    ["FINISHED", "FAILED", "failed"],
    ["FINISHED", "UNDEFINED", "failed"],
    ["RUNNING", "SUCCEEDED", "running"],
    ["KILLED", "KILLED", "failed"],
    ["NEW_SAVING", "UNDEFINED", "waiting"],
])("YARN's %s and %s mean %s", (state, finalStatus, meaning) =>
    expect(observe({ state, finalStatus }).state).toBe(meaning),
);

test("a full queue is given as the reason for waiting", () => {
    const diagnostics =
        "[Sun Dec 20] Application is added to the scheduler and is not yet activated. Queue's AM resource limit exceeded.  Details : x";
    expect(observe({ state: "ACCEPTED", diagnostics }).detail).toMatch(/^queue ml is full/);
});

test("the reason for waiting leaves out the scheduler's tables", () => {
    const reason = "Application is Activated, waiting for resources to be assigned for AM.";
    const diagnostics = `[Sun Dec 20] ${reason}  Last Node which was processed for the application : a:1 ( Partition : [] )`;
    expect(observe({ state: "ACCEPTED", diagnostics }).detail).toBe(reason);
});

test.each([
    [{ "yarn.resourcemanager.hostname": "rm" }, ["http://rm:8088"]],
    [
        { "yarn.resourcemanager.address": "rm:8032", "yarn.resourcemanager.webapp.address": "0.0.0.0:99" },
        ["http://rm:99"],
    ],
    [
        {
            "yarn.http.policy": "HTTPS_ONLY",
            "yarn.resourcemanager.ha.enabled": "true",
            "yarn.resourcemanager.ha.rm-ids": "a, b",
            "yarn.resourcemanager.hostname.a": "one",
            "yarn.resourcemanager.webapp.https.address.b": "two:1",
        },
        ["https://one:8090", "https://two:1"],
    ],
])("the ResourceManagers of %j", (settings: any, urls) => {
    expect(resourceManagerUrls({ confDir: "", get: (key) => settings[key] })).toEqual(urls);
});

test("the driver's own traceback is picked, with the executor's that it quotes", () => {
    const start = "Traceback (most recent call last):";
    const executor = [start, '  File "worker.py", line 9, in main', "ZeroDivisionError: division by zero"];
    const own = [
        start,
        '  File "train.py", line 3, in <module>',
        `Py4JJavaError: PythonException: ${start}`,
        ...executor.slice(1),
    ];
    const output = [
        LOG,
        `${LOG} Lost task: ${start}`,
        ...executor.slice(1),
        ...own.slice(0, 2),
        LOG,
        ...own.slice(2),
        LOG,
    ];
    expect(driverError(output.join("\n"))).toBe(own.join("\n"));
});

test("a Java error keeps its causes and loses its deep frames", () => {
    const frames = Array(40).fill("\tat a.B.c(B.java:1)");
    const output = [
        LOG,
        'Exception in thread "main" a.Outer: x',
        ...frames,
        "Caused by: a.Inner: y",
        ...frames,
    ];
    expect(driverError(output.join("\n")).split("\n")).toEqual([
        output[1],
        ...frames.slice(0, 2),
        output[42],
        ...frames.slice(0, 2),
    ]);
});

test.each([
    ["Container killed by YARN for exceeding physical memory limits. 2.1 GB of 2 GB used", "memoryOverhead"],
    ["Container [pid=1] is running 9B beyond the 'PHYSICAL' memory limit.", "memoryOverhead"],
    ["java.lang.OutOfMemoryError: Java heap space", "executors.memory"],
    ["[PYTHON_VERSION_MISMATCH] Python in worker has different version: 3.9", "different Pythons"],
    ["Queue root.ml already has 10 applications, cannot accept submission of application", "queue is full"],
    [
        driverError(`Traceback (most recent call last):
py4j.protocol.Py4JJavaError: An error occurred while calling None.org.apache.spark.api.java.JavaSparkContext.
: java.util.ConcurrentModificationException
\tat java.base/java.util.ArrayList$ArrayListSpliterator.forEachRemaining(ArrayList.java:1631)
\tat java.base/java.util.stream.Streams$ConcatSpliterator.forEachRemaining(Streams.java:734)`),
        "spark.ui.enabled",
    ],
])("%s gets a hint", (text, hint) => expect(hintsFor(text)).toEqual([expect.stringContaining(hint)]));

test.each([
    ["Container killed on request. Exit code is 137", /^Code 137 means/],
    ["User application exited with status 137", /^Code 137 means/],
    ["running beyond the 'PHYSICAL' memory limit. Exit code is 137", /^A container went over/],
])("%s is blamed on memory only where it says so", (text, hint) =>
    expect(hintsFor(text)).toEqual([expect.stringMatching(hint)]),
);

test("a container that was killed for its memory is reported without its processes' commands", () => {
    const diagnostics = [
        "Container [pid=7] is running 9B beyond the 'PHYSICAL' memory limit. Killing container.",
        "Dump of the process-tree for container_1 :",
        "\t|- PID PPID PGRPID SESSID CMD_NAME FULL_CMD_LINE",
        "\t|- 7 6 7 7 (bash) /bin/bash -c java -server -Xmx512m",
        "Container killed on request. Exit code is 143",
    ];
    const { detail } = observe({
        state: "FAILED",
        finalStatus: "FAILED",
        diagnostics: diagnostics.join("\n"),
    });
    expect(detail).toBe(`YARN says FAILED: ${diagnostics[0]}\n${diagnostics[4]}`);
});
