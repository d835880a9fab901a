/** `npm run bench -- listing [PART...] [--files=100000] [--rounds=3]`: ExternalDataset beside `hdfs dfs -ls -R`. */
import assert from "node:assert";
import { statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { localHost, runOrThrow } from "../../provider/host";
import { type Access, openLocation } from "../../provider/storage";
import { payloadOf } from "../../provider/storage/payload";
import { testContext } from "../support/context";
import { type Hadoop, startHadoop, stopHadoop } from "../testbed/hadoop";
import { QUICK_JVM } from "../testbed/hadoop-install";
import { scratch } from "../testbed/run";
import { createBucket, sharedS3 } from "../testbed/s3";
import { compare, printTable, timed } from "./measure";

interface Case {
    uri: string;
    access: Access;
    folders: number;
}

/** As long as Spark's names are. */
const nameOf = (number: number, folders: number) =>
    `${folders > 1 ? `day=${number % folders}/` : ""}part-${number}-6f1c2d3e-8a4b-4c5d-9e6f-7a8b9c0d1e2f-c000.snappy.parquet`;

/** Each turn is an `up` in a new process that finds one new file. The peer lists the same, but on S3. */
async function measure({ uri, access, folders }: Case, cluster: Hadoop, files: number, rounds: number) {
    const { store, path } = await openLocation(uri, { ...access, webHdfs: undefined }, testContext("/"));
    const payload = await payloadOf("");
    const transfers = Array.from({ length: files }, (_, at) => ({
        path: `${path}/${nameOf(at, folders)}`,
        payload,
    }));
    await store.writeAll(transfers, { staging: `${path}/_staging` });

    const file = join(scratch("state"), "state.json");
    writeFileSync(file, JSON.stringify({ inputs: { uri, ...access } }));
    const env = { ...cluster.env, HADOOP_HOME: cluster.home, HADOOP_CLIENT_OPTS: QUICK_JVM };
    async function up(): Promise<{ reasons: string[]; megabytes: number }> {
        const command = [process.execPath, join(__dirname, "listing/once.cjs"), file];
        return JSON.parse(
            await runOrThrow(localHost, command, { env: { ...env, SPARKYARD_CACHE_DIR: scratch("cache") } }),
        );
    }
    let { megabytes } = await up();
    let next = files;
    const hasPeer = !access.s3;
    // On a disk, Hadoop starts a process for each file.
    const ls = uri.startsWith("file:")
        ? ["find", path, "-printf", "%s %T@ %p\\n"]
        : [join(cluster.home, "bin/hdfs"), "dfs", "-ls", "-R", uri];
    const { ours, peer } = await compare(rounds, {
        async ours() {
            await store.write(`${path}/${nameOf(next++, folders)}`, "");
            return timed(async () => {
                const outcome = await up();
                assert.match(outcome.reasons.join(), /^1 file came/);
                megabytes = Math.max(megabytes, outcome.megabytes);
            });
        },
        peer: async () => (hasPeer ? timed(() => runOrThrow(localHost, ls, { env })) : NaN),
    });
    const beside = hasPeer ? [peer, peer / ours] : ["", ""];
    return [ours, ...beside, megabytes.toFixed(0), (statSync(file).size / 1000).toFixed(0)];
}

const onHdfs =
    (name: string, folders: number, access: Access = {}) =>
    async ({ confDir }: Hadoop) => ({
        uri: `hdfs:///tmp/${name}`,
        access: { hadoopConfDir: confDir, ...access },
        folders,
    });

const PARTS: Record<string, (cluster: Hadoop) => Promise<Case>> = {
    flat: onHdfs("flat", 1),
    "1000-folders": onHdfs("some", 1000),
    "10000-folders": onHdfs("many", 10_000),
    shell: onHdfs("shell", 1000, { webHdfs: false }),
    disk: async () => ({ uri: `file://${scratch("data")}`, access: {}, folders: 1000 }),
    async s3() {
        const server = await sharedS3();
        return {
            uri: `s3://${await createBucket(server)}/data`,
            access: { s3: server.access },
            folders: 1000,
        };
    },
};
const BY_DEFAULT = ["flat", "1000-folders", "10000-folders", "disk"];

export async function run(args: string[]) {
    const rounds = Number(/--rounds=(\d+)/.exec(args.join())?.[1] ?? 3);
    const files = Number(/--files=(\d+)/.exec(args.join())?.[1] ?? 100_000);
    const named = args.filter((arg) => !arg.startsWith("--"));
    for (const name of named) assert(name in PARTS, `Name some of: ${Object.keys(PARTS).join(", ")}`);
    const cluster = await startHadoop({ yarn: false, defaultJvm: true });
    const rows = [];
    try {
        for (const name of named.length > 0 ? named : BY_DEFAULT)
            rows.push([name, ...(await measure(await PARTS[name](cluster), cluster, files, rounds))]);
    } finally {
        stopHadoop(cluster);
    }
    printTable(
        [`${files} files`, "ExternalDataset, s", "peer, s", "× as fast", "peak MB", "state, KB"],
        rows,
    );
}
