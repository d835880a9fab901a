/** Uploads through Hadoop's client on a cluster with Kerberos, TLS and two NameNodes. */
import { readFileSync } from "node:fs";
import { expect, jest, test } from "@jest/globals";
import { sleep } from "../../../provider/common/sleep";
import { ClientWriter } from "../../../provider/storage/hdfs/client/writer";
import { payloadOf } from "../../../provider/storage/payload";
import { Dataset, oddFiles, uniqueName } from "../../support/datasets";
import { soakOnly } from "../../support/soak-only";
import { hdfsDfs } from "../../testbed/hadoop";
import type { SecureHadoop } from "../../testbed/secure-hadoop";
import { startSshd } from "../../testbed/sshd";
import { clientJvms, gaveUp, smallFiles, watchClient } from "./client-watch";

/** More than are worth a JVM. */
const MANY = 130;

export function clientWithKerberos(started: () => SecureHadoop, tokenMs: number) {
    const watch = watchClient();
    const dataset = (files: Record<string, string>, user = "alice") =>
        new Dataset({ destination: `hdfs:///user/${user}/${uniqueName()}`, caFile: started().caFile }, files);

    /** Sends 100 files, and calls `event` once the client has some of them and before it has all. */
    async function sendAround(event: () => Promise<unknown>) {
        process.env.SPARKYARD_HDFS_CLIENT = "always";
        const data = dataset({});
        const { store, path } = await data.open();
        const files = smallFiles(100);
        let happening: Promise<unknown> | undefined;
        const transfers = Object.entries(files).map(([name, text], at) => {
            async function* chunks() {
                if (at >= 50) await (happening ??= event());
                yield* (await payloadOf(text)).chunks();
            }
            return { path: `${path}/${name}`, payload: { size: text.length, chunks } };
        });
        await store.writeAll(transfers, { staging: path });
        expect(await data.remote()).toEqual(files);
        return data;
    }

    test("one JVM takes many files and then ends, and a small change starts none", async () => {
        const files = { ...smallFiles(MANY), ...oddFiles() };
        const data = dataset(files);
        const seen = new Map<number, string>();
        const { isReady } = ClientWriter.prototype;
        jest.spyOn(ClientWriter.prototype, "isReady").mockImplementation(async function (this: ClientWriter) {
            const answer = await isReady.call(this);
            for (const { pid, command } of clientJvms())
                seen.set(pid, command + readFileSync(`/proc/${pid}/environ`, "utf8"));
            return answer;
        });
        await data.up({ permissions: "440" });
        expect([watch.byWebHdfs(), seen.size, clientJvms()]).toEqual([0, 1, []]);
        expect([...seen.values()].join()).not.toMatch(new RegExp([...new Set(watch.tokens())].join("|")));
        expect(await data.remote()).toEqual(files);
        const { store, path } = await data.open();
        expect(await store.stat(`${path}/0`)).toMatchObject({ owner: "alice", mode: 0o440 });

        data.write({ 0: "changed" });
        expect(await data.up()).toMatch(/^sent 1 file/);
        expect([watch.byWebHdfs(), seen.size]).toEqual([1, 1]);
    });

    test("when it is killed in mid-sync, WebHDFS sends the rest", async () => {
        const data = await sendAround(async () => process.kill(clientJvms()[0].pid, "SIGKILL"));
        expect(gaveUp(data)).toEqual([expect.stringMatching(/^Hadoop's client gave up.*: it ended with /)]);
        expect(watch.byWebHdfs()).toBeGreaterThanOrEqual(50);
        expect(watch.byWebHdfs()).toBeLessThan(100);
    });

    test("with no Java, WebHDFS sends all, and nothing is said", async () => {
        Object.assign(process.env, { JAVA_HOME: "/nonexistent", SPARKYARD_HDFS_CLIENT: "always" });
        const data = dataset({ a: "1", b: "2" });
        await data.up();
        expect([watch.byWebHdfs(), gaveUp(data)]).toEqual([2, []]);
    });

    soakOnly(() => {
        test("it writes as a keytab's proxy user, with no ticket that Java could read", async () => {
            process.env.KRB5CCNAME = "FILE:/nonexistent";
            delete process.env.JAVA_TOOL_OPTIONS;
            const data = dataset(smallFiles(MANY), "carol");
            await data.up({ keytab: started().keytab, proxyUser: "carol" });
            const { store, path } = await data.open();
            expect(await store.stat(`${path}/0`)).toMatchObject({ owner: "carol" });
            expect(watch.byWebHdfs()).toBe(0);
        });

        test("with `via` it runs on that host", async () => {
            const edge = await startSshd(
                { ...started().env, SPARK_HOME: process.env.SPARK_HOME! },
                { asRoot: true },
            );
            const laptop = {
                KRB5CCNAME: "FILE:/nonexistent",
                HADOOP_CONF_DIR: "",
                JAVA_HOME: "/nonexistent",
            };
            Object.assign(process.env, edge.env, laptop);
            const files = { ...smallFiles(MANY), large: "x".repeat(17 << 20) };
            const data = dataset(files);
            await data.up({ via: edge.alias("edge-with-spark") });
            expect([watch.byWebHdfs(), clientJvms(edge.daemon.pid)]).toEqual([0, []]);
            expect(await data.remote()).toEqual(files);
        });

        test("SPARKYARD_HDFS_CLIENT=never keeps to WebHDFS", async () => {
            process.env.SPARKYARD_HDFS_CLIENT = "never";
            await dataset(smallFiles(MANY)).up();
            expect(watch.byWebHdfs()).toBe(MANY);
        });

        test("it outlives its token and a failover together", async () => {
            const data = await sendAround(async () => {
                await sleep(tokenMs + 200);
                await started().failOverNameNode("nn1", "nn2");
            }).finally(() => started().failOverNameNode("nn2", "nn1"));
            expect(gaveUp(data)).toEqual([]);
            // At most those that were under way.
            expect(watch.byWebHdfs()).toBeLessThanOrEqual(32);
            expect(await hdfsDfs(started(), "-count", data.inputs.destination)).toMatch(/ 100 +100000 /);
        });
    });
}
