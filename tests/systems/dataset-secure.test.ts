/** A real cluster with Kerberos, TLS and two NameNodes, whose delegation tokens last a few seconds. */
import { afterAll, beforeAll, beforeEach, describe, expect, jest, test } from "@jest/globals";
import { randomBytes } from "node:crypto";
import { sha256 } from "../../provider/common/digest";
import { sleep } from "../../provider/common/sleep";
import { RESUMABLE_BYTES } from "../../provider/storage/drafts";
import { HttpClient } from "../../provider/storage/http/client";
import { hashOf } from "../../provider/storage/payload";
import { Dataset, uniqueName } from "../support/datasets";
import { hdfs, hdfsDfs, stopHadoop } from "../testbed/hadoop";
import { stopDaemon, waitFor } from "../testbed/run";
import { type SecureHadoop, startSecureHadoop } from "../testbed/secure-hadoop";
import { startSshd } from "../testbed/sshd";
import { clientWithKerberos } from "./dataset/secure-client";

const TOKEN_MS = 5000;
const NO_TICKET = "FILE:/nonexistent";

let cluster: SecureHadoop;
beforeAll(async () => {
    cluster = await startSecureHadoop({
        settings: { "dfs.namenode.delegation.token.renew-interval": TOKEN_MS },
    });
});
beforeEach(() => void Object.assign(process.env, cluster.env));
afterAll(() => stopHadoop(cluster));

function dataset(user: string, files: Record<string, string> = { a: "1" }) {
    return new Dataset(
        { destination: `hdfs:///user/${user}/${uniqueName()}`, caFile: cluster.caFile },
        files,
    );
}

test("a ticket serves, and a token that has expired is replaced", async () => {
    const data = dataset("alice");
    await data.up();
    expect(data.state!.place.uri).toMatch(/^hdfs:\/\/secure\/user\/alice\//);

    const { store, path } = await data.open();
    expect(await store.home()).toBe("/user/alice");
    await sleep(TOKEN_MS + 200);
    const logins = jest.spyOn(HttpClient.prototype, "withKerberos");
    await store.write(`${path}/late`, "in time");
    expect(logins).toHaveBeenCalled();
    expect(await hdfsDfs(cluster, "-cat", `${path}/a`, `${path}/late`)).toBe("1in time");
});

test("an upload outlives its token, and over TLS asks for no checksums", async () => {
    const data = dataset("alice");
    const { store, path } = await data.open();
    const large = randomBytes(RESUMABLE_BYTES);
    async function* slowly() {
        yield large;
        await sleep(TOKEN_MS + 1000);
    }
    const small = Array.from({ length: 20 }, (_, at) => ({
        path: `${path}/${at}`,
        payload: { size: 1, chunks: () => [Buffer.from("s")] },
    }));
    const requests = jest.spyOn(HttpClient.prototype, "open");
    await store.writeAll(
        [{ path: `${path}/large`, payload: { size: large.length, chunks: slowly } }, ...small],
        { staging: path },
    );
    expect(requests.mock.calls.filter(([url]) => /GETFILECHECKSUM|op=OPEN/.test(`${url}`))).toEqual([]);
    expect(await hdfsDfs(cluster, "-cat", `${path}/[0-9]*`)).toBe("s".repeat(20));
    expect(await hashOf((await store.stream(`${path}/large`))!)).toBe(sha256(large));
});

test("a keytab serves without a ticket: its first principal, or the one named", async () => {
    process.env.KRB5CCNAME = NO_TICKET;
    await expect(dataset("alice").up()).rejects.toThrow(/asks for Kerberos.* Run `kinit` or set `keytab`/);
    await expect(dataset("alice").up({ keytab: "absent" })).rejects.toThrow(
        /^keytab: .*absent does not exist/,
    );
    const { keytab } = cluster;
    await expect(dataset("bob").up({ keytab, principal: "eve" })).rejects.toThrow(
        /^keytab: eve could not log in/,
    );
    await expect(dataset("bob").up({ keytab })).rejects.toThrow(/Permission denied: user=alice/);

    const data = dataset("bob");
    const destination = data.inputs.destination.replace("hdfs://", "swebhdfs://secure");
    expect(await data.up({ keytab, principal: "bob", destination })).toMatch(/^sent 1 file/);
    await data.destroy();
    expect(await data.remote()).toEqual({});
});

test("a proxy user writes as that user, where the cluster allows it", async () => {
    expect(await dataset("carol").up({ proxyUser: "carol" })).toMatch(/^sent 1 file/);
    await expect(dataset("bob").up({ proxyUser: "bob" })).rejects.toThrow(
        /not allowed to impersonate.* hadoop.proxyuser/,
    );
});

test("the private CA is not trusted without caFile", async () => {
    await expect(dataset("alice").up({ caFile: undefined })).rejects.toThrow(/^caFile: .* is not trusted/);
});

test("through an ssh host, its configuration and its ticket serve", async () => {
    const edge = await startSshd(cluster.env, { asRoot: true });
    Object.assign(process.env, edge.env, { KRB5CCNAME: NO_TICKET, HADOOP_CONF_DIR: "" });
    const data = dataset("alice");
    await data.up({ via: edge.via });
    expect(await data.remote()).toEqual({ a: "1" });
});

describe("Hadoop's client", () => clientWithKerberos(() => cluster, TOKEN_MS));

test("safe mode is waited out, or named", async () => {
    await hdfs(cluster.admin, "dfsadmin", "-safemode", "enter");
    await expect(dataset("alice").up({ retryTimeout: "8s" })).rejects.toThrow(
        /^destination: HDFS is in safe mode/,
    );
    const data = dataset("alice");
    const uploading = data.up();
    await waitFor("the wait", () => data.context.messages.join().includes("safe mode"));
    await hdfs(cluster.admin, "dfsadmin", "-safemode", "leave");
    expect(await uploading).toMatch(/^sent 1 file/);
});

test("an upload outlives the death of the active NameNode", async () => {
    const files = Object.fromEntries(
        Array.from({ length: 100 }, (_, at) => [at, randomBytes(500).toString("hex")]),
    );
    const data = dataset("alice", files);
    let failover: Promise<string> | undefined;
    data.context.status = (text) => {
        data.context.messages.push(text);
        if (failover || !text.startsWith("sending")) return;
        stopDaemon(cluster.daemons.nn1);
        failover = cluster.failOverNameNode("nn1", "nn2");
    };
    await data.up();
    // The manifest is written last, so at least that went to the other NameNode.
    expect(failover).toBeDefined();
    await failover;
    const names = Object.keys(files).sort();
    expect(await hdfsDfs(cluster, "-cat", `${data.state!.place.uri}/[0-9]*`)).toBe(
        names.map((name) => files[name]).join(""),
    );
});
