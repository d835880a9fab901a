/** Publishing through a real sshd, and through `hdfs dfs`. */
import { randomBytes } from "node:crypto";
import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "@jest/globals";
import { sha256 } from "../../provider/common/digest";
import { MIB } from "../../provider/common/units";
import { SourceChanged } from "../../provider/storage/payload";
import { Dataset, uniqueName } from "../support/datasets";
import { Publication, publishContract } from "../support/publish-contract";
import { soakOnly } from "../support/soak-only";
import { type Hadoop, sharedHadoop } from "../testbed/hadoop";
import { writeFiles } from "../testbed/project";
import { scratch } from "../testbed/run";
import { startSshd } from "../testbed/sshd";

let cluster: Hadoop;
let edge: Awaited<ReturnType<typeof startSshd>>;

beforeAll(async () => {
    cluster = await sharedHadoop();
    edge = await startSshd(cluster.env);
    Object.assign(process.env, edge.env, { HADOOP_HOME: cluster.home });
});

const onTheEdge = () => ({ from: `file://${edge.home}`, to: "hdfs:///tmp", access: { via: edge.via } });

soakOnly(() => describe("from an ssh host's disk to HDFS", () => publishContract(async () => onTheEdge())));

test("with `via`, a file: source is on that host, but for a run's folder of this machine", async () => {
    const data = new Publication(onTheEdge());
    await expect(data.up()).rejects.toThrow(`does not exist on ${edge.via}. With \`via\``);
    await data.put({ a: "1", ".a.crc": "c" });
    symlinkSync("a", join((await data.open(data.from)).path, "link"));
    await data.up();
    expect(await data.remote()).toEqual({ a: "1", link: "1" });

    // The host's user cannot read it.
    const run = join(scratch(), "train", "0123456789abcdef");
    mkdirSync(run, { recursive: true, mode: 0o700 });
    writeFiles(run, { "model.pt": "weights" });
    await data.up({ source: `file://${run}/model.pt` });
    expect(await data.remote()).toEqual({ "model.pt": "weights" });
});

describe("`hdfs dfs`", () => {
    const plain = () => ({
        from: "hdfs:///tmp",
        to: "hdfs:///tmp",
        access: { hadoopConfDir: cluster.confDir },
    });

    soakOnly(() => {
        test("publishes odd names, and sees an edit within the minute", async () => {
            const files = { "[x]{y}*/a b%20+?.csv": "1", empty: "" };
            const witness = await new Publication(plain()).put(files);
            const data = new Dataset({ ...witness.inputs, webHdfs: false, permissions: "640" });
            await data.up();
            expect(await witness.remote()).toEqual(files);
            await witness.put({ "[x]{y}*/a b%20+?.csv": "2" });
            expect(await data.up()).toMatch(/^sent 1 file/);
            expect(await witness.remote()).toEqual({ ...files, "[x]{y}*/a b%20+?.csv": "2" });
        });
    });

    test("pipes a file with no temporary folder, and puts none in place that broke off", async () => {
        const model = randomBytes(3 * MIB);
        const witness = await new Publication(plain()).put({ model });
        const { store, path } = await new Dataset({ ...witness.inputs, webHdfs: false }).open(witness.from);
        const to = (await witness.open()).path;
        const send = (name: string, chunks: () => AsyncIterable<Uint8Array>) =>
            store.writeAll(
                [{ path: `${to}/${name}`, payload: { size: 2 * MIB, isInTransit: true, chunks } }],
                {
                    staging: `${to}/_staging`,
                },
            );
        const { TMPDIR = "/tmp" } = process.env;
        process.env.TMPDIR = `/${uniqueName()}`;
        try {
            await send("tail", async function* () {
                yield* (await store.pipe!(`${path}/model`, MIB))!;
            });
            const broken = send("short", async function* () {
                yield model.subarray(0, MIB);
                throw new SourceChanged("model");
            });
            await expect(broken).rejects.toThrow(SourceChanged);
        } finally {
            process.env.TMPDIR = TMPDIR;
        }
        expect(await witness.hashAt("tail")).toBe(sha256(model.subarray(MIB)));
        expect(Object.keys(await witness.remote())).not.toContain("short");
    });
});
