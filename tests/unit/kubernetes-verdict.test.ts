/** What the states of a run's pods mean. */
import { describe, expect, test } from "@jest/globals";
import {
    endingOf,
    hindranceFrom,
    hindranceOf,
    withExecutorAdvice,
} from "../../provider/spark/clusters/kubernetes/diagnosis";

describe("the verdict", () => {
    const at = (second: number) => new Date(second * 1000).toISOString();
    const pod = (state: object, status: object = {}, metadata: object = {}): any => ({
        metadata,
        spec: { containers: [{ name: "spark" }] },
        status: {
            containerStatuses: [
                { name: "sidecar", state: { terminated: { exitCode: 1 } } },
                { name: "spark", image: "spark", state },
            ],
            ...status,
        },
    });
    const exited = (exitCode: number, second = 100) => ({ terminated: { exitCode, finishedAt: at(second) } });
    const deletedAt = (second: number) => ({
        deletionTimestamp: at(second + 30),
        deletionGracePeriodSeconds: 30,
    });
    const preempted = {
        type: "DisruptionTarget",
        status: "True",
        reason: "PreemptionByScheduler",
        lastTransitionTime: at(90),
    };

    test.each([
        ["a driver that runs has none", pod({ running: {} }), undefined],
        ["a failed sidecar does not count", pod(exited(0), { phase: "Failed" }), "succeeded"],
        ["nor does a deletion after the end", pod(exited(0), {}, deletedAt(101)), "succeeded"],
        ["a clean exit upon a deletion is no success", pod(exited(0), {}, deletedAt(99)), "was deleted"],
        ["nor is one upon a preemption", pod(exited(0), { conditions: [preempted] }), "was preempted"],
        [
            "a node under pressure is named",
            pod(exited(137), {
                phase: "Failed",
                reason: "Evicted",
                message: "The node was low on resource: memory. ",
            }),
            "evicted (Evicted): The node was low on resource: memory. Set",
        ],
    ])("%s", (_, given, expected) => {
        const ending = endingOf(given);
        expect(ending?.detail ?? ending?.state).toEqual(expected && expect.stringContaining(expected));
    });

    test("in a pod of the first release, the driver is the container that binds the pod's address", () => {
        const given = pod(exited(0));
        given.spec.containers = [
            { name: "sidecar" },
            { name: "spark", env: [{ name: "SPARK_DRIVER_BIND_ADDRESS" }] },
        ];
        expect(endingOf(given)).toEqual({ state: "succeeded" });
    });

    test.each([
        ["DeadlineExceeded", 100, "succeeded"],
        ["DeadlineExceeded", 500, "failed"],
        ["Evicted", 100, "succeeded"],
        ["Evicted", 500, "failed"],
    ])("where the kubelet ends a pod (%s) at 500 s, a clean exit at %d s has %s", (reason, second, state) => {
        const given = pod(exited(0, second), { phase: "Failed", reason, startTime: at(0) });
        given.spec.activeDeadlineSeconds = 500;
        given.status.containerStatuses[0].state = exited(137, 530);
        expect(endingOf(given)!.state).toBe(state);
    });

    test("a driver that gave up on its executors says why, or how to see their logs", async () => {
        const detail = async (exitCode: number, log: string) =>
            (await withExecutorAdvice(endingOf(pod(exited(exitCode)))!, async () => log)).detail;
        const refused =
            'Message: pods "exec-1" is forbidden: exceeded quota: q, used: pods=1, limited: pods=1. Received status: …';
        expect(await detail(11, refused)).toMatch(
            /cannot create executors: .*limited: pods=1\. Ask for less/,
        );
        expect(await detail(11, "")).toContain("deleteOnTermination");
        expect(await detail(1, refused)).toBe("Its driver exited with code 1.");
    });

    test("an image that the registry lacks is not waited for, but a registry that is down is", () => {
        const hopeless = (message: string) =>
            hindranceOf(pod({ waiting: { reason: "ErrImagePull", message } }), "It")?.hopeless;
        expect([hopeless("spark:9: not found"), hopeless("i/o timeout")]).toEqual([true, false]);
    });

    test("a quota is waited for only while others use it", () => {
        const hopeless = (used: string) =>
            hindranceFrom(`exceeded quota: q, requested: cpu=2, used: cpu=${used}, limited: cpu=1`, "It")
                .hopeless;
        expect([hopeless("0"), hopeless("500m")]).toEqual([true, false]);
    });
});
