/** A job with `keepWarm`, whose script tells what it saw. The same steps run on every kind of cluster. */
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { expect } from "@jest/globals";
import { openSession } from "../../provider/spark/clusters";
import { readSpare } from "../../provider/spark/run/spare/records";
import { waitFor } from "../testbed/run";
import { awkwardArguments, Gate, type JobUnderTest, WRITE_RESULT } from "./jobs";

/** Its first argument is a `Gate`'s folder. It signs in before anything else. */
export const tellingScript = (edition: number, end = WRITE_RESULT) => `
import os, sys
with open(sys.argv[1] + "/starts", "a") as starts:
    print(${edition}, file=starts)
early = sorted(name for name in ("numpy", "pyspark") if name in sys.modules)
import helper, package.part
from pyspark import SparkConf, SparkContext, SparkFiles
sc = SparkContext(appName="mine", conf=SparkConf().set("spark.sql.shuffle.partitions", "7").setExecutorEnv("MINE", "yes"))
def look(_):
    import helper, package.part
    sizes = [os.path.getsize(SparkFiles.get(name)) for name in ("some words.txt", "large.bin") if os.path.exists(SparkFiles.get(name))]
    return [helper.EDITION, package.part.EDITION, sizes, os.environ["MINE"], len(os.environ.get("API_TOKEN", ""))]
result = {
    "edition": ${edition}, "args": sys.argv[2:], "early": early, "name": [__name__, sc.appName],
    "driver": [helper.EDITION, package.part.EDITION, sc.getConf().get("spark.sql.shuffle.partitions")],
    "inFolder": os.path.exists("some words.txt"), "executor": sc.parallelize([0], 1).map(look).first(),
}
${end}`;

export class WarmJob {
    readonly gate = new Gate();
    readonly resultFile = join(this.gate.folder, "result.json");
    job!: JobUnderTest;
    private editions = 0;

    /** `make` gets the inputs that this test needs, and the folder that drivers must see. */
    constructor(make: (inputs: Record<string, any>, folder: string) => JobUnderTest) {
        const { resultFile, gate } = this;
        const files = { pyFiles: ["helper.py", "package"], files: ["some words.txt"] };
        this.job = make(
            { app: "main.py", args: [gate.folder], ...files, resultFile, keepWarm: "10m" },
            gate.folder,
        );
        this.edit();
    }

    edit(end?: string) {
        const edition = ++this.editions;
        this.job.write({
            "main.py": tellingScript(edition, end),
            "helper.py": `EDITION = ${edition}`,
            "package/__init__.py": "",
            "package/part.py": `EDITION = ${edition}`,
            "some words.txt": "x".repeat(edition),
        });
        this.job.context.messages.length = 0;
        return edition;
    }

    get told(): string {
        return this.job.context.messages.join("\n");
    }

    /** The job's spare, as its cluster has it. */
    async spare() {
        const { driver } = await openSession(await this.job.check(), this.job.context);
        const { run } = (await readSpare(driver.ledger, this.job.context.owner)) ?? {};
        return run && { run, driver, ...(await driver.observe(run)) };
    }

    spareRuns = () => waitFor("the spare", async () => (await this.spare())?.state === "running");
    spareEnds = () =>
        waitFor("the spare to end", async () =>
            /succeeded|failed|lost|absent/.test((await this.spare())!.state),
        );

    /** Each edition has started exactly once. */
    expectOneStartEach() {
        expect(this.gate.starts).toEqual(Array.from({ length: this.editions }, (_, at) => `${at + 1}`));
    }

    /** A cold run, then a warm one with other code, arguments and files, which sees what a cold one would. */
    async runColdThenWarm({ large = true } = {}) {
        const cold = await this.job.up();
        expect(this.told).toContain("a spare waits 10m");
        const { run } = (await this.spare())!;

        const [edition, args] = [this.edit(), awkwardArguments(30)];
        this.job.inputs.args = [this.gate.folder, ...args];
        if (large) {
            this.job.write({ "large.bin": randomBytes(500_000) });
            this.job.inputs.files = ["some words.txt", "large.bin"];
        }
        const warm = await this.job.up();
        expect(this.told).toContain("Running warm");
        expect([warm.runId, warm.applicationId === cold.applicationId]).toEqual([run.id, false]);
        expect(warm.result).toEqual({
            ...cold.result,
            ...{ edition, args, driver: [edition, edition, "7"] },
            executor: [
                edition,
                edition,
                large ? [edition, 500_000] : [edition],
                "yes",
                this.job.inputs.env?.API_TOKEN.length ?? 0,
            ],
        });
        this.expectOneStartEach();
    }

    async failWarm() {
        this.edit("raise ValueError('loss is NaN')");
        const failure = await this.job.failure();
        expect(this.told).toMatch(/Running warm[^]*a spare waits/);
        expect(failure).toMatch(/main.py", line \d+[^]*ValueError: loss is NaN/);
        expect(failure).not.toMatch(/sparkyard_spare|sparkyard: taken/);
    }

    /** `kill` ends the spare as a cluster would. */
    async outliveSpare(
        kill: (spare: NonNullable<Awaited<ReturnType<WarmJob["spare"]>>>) => Promise<unknown>,
    ) {
        await this.spareRuns();
        await kill((await this.spare())!);
        await this.spareEnds();
        const edition = this.edit();
        expect((await this.job.up()).result.edition).toBe(edition);
        expect(this.told).toContain("Running cold, because the spare has ended");
        this.expectOneStartEach();
    }

    async destroy() {
        const { run, driver } = (await this.spare())!;
        await this.job.destroy();
        expect((await driver.observe(run)).state).not.toMatch(/submitting|waiting|running/);
        expect(await this.spare()).toBeUndefined();
    }
}
