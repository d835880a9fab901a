/** Which endings may resume. yarn-samples.test.ts has those that need a driver's whole log. */
import { allocationOf, wasInterrupted } from "../../provider/pool/allocation";
import { parseJob } from "../../provider/pool/schedulers/pbs";
import { endingIn, endingOf } from "../../provider/spark/clusters/kubernetes/diagnosis";
import { observationOf } from "../../provider/spark/clusters/yarn/verdict";
import { interruptionIn } from "../../provider/spark/run/interruption";
import { observationOfDriver } from "../../provider/spark/run/process";
import { newRun } from "../../provider/spark/run/record";
import transcripts from "../data/openpbs-23.06-transcripts.json";

test.each<[object, boolean]>([
    ...[129, 137, 143].map((exitCode): [object, boolean] => [{ exitCode }, true]),
    ...[0, 1, 130, 134, 139].map((exitCode): [object, boolean] => [{ exitCode }, false]),
    [{ exitCode: 143, cutShort: true }, false],
    [{ phase: "vanished" }, true],
    [{ phase: "vanished", freeBytes: 0 }, false],
])("a driver on a host, %j: %s", (state, expected) => {
    const { interrupted = false } = observationOfDriver({ phase: "exited", ...state } as any, newRun({}));
    expect(interrupted).toBe(expected);
});

const ofAttempt = (cause: string) => `Application application_1_0001 failed 1 times due to ${cause}`;
const ofContainer = (code: number, words = "") =>
    ofAttempt(`AM Container for appattempt_1_0001_000001 exited with  exitCode: ${code}\n${words}`);

test.each([
    [ofContainer(-100, "Container released on a *lost* node"), true],
    [
        ofAttempt(
            "ApplicationMaster for attempt appattempt_1_0001_000001 timed out. Failing the application.",
        ),
        true,
    ],
    ["User application exited with status 137", true],
    ["User application exited with 143", true],
    ["Shutdown hook called before final status was reported.", true],
    ["User application exited with status 1", false],
    ["User application exited with status 139", false],
    ["User class threw exception: Error: User application exited with status 137", false],
    [
        ofContainer(-104, "Container is running 9B beyond the 'PHYSICAL' memory limit. Exit code is 143"),
        false,
    ],
    [ofContainer(143, "Container is running beyond virtual memory limits."), false],
    [ofContainer(-1000, "File does not exist"), false],
    [ofContainer(13), false],
])("on YARN, %j: %s", (diagnostics, expected) => {
    const application: any = { state: "FAILED", finalStatus: "FAILED", diagnostics };
    expect(observationOf(application, "").interrupted).toBe(expected);
});

describe("on Kubernetes", () => {
    const at = new Date(0).toISOString();
    const disrupted = (reason: string) => ({
        conditions: [{ type: "DisruptionTarget", status: "True", reason, lastTransitionTime: at }],
    });
    const evicted = (message: string) => ({ phase: "Failed", reason: "Evicted", message });
    const deleted = { deletionTimestamp: at };

    test.each<[object, object, object, boolean]>([
        [{ exitCode: 0 }, disrupted("EvictionByEvictionAPI"), deleted, true],
        [{ exitCode: 143 }, disrupted("PreemptionByScheduler"), deleted, true],
        [{ exitCode: 137 }, evicted("The node was low on resource: memory."), {}, true],
        [{ exitCode: 137, reason: "Error" }, {}, {}, true],
        [{ exitCode: 255, reason: "Unknown" }, {}, {}, true],
        [{ exitCode: 143 }, {}, deleted, false],
        [{ exitCode: 137, reason: "OOMKilled" }, {}, {}, false],
        [{ exitCode: 143 }, { phase: "Failed", reason: "DeadlineExceeded" }, {}, false],
        [{ exitCode: 137 }, evicted('Usage of EmptyDir volume "a" exceeds the limit "1Gi".'), {}, false],
        [{ exitCode: 1, reason: "Error" }, {}, {}, false],
    ])("a container's end %j, in a pod with %j and %j: %s", (end, status, metadata, expected) => {
        const containerStatuses = [{ name: "spark", state: { terminated: { ...end, finishedAt: at } } }];
        const spec = { containers: [{ name: "spark" }] };
        const pod: any = { metadata, spec, status: { ...status, containerStatuses } };
        expect(endingOf(pod)!.interrupted ?? false).toBe(expected);
    });

    test.each([
        [["Preempted", "Killing"], "Preempted by pod 1 on node a", true],
        [["TaintManagerEviction"], "Marking for deletion Pod a/b", true],
        [["TaintManagerEviction"], "Cancelling deletion of Pod a/b", undefined],
        [["Started", "Killing"], "Stopping container spark", undefined],
    ])("a pod that is gone, and has left the events %j, %j: %s", (reasons, message, expected) => {
        expect(endingIn(reasons.map((reason): any => ({ reason, message })))?.interrupted).toBe(expected);
    });
});

