/** What is particular to HDFS, on the real one. */
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { afterEach, beforeAll, expect, test } from "@jest/globals";
import { sha256 } from "../../provider/common/digest";
import { Unreachable } from "../../provider/common/errors";
import { MIB } from "../../provider/common/units";
import { hashOf } from "../../provider/storage/payload";
import { Dataset, oddFiles, uniqueName } from "../support/datasets";
import { type Fault, operationOf, type Proxy, startProxy } from "../support/faulty-proxy";
import { makeCertificates } from "../testbed/certificates";
import { administer, type Hadoop, hdfsDfs, sharedHadoop, SUPERUSER } from "../testbed/hadoop";
import { siteWith } from "../testbed/hadoop-site";
import type { Files } from "../testbed/project";
import { freePorts, scratch } from "../testbed/run";

let cluster: Hadoop;
let proxy: Proxy | undefined;
beforeAll(async () => void (cluster = await sharedHadoop()));
afterEach(() => proxy?.close());

function dataset(files: Files) {
    const path = `/tmp/${uniqueName()}`;
    return Object.assign(
        new Dataset({ destination: `hdfs://${path}`, hadoopConfDir: cluster.confDir }, files),
        { path },
    );
}

function remoteException(exception: string, message: string) {
    return JSON.stringify({ RemoteException: { exception, message } });
}

test("Hadoop's own client reads back what either route wrote", async () => {
    const files = {
        ...oddFiles(),
        empty: "",
        blocks: randomBytes(3 * MIB + 700),
        exact: randomBytes(2 * MIB),
    };
    const direct = dataset(files);
    const web = dataset(files);
    const settings = { blockSize: "1m", replication: 2, permissions: "440" };
    await direct.up(settings);
    await web.up({ ...settings, destination: cluster.webHdfsUrl.replace("http", "webhdfs") + web.path });
    expect(direct.state!.place.uri).toBe(cluster.defaultFs + direct.path);

    const copies = scratch("copies");
    await hdfsDfs(cluster, "-get", direct.state!.place.uri, web.state!.place.uri, copies);
    for (const data of [direct, web]) {
        for (const [name, content] of Object.entries(files)) {
            expect(sha256(readFileSync(join(copies, data.path.slice("/tmp".length), name)))).toBe(
                sha256(content),
            );
        }
        const { store, path } = await data.open();
        expect(await store.stat(`${path}/blocks`)).toMatchObject({
            blockSize: MIB,
            replication: 2,
            mode: 0o440,
        });
    }

    expect(await direct.up({ replication: 1 })).toMatch(/^sent 0 files/);
    expect(await (await direct.open()).store.stat(`${direct.path}/blocks`)).toMatchObject({ replication: 1 });
});

test("a folder longer than a page is listed whole, and an unchanged dataset costs two requests", async () => {
    proxy = await startProxy(cluster.webHdfsUrl);
    const data = dataset(Object.fromEntries(Array.from({ length: 1003 }, (_, at) => [`f ${at}+`, ""])));
    await data.up({
        hadoopConfDir: siteWith(cluster, { "dfs.namenode.http-address": new URL(proxy.url).host }),
    });
    // The files went by the direct route: only the manifest, twice, came this way.
    expect(proxy.seen.filter((each) => operationOf(each) === "CREATE" && each.size > 0)).toHaveLength(2);
    expect(proxy.seen.filter(({ url }) => url.searchParams.has("startafter"))).toHaveLength(1);

    proxy.seen.length = 0;
    expect(await data.up()).toBe("");
    expect(proxy.seen.map(({ url }) => url.searchParams.get("length"))).toEqual(["4096", "4096"]);

    const { store, path } = await data.open();
    proxy.rule = ({ url }) => url.searchParams.delete("startafter");
    expect(await store.list(path)).toHaveLength(1004);
    await store.remove(path);
});

test("where the RPC port is closed, WebHDFS carries everything", async () => {
    const [closed] = await freePorts(1);
    const data = dataset({ a: "1" });
    await data.up({
        hadoopConfDir: siteWith(cluster, {
            "fs.defaultFS": `hdfs://localhost:${closed}`,
            "fs.permissions.umask-mode": "027",
        }),
    });
    expect(await (await data.open()).store.stat(`${data.path}/a`)).toMatchObject({ size: 1, mode: 0o640 });
    expect(data.context.messages).toContainEqual(
        expect.stringMatching(`^The direct route gave up.*:${closed} .*ECONNREFUSED`),
    );
});

