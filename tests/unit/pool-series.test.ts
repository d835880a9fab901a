/** How the provider reads a folder that several batch jobs take turns in. */
import fc from "fast-check";
import { poolOf } from "../../provider/pool";
import { allocationOf } from "../../provider/pool/allocation";
import type { Status } from "../../provider/pool/folder";
import type { SchedulerJob } from "../../provider/pool/schedulers";
import type { JobProgress } from "../../provider/pool/spool";
import { observationOf } from "../../provider/spark/clusters/pool/observation";
import { followUpsFor } from "../../provider/spark/clusters/pool/request";
import { mayResume, nextLaunchOf } from "../../provider/spark/run/checkpoints/resuming";
import { isOverdue } from "../../provider/spark/run/decide";
import { newRun } from "../../provider/spark/run/record";
import { batchJobsOfRun, resumesOf } from "../../provider/spark/submit/submitted-run";

const cluster = {
    kind: "pool" as const,
    id: "0123456789abcdef0123",
    settings: { site: "aurora" as const, nodes: 1, wait: false },
};
const pool = poolOf(cluster);
const paused: Status = {
    version: 1,
    state: "ended",
    reason: "walltime",
    jobId: "7.head.example",
    goesOn: true,
    nodes: ["a"],
    joined: 1,
};
const running: Status = { ...paused, state: "ready", reason: undefined, masterUrl: "spark://a:1" };

test.each<[string, string, SchedulerJob, Status, object]>([
    ["it is stopping its drivers", "7.head", { state: "running" }, paused, { state: "queued" }],
    ["it has requeued itself", "7.head", { state: "queued", hasRun: true }, paused, { state: "queued" }],
    [
        "an operator has requeued it",
        "7.head",
        { state: "queued", hasRun: true },
        running,
        { state: "queued" },
    ],
    ["its follow-up is held", "8.head", { state: "held" }, paused, { state: "held" }],
    ["its follow-up has nodes", "8.head", { state: "running" }, running, { state: "starting" }],
    [
        "its follow-up was deleted",
        "8.head",
        { state: "ended" },
        paused,
        { state: "ended", reason: "cancelled" },
    ],
    ["it has no follow-up", "7.head", { state: "ended" }, paused, { state: "ended", reason: "walltime" }],
])("an allocation with work left, where %s, shows no old master", (_, jobId, job, status, expected) => {
    const allocation = allocationOf({ jobId, folder: "/a" }, job, status);
    expect(allocation).toMatchObject({ jobId, ...expected });
    expect(allocation.masterUrl).toBeUndefined();
});

test("whatever the files say, only an exit code of 0 is a success, and a run that has started is never queued anew", async () => {
    const start = fc.record({ id: fc.constant("7"), nodes: fc.constant(1), seconds: fc.nat(100) });
    const reason = fc.constantFrom(
        undefined,
        "idle",
        "walltime",
        "cancelled",
        "requeued",
        "overdue",
        "failed",
    );
    const sights = fc.record({
        starts: fc.array(start, { maxLength: 3 }),
        state: fc.constantFrom("running", "paused", "exited", "cut"),
        exitCode: fc.constantFrom(0, 1, 137),
        flags: fc.record({
            cancelled: fc.boolean(),
            isStopping: fc.boolean(),
            hasCheckpointed: fc.boolean(),
            isReleased: fc.boolean(),
        }),
        allocation: fc.record({
            state: fc.constantFrom("queued", "held", "starting", "ready", "suspended", "ended"),
            reason,
        }),
    });
    const job = { cluster, wait: false };
    await fc.assert(
        fc.asyncProperty(sights, async ({ starts, state, exitCode, flags, allocation }) => {
            const phase = starts.length === 0 ? "queued" : state === "exited" ? "exited" : "started";
            const record = starts.length > 0 ? { version: 1, state, starts, endedAt: 1 } : undefined;
            const progress = { ...flags, phase, exitCode, record, isQueued: true } as JobProgress;
            const run = { ...newRun({}), seen: true, isQueued: true, startedAt: 0 };
            const here = { ...allocation, jobId: "7", folder: "/a", problem: "It broke." };
            const seen = await observationOf({
                job,
                run,
                pool,
                progress,
                allocation: here,
                ahead: [],
                watchedSince: 0,
            });

            expect(seen.state === "succeeded").toBe(phase === "exited" && exitCode === 0 && !flags.cancelled);
            expect(["absent", "submitting"]).not.toContain(seen.state);
            if (starts.length > 0 || flags.cancelled) expect(seen.untaken).toBeFalsy();
            if (flags.cancelled || (starts.length > 1 && !flags.hasCheckpointed))
                expect(seen.interrupted).toBeFalsy();
            if (allocation.state === "ended" && !flags.isStopping)
                expect(seen.state).toMatch(/succeeded|failed/);
            // However long ago it was queued.
            const seconds = starts.reduce((sum, each) => sum + each.seconds, 0);
            expect(isOverdue({ timeout: "100s" }, { ...run, ranMs: seen.ranMs }, Date.now())).toBe(
                seconds >= 100,
            );
        }),
        { numRuns: 1000 },
    );
});

