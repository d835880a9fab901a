/** Datasets whose source is in a store. */
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { symlinkSync } from "node:fs";
import { type AddressInfo, connect, createServer } from "node:net";
import { afterAll, beforeAll, beforeEach, describe, expect, jest, test } from "@jest/globals";
import { sha256 } from "../../provider/common/digest";
import { MIB } from "../../provider/common/units";
import { hdfsDataset } from "../../provider/resources/hdfs-dataset";
import type { Access } from "../../provider/storage";
import { StoredFile } from "../../provider/storage/sync/stored-file";
import { Dataset, uniqueName } from "../support/datasets";
import { operationOf, type Passing, type Proxy, startProxy } from "../support/faulty-proxy";
import { checkHistories, Publication, publishContract, type Route } from "../support/publish-contract";
import { soakOnly, soakRows } from "../support/soak-only";
import { sharedHadoop } from "../testbed/hadoop";
import { program, Project } from "../testbed/project";
import { scratch } from "../testbed/run";
import { createBucket, sharedS3 } from "../testbed/s3";

type Kind = "disk" | "HDFS" | "S3";
let bases: Record<Kind, string>;
let access: Access;
let servers: Record<"HDFS" | "S3", string>;

beforeAll(async () => {
    const [hadoop, s3] = await Promise.all([sharedHadoop(), sharedS3()]);
    bases = { disk: `file://${scratch()}`, HDFS: "hdfs:///tmp", S3: `s3a://${await createBucket(s3)}` };
    access = { hadoopConfDir: hadoop.confDir, s3: s3.access };
    servers = { HDFS: hadoop.webHdfsUrl, S3: s3.access.endpoint! };
});

const routeOf = (from: Kind, to: Kind): Route => ({ from: bases[from], to: bases[to], access });

describe.each<[Kind, Kind]>([
    ["HDFS", "S3"],
    ["S3", "HDFS"],
    ["disk", "disk"],
    ...soakRows<[Kind, Kind]>(["HDFS", "HDFS"], ["S3", "S3"], ["disk", "HDFS"]),
])("from %s to %s", (from, to) => publishContract(async () => routeOf(from, to)));

test("any history of a source gives what a local one gives", () => checkHistories(routeOf("S3", "disk"), 3));