test("removed files go to the trash, again and again, unless that is skipped", async () => {
    const data = dataset({ a: "first", keep: "" });
    await data.up();
    for (const files of [{ keep: "" }, { a: "second", b: "skipped" }] as Files[]) {
        data.setFiles(files);
        await data.up();
    }
    data.unlink("b");
    await data.up({ skipTrash: true });
    expect(await data.up({ skipTrash: false })).toBe("");
    await data.destroy();

    const { store } = await data.open();
    const trash = `${await store.home()}/.Trash/Current`;
    const roots = [trash, ...(await store.list(trash)).map(({ name }) => `${trash}/${name}`)];
    const found = await Promise.all(roots.map((root) => data.remote(`hdfs://${root}${data.path}`)));
    expect(found.flatMap(Object.values).sort()).toEqual(["", "first", "second"]);
});

test.each<[string, object]>([
    ["refuses", { answer: 400, body: remoteException("UnsupportedOperationException", "not supported") }],
    ["fails", { answer: 500, body: remoteException("IOException", "Invalid HTTP GET operation") }],
    ["has no such page", { answer: 404 }],
    ["leaves the trash out", { answer: 200, body: '{"FsServerDefaults": {}}' }],
])("where the server %s when asked for its defaults, files go to the trash", async (_how, fault) => {
    proxy = await startProxy(cluster.webHdfsUrl);
    proxy.rule = (request) => /DEFAULTS|TRASHROOT/.test(operationOf(request)!) && (fault as Fault);
    const data = dataset({ a: "1" });
    await data.up({ webHdfs: proxy.url, hadoopConfDir: siteWith(cluster, { "fs.trash.interval": 0 }) });
    await data.destroy();
    expect(await data.remote(`hdfs:///user/${userInfo().username}/.Trash/Current${data.path}`)).toEqual({
        a: "1",
    });
});

test.each([
    ["AuthorizationException", "User:hdfs not allowed to do 'DECRYPT_EEK' on 'sales'"],
    [
        "AuthorizationException",
        "User [hdfs] is not authorized to perform [DECRYPT_EEK] on key with ACL name [sales]!!",
    ],
    ["IOException", "No KeyProvider is configured, cannot access an encrypted file"],
])("where WebHDFS is denied a zone's key, the remedy is named: %s %s", async (exception, message) => {
    proxy = await startProxy(cluster.webHdfsUrl);
    proxy.rule = ({ size }) => size > 0 && { answer: 403, body: remoteException(exception, message) };
    await expect(dataset({ a: "1" }).up({ webHdfs: proxy.url })).rejects.toThrow(
        /could not get a key: .* Set `webHdfs: false`/,
    );
});

test("a NameNode that is not the one behind a router's port is not taken for it", async () => {
    const [rpc, web] = await freePorts(2);
    const asRouter = (address: string) => ({
        hadoopConfDir: siteWith(cluster, {
            "fs.defaultFS": `hdfs://${address}`,
            "dfs.federation.router.rpc-address": address,
            "dfs.federation.router.http-address": `localhost:${web}`,
        }),
    });
    const data = dataset({ a: "1" });
    await expect(data.up({ ...asRouter(`localhost:${rpc}`), retryTimeout: "1s" })).rejects.toThrow(
        /did not answer/,
    );
    await data.up(asRouter(new URL(cluster.defaultFs).host));
    expect(await data.remote()).toEqual({ a: "1" });
});

test("the same folder under another URI is not cleared as a former destination", async () => {
    const data = dataset({ a: "1" });
    await data.up();
    const destination = cluster.webHdfsUrl.replace("http", "webhdfs") + data.path;
    expect(await data.up({ destination })).toBe("sent 0 files (0 B), kept 1, removed 0");
    expect(await data.remote()).toEqual({ a: "1" });
});

