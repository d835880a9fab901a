import { chmodSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import type { InputPath } from "../../provider/common/context";
import { PartialFailure } from "../../provider/common/errors";
import { lineageOf } from "../../provider/common/ids";
import { sparkJob } from "../../provider/resources/spark-job";
import type { StoredJob } from "../../provider/resources/spark-job/state";
import { parseInputs } from "../../provider/resources/validation";
import { deletedJobs } from "../../provider/spark/run/history/past-runs";
import { type Files, writeFiles } from "../testbed/project";
import { scratch, waitFor } from "../testbed/run";
import { testContext } from "./context";

/** A SparkJob's lifecycle as the engine would drive it, without the engine. */
export class JobUnderTest {
    readonly folder = scratch("job");
    readonly context;
    state?: StoredJob;
    private readonly tidying: (() => Promise<void>)[] = [];

    constructor(
        public inputs: Record<string, any>,
        files: Files = {},
        secrets: InputPath[] = [],
    ) {
        writeFiles(this.folder, files);
        this.context = testContext(this.folder, {
            secrets,
            onceStored: (tidy) => void this.tidying.push(tidy),
        });
    }

    write = (files: Files) => writeFiles(this.folder, files);

    async check() {
        const job = parseInputs(sparkJob.schema, { cluster: { kind: "local" }, ...this.inputs });
        await sparkJob.check!(job, this.context, new Set());
        return job;
    }

    diff = async () => sparkJob.diff(this.state!, await this.check(), this.context);

    async up(): Promise<any> {
        const job = await this.check();
        try {
            const { state, context } = this;
            this.keep(await (state ? sparkJob.update(state, job, context) : sparkJob.create(job, context)));
        } catch (error) {
            if (!(error instanceof PartialFailure)) throw error;
            this.keep(error.state);
            await sparkJob.markStored(this.state!, this.context).catch(() => {});
            throw error;
        }
        await sparkJob.markStored(this.state!, this.context);
        return this.outputs;
    }

    /** The message of an `up` that has to fail. */
    async failure(): Promise<string> {
        const error = await this.up().then(
            () => undefined,
            (thrown) => thrown,
        );
        if (!error) throw new Error("The job was expected to fail.");
        return error.message;
    }

    async refresh(): Promise<any> {
        this.keep(await sparkJob.read(this.state!, this.context));
        return this.outputs;
    }

    async destroy() {
        await sparkJob.delete(this.state!, this.context);
        this.state = undefined;
    }

    /** Ends the provider's process, which first tidies up after what has been stored. */
    async exit() {
        for (const tidy of this.tidying.splice(0)) await tidy();
        deletedJobs.delete(lineageOf(this.context.owner));
    }

    get outputs(): any {
        return sparkJob.outputs(this.state!);
    }

    private keep(state: unknown) {
        this.state = JSON.parse(JSON.stringify(state));
    }
}

/** A folder in which a program signs in, and then waits to be told its exit code. */
export class Gate {
    readonly folder = scratch("gate");

    constructor() {
        // The program may run as any user.
        writeFileSync(join(this.folder, "starts"), "");
        chmodSync(join(this.folder, "starts"), 0o666);
        chmodSync(this.folder, 0o777);
    }

    /** One line for each start of the program: the id of its process. */
    get starts(): string[] {
        return readFileSync(join(this.folder, "starts"), "utf8").split("\n").filter(Boolean);
    }

    reached = (times = 1) => waitFor("the program to start", () => this.starts.length >= times);
    open = (exitCode = 0) => writeFileSync(join(this.folder, `exit-${exitCode}`), "");
}

/** The program for a `Gate`, whose folder is its first argument. `setUp` is Python to run first. */
export const gatedScript = (setUp = "") => `
import os, sys, time
${setUp}
gate = sys.argv[1]
with open(gate + "/starts", "a") as starts:
    print(os.getpid(), file=starts)
while os.path.isdir(gate) and not os.path.exists(gate + "/exit-0"):
    if os.path.exists(gate + "/exit-1"):
        raise RuntimeError("told to fail")
    time.sleep(0.05)
`;

/** YARN needs a context; it need not wait for executors. */
export const START_SPARK = `
from pyspark import SparkConf, SparkContext
sc = SparkContext(conf=SparkConf().set("spark.scheduler.minRegisteredResourcesRatio", "0").set("spark.ui.enabled", "false"))
`;

/** Python that writes `result` to the job's `resultFile`, which has to be a local path. */
export const WRITE_RESULT = `
import json, os
with open(os.environ["SPARKYARD_RESULT_FILE"], "w") as result_file:
    json.dump(result, result_file)
`;

const TROUBLE = [
    ..." '\"\\`$,*?[]{}#%&|;<>~!=-\n\r\t",
    "$(touch pwned)",
    "${HOME}",
    "{{PWD}}",
    "<LOG_DIR>",
    "--conf",
];

/** Seeded arguments that shells, YARN and the JVM like to alter. */
export function awkwardArguments(count = 150): string[] {
    const unit = fc.oneof(
        fc.constantFrom(...TROUBLE),
        fc.string({ unit: "grapheme", minLength: 1, maxLength: 1 }),
    );
    return ["", "--help", "日本語", ...fc.sample(fc.string({ unit, maxLength: 8 }), count)];
}
