/**
 * What the run loop relies on in a `ClusterDriver`. The real drivers and the in-memory one all have to pass it.
 * A submit takes seconds on a real cluster, so each test asks all that it can of its runs.
 */
import { isUnderWay } from "../../provider/spark/run/driver";
import { readRun, writeRun } from "../../provider/spark/run/record";
import { prepareSpare } from "../../provider/spark/run/spare/application";
import { ledgerContract } from "./ledger";
import { KNOWN_ERROR, type Program, type Rig } from "./rig";
import { TestRun, until } from "./test-run";

async function expectVerdict(run: TestRun, state: "succeeded" | "failed") {
    const verdict = await run.untilVerdict();
    expect(verdict).toMatchObject({ state });
    expect(verdict.killed).toBeFalsy();
    expect(await run.observe()).toMatchObject({ state });
    // The next runner has to come to the same verdict where this one could record nothing.
    await run.afterEnd(false);
    expect(await run.observe(run.unseen)).toMatchObject({ state });
    expect(run.job.starts()).toBe(1);
}

/** A cluster may forget a run that it has stopped, as Kubernetes does. One that remembers says who ended it. */
async function expectStopped(run: TestRun) {
    for (const known of [run.latest, run.unseen]) {
        const observation = await run.observe(known);
        if (observation.state === "failed") expect(observation).toMatchObject({ killed: true });
        else expect(["absent", "lost"]).toContain(observation.state);
    }
}

async function stopAndCheck(run: TestRun, { outlivesStop }: Rig) {
    await run.stop(run.unseen);
    if (outlivesStop) await until("the program to go", async () => !run.job.isRunning());
    expect(run.job.isRunning()).toBe(false);
    await expectStopped(run);
}

/** Makes runs, and stops those that a failed test leaves, so that they do not take the room of the next. */
function runsOn(rig: Rig): (program: Program) => Promise<TestRun> {
    const runs: TestRun[] = [];
    afterEach(async () => {
        for (const run of runs.splice(0)) if (run.job.isRunning()) await run.stop();
    });
    return async (program) => {
        const run = new TestRun(await rig.job(program));
        runs.push(run);
        return run;
    };
}

export function driverContract(rig: Rig) {
    const runOf = runsOn(rig);

    test("a run that was only staged is absent, and stop and cleanUp leave its record alone", async () => {
        const run = await runOf("fails");
        const { owner } = run.job.context;
        await run.stage();
        await writeRun((await run.driver()).ledger, owner, run.unseen);
        expect(await run.observe()).toMatchObject({ state: "absent" });

        await run.stop();
        await run.cleanUp();
        expect(await run.observe()).toMatchObject({ state: "absent" });
        expect(run.job.starts()).toBe(0);
        const { ledger } = await run.driver();
        expect(await readRun(ledger, owner)).toEqual(run.unseen);
        await ledger.runs.remove(owner);
    });

    test("a failure is failed, with the program's error, and stays so", async () => {
        const run = await runOf("fails");
        // A run that one runner has retired before its submit, the next may yet submit.
        await run.stage();
        await run.stop();
        await run.cleanUp();

        await run.submit();
        await expectVerdict(run, "failed");
        await run.afterEnd(true);
        expect(await run.output()).toContain(KNOWN_ERROR);
        await run.cleanUp();
        await run.cleanUp();
    });

    test("stop ends a run for good, while another job's run goes on and succeeds", async () => {
        const [stopped, other] = [await runOf("is stopped"), await runOf("succeeds")];
        await stopped.submit();
        await other.submit();
        await Promise.all([stopped.untilStarted(), other.untilStarted()]);
        expect(stopped.job.isRunning()).toBe(true);

        await stopAndCheck(stopped, rig);
        for (let round = 0; round < 2; round++) {
            await stopped.stop();
            await stopped.cleanUp();
        }
        await expectStopped(stopped);

        expect(isUnderWay(await other.look())).toBe(true);
        expect(other.job.isRunning()).toBe(true);
        other.job.release();
        await expectVerdict(other, "succeeded");
        await other.cleanUp();
        expect(stopped.job.starts()).toBe(1);
    });

    ledgerContract(rig);
}

/** CI has time for this and for `spareContract` only in memory. `npm run soak -- drivers` has the real drivers. */
export function earlyStopContract(rig: Rig) {
    const runOf = runsOn(rig);

    test("a run can be stopped straight after its submit, and submitted again if that leaves it absent", async () => {
        const run = await runOf("is stopped");
        await run.submit();
        await stopAndCheck(run, rig);
        await run.cleanUp();
        if ((await run.observe()).state !== "absent") return;

        const earlierStarts = run.job.starts();
        await run.submit();
        if (rig.keepsVerdicts) {
            expect(await run.untilVerdict()).toMatchObject({ state: "failed", killed: true });
            expect(run.job.starts()).toBe(earlierStarts);
        } else await run.untilStarted(earlierStarts + 1);
        await stopAndCheck(run, rig);
        await run.cleanUp();
    });
}

/** For the kinds that keep spares. */
export function spareContract(rig: Rig) {
    const runOf = runsOn(rig);

    test("a spare that ends with no order was not taken, and its run is no success", async () => {
        const run = await runOf("succeeds");
        const { contents, open } = run.job;
        run.unseen = run.latest = { ...run.unseen, warm: true };
        const work = { session: await open(), contents, fingerprint: {}, open };
        const mailbox = await run.mailbox();
        const terms = { expiresAt: Date.now(), token: "never sent" };
        const submission = await run.stage(await prepareSpare(work, run.unseen, terms, mailbox));
        await mailbox.open?.();
        await submission.submit();

        expect(await run.untilVerdict()).toMatchObject({ state: "lost", untaken: true });
        expect(await (await run.mailbox()).wasTaken()).toBe(false);
        expect(run.job.starts()).toBe(0);
        await run.cleanUp();
    });
}
