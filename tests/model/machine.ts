/**
 * Puts a clock, a host, a store and clusters in memory under the real SparkJob, and watches `decide`.
 * Import it before anything of the provider.
 */
import files from "node:fs/promises";
import timers from "node:timers/promises";
import type { Context } from "../../provider/common/context";
import type { Job } from "../../provider/spark/job/schema";
import type { Action, decide, Facts } from "../../provider/spark/run/decide";
import type { ClusterDriver } from "../../provider/spark/run/driver";
import type { Store } from "../../provider/storage";

export type Decide = (facts: Facts) => Action;

export const machine = {
    now: 0,
    open: undefined as unknown as (job: Job, context: Context) => ClusterDriver,
    storeFor: undefined as unknown as (context: Context) => Store,
    /** Stands between the loop and the real `decide`. */
    decide: (facts: Facts, real: Decide): Action => real(facts),
};

const DECIDE = "../../provider/spark/run/decide";

jest.mock(DECIDE, () => {
    const actual = jest.requireActual(DECIDE);
    const watched: typeof decide = (facts, now) =>
        machine.decide(facts, (given) => actual.decide(given, now));
    return { ...actual, decide: watched };
});

const PROVENANCE = "../../provider/spark/run/history/provenance";

// There is no checkout to ask, and the script is taken to use sparkyard_job.
jest.mock(PROVENANCE, () => ({
    ...jest.requireActual(PROVENANCE),
    describeRun: async () => ({ reports: true }),
}));

jest.mock("../../provider/storage", () => ({
    ...jest.requireActual("../../provider/storage"),
    openLocation: async (uri: string, _: unknown, context: Context) => ({
        ...{ uri, path: uri.slice("hdfs://".length) },
        store: machine.storeFor(context),
    }),
}));

const INPUTS = "../../provider/spark/run/folder/inputs";

// Only that a record has been begun counts here.
jest.mock(INPUTS, () => {
    const actual = jest.requireActual(INPUTS);
    return { ...actual, writeInputs: (folder) => folder.store.write(actual.inputsFile(folder).path, "{}") };
});

/** Makes pure functions of a module remember their answers. Working those out took most of a history's time. */
function remember(module: string, keys: Record<string, (...args: any[]) => unknown>) {
    jest.mock(`../../provider/${module}`, () => {
        const exported = { ...jest.requireActual(`../../provider/${module}`) };
        for (const [name, keyOf] of Object.entries(keys)) {
            const [pure, answers] = [exported[name], new Map()];
            exported[name] = (...args: unknown[]) => {
                const key = keyOf(...args);
                if (!answers.has(key)) answers.set(key, pure(...args));
                return answers.get(key);
            };
        }
        return exported;
    });
}

const first = (argument: unknown) => argument;
const firstAsText = (argument: unknown) => JSON.stringify(argument);
remember("resources/spark-job/state", { inspect: firstAsText, portable: firstAsText });
remember("spark/job/first-fingerprint", { firstFingerprintOf: first, roundedFingerprintOf: first });
remember("spark/job/seals", { sealsOf: first });
remember("spark/job/secrets", { jobSecrets: firstAsText, jobSecretValues: firstAsText });
remember("spark/run/spare/shape", { shapeOf: firstAsText, holdingsOf: () => "alike" });
remember("spark/submit/wrapper", { wrapperSource: first });
remember("spark/run/folder/root", { foldersNamedBy: () => "none" });
remember("common/digest", { digestOf: firstAsText });

/** Unlike `jest.spyOn`, this keeps no record of millions of calls. */
function replace(object: object, name: string, value: unknown) {
    const original = object[name];
    beforeAll(() => void (object[name] = value));
    afterAll(() => void (object[name] = original));
}

replace(Date, "now", () => machine.now);
replace(timers, "setTimeout", async (milliseconds: number, _: unknown, { signal }) => {
    if (signal?.aborted) throw signal.reason;
    machine.now += milliseconds;
});

// Nothing is written.
replace(files, "rm", async () => {});

const { localHost } = jest.requireActual("../../provider/host");
replace(localHost, "variables", async () => ({ HOME: "/nowhere" }));
replace(localHost, "readFile", async () => undefined);

const { yarn } = jest.requireActual("../../provider/spark/clusters/yarn");
replace(yarn, "open", async (job: Job, context: Context) => machine.open(job, context));