/** A relay that cuts or stalls a connection once it has answered `plan.after` bytes, `plan.times` times. */
async function startCutter(upstream: string) {
    const plan = { times: 0, after: MIB, stalls: false };
    const server = createServer((client) => {
        const onward = connect(Number(new URL(upstream).port), "127.0.0.1");
        let answered = 0;
        client.on("data", () => (answered = 0)).pipe(onward);
        onward.on("data", (chunk) => {
            answered += chunk.length;
            if (answered <= plan.after || plan.times === 0) return void client.write(chunk);
            plan.times--;
            onward.destroy();
            if (!plan.stalls) client.end();
        });
        onward.on("end", () => client.end()).on("error", () => client.destroy());
        client.on("close", () => onward.destroy()).on("error", () => {});
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    return { plan, server, url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` };
}

describe.each(["HDFS", "S3"] as const)("a source in %s behind a faulty gateway", (kind) => {
    let proxy: Proxy;
    let cutter: Awaited<ReturnType<typeof startCutter>>;
    let settings: Access;
    beforeAll(async () => {
        proxy = await startProxy(servers[kind]);
        cutter = await startCutter(proxy.url);
        proxy.url = cutter.url;
        settings = kind === "S3" ? { s3: { ...access.s3, endpoint: proxy.url } } : { webHdfs: proxy.url };
    });
    beforeEach(() => {
        proxy.rule = () => undefined;
        Object.assign(cutter.plan, { times: 0, stalls: false });
    });
    afterAll(() => {
        proxy.close();
        cutter.server.close();
    });

    const publication = () => new Publication(routeOf(kind, "disk"), settings);
    const isRead = (request: Passing) =>
        kind === "S3"
            ? request.method === "GET" && !request.url.searchParams.has("list-type")
            : operationOf(request) === "OPEN";
    const filesRead = () => [
        ...new Set(proxy.seen.filter(isRead).map(({ url }) => url.pathname.split("/").at(-1))),
    ];

    test("only a changed file is read, and only by `up`, which writes nothing there", async () => {
        const data = await publication().put({ a: "1", b: "2" });
        await data.up();
        await data.put({ b: "3" });
        proxy.seen.length = 0;
        await data.preview();
        expect(filesRead()).toEqual([]);
        await data.up();
        expect(filesRead()).toEqual(["b"]);
        expect(proxy.seen.filter(({ method }) => !["GET", "HEAD"].includes(method))).toEqual([]);
        proxy.seen.length = 0;
        expect([await data.up(), filesRead()]).toEqual(["", []]);
    });

    test.each([false, ...soakRows(true)])("a broken stream goes on (by silence: %s)", async (stalls) => {
        const model = randomBytes(3 * MIB);
        const data = await publication().put({ model });
        Object.assign(cutter.plan, { times: 4, stalls });
        await data.up({ retryTimeout: "8s" });
        expect([cutter.plan.times, await data.hashAt("model")]).toEqual([0, sha256(model)]);
    });

    test.each(["new", ...soakRows("n", "newer")])(
        "a file that becomes %j after it is hashed never lands",
        async (text) => {
            const data = await publication().put({ a: "1st" });
            await data.up();
            await data.put({ a: "2nd", other: text });
            let reads = 0;
            proxy.rule = (request) => {
                const { url } = request;
                if (!url.pathname.endsWith("/a")) return;
                if (isRead(request) && (kind === "S3" || url.searchParams.has("namenoderpcaddress"))) reads++;
                if (reads > 1) url.pathname = url.pathname.replace(/a$/, "other");
            };
            await expect(data.up({ exclude: ["other"] })).rejects.toThrow(
                /a changed while it was being read/,
            );
            expect(await data.remote()).toEqual({ a: "1st" });
            proxy.rule = () => undefined;
            await data.up();
            expect(await data.remote()).toEqual({ a: "2nd" });
        },
    );

    test("a source that cannot be asked is no change, unless the program names another", async () => {
        const data = await publication().put({ a: "1" });
        await data.up();
        proxy.rule = () => ({ answer: 503 });
        data.state!.place.access.retryTimeout = data.inputs.retryTimeout = "0.1s";
        expect(await data.preview()).toEqual([]);
        expect(data.context.messages).toContainEqual(expect.stringMatching(/could not be asked/));
        await expect(data.up({ source: `${data.from}-next` })).rejects.toThrow(
            /^source: .*(503|did not answer)/,
        );
        expect(await data.remote()).toEqual({ a: "1" });
    });
});

test("a cluster is recognised under another name", async () => {
    const data = await new Publication(routeOf("HDFS", "HDFS")).put({ a: "1" });
    const destination = `${servers.HDFS.replace("http", "webhdfs")}${(await data.open(data.from)).path}/out`;
    await expect(data.up({ destination })).rejects.toThrow(/overlaps the source/);
});

test("a dataset does not clear a former destination that has become its source", async () => {
    const data = new Dataset({ destination: `${bases.disk}/${uniqueName()}` }, { a: "1" });
    await data.up();
    const source = data.inputs.destination;
    await expect(data.up({ source, destination: "out" })).rejects.toThrow(/would clear as it moves/);
    expect(await data.remote(source)).toEqual({ a: "1" });
});

test("an S3 folder's markers are left out, and a name that is both file and folder is refused", async () => {
    const data = await new Publication(routeOf("S3", "disk")).put({ d: "", "d/a": "1", d_$folder$: "" });
    await data.up();
    expect(await data.remote()).toEqual({ "d/a": "1" });
    await expect((await data.put({ d: "2" })).up()).rejects.toThrow(/d is both a file and a folder/);
});

test("an S3 key that is no plain path is refused", async () => {
    const data = await new Publication(routeOf("S3", "disk")).put({ a: "1", "d//b": "2" });
    await expect(data.up()).rejects.toThrow(/d\/\/b has an empty part/);
});

test("after an interrupt, the next up sends only what has not arrived", async () => {
    const model = randomBytes(9 * MIB);
    const data = await new Publication(routeOf("HDFS", "S3")).put({ model, small: "1" });
    const { store, path } = await data.open();
    const { signal } = data.context;
    const interrupt = new AbortController();
    // The large file goes first, and a small one is read whole before it is sent.
    const { chunks } = StoredFile.prototype;
    const spy = jest.spyOn(StoredFile.prototype, "chunks").mockImplementation(function (this: StoredFile) {
        if (this.name === "small" && this.sha256) interrupt.abort();
        return chunks.call(this);
    });
    Object.assign(data.context, { signal: interrupt.signal });
    await expect(data.up()).rejects.toThrow(/abort/);
    spy.mockRestore();
    Object.assign(data.context, { signal });
    expect(await store.stat(`${path}/small`)).toBeUndefined();
    expect(await data.up()).toBe("sent 1 file (1 B), kept 1, removed 0");
    expect(await data.hashAt("model")).toBe(sha256(model));
});

test("on a disk, links are followed and checksum files stay behind, which a plain path still sends", async () => {
    const files = { part: "1", ".part.crc": "c", _SUCCESS: "" };
    const data = new Dataset({ destination: "out" }, files);
    symlinkSync("part", `${data.source}/link`);
    await data.up();
    expect(await data.remote()).toEqual({ ...files, link: "1" });
    expect(await data.up({ source: `file:${data.source}` })).toBe("sent 0 files (0 B), kept 3, removed 1");

    data.unlink("");
    data.state!.listed!.machine = "another-runner";
    expect(await data.preview()).toEqual([]);
});

test("a new dataset's source is checked at preview, once it is known", async () => {
    const { inputs, context } = new Publication(routeOf("disk", "disk"));
    const isNew = { ...context, isNew: true };
    await expect(hdfsDataset.check!(inputs, isNew, new Set())).rejects.toThrow(/^source: .* does not exist/);
    await hdfsDataset.check!({ ...inputs, source: undefined }, isNew, new Set(["source"]));
    const foreign = hdfsDataset.check!({ ...inputs, source: "gs://bucket/x" }, isNew, new Set());
    await expect(foreign).rejects.toThrow(/^source: gs:\/\/ is not a supported/);
});

soakOnly(() => {
    test("through the engine, one dataset publishes another, and outlives its own source", async () => {
        const origin = await new Publication(routeOf("S3", "HDFS")).put({ a: "1" });
        const copy = `${bases.S3}/${uniqueName()}`;
        const project = await Project.create(
            program(`
                const first = new yard.HdfsDataset("first", ${JSON.stringify(origin.inputs)});
                const second = new yard.HdfsDataset("second",
                    { ...${JSON.stringify(access)}, source: first.uri, destination: "${copy}" });
                exports.digests = [first.digest, second.digest];`),
        );
        await project.preview();
        const [first, second] = (await project.up()).outputs.digests;
        expect(second).toBe(first);
        expect((await project.checkOutElsewhere().preview()).changes).toEqual({});
        await origin.put({ a: "2" });
        await project.up();
        expect(await origin.remote(copy)).toEqual({ a: "2" });

        await origin.drop();
        expect((await project.refresh()).output).not.toContain("does not exist");
        expect((await project.tryUp("--refresh")).output).toMatch(/source: .* does not exist/);
        await project.destroy();
        expect(await origin.remote(copy)).toEqual({});
    });
});
