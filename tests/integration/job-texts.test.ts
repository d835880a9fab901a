/** Whatever a job logs, reports or saves reaches state and its history. The systems tests add the engine. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { deserializeProperties } from "@pulumi/pulumi/runtime/rpc";
import fc from "fast-check";
import { Struct } from "google-protobuf/google/protobuf/struct_pb";
import { tableOf } from "../../provider/cli/history/table";
import { reveal } from "../../provider/pulumi/plugin/values";
import { fromStruct, toStruct } from "../../provider/pulumi/plugin/wire";
import { fromOutputs, toOutputs } from "../../provider/pulumi/state";
import { sparkJob } from "../../provider/resources/spark-job";
import { PastRuns } from "../../provider/spark/run/history/past-runs";
import type { Session } from "../../provider/spark/run/driver";
import { newRun, type Run } from "../../provider/spark/run/record";
import { testContext } from "../support/context";
import { asDriver } from "../support/job-module";
import { JobUnderTest } from "../support/jobs";
import { loggedBy, oddCalls, placesOf, savedIn, scriptOf } from "../support/odd-calls";
import { writeFiles } from "../testbed/project";

const overTheWire = (struct: Struct) => Struct.deserializeBinary(struct.serializeBinary());

test("arbitrary text and numbers come back through the serialisation of both adapters", async () => {
    const job = await new JobUnderTest({ app: "job.py" }, { "job.py": "" }).check();
    const property = fc.asyncProperty(oddCalls, fc.boolean(), async (calls, isWritten) => {
        const { exitCode, stderr, folder } = await asDriver(scriptOf(calls));
        expect([exitCode, stderr]).toEqual([0, expect.not.stringContaining("Traceback")]);
        writeFiles(folder, { "result.json": calls.reported.json });

        const context = testContext(folder);
        const session = {
            ...{ job: { ...job, resultFile: isWritten ? "result.json" : undefined }, context, access: {} },
            driver: { document: async () => readFileSync(join(folder, "journal"), "utf8") },
        } as unknown as Session;
        const run: Run = { ...newRun({}), state: "succeeded", reports: true };
        const past = new PastRuns(undefined, [], context);
        const state = {
            job,
            run,
            ...(await past.noteSuccess(session, run)),
            ...past.upTo(run, []),
        };
        const identity = { urn: "", organization: "", secrets: [] };
        const outputs = toOutputs(sparkJob, { identity, secretValues: [], state });

        const dynamic = deserializeProperties(overTheWire(Struct.fromJavaScript(outputs as any)));
        const plugin = reveal(fromStruct(overTheWire(toStruct(outputs)))).plain;
        for (const arrived of [dynamic, plugin]) {
            expect(arrived.result).toEqual(calls.reported.expected);
            expect(savedIn(arrived.artifacts)).toEqual(placesOf(calls));
            const [entry] = fromOutputs(sparkJob, arrived).state.history!;
            expect(Object.entries(entry.logged!)).toEqual(Object.entries(loggedBy(calls)));
            const { columns, rows } = tableOf([{ job: "job", ...entry }]);
            const shown = [...columns.map(({ title }) => title), ...rows[0].cells.map(({ text }) => text)];
            expect(shown.join()).not.toMatch(/[\p{Cc}\p{Surrogate}]/u);
        }
    });
    await fc.assert(property, { numRuns: 25 });
});
