/** Hadoop's client where it has to be asked for: its life, its drafts, and the Javas and jars that it runs on. */
import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test } from "@jest/globals";
import { sleep } from "../../../provider/common/sleep";
import { MIB } from "../../../provider/common/units";
import { soakOnly } from "../../support/soak-only";
import { javaHome } from "../../testbed/conda-forge";
import { siteWith } from "../../testbed/hadoop-site";
import { isAlive } from "../../testbed/processes";
import { writeFiles } from "../../testbed/project";
import { freePorts, repository, scratch, waitFor } from "../../testbed/run";
import { COMMON_SPARK_VERSION, sparkHome } from "../../testbed/spark";
import { clientJvms, gaveUp, watchClient } from "./client-watch";
import { digestsOf, type Way } from "./way";

const ALWAYS = { SPARKYARD_HDFS_CLIENT: "always" };
/** After this long, a file's stamp is trusted, and the client reads the file itself. */
const SETTLING_MS = 2100;

/** A provider that stops for good once the client has taken 20 MiB of its one file. */
const STALLING_PROVIDER = `
const { FileTransfer } = require("./dist/provider/storage/sync/transfer");
const { chunks } = FileTransfer.prototype;
FileTransfer.prototype.ranges = undefined;
FileTransfer.prototype.chunks = async function* () {
    let count = 0;
    for await (const chunk of chunks.call(this)) {
        if (count++ === 21) await new Promise(() => setInterval(() => console.log("stalled"), 50));
        yield chunk;
    }
};
const [inputs, context] = process.argv.slice(1).map((text) => JSON.parse(text));
Object.assign(context, { signal: new AbortController().signal, status() {}, info() {} });
require("./dist/provider/resources/hdfs-dataset").hdfsDataset.create(inputs, context);`;

/** Sends the files of a block's tests through the client, and fails one in which it did not start. */
export function alwaysByClient() {
    const watch = watchClient(ALWAYS);
    afterEach(() => expect([watch.byDirectRoute(), clientJvms()]).toEqual([0, []]));
}

