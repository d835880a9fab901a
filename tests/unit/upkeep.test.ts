/** What the command reads from a stack's state, for `gc --runs` and for the history's curves. */
import { expect, jest, test } from "@jest/globals";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { fetchCurves } from "../../provider/cli/history/curves";
import { knownTo } from "../../provider/cli/old-runs/known";
import { type JobResource, latestRun } from "../../provider/cli/runs";
import type { Entry } from "../../provider/spark/run/history/entries";
import { newRun } from "../../provider/spark/run/record";
import { testContext } from "../support/context";

const idOf = (number: number) => number.toString(16).padStart(16, "0");
const uriOf = (number: number) => `s3a://bucket/runs/train/${idOf(number)}`;

const entry = (number: number, more: Partial<Entry> = {}): Entry => ({
    ...{ id: idOf(number), startedAt: number, verdict: "succeeded" },
    ...more,
});

const jobWith = (state: any): JobResource => ({
    ...{ name: "train", urn: "train", kind: "SparkJob", state },
    ...{ secretOutputs: [], context: testContext("/") },
});

test("a stack names its current runs, its last successes and the runs in any inputs, and no others", () => {
    const saved = (number: number) => ({ saved: { folder: uriOf(number), names: ["model"] } });
    const job = jobWith({
        job: { args: [`--base=${uriOf(6)}/model`] },
        run: { id: idOf(5), follows: idOf(4) },
        secrets: { [idOf(1)]: [] },
        history: [
            entry(1, saved(1)),
            entry(2, { reuses: idOf(9), folder: { uri: uriOf(9) } }),
            entry(3, { sameAs: idOf(10) }),
            entry(4, { verdict: "failed", folder: { uri: uriOf(4) } }),
            entry(5, { verdict: "failed" }),
        ],
    });
    const inputs = [undefined, { source: `${uriOf(7)}/model` }, { data: { MODEL: uriOf(8) } }];
    const { named, past } = knownTo([job], inputs);
    expect([...named].sort()).toEqual([3, 5, 6, 7, 8, 10].map(idOf));
    expect([...past.keys()]).toEqual([1, 4].map((number) => `train/${idOf(number)}`));
});

test("after a reuse, the ledger's run counts only if it began from that one, whatever the clocks say", async () => {
    const stored = { ...newRun({}), reuses: { id: idOf(1), folder: { uri: uriOf(1) } } };
    const latestWith = (recorded: object) => {
        const runs = { read: async () => JSON.stringify(recorded), placeOf: String };
        const job = jobWith({ run: stored });
        return latestRun(job, { driver: { ledger: { runs } }, context: job.context } as any);
    };
    const stale = { ...newRun({}), startedAt: stored.startedAt + 1 };
    const next = { ...newRun({}), startedAt: stored.startedAt - 1, follows: stored.id };
    expect([await latestWith(stale), await latestWith(next)]).toEqual([stored, next]);
});

test("a store that is down costs one warning, and is not asked for every run's curves", async () => {
    const asked = new Set<string>();
    const server = createServer((request, response) => {
        asked.add(request.url!);
        response.writeHead(503).end();
    }).listen(0, "127.0.0.1");
    await once(server, "listening");
    const s3 = {
        endpoint: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
        ...{ region: "us-east-1", credentials: { accessKeyId: "tests", secretAccessKey: "tests-secret" } },
    };
    const job = jobWith({ job: { cluster: { kind: "local" }, storage: { s3 } } });
    const runs = Array.from({ length: 40 }, (_, number) =>
        entry(number, { isRecorded: true, folder: { uri: uriOf(number) }, logged: { loss: 1 } }),
    );
    const stderr = jest.spyOn(process.stderr, "write").mockReturnValue(true);
    try {
        await fetchCurves(new Map([[job, runs]]));
        expect(stderr.mock.calls).toEqual([[expect.stringMatching(/^warning: The curves of 40 runs /)]]);
    } finally {
        stderr.mockRestore();
        server.close().closeAllConnections();
    }
    expect(asked.size).toBeLessThan(10);
});
