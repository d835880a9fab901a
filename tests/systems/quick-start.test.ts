/** The aids to a quick start, with real Spark, Java and YARN. A group's tests follow one another. */
import { chmodSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { cachePath } from "../../provider/host/folders";
import { openLocation } from "../../provider/storage";
import { testContext } from "../support/context";
import { uniqueName } from "../support/datasets";
import { ArchiveUnderTest, withVariables } from "../support/packing";
import { buildsIn, reportOfStart, type StartReport, untilBuilt, useOwnCache } from "../support/quick-start";
import { soakOnly } from "../support/soak-only";
import { condaForge, javaHome } from "../testbed/conda-forge";
import { sharedHadoop } from "../testbed/hadoop";
import { scratch } from "../testbed/run";
import { COMMON_SPARK_VERSION, sparkHome } from "../testbed/spark";
import { SMALL } from "../testbed/yarn";

const BOTH = [true, true];
const NEITHER = [false, false];
const NONE = { classes: NEITHER, bytecode: NEITHER };
const ALL = { classes: BOTH, bytecode: BOTH };

beforeAll(async () => {
    Object.assign(process.env, (await sharedHadoop()).env, { SPARK_HOME: await sparkHome() });
    delete process.env.SPARKYARD_NO_BACKGROUND_BUILDS;
});

function damaged(bytes: Buffer): Buffer {
    for (let at = 1 << 20; at < bytes.length; at += 4099) bytes[at] ^= 0x5a;
    return bytes;
}

/** Jobs that stage in a folder of their own, so that no other test finds their aids. */
function onYarn(common: object = {}) {
    const stagingDir = `/tmp/${uniqueName()}`;
    const run = ({ deployMode = "cluster", conf = {}, ...inputs }: any = {}, files = {}) => {
        const cluster = { kind: "yarn", deployMode, stagingDir };
        const all = { ...SMALL.conf, "spark.task.maxFailures": 1, ...conf };
        return reportOfStart({ ...SMALL, ...common, cluster, conf: all, ...inputs }, files);
    };
    async function staged() {
        const { store, path } = await openLocation(`hdfs://${stagingDir}/files`, {}, testContext("/"));
        const files = [];
        for await (const entry of store.walk(path)) files.push({ ...entry, path: `${path}/${entry.name}` });
        return { store, files };
    }
    return { run, staged };
}

const withJava = (home: string) => ({
    conf: { "spark.yarn.appMasterEnv.JAVA_HOME": home, "spark.executorEnv.JAVA_HOME": home },
});

describe("on YARN", () => {
    const { run, staged } = onYarn();
    let first: StartReport;
    beforeAll(() => useOwnCache());

    test("the first run has none, and leaves them beside Spark's jars, for its user alone", async () => {
        first = await run();
        expect(first).toMatchObject({ ...NONE, java: ["17", "17"], seen: { sum: 285 } });
        expect(first.seen.traceback.at(-1)).toMatch(/job\.py.*in divide/);
        expect(first.seen.onExecutor[0]).toMatch(/own\.txt$/);
        expect(await untilBuilt(cachePath())).toBe(2);
        const { files } = await staged();
        const kept = files.filter(({ kind }) => kind === "file");
        expect(
            kept.map(({ name }) => name.replace(/^[\da-f]{64}-v2\/|-[\da-f]{16}|-0\..*src/g, "")).sort(),
        ).toEqual([
            ...["bytecode/index.json", "bytecode/py4j.zip", "bytecode/pyspark.zip"],
            ...["classes/index.json", "classes/sparkyard-classes.jsa", "spark-jars.tar"],
        ]);
        expect(files.filter(({ mode }) => mode! & 0o077)).toEqual([]);
    });

    test("another machine's run has them, builds nothing, and sees all as the first did", async () => {
        useOwnCache();
        expect(await run()).toEqual({ ...first, ...ALL });
        expect(buildsIn(cachePath())).toEqual([]);
    });

    test("nodes with Java 21 pass over the classes without a word", async () => {
        const report = await run(withJava(await javaHome(21)));
        expect(report).toEqual({ ...first, java: ["21", "21"], bytecode: BOTH });
    });

    soakOnly(() => {
        test("`quickStart: false` uses none", async () => {
            expect(await run({ quickStart: false })).toEqual(first);
        });

        test("in client mode the executors have them, and the driver has its host's classes", async () => {
            const before = await run({ deployMode: "client", quickStart: false });
            expect(await run({ deployMode: "client" })).toMatchObject({ classes: [false, true] });
            await untilBuilt(cachePath());
            const after = await run({ deployMode: "client" });
            expect(after).toEqual({ ...before, classes: BOTH, bytecode: [false, true] });
        });

        test("a job's own file still comes before the one of that name in Spark's jars", async () => {
            const { classes, seen } = await run({}, { "mapred-default.xml": "<configuration/>" });
            expect(classes).toEqual(NEITHER);
            for (const url of [seen.onDriver[3][0], seen.onExecutor[3]]) expect(url).toMatch(/^file:/);
        });

        test("nodes with another Python compile pyspark themselves", async () => {
            const python = join(await condaForge("python-3.12", "python=3.12"), "bin/python");
            const report = await run({ conf: { "spark.pyspark.python": python } });
            expect(report).toMatchObject({ classes: BOTH, bytecode: NEITHER, seen: { sum: 285 } });
        });

        test("an environment with another Python than the host's gets bytecode of its own", async () => {
            const archive = new ArchiveUnderTest({ prefix: await condaForge("python-3.12", "python=3.12") });
            const environment = (await archive.up()).reference;
            const before = await run({ environment });
            expect(before).toMatchObject({ classes: BOTH, bytecode: NEITHER });
            await untilBuilt(cachePath());
            expect(await run({ environment })).toEqual({ ...before, bytecode: BOTH });
        });

        test("damaged archives are passed over", async () => {
            const { store, files } = await staged();
            for (const { path } of files.filter(({ name }) => /(\.jsa|pyspark\.zip)$/.test(name)))
                await store.write(path, damaged((await store.read(path))!), { mode: 0o600 });
            expect(await run()).toEqual(first);
        });

        test("Spark 3 has them too, and on nodes with Java 8 passes over the classes", async () => {
            const { run } = onYarn({ sparkHome: await sparkHome(COMMON_SPARK_VERSION) });
            const before = await run();
            await untilBuilt(cachePath());
            expect(await run()).toEqual({ ...before, ...ALL });
            const report = await run(withJava(await javaHome(8)));
            expect(report).toEqual({ ...before, java: ["1.8", "1.8"], bytecode: BOTH });
        });
    });
});

soakOnly(() =>
    describe("on local Spark", () => {
        let first: StartReport;
        beforeAll(() => useOwnCache());
        const withSettings = (files: Record<string, string>) => {
            const SPARK_CONF_DIR = join(scratch("site"), "conf");
            mkdirSync(SPARK_CONF_DIR);
            for (const [name, text] of Object.entries(files)) writeFileSync(join(SPARK_CONF_DIR, name), text);
            return (inputs = {}) => withVariables({ SPARK_CONF_DIR }, () => reportOfStart(inputs));
        };

        test("`quickStart: false` builds nothing", async () => {
            first = await reportOfStart({ quickStart: false });
            expect(buildsIn(cachePath())).toEqual([]);
        });

        test("the second run has the classes, and sees all as the first did", async () => {
            expect(await reportOfStart({})).toEqual(first);
            expect(await untilBuilt(cachePath())).toBe(1);
            expect(await reportOfStart({})).toEqual({ ...first, classes: BOTH });
        });

        test("a site's settings are found as before, and come before Spark's jars", async () => {
            const run = withSettings({ "own.txt": "the site's" });
            const before = await run({ quickStart: false });
            expect(before.seen.onDriver[0][0]).toMatch(/conf\/own\.txt$/);
            expect(await run()).toEqual({ ...before, classes: BOTH });
            const { classes, seen } = await withSettings({ "mapred-default.xml": "<configuration/>" })();
            expect([classes, seen.onDriver[3][0]]).toEqual([NEITHER, expect.stringMatching(/^file:/)]);
        });

        test("a damaged archive is passed over", async () => {
            const folder = readdirSync(cachePath("tools")).find((name) => name.startsWith("classes-"))!;
            const file = cachePath("tools", folder, "sparkyard-classes.jsa");
            chmodSync(file, 0o600);
            writeFileSync(file, damaged(readFileSync(file)));
            expect(await reportOfStart({})).toEqual(first);
        });
    }),
);
