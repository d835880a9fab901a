/** `reuse` on real stores. tests/model/ has the kills and the races. */
import { randomUUID } from "node:crypto";
import { createServer, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { type Access, type Location, openLocation } from "../../provider/storage";
import { freeRun } from "../../provider/spark/run/folder/claims";
import { readOutcome } from "../../provider/spark/run/folder/outcome";
import { testContext } from "../support/context";
import { uniqueName } from "../support/datasets";
import { JobUnderTest } from "../support/jobs";
import { pythonAsSpark } from "../support/python-as-spark";
import { sharedHadoop } from "../testbed/hadoop";
import { scratch, waitFor } from "../testbed/run";
import { createBucket, sharedS3 } from "../testbed/s3";

/** Plain Python cannot reach HDFS or S3, so it stands in for a jar, and has the test write its table. */
const program = (rows: string, more = "") => `
import os, sys, urllib.request
said = os.environ["SPARKYARD_ARTIFACTS_URI"] + " ${rows}"
urllib.request.build_opener(urllib.request.ProxyHandler({})).open(sys.argv[1], said.encode())
${more}`;

const STORES: Record<string, () => Promise<{ base: string; access: Access }>> = {
    "a disk": async () => ({ base: `file://${scratch()}`, access: {} }),
    HDFS: async () => ({ base: "hdfs:///tmp", access: { hadoopConfDir: (await sharedHadoop()).confDir } }),
    async S3() {
        const server = await sharedS3();
        return { base: `s3a://${await createBucket(server)}`, access: { s3: server.access } };
    },
};

describe.each(Object.keys(STORES))("on %s", (name) => {
    let [base, access]: [string, Access] = ["", {}];
    let server: Server;
    let sparkHome: string;
    let artifactsDir: string;
    let applications = 0;
    const open = (uri: string): Promise<Location> => openLocation(uri, access, testContext("/"));

    beforeAll(async () => {
        ({ base, access } = await STORES[name]!());
        sparkHome = pythonAsSpark();
        server = createServer(async (request, response) => {
            const [folder, rows] = (await text(request)).split(" ");
            const { store, path } = await open(folder!);
            applications++;
            await store.write(`${path}/table/part-00000-${randomUUID()}-c000.csv`, rows!);
            response.end();
        });
        await new Promise<void>((listening) => server.listen(0, "127.0.0.1", listening));
    });
    afterAll(() => void server.close());
    beforeEach(() => {
        artifactsDir = `${base}/${uniqueName()}`;
        applications = 0;
    });

    function newJob(inputs = {}, secrets: string[][] = []) {
        const args = [`http://127.0.0.1:${(server.address() as AddressInfo).port}`];
        const settings = { app: "job.jar", args, sparkHome, artifactsDir, storage: access, reuse: true };
        return new JobUnderTest({ ...settings, ...inputs }, { "job.jar": program("1,2") }, secrets);
    }

    async function edited(job: JobUnderTest, rows: string, more?: string) {
        job.write({ "job.jar": program(rows, more) });
        const outputs = await job.up();
        await job.exit();
        return outputs;
    }

    async function partOf({ artifacts }) {
        const { store, path } = await open(artifacts.table);
        return { store, path: `${path}/${(await store.list(path))[0]!.name}` };
    }

    test("a comment keeps the URIs, and a revert, another stack and a destroy start no application", async () => {
        const job = newJob();
        const first = await edited(job, "1,2");
        expect(first.artifacts).toEqual({ table: `${first.artifactsUri}/table` });

        const comment = await edited(job, "1,2", "# a comment");
        const { artifacts, sourceRunId, contentDigest } = first;
        expect(comment).toMatchObject({ artifacts, sourceRunId, contentDigest });
        expect(comment.runId).not.toBe(first.runId);

        const other = await edited(job, "3,4");
        expect(other.artifacts).not.toEqual(artifacts);
        expect(other.contentDigest).not.toBe(contentDigest);

        job.write({ "job.jar": program("1,2") });
        expect(await job.diff()).toEqual([`will reuse the run ${first.runId}, which had the same inputs`]);
        expect(await job.up()).toEqual(first);
        expect(job.state!.history!.map(({ reuses, sameAs }) => reuses ?? sameAs)).toEqual([
            ...[undefined, first.runId, undefined, first.runId],
        ]);
        expect(await job.diff()).toEqual([]);

        expect(await edited(newJob(), "1,2", "# a comment")).toEqual(comment);
        await job.destroy();
        await job.exit();
        expect(await edited(job, "3,4")).toEqual(other);
        expect(applications).toBe(3);

        // As with --replace, the create follows the delete in one process.
        await job.destroy();
        expect(await job.up()).toMatchObject({ artifacts: other.artifacts });
        expect(applications).toBe(4);
    });

    test("a refresh finds a changed and a lost artifact, and neither run is reused", async () => {
        const job = newJob();
        let last = await job.up();
        await job.refresh();
        expect(await job.diff()).toEqual([]);
        for (const isLost of [false, true]) {
            const { store, path } = await partOf(last);
            await (isLost ? store.remove(path) : store.write(path, "9,9"));
            await job.refresh();
            expect(await job.diff()).toEqual(["will run again, because an artifact is lost or changed"]);
            const again = await job.up();
            expect(again.artifacts).not.toEqual(last.artifacts);
            last = again;
        }
        expect(applications).toBe(3);
    });

    test("a failed run has a record and is not reused, and `gc` frees only what no job names", async () => {
        const job = newJob();
        const first = await edited(job, "1,2");
        job.write({ "job.jar": program("5,6", "raise ValueError('no')") });
        await job.failure();
        await job.exit();
        const failed = job.outputs;
        const outcome = await readOutcome(await open(failed.artifactsUri));
        expect(outcome).toMatchObject({
            verdict: "failed",
            error: expect.stringContaining("ValueError: no"),
        });
        expect(await job.diff()).toEqual(["will run again, because its last run did not succeed"]);

        const free = async ({ runId }) => freeRun(await open(artifactsDir), "test", runId);
        expect([await free(first), await free(failed)]).toEqual([false, false]);
        const reader = newJob({ env: { MODEL: first.artifacts.table } });
        await edited(reader, "0,0");
        await job.destroy();
        await job.exit();
        expect([await free(first), await free(failed)]).toEqual([false, true]);
        await reader.destroy();
        await reader.exit();
        expect(await free(first)).toBe(true);
        expect((await edited(job, "1,2")).runId).not.toBe(first.runId);
    });

    if (name !== "a disk") return;

    test("without `reuse` each change runs, and setting it runs nothing", async () => {
        const job = newJob({ reuse: undefined });
        const first = await edited(job, "1,2");
        const comment = await edited(job, "1,2", "# a comment");
        expect(comment.artifacts).not.toEqual(first.artifacts);
        job.inputs.reuse = true;
        expect(await job.diff()).toEqual(["will store its new `reuse`, without a new run"]);
        expect(await job.up()).toMatchObject({ artifacts: comment.artifacts, sourceRunId: comment.runId });
        expect((await edited(job, "1,2")).runId).toBe(first.runId);
        expect(applications).toBe(2);
    });

    test.each<[string, object, string[], boolean]>([
        ["a trigger", { triggers: ["hush-1234"] }, ["triggers", "0"], false],
        ["a whole map", { env: { WHO: "hush-1234" } }, ["env"], false],
        ["a variable", { env: { WHO: "hush-1234" } }, ["env", "WHO"], false],
        ["a credential", { env: { API_TOKEN: "hush-1234" } }, ["env", "API_TOKEN"], true],
    ])("a secret that is %s is reused in its own stack", async (_, inputs, secret, isShared) => {
        const job = newJob(inputs, [secret]);
        const { runId } = await edited(job, "1,2");
        await edited(job, "3,4");
        expect((await edited(job, "1,2")).runId).toBe(runId);
        expect((await newJob(inputs, [secret]).up()).runId === runId).toBe(isShared);
    });

    test("a record that others may write is not trusted, nor a note that leads to other inputs", async () => {
        const first = await newJob().up();
        const { store, path } = await open(artifactsDir);
        await store.setAttributes([`${path}/test/${first.runId}/.sparkyard-record`], { mode: 0o777 });
        const second = await newJob().up();
        expect(second.runId).not.toBe(first.runId);

        const job = newJob();
        const other = await edited(job, "3,4");
        await store.remove(`${path}/test/${other.runId}`);
        await store.write(`${path}/.sparkyard/inputs/${job.state!.run.key}/${second.runId}.test`, "");
        expect((await edited(newJob(), "3,4")).runId).not.toBe(second.runId);
    });

    test("where the record cannot be written, `up` only warns", async () => {
        const job = newJob({ app: "job.py", reuse: undefined, artifactsDir: "job.py/runs" });
        job.write({ "job.py": "import sparkyard_job\nsparkyard_job.report(one=1)" });
        expect((await job.up()).result).toEqual({ one: 1 });
        expect(job.context.messages.filter((each) => each.includes("record is not whole"))).toHaveLength(1);
    });

    test("a credential that the job repeats is in no outcome, and such a result is not reused", async () => {
        const inputs = { app: "job.py", args: ["--api-key", "hush-0123456789"] };
        const job = newJob(inputs);
        const outcome = async () => JSON.stringify(await readOutcome(await open(job.outputs.artifactsUri)));
        job.write({ "job.py": "import sys\nraise ValueError(sys.argv[2])" });
        await job.failure();
        expect(await outcome()).toContain("ValueError: [secret]");
        expect(job.state!.history![0]!.args).toEqual(["--api-key", "[secret]"]);

        const files = { "job.py": "import sys, sparkyard_job\nsparkyard_job.report(said=sys.argv[2])" };
        const other = newJob(inputs);
        for (const each of [job, other]) each.write(files);
        expect((await job.up()).runId).not.toBe((await other.up()).runId);
        expect(await outcome()).not.toContain("hush");
    });

    test.each(["Bearer hush-0123", "prefix hush-0123456789abcdef"])(
        "the token in the secret %j is in no outcome",
        async (secret) => {
            const job = newJob({ app: "job.py", env: { AUTH: secret } }, [["env", "AUTH"]]);
            job.write({
                "job.py":
                    "import os, sparkyard_job\nsparkyard_job.report(said=os.environ['AUTH'].split()[1])",
            });
            const outcome = await readOutcome(await open((await job.up()).artifactsUri));
            expect(outcome!.verdict).toBe("succeeded");
            expect(JSON.stringify(outcome)).not.toContain("hush");
        },
    );

    test("another job's runs in the project are no code of this one, unless it names them", async () => {
        const job = newJob({ app: "job.py", code: ["."], artifactsDir: "own" });
        job.write({ "job.py": "import sparkyard_job\nsparkyard_job.save('job.py')" });
        await job.up();
        const { artifactsUri } = await newJob({ artifactsDir: `${job.folder}/other` }).up();
        expect(await job.diff()).toEqual([]);
        job.inputs.code = [".", artifactsUri.slice(artifactsUri.indexOf("other/"))];
        expect(await job.diff()).toEqual(["will run again, because of a change in: code"]);
    });

    test("state keeps only the latest curves, and the records have the others", async () => {
        const job = newJob({ app: "job.py" });
        const folders: string[] = [];
        for (const loss of [3, 2, 1]) {
            job.write({ "job.py": `import sparkyard_job\nsparkyard_job.log(loss=${loss})` });
            folders.push((await job.up()).runId);
        }
        const curveOf = (loss: number) => [{ name: "loss", points: [[0, loss]] }];
        expect(job.state!.history!.map(({ curves, logged }) => [curves, logged!.loss])).toEqual([
            [undefined, 3],
            [undefined, 2],
            [curveOf(1), 1],
        ]);
        const outcome = await readOutcome(await open(`${artifactsDir}/test/${folders[0]}`));
        expect(outcome!.curves).toEqual(curveOf(3));
    });

    test("a run that was not waited for keeps the URIs too, after a refresh has seen it end", async () => {
        const job = newJob();
        const first = await edited(job, "1,2");
        job.inputs.wait = false;
        await edited(job, "1,2", "# a comment");
        await waitFor("its end", async () => (await job.refresh()).state === "succeeded");
        expect(await job.up()).toMatchObject({ artifacts: first.artifacts, sourceRunId: first.runId });
    });
});
