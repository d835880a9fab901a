/** When a spare is started and which one gets an order, on a stand-in for a cluster. */
import { newRun, type Run } from "../../provider/spark/run/record";
import { takeSubmitSlot, takeSubmitSlotSoon } from "../../provider/spark/run/slots";
import { sendOrderAgain, warmLaunch } from "../../provider/spark/run/spare/launch";
import { startSpare } from "../../provider/spark/run/spare/start";
import { testContext } from "../support/context";
import { scratch, waitFor } from "../testbed/run";

const MINUTE = 60_000;

class Cluster {
    readonly context = testContext(scratch("project"));
    readonly sent: string[] = [];
    submitted: Run[] = [];
    state = "running";
    keys?: { accessKeyId: string; expiration?: Date };
    private readonly records = new Map<string, string>();

    get work(): any {
        const { records, context } = this;
        const table = {
            read: async (key: string) => records.get(key),
            write: async (key: string, text: string) => void records.set(key, text),
        };
        const spares = {
            mailbox: async () => ({ address: {}, send: async (name: string) => void this.sent.push(name) }),
            keys: async () => this.keys,
        };
        const driver: any = {
            spares,
            ledger: { spares: table },
            observe: async () => ({ state: this.state }),
            prepare: async (run: Run) => ({
                plan: { paddedConf: {}, args: [] },
                stage: async () => {},
                submit: async () => void this.submitted.push(run),
            }),
        };
        const job: any = { app: "a.py", keepWarm: "2h", cluster: { kind: "yarn", deployMode: "cluster" } };
        const session = { job, driver, context };
        return {
            session,
            contents: { files: [], properties: {} },
            fingerprint: {},
            open: async () => session,
        };
    }

    startSpare = async () => (await startSpare(this.work, "2h", { ...newRun({}), state: "succeeded" }))!;

    get told() {
        return this.context.messages.at(-1);
    }
}

beforeAll(() => void (process.env.SPARKYARD_MAX_SUBMITS = "1"));

test("a spare waits for a turn to submit, and keeps it until its cluster has it", async () => {
    const cluster = new Cluster();
    cluster.state = "submitting";
    const endFirst = await takeSubmitSlot(cluster.context);
    const starting = cluster.startSpare();
    await waitFor("the spare to wait", () => cluster.told?.includes("SPARKYARD_MAX_SUBMITS"));
    expect(cluster.submitted).toEqual([]);
    endFirst();
    await starting;
    expect(cluster.submitted).toHaveLength(1);

    const next = takeSubmitSlot(cluster.context).then((end) => ({ end, state: cluster.state }));
    await new Promise(setImmediate);
    cluster.state = "running";
    const { end, state } = await next;
    end();
    expect(state).toBe("running");
});

test("a turn that comes too late for a spare goes to the next job", async () => {
    const { context } = new Cluster();
    const endFirst = await takeSubmitSlot(context);
    expect(await takeSubmitSlotSoon(context, 0)).toBeUndefined();
    const next = takeSubmitSlot(context);
    endFirst();
    (await next)();
});

test("a spare with keys that expire leaves most of their time to the run", async () => {
    const cluster = new Cluster();
    cluster.keys = { accessKeyId: "first", expiration: new Date(Date.now() + 60 * MINUTE) };
    const stored = await cluster.startSpare();
    expect((cluster.keys.expiration!.getTime() - stored.expiresAt) / MINUTE).toBeCloseTo(45, 0);
    expect(cluster.told).toMatch(/a spare waits 1[45]m.*, as its S3 keys expire/);
    cluster.keys = { ...cluster.keys, accessKeyId: "of the next session" };
    expect(await warmLaunch(cluster.work, stored)).toMatchObject({ fields: { id: stored.runId } });
});

test("a spare whose keys have been replaced gets no run", async () => {
    const cluster = new Cluster();
    cluster.keys = { accessKeyId: "first" };
    const stored = await cluster.startSpare();
    cluster.keys = { accessKeyId: "second" };
    expect(await warmLaunch(cluster.work, stored)).toBe("of a change in: the S3 keys");
});

test("a spare of another sparkyard gets no order, also from an `up` that carries on", async () => {
    const cluster = new Cluster();
    const stored = await cluster.startSpare();
    const [run] = cluster.submitted;
    await sendOrderAgain(cluster.work, stored, run);
    for (const holdings of [undefined, { ...stored.holdings, "sparkyard itself": "another" }]) {
        expect(await warmLaunch(cluster.work, { ...stored, holdings })).toMatch(/sparkyard itself/);
        await sendOrderAgain(cluster.work, { ...stored, holdings }, run);
    }
    expect(cluster.sent).toEqual(["order", "dismissal", "dismissal"]);
});
