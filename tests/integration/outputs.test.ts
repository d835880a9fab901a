/** `sparkyard_job.output` and the folder's variable, with no JVM. */
import { describe, expect, test } from "@jest/globals";
import { existsSync, readFileSync } from "node:fs";
import { localHost } from "../../provider/host";
import { withArtifacts } from "../../provider/spark/run/journal/artifacts";
import { testContext } from "../support/context";
import { runFolder, type Site } from "../support/inventory-contract";
import { asDriver } from "../support/job-module";
import { JobUnderTest } from "../support/jobs";
import { pythonAsSpark } from "../support/python-as-spark";
import { sharedHadoop } from "../testbed/hadoop";
import { repository, scratch } from "../testbed/run";
import { createBucket, sharedS3 } from "../testbed/s3";

const WRITE = `
import os, sys, sparkyard_job
def write(name, text="rows"):
    with open(sparkyard_job.output(name)[len("file://"):], "x") as file:
        file.write(text)
`;

const jobOf = (script: string, inputs = {}, app = "job.py") =>
    new JobUnderTest(
        { app, sparkHome: pythonAsSpark(), artifactsDir: "kept é", ...inputs },
        { [app]: WRITE + script },
    );
const textAt = (uri: string) => readFileSync(uri.slice("file://".length), "utf8");

test.each(["", "os._exit(0)"])(
    "what was written is among the artifacts, beside what was saved: %s",
    async (end) => {
        const job = jobOf(`
write("tables/a", os.environ["SPARKYARD_ARTIFACTS_URI"])
assert sparkyard_job.output("tables/a") == sparkyard_job.output("tables/a")
sparkyard_job.output("filled")
sparkyard_job.save(__file__, "filled")
${end}`);
        const { artifacts } = await job.up();
        expect(Object.keys(artifacts).sort()).toEqual(["filled", "tables/a"]);
        expect(artifacts["tables/a"]).toBe(`${textAt(artifacts["tables/a"])}/tables/a`);
        expect(job.state!.history!.at(-1)!.saved!.names).toContain("tables/a");
        expect(await job.diff()).toEqual([]);
    },
);

test.each(["sys.exit(0)", "os._exit(0)", 'os.makedirs(uri[len("file://"):] + "/_temporary/0")'])(
    "a name that was never written fails the run, which is tried again: %s",
    async (end) => {
        const job = jobOf(`write("fine"); uri = sparkyard_job.output("table"); ${end}`, {
            retries: 1,
            retryDelay: "1s",
        });
        expect(await job.failure()).toMatch(/wrote nothing to sparkyard_job.output\("table"\), in file:/);
        expect(job.state!.history!.map(({ verdict }) => verdict)).toEqual(["failed", "failed"]);
        expect(job.outputs.artifacts).toEqual({});
        expect(await job.diff()).toEqual(["will run again, because its last run did not succeed"]);
    },
);

test("a script that fails by itself is told by its own error", async () => {
    const message = await jobOf('sparkyard_job.output("table"); raise KeyError("own")').failure();
    expect(message).toContain("KeyError: 'own'");
    expect(message).not.toContain("wrote nothing");
});

test("a jar finds its folder in a variable, and what it writes there are its artifacts", async () => {
    const script = `import os
for name in "model.bin", "_SUCCESS", ".model.bin.crc":
    open(os.environ["SPARKYARD_ARTIFACTS_URI"][len("file://"):] + "/" + name, "x").write("weights")`;
    const job = new JobUnderTest({ app: "job.jar", sparkHome: pythonAsSpark() }, { "job.jar": script });
    const { artifacts } = await job.up();
    expect(Object.keys(artifacts)).toEqual(["model.bin"]);
    expect(textAt(artifacts["model.bin"])).toBe("weights");
    expect(job.state!.history!.at(-1)!.saved!.names).toEqual(["model.bin"]);
});