test("a permission error is final and leaves nothing; `user` decides who writes", async () => {
    const data = dataset({ a: "1" });
    const refused = data.up({ user: "stranger", destination: `hdfs:///user${data.path}` });
    await expect(refused).rejects.toThrow(
        /^destination: HDFS refused: Permission denied: user=stranger.* set `user`/,
    );
    expect(data.state).toBeUndefined();

    await data.up({ destination: `hdfs://${data.path}` });
    const status: any = await (
        await fetch(`${cluster.webHdfsUrl}/webhdfs/v1${data.path}/a?op=GETFILESTATUS`)
    ).json();
    expect(status.FileStatus.owner).toBe("stranger");
    // A user with no home folder has no trash.
    await expect(data.destroy()).rejects.toThrow(/could not be moved to the trash.*Set `skipTrash`/);
    await data.up({ skipTrash: true });
    await data.destroy();
    expect(await data.remote()).toEqual({});
});

test("a quota error is final, also in mid-file, and does not stop destroy", async () => {
    const data = dataset({ big: randomBytes(40 * MIB) });
    await (await data.open()).store.makeFolder(data.path);
    await administer(cluster, data.path, `op=SETQUOTA&storagespacequota=${140 * MIB}`);
    data.write({ second: randomBytes(110 * MIB) });
    await expect(data.up({ blockSize: "8m" })).rejects.toThrow(
        /^destination: HDFS refused: The DiskSpace quota .* larger quota/,
    );
    await data.destroy();
    expect(await (await data.open()).store.list(data.path)).toEqual([]);
});

test("a NameNode that does not answer is never taken for a dataset that is gone", async () => {
    const [closed] = await freePorts(1);
    const data = dataset({ a: "1" });
    await data.up();
    const hadoopConfDir = siteWith(cluster, { "dfs.namenode.http-address": `localhost:${closed}` });
    await data.up({ hadoopConfDir });
    expect(await data.preview()).toEqual([]);
    await expect(data.refresh()).rejects.toThrow(Unreachable);
    await expect(data.destroy()).rejects.toThrow(
        /^destination: the NameNode at .* did not answer .* Check that HDFS runs/,
    );

    await data.up({ webHdfs: `${cluster.webHdfsUrl}/wrong` });
    await expect(data.refresh()).rejects.toThrow(/does not answer as WebHDFS does \(HTTP 404\)/);
});

test("a gateway like Knox: a private CA, a password, and no overwriting rename", async () => {
    const { caFile, key, certificate } = await makeCertificates(scratch("tls"));
    const tls = { key: readFileSync(key), cert: readFileSync(certificate) };
    proxy = await startProxy(cluster.webHdfsUrl, { prefix: "/gateway/default", tls });
    const user = SUPERUSER;
    proxy.rule = ({ url, headers, size }) => {
        if (headers.authorization !== `Basic ${btoa(`${user}:sesame`)}`) return { answer: 401 };
        if (size > 0 && headers["content-type"] !== "application/octet-stream") return { answer: 400 };
        url.searchParams.delete("renameoptions");
        url.searchParams.set("user.name", user);
    };
    const data = dataset({ a: "1" });
    const access = { hadoopConfDir: undefined, webHdfs: proxy.url, user };
    await expect(data.up(access)).rejects.toThrow(/^caFile: the certificate of .* is not trusted/);
    await expect(data.up({ caFile, password: "wrong" })).rejects.toThrow(/refused the login .* `password`/);
    await data.up({ password: "sesame" });
    data.write({ a: "22" });
    await data.up();
    expect(await data.remote()).toEqual({ a: "22" });
    expect(data.state!.place.uri).toBe(`hdfs://${data.path}`);
});

test("where the checksum is of a kind that cannot be worked out, the file is read back", async () => {
    proxy = await startProxy(cluster.webHdfsUrl);
    const body = JSON.stringify({ FileChecksum: { algorithm: "COMPOSITE-CRC32C", bytes: "0000" } });
    proxy.rule = (request) => operationOf(request) === "GETFILECHECKSUM" && { answer: 200, body };
    const data = dataset({ same: "11", differs: "22" });
    await data.plant("same", "11");
    await data.plant("differs", "xx");
    expect(await data.up({ webHdfs: proxy.url, adopt: true })).toBe("sent 1 file (2 B), kept 1, removed 0");
    expect(await hashOf((await (await data.open()).store.stream(`${data.path}/differs`))!)).toBe(
        sha256("22"),
    );
});
