/** Which Spark `doctor` checks for a stack, and what it says of it. */
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { checksFor } from "../../provider/cli/checks";
import type { Resource } from "../../provider/cli/stack";
import { messageOf } from "../../provider/common/errors";
import { poolOf } from "../../provider/pool";
import { testContext } from "../support/context";
import { scratch } from "../testbed/run";

const ID = "0123456789abcdef0123";
const SIZES = { nodes: 1, node: { cores: 4, memory: "16g" } };

function folderWith(files: Record<string, string>): string {
    const folder = scratch("spark");
    for (const [name, text] of Object.entries(files)) {
        mkdirSync(dirname(join(folder, name)), { recursive: true });
        writeFileSync(join(folder, name), text);
    }
    return folder;
}

const sparkOf = (version: string) =>
    folderWith({ "bin/spark-class": "", [`jars/spark-core_2.12-${version}.jar`]: "" });

function resource(name: string, kind: string, state: object): Resource {
    const context = testContext(scratch("project"), { name, owner: ID });
    return { name, kind, urn: name, state, secretOutputs: [], context };
}

const pool = (settings: object, allocation?: object) =>
    resource("gpus", "GpuWorkerPool", { settings: { ...SIZES, ...settings }, allocation });
const job = (inputs: object) =>
    resource("train", "SparkJob", { job: { app: "a.py", cluster: { kind: "local" }, ...inputs } });
const jobOnPool = (settings: object) =>
    job({ cluster: { kind: "pool", id: ID, settings: { ...SIZES, ...settings } } });

const sparkChecks = async (...resources: Resource[]) =>
    (await checksFor(resources)).filter(({ name }) => /^(Spark|Java)/.test(name));
const namesFor = async (...resources: Resource[]) =>
    (await sparkChecks(...resources)).map(({ name }) => name);
const findingFor = async (one: Resource) => (await sparkChecks(one))[0].run().catch(messageOf);

test.each([
    { sparkHome: "/opt/spark" },
    { sparkHome: "/opt/spark", via: "login" },
    { env: { SPARK_HOME: "/opt/spark" } },
    { modules: ["spark"] },
    { setup: ["source spark.sh"] },
    {},
])("a pool with %j has one check of Spark, with or without its jobs", async (settings) => {
    expect(await namesFor(pool(settings))).toEqual(["Spark of gpus"]);
    expect(await namesFor(pool(settings), jobOnPool(settings))).toEqual(["Spark of gpus"]);
});

test("this machine's Spark is checked only where a job takes it, or may", async () => {
    expect(await namesFor()).toEqual(["Java", "Spark"]);
    expect(await namesFor(pool({}), job({}))).toEqual(["Java", "Spark", "Spark of gpus"]);
    const choices = [
        { sparkHome: "/opt/spark" },
        { sparkVersion: "3.5.5" },
        { environment: { pyspark: "3.5.5" } },
        { cluster: { kind: "local", via: "edge" } },
    ];
    for (const choice of choices) expect(await namesFor(job(choice))).toEqual(["Spark of train"]);
});

test("a pool's own Spark is looked at where the login node has it", async () => {
    const [sound, old, empty] = [sparkOf("3.5.5"), sparkOf("2.4.8"), scratch("empty")];
    expect(await findingFor(pool({ sparkHome: sound }))).toBe(`3.5.5 in ${sound}`);
    expect(await findingFor(pool({ env: { SPARK_HOME: sound } }))).toBe(`3.5.5 in ${sound}`);
    expect(await findingFor(pool({ sparkHome: old }))).toContain(`sparkHome: ${old} is Spark 2.4.8.`);
    expect(await findingFor(pool({ env: { SPARK_HOME: empty } }))).toContain(
        `env.SPARK_HOME: ${empty} is not a Spark installation.`,
    );
    expect(await findingFor(pool({ sparkHome: `${empty}/local` }))).toContain("only the nodes can check it");
    for (const settings of [{}, { sparkHome: old }])
        expect(await findingFor(pool({ ...settings, launchPrefix: "apptainer exec a.sif" }))).toContain(
            "inside launchPrefix",
        );
});

test("a Spark from modules is the one that the nodes last found with those modules", async () => {
    const [settings, sparkHome] = [{ modules: ["spark"] }, sparkOf("3.3.3")];
    const { shape } = poolOf({ id: ID, settings: { ...SIZES, ...settings } });
    const folder = folderWith({
        "conf/pool.json": JSON.stringify({ version: 1, shape }),
        "status.json": JSON.stringify({ version: 1, sparkHome }),
    });
    expect(await findingFor(pool(settings, { folder }))).toBe(
        `3.3.3 in ${sparkHome}, as the nodes last found it`,
    );
    expect(await findingFor(pool({ modules: ["spark/4"] }, { folder }))).toContain("only they can check");
});