export function clientOnOpenCluster(way: Way) {
    const watch = watchClient(ALWAYS);

    test("it ends when the provider is killed, and leaves a draft that the next up continues", async () => {
        const path = await way.newFolder();
        const files = { big: randomBytes(24 * MIB) };
        const data = way.dataset(path, files);
        const args = [data.inputs, data.context].map((each) => JSON.stringify(each));
        const options = { cwd: repository, env: process.env };
        const provider = spawn(process.execPath, ["-e", STALLING_PROVIDER, ...args], options);
        await waitFor("the provider to stall", () => provider.stdout.readableLength > 0);
        const [jvm] = clientJvms(provider.pid);
        provider.kill("SIGKILL");
        await waitFor("the client to end", () => !isAlive(jvm.pid));

        const { store } = await data.open();
        const left = (await store.list(path)).filter(({ kind }) => kind === "file");
        expect(left).toMatchObject([{ name: expect.stringMatching(/^_sparkyard-/), size: 20 * MIB }]);
        await data.up();
        expect([watch.byWebHdfs("APPEND"), watch.byWebHdfs("CREATE")]).toEqual([1, 0]);
        expect(await way.readBack(path)).toEqual(digestsOf(files));
    });

    test("a large file that it reads itself is put in place only if it has not changed", async () => {
        const path = await way.newFolder();
        const files = { changing: randomBytes(17 * MIB), steady: randomBytes(17 * MIB + 5) };
        const data = way.dataset(path, files);
        await sleep(SETTLING_MS);
        data.context.status = (text) => {
            if (text.startsWith("looking at")) data.write({ changing: Buffer.alloc(17 * MIB) });
        };
        await expect(data.up()).rejects.toThrow(/changing changed while it was being read/);
        expect(await way.readBack(path)).toEqual(digestsOf({ steady: files.steady }));
        expect([watch.byWebHdfs(), watch.byDirectRoute(), clientJvms()]).toEqual([0, 0, []]);
    });

    async function expectClientToServe() {
        const files = { a: "1", "é/b": "2" };
        const data = way.dataset(await way.newFolder(), files);
        await data.up();
        expect([watch.byWebHdfs(), watch.byDirectRoute(), gaveUp(data)]).toEqual([0, 0, []]);
        expect(await data.remote()).toEqual(files);
    }

    soakOnly(() => {
        test("a sync that is refused ends the client that it started early", async () => {
            const data = way.dataset(await way.newFolder(), { a: "1" });
            await data.plant("theirs", "!");
            const tools = join((process.env.SPARKYARD_CACHE_DIR = scratch("cache")), "tools");
            await expect(data.up()).rejects.toThrow(/did not write/);
            expect(fs.readdirSync(tools)).toEqual([expect.stringMatching(/^hdfs-client-/)]);
            expect(clientJvms()).toEqual([]);
        });

        test("where the RPC port is closed, WebHDFS carries everything", async () => {
            const [closed] = await freePorts(1);
            const data = way.dataset(await way.newFolder(), { a: "1" });
            await data.up({
                hadoopConfDir: siteWith(way.hdfs.cluster, { "fs.defaultFS": `hdfs://localhost:${closed}` }),
            });
            expect(gaveUp(data)[0]).toMatch(new RegExp(`^Hadoop's client gave up.*:${closed} .*refused`));
            expect(watch.byWebHdfs()).toBe(1);
        });

        test("where it cannot use the DataNodes, WebHDFS carries everything", async () => {
            const data = way.dataset(await way.newFolder(), { a: "1", b: "2" });
            // Only the connections to DataNodes go through this proxy, which is not there.
            const [closed] = await freePorts(1);
            const hadoopConfDir = siteWith(way.hdfs.cluster, {
                "hadoop.rpc.socket.factory.class.ClientProtocol": "org.apache.hadoop.net.SocksSocketFactory",
                "hadoop.socks.server": `127.0.0.1:${closed}`,
            });
            await data.up({ hadoopConfDir });
            expect(gaveUp(data)).toEqual([expect.stringMatching(/^Hadoop's client gave up.*excluded/)]);
            expect(await data.remote()).toEqual({ a: "1", b: "2" });
        });

        test("it runs on Java 8 with Spark 3, and says so where Java is too old for the jars", async () => {
            process.env.JAVA_HOME = await javaHome(8);
            const spark4 = process.env.SPARK_HOME;
            Object.assign(process.env, { SPARK_HOME: await sparkHome(COMMON_SPARK_VERSION) });
            await expectClientToServe();

            Object.assign(process.env, { SPARK_HOME: spark4, SPARKYARD_CACHE_DIR: scratch("cache") });
            const data = way.dataset(await way.newFolder(), { a: "1" });
            await data.up();
            expect(gaveUp(data)).toEqual([
                expect.stringMatching(/could not be compiled .*UnsupportedClassVersion/),
            ]);
        });

        test("it runs on Java 21", async () => {
            process.env.JAVA_HOME = await javaHome(21);
            await expectClientToServe();
        });

        test("with no Spark, it runs on Hadoop's own jars and a JDK", async () => {
            const home = scratch("hadoop-home");
            // The testbed has Hadoop's jars, and not its scripts.
            writeFiles(home, {
                "bin/hdfs": `#!/bin/sh\necho "$HADOOP_CONF_DIR:${way.hdfs.cluster.home}/lib/*"\n`,
            });
            fs.chmodSync(join(home, "bin/hdfs"), 0o755);
            Object.assign(process.env, {
                SPARK_HOME: "",
                HADOOP_HOME: home,
                SPARKYARD_CACHE_DIR: scratch("cache"),
            });
            await expectClientToServe();
        });

        test("its classes are archived after the first use, and a damaged archive is passed over", async () => {
            const tools = join((process.env.SPARKYARD_CACHE_DIR = scratch("cache")), "tools");
            await expectClientToServe();
            const archive = join(tools, fs.readdirSync(tools)[0], "classes.jsa");
            await waitFor("the archive", () => fs.existsSync(archive));

            const data = way.dataset(await way.newFolder(), {});
            const { store, path } = await data.open();
            let mapped = "";
            function* chunks() {
                mapped = fs.readFileSync(`/proc/${clientJvms()[0].pid}/maps`, "utf8");
                yield Buffer.from("1");
            }
            await store.writeAll([{ path: `${path}/a`, payload: { size: 1, chunks } }], { staging: path });
            expect(mapped).toContain(archive);

            const damaged = fs.readFileSync(archive).fill(0xff, MIB);
            fs.rmSync(archive);
            fs.writeFileSync(archive, damaged);
            await expectClientToServe();
        });
    });
}