test.each([
    ['output("a"); sparkyard_job.output("a/b")', "'a/b' would share its place with the artifact 'a'"],
    ['output("a/b"); sparkyard_job.output("a")', "'a' would share its place with the artifact 'a/b'"],
    ['save("job.py"); sparkyard_job.output("job.py")', "'job.py' would share its place"],
    ['output("../up")', "'../up' is not a name"],
    ["output(None)", "None is not a name"],
])("%s is refused", async (call, fault) => {
    expect((await asDriver(`sparkyard_job.${call}`)).stderr).toContain(
        `ValueError: sparkyard_job.output: ${fault}`,
    );
});

test("no artifact takes the record's name or a draft's, and what an earlier driver left is removed", async () => {
    const { journal, stderr } = await asDriver(`${WRITE}
os.makedirs("saved/left/over")
for name in "left", ".sparkyard-record/x", "a.sparkyard-draft":
    write(name)`);
    expect(stderr).toContain(".sparkyard-record/x is saved as _sparkyard-record/x-");
    expect(journal!.saved!.names.join(" ")).toMatch(
        /^left _sparkyard-record\/x-\w{8} a_sparkyard-draft-\w{8}$/,
    );
});

test("a job with no place for files is told so", async () => {
    const { stderr } = await asDriver('sparkyard_job.output("a")', { artifacts: undefined });
    expect(stderr).toContain("sparkyard_job.output: the job has no place for files. Set its `artifactsDir`.");
});

test("outside a job, the package gives a new place on this machine each time it is run", async () => {
    const options = { cwd: `${repository}/sdk/python`, env: { TMPDIR: scratch() } };
    const run = async () => (await localHost.run(["python3", "-Bc", `${WRITE}write("a/b")`], options)).stdout;
    const paths = [await run(), await run()].map(
        (said) => /^sparkyard_job.output: a\/b=(.*)\n$/.exec(said)![1]!,
    );
    expect([...new Set(paths)].map(existsSync)).toEqual([true, true]);
});

const SITES: Record<string, Site> = {
    files: async () => ({ base: `file://${scratch()}`, access: {} }),
    HDFS: async () => ({ base: "hdfs:///tmp", access: { hadoopConfDir: (await sharedHadoop()).confDir } }),
    async S3() {
        const server = await sharedS3();
        return { base: `s3://${await createBucket(server)}`, access: { s3: server.access } };
    },
};

describe.each(Object.keys(SITES))("in a folder on %s", (kind) => {
    test("the runner finds what no driver has vouched for", async () => {
        const site = await SITES[kind]!();
        const { uri } = await runFolder(async () => site, {
            "table/part": "1",
            "half/_temporary/0": "",
            _log: "",
        });
        const read = (app: string, unchecked: string[]) =>
            withArtifacts(
                { job: { app, cluster: {} }, access: site.access, context: testContext("/") } as any,
                { folder: { uri } } as any,
                { curves: [], result: {}, saved: null, outputs: { folder: uri, unchecked, unwritten: [] } },
            );
        expect((await read("job.py", ["table"]))!.saved).toEqual({ folder: uri, names: ["table"] });
        await expect(read("job.py", ["table", "half", "none"])).rejects.toThrow(
            'output("half"), output("none"), in',
        );
        expect((await read("job.jar", []))!.saved).toEqual({ folder: uri, names: ["half", "table"] });
    });
});

test.each([
    [{}, true],
    [{ artifactsDir: "/data" }, true],
    [{ artifactsDir: "s3a://bucket/runs" }, false],
])("on Kubernetes in client mode with %j, is a preview warned? %s", async (inputs, isWarned) => {
    const job = jobOf("", {
        cluster: { kind: "kubernetes", image: "spark", deployMode: "client" },
        artifactsDir: undefined,
        ...inputs,
    });
    await job.check();
    expect(job.context.messages.some((message) => message.includes("executors cannot reach"))).toBe(isWarned);
});