test("what the nodes and what `up` have resumed count together", () => {
    const use = (id: string) => ({ id, nodes: 2, seconds: 60 });
    const cut = { interrupted: true, checkpointedAt: 1, endedAt: Date.now() + 9e9 };
    const first = { ...newRun({}), ...cut, batchJobs: [use("1"), use("2")], ranMs: 120_000 };
    const second = { ...nextLaunchOf(first), ...cut, batchJobs: [use("3"), use("4")], ranMs: 120_000 };
    expect([resumesOf(second), batchJobsOfRun(second).map(({ id }) => id)]).toEqual([
        3,
        ["1", "2", "3", "4"],
    ]);
    const limits = [{ resumes: 3 }, { resumes: 4 }, { timeout: "4m" }, { timeout: "5m" }];
    expect(limits.map((each) => mayResume(each, second))).toEqual([false, true, false, true]);
});

test("a job gets a follow-up for each resume that its timeout has room for", () => {
    const count = (request: object) =>
        followUpsFor({ resumes: 10, checkpoints: true, ...request } as any, pool.spec);
    expect([count({}), count({ timeoutSeconds: 9000 }), count({ checkpoints: false })]).toEqual([10, 3, 0]);
});

test("a signal that the nodes take for a cancellation is judged only with the scheduler's account", async () => {
    const starts = [{ id: "7", nodes: 1, seconds: 20 }];
    const record = { version: 1, state: "cut", starts, ending: { jobId: "7", reason: "cancelled" } };
    const sight = {
        job: { cluster },
        run: { ...newRun({}), seen: true },
        pool,
        progress: { phase: "started", record },
        ahead: [],
    };
    const seenWith = (allocation: object) =>
        observationOf({ ...sight, allocation: { jobId: "7", folder: "/a", ...allocation } } as any);
    expect((await seenWith({ state: "ready" })).state).toBe("running");
    expect(await seenWith({ state: "ended", reason: "walltime" })).toMatchObject({
        killed: false,
        interrupted: true,
    });
});

test.each([
    ["requeued", /was requeued by the scheduler/],
    ["walltime", /reached its walltime/],
    ["preempted", /was preempted/],
])(
    "a driver that was cut (%s) is not explained by the idle batch job that came after",
    async (reason, cause) => {
        const starts = [{ id: "7", nodes: 1, seconds: 20 }];
        const { detail } = await observationOf({
            job: { cluster },
            run: { ...newRun({}), seen: true },
            pool,
            allocation: { jobId: "7", folder: "/a", state: "ended", reason: "idle" },
            progress: { phase: "started", record: { state: "cut", starts, ending: { jobId: "7", reason } } },
            ahead: [],
        } as any);
        expect(detail).toMatch(cause);
    },
);