const deletedOnPbs = parseJob(transcripts.find((each) => each.case === "deleted while running")!.stdout!)!;

test.each<[string | undefined, object, boolean]>([
    ["walltime", {}, true],
    ["failed", {}, true],
    ["cancelled", { reason: "TIMEOUT", hitWalltime: true }, true],
    ["cancelled", { reason: "PREEMPTED" }, true],
    ["cancelled", { reason: "NODE_FAIL" }, true],
    ["cancelled", { state: "queued", hasRun: true }, true],
    [undefined, { isUnknown: true }, true],
    ["cancelled", { reason: "CANCELLED" }, false],
    ["cancelled", { isUnknown: true }, false],
    [undefined, { reason: "CANCELLED" }, false],
    [undefined, { reason: deletedOnPbs.reason }, false],
    ["failed", { reason: "OUT_OF_MEMORY" }, false],
])("a pool whose nodes say %s, and its scheduler %j: %s", (reason, job, expected) => {
    const status: any = { version: 1, state: reason ? "ended" : "ready", reason };
    const allocation = allocationOf({ jobId: "1", folder: "/" }, { state: "ended", ...job }, status);
    expect(wasInterrupted(allocation)).toBe(expected);
});

describe("a stage that has lost an executor", () => {
    const errorWith = (reason: string) =>
        "SparkException: Job aborted due to stage failure: Stage failed because barrier task ResultTask(0, 1) finished unsuccessfully.\n" +
        `ExecutorLostFailure (executor 2 exited caused by one of the running tasks) Reason: ${reason}`;

    test.each([
        [
            "Container marked as failed: c on host: a. Exit status: -100. Diagnostics: Container released on a *lost* node",
            true,
        ],
        ["Executor heartbeat timed out after 130000 ms", true],
        ["worker lost: Not receiving heartbeat for 60 seconds", true],
        ["Command exited with code 137", true],
        ["The executor with id 2 was deleted by a user or the framework.", true],
        [
            "\nThe executor with id 2 exited with exit code -1(unexpected).\nThe API gave the following brief reason: Preempting",
            true,
        ],
        [
            "\nThe executor with id 2 exited with exit code 137(SIGKILL, possible container OOM).\n termination reason: OOMKilled",
            false,
        ],
        ["Container killed by YARN for exceeding physical memory limits. 2 GB of 2 GB used.", false],
        ["Container from a bad node: c on host: a. Exit status: 134.", false],
        ["Command exited with code 52", false],
    ])("%j: %s", (reason, expected) => {
        expect(interruptionIn(errorWith(reason), "") !== undefined).toBe(expected);
    });

    test("is not the cause where the script went on to an error of its own", () => {
        const error = `${errorWith("worker lost")}\nDuring handling of the above exception, another exception occurred:\nKeyError: 1`;
        expect(interruptionIn(error, "")).toBeUndefined();
    });
});
