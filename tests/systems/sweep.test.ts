import { expect, test } from "@jest/globals";
import * as fs from "node:fs";
import { once } from "node:events";
import { createServer, request } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { exampleProject, sparkyard } from "../support/cli";
import { uniqueName } from "../support/datasets";
import { soakOnly } from "../support/soak-only";
import { shareTools } from "../testbed/conda";
import { type Hadoop, sharedHadoop } from "../testbed/hadoop";
import { scratch, waitFor } from "../testbed/run";
import { quickSpark, sparkHome } from "../testbed/spark";

async function sweepProject(env = {}) {
    const project = await exampleProject("sweep", {
        SPARK_HOME: await sparkHome(),
        ...(await quickSpark()),
        ...env,
    });
    shareTools(project.env.SPARKYARD_CACHE_DIR!);
    return project;
}

/** A Hadoop configuration whose WebHDFS requests pass through a proxy, which notes each upload as it is put in place. */
async function watchUploads(hadoop: Hadoop) {
    const uploads: string[] = [];
    const proxy = createServer((asked, answer) => {
        const { searchParams } = new URL(asked.url!, hadoop.webHdfsUrl);
        if (searchParams.get("op") === "RENAME") uploads.push(searchParams.get("destination")!);
        const { method, headers } = asked;
        asked.pipe(
            request(hadoop.webHdfsUrl + asked.url, { method, headers }, (response) =>
                response.pipe(answer.writeHead(response.statusCode!, response.headers)),
            ),
        );
    });
    await once(proxy.listen(0, "127.0.0.1").unref(), "listening");
    const address = `127.0.0.1:${(proxy.address() as AddressInfo).port}`;
    const confDir = scratch("conf");
    fs.cpSync(hadoop.confDir, confDir, { recursive: true });
    for (const file of fs.readdirSync(confDir).map((name) => join(confDir, name))) {
        fs.writeFileSync(
            file,
            fs.readFileSync(file, "utf8").replace(new URL(hadoop.webHdfsUrl).host, address),
        );
    }
    return { confDir, uploads, proxy, proxyUrl: `http://${address}` };
}

/** A trial that starts no executors. It notes when it runs, and waits for the test to let it go. */
const cheapTrial = (folder: string) => `
import os, sys, time, sparkyard_job
def note(event):
    with open("${folder}/events", "a") as events:
        print(event, file=events)
note(1)
while os.path.isdir("${folder}") and not os.path.exists("${folder}/go"):
    time.sleep(0.05)
sparkyard_job.report(error=abs(int(sys.argv[2]) - 7))
note(-1)
`;

test("the sweep example ranks its trials, and a new value runs one job", async () => {
    const project = await sweepProject();
    await project.pulumi("config", "set", "penalties", "[10]");
    await project.up();
    await project.pulumi("config", "set", "penalties", "[10, 0.001]");
    const { changes, outputs } = await project.up();
    expect(changes).toEqual({ "trial-0.001": "create" });
    expect(outputs.ranking.map(({ penalty }) => penalty)).toEqual([0.001, 10]);
    expect(outputs.ranking[0].error).toBeLessThan(0.05);
});

soakOnly(() => {
    test("a sweep of 20 on YARN packs and uploads once, and keeps to SPARKYARD_MAX_SUBMITS", async () => {
        const hadoop = await sharedHadoop();
        const { confDir, uploads, proxy, proxyUrl } = await watchUploads(hadoop);
        const project = await sweepProject({ HADOOP_CONF_DIR: confDir, SPARKYARD_MAX_SUBMITS: "3" });
        const gate = scratch("gate");
        const home = `/tmp/${uniqueName()}`;
        const program = fs.readFileSync(project.path("index.ts"), "utf8");
        project.write({
            "trial.py": cheapTrial(gate),
            "index.ts": program
                .replace("clusters.yarn()", `clusters.yarn({ stagingDir: "${home}/staging" })`)
                // Named as a gateway, the proxy is not passed by on the direct route.
                .replace('source: "data"', `source: "data", webHdfs: "${proxyUrl}"`),
        });
        const penalties = Array.from({ length: 20 }, (_, at) => at + 1);
        const settings = ["yarn=true", `storage=hdfs://${home}`, `penalties=[${penalties}]`];
        await project.pulumi("config", "set-all", ...settings.flatMap((setting) => ["--plaintext", setting]));

        const up = project.startUp("--parallel=32");
        const events = () => fs.readFileSync(join(gate, "events"), "utf8").trim().split("\n").map(Number);
        const queued = () => new Set(up.outputSoFar().match(/trial-\d+(?=.*submits are running)/g)).size;
        await Promise.race([
            up.outcome,
            waitFor("3 jobs to run and 17 to wait", () => events().length >= 3 && queued() >= 17),
        ]);
        fs.writeFileSync(join(gate, "go"), "");
        const outcome = await up.outcome;
        proxy.close().closeAllConnections();
        expect(outcome).toMatchObject({
            exitCode: 0,
            outputs: { ranking: { length: 20, 0: { penalty: 7 } } },
        });

        const ranked = (await sparkyard(project, "history", "trial-*", "--sort", "error")).stdout.split("\n");
        expect(ranked[0]).toMatch(/^job +run +(started +)?(took +)?args +error$/);
        expect(ranked[1]).toMatch(/^trial-7 .* 7 +0$/);
        expect(ranked[20]).toMatch(/^trial-20 .* 20 +13$/);

        let running = 0;
        expect(events()).toHaveLength(40);
        expect(Math.max(...events().map((step) => (running += step)))).toBe(3);

        const { outputs: archive, created: packedBy } = project.resource("env");
        const archives = fs.readdirSync(join(project.env.SPARKYARD_CACHE_DIR!, "archives"));
        expect(archives.filter((name) => name.endsWith(".tar.gz"))).toHaveLength(1);
        expect(fs.statSync(archive.path).birthtimeMs).toBeLessThanOrEqual(Date.parse(packedBy) + 1000);
        const staged = uploads.filter((path) => path.includes("/staging/files/"));
        expect(staged.filter((path) => path.includes(archive.digest))).toHaveLength(1);
        expect(staged).toHaveLength(2); // The other is Spark's jars.
        expect(uploads.filter((path) => path.endsWith("/points.csv"))).toHaveLength(1);
    });
});
