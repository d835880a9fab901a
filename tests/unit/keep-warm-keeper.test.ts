/** When a spare is started and which one gets an order, on a stand-in for a cluster. */
import { Keeper, type StoredSpare } from "../../provider/spark/run/spare/keeper";
import { newRun, type Run } from "../../provider/spark/run/record";
import { takeSubmitSlot, takeSubmitSlotSoon } from "../../provider/spark/run/slots";
import { testContext } from "../support/context";
import { scratch, waitFor } from "../testbed/run";

const MINUTE = 60_000;

class Cluster {
    readonly context = testContext(scratch("project"));
    readonly sent: string[] = [];
    submitted: Run[] = [];
    state = "running";
    keys?: { accessKeyId: string; expiration?: Date };
    private readonly shelf = new Map<string, string>();

    keeper(stored?: StoredSpare): Keeper {
        const { shelf, context } = this;
        const spares = {
            shelf: {
                read: async (name: string) => shelf.get(name),
                write: async (name: string, text: string) => void shelf.set(name, text),
            },
            mailbox: async () => ({ address: {}, send: async (name: string) => void this.sent.push(name) }),
            keys: async () => this.keys,
        };
        const driver: any = {
            spares,
            observe: async () => ({ state: this.state }),
            prepare: async (run: Run) => ({
                plan: {},
                stage: async () => {},
                submit: async () => void this.submitted.push(run),
            }),
        };
        const job: any = { app: "a.py", keepWarm: "2h", cluster: { kind: "yarn", deployMode: "cluster" } };
        const work = { contents: { files: [], properties: {} }, fingerprint: {}, open: async () => driver };
        return new Keeper({ job, driver, context }, work, stored);
    }

    async startSpare(): Promise<StoredSpare> {
        const keeper = this.keeper();
        await keeper.startNext({ ...newRun({}), state: "succeeded" });
        return keeper.stored!;
    }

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
    expect(await cluster.keeper(stored).offer([])).toMatchObject({ runId: stored.runId });
});

test("a spare whose keys have been replaced gets no run", async () => {
    const cluster = new Cluster();
    cluster.keys = { accessKeyId: "first" };
    const stored = await cluster.startSpare();
    cluster.keys = { accessKeyId: "second" };
    expect(await cluster.keeper(stored).offer([])).toBeUndefined();
    expect(cluster.told).toBe("Running cold, because of a change in: the S3 keys.");
});

test("a spare of another sparkyard gets no order, also from an `up` that carries on", async () => {
    const cluster = new Cluster();
    const stored = await cluster.startSpare();
    const [run] = cluster.submitted;
    await cluster.keeper(stored).sendAgain(run);
    for (const holdings of [undefined, { ...stored.holdings, "sparkyard itself": "another" }]) {
        expect(await cluster.keeper({ ...stored, holdings }).offer([])).toBeUndefined();
        expect(cluster.told).toMatch(/^Running cold, because .*sparkyard itself/);
        await cluster.keeper({ ...stored, holdings }).sendAgain(run);
    }
    expect(cluster.sent).toEqual(["order", "dismissal", "dismissal"]);
});
