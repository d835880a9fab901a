/** HdfsDataset through the real engine and provider process. */
import { cpSync, existsSync } from "node:fs";
import { expect, test } from "@jest/globals";
import { filesAt, uniqueName } from "../support/datasets";
import { startProxy } from "../support/faulty-proxy";
import { soakOnly } from "../support/soak-only";
import { sharedHadoop } from "../testbed/hadoop";
import { program, Project, writeFiles } from "../testbed/project";
import { scratch, waitFor } from "../testbed/run";

const datasetProgram = (args: object) =>
    program(`
        const data = new yard.HdfsDataset("data", { source: process.env.SOURCE ?? "data", ...${JSON.stringify(args)} });
        Object.assign(exports, { uri: data.uri, digest: data.digest });`);

soakOnly(() => {
    test("another checkout with its source elsewhere sees no change, and can destroy", async () => {
        const source = scratch("source");
        writeFiles(source, { "a.csv": "1" });
        const project = await Project.create(datasetProgram({ destination: "out/data" }), { SOURCE: source });
        expect((await project.up()).outputs).toEqual({
            uri: `file://${project.path("out/data")}`,
            digest: expect.stringMatching(/^[0-9a-f]{64}$/),
        });

        const runner = project.checkOutElsewhere();
        runner.env.SOURCE = scratch("source");
        cpSync(source, runner.env.SOURCE, { recursive: true });
        expect((await runner.preview()).changes).toEqual({});
        await runner.destroy();
        expect([project, runner].map((each) => existsSync(each.path("out")))).toEqual([false, false]);
    });
});

test("a killed provider leaves no short file, and the next up converges, even with the edit undone", async () => {
    const proxy = await startProxy((await sharedHadoop()).webHdfsUrl);
    const args = { destination: `hdfs:///tmp/${uniqueName()}`, webHdfs: proxy.url };
    const remote = () => filesAt(args.destination, args);
    /** As Spark and Hadoop see it, who skip a draft. */
    const visible = async () =>
        Object.fromEntries(Object.entries(await remote()).filter(([name]) => !name.startsWith("_")));
    const first = { small: "1", big: "b".repeat(200_000) };
    const project = await Project.create(datasetProgram(args));

    async function killInMidFile(files: typeof first) {
        writeFiles(project.path("data"), files);
        let stalled = false;
        proxy.rule = ({ size }) => size > 100_000 && (stalled = true) && { stallAfter: 100_000 };
        const running = project.startUp();
        await waitFor("the upload", async () => stalled && (await remote()).small === files.small);
        await running.kill("both");
        proxy.rule = () => undefined;
    }

    try {
        await killInMidFile(first);
        expect(await visible()).toEqual({ small: "1" });
        expect((await project.up()).output).toContain("sent 1 file");
        expect(await remote()).toEqual(first);

        await killInMidFile({ small: "2", big: "B".repeat(300_000) });
        expect(await visible()).toEqual({ ...first, small: "2" });
        writeFiles(project.path("data"), first);
        expect((await project.up()).output).toContain("the last sync did not finish");
        expect(await remote()).toEqual(first);
    } finally {
        proxy.close();
    }
});
