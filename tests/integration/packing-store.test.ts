/** Publishing to, and taking ready archives from, a folder, real HDFS and S3's protocol. */
import { randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { join, posix } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { sha256OfFile } from "../../provider/common/digest";
import { archiveFile, thisPlatform, unpackedPrefix } from "../../provider/packing";
import { isChecked } from "../../provider/packing/store";
import { openLocation } from "../../provider/storage";
import { testContext } from "../support/context";
import { ArchiveUnderTest, output, pretendEnvironment, python, useNewCache } from "../support/packing";
import { condaTool, tinyEnvironment } from "../testbed/conda";
import { sharedHadoop } from "../testbed/hadoop";
import { writeFiles } from "../testbed/project";
import { scratch } from "../testbed/run";
import { createBucket, sharedS3 } from "../testbed/s3";

const STORES = {
    folder: async () => ({ store: join(scratch(), "a store") }),
    HDFS: async () => ({
        store: `hdfs:///tmp/stores-${randomUUID()}`,
        hadoopConfDir: (await sharedHadoop()).confDir,
    }),
    async S3() {
        const server = await sharedS3();
        return { store: `s3a://${await createBucket(server)}/envs`, s3: server.access };
    },
};

beforeEach(() => void useNewCache());

const anotherArchive = async (): Promise<string> =>
    (await new ArchiveUnderTest({ prefix: pretendEnvironment({ "share/other": "bytes" }) }).up()).path;

describe.each(Object.keys(STORES) as (keyof typeof STORES)[])("in a store on %s", (kind) => {
    async function open() {
        const { store: location, ...access } = await STORES[kind]();
        const { store, path } = await openLocation(location, access, testContext(scratch()));
        const names = async () => (await store.list(path)).map(({ name }) => name).sort();
        return { settings: { store: location, ...access }, access, store, path, names };
    }

    test("a machine without the environment changes nothing, and fetches the archive", async () => {
        const { settings } = await open();
        const prefix = pretendEnvironment();
        const archive = new ArchiveUnderTest({ prefix, ...settings });
        const outputs = await archive.up();
        expect(posix.basename(outputs.uri)).toBe(`${outputs.digest}.tar.gz`);
        expect(JSON.stringify(outputs)).not.toContain("secret-key");

        fs.rmSync(prefix, { recursive: true });
        useNewCache();
        expect(await archive.diff()).toEqual([]);
        expect(await sha256OfFile(await archiveFile(outputs.reference, archive.context))).toBe(
            await sha256OfFile(outputs.path),
        );
        await archive.destroy();
    });

    test("two stacks share one archive, which goes with the last of them", async () => {
        const { settings, store, path, names } = await open();
        await store.write(`${path}/not-ours`, "stays");
        const [one, other] = [1, 2].map(
            () => new ArchiveUnderTest({ prefix: pretendEnvironment(), ...settings }),
        );
        const { digest, path: cached } = await one.up();
        const published = await store.stat(`${path}/${digest}.tar.gz`);
        await other.up();

        writeFiles(one.inputs.prefix, { "share/new": "" });
        await one.up();
        await one.destroy();
        expect(await store.stat(`${path}/${digest}.tar.gz`)).toEqual(published);
        expect(fs.existsSync(cached)).toBe(true);
        await other.destroy();
        expect(await names()).toEqual(["not-ours"]);
        expect(fs.existsSync(cached)).toBe(false);
    });

    test("a refresh sees that it is gone, and the next up puts it back under the same digest", async () => {
        const { settings, store, path, names } = await open();
        const archive = new ArchiveUnderTest({ prefix: pretendEnvironment(), ...settings });
        const { digest, uri } = await archive.up();
        await store.remove(`${path}/${digest}.tar.gz`);
        await archive.refresh();
        expect(await archive.diff()).toEqual([`${uri} is gone`]);
        await archive.up();
        expect(await names()).toEqual([`${digest}.owners`, `${digest}.tar.gz`]);
        await archive.destroy();
    });

    test("a cluster may use it where it lies, until it is written over", async () => {
        const { settings, store, path } = await open();
        const { digest } = await new ArchiveUnderTest({ prefix: pretendEnvironment(), ...settings }).up();
        const published = { store, path: `${path}/${digest}.tar.gz` };
        expect(await isChecked(published)).toBe(true);
        await store.write(published.path, { file: await anotherArchive() });
        expect(await isChecked(published)).toBe(false);
    });

    test("a ready archive is watched, and never removed", async () => {
        const { settings, access, store, path, names } = await open();
        const put = async (text: string) => {
            const { path: file } = await new ArchiveUnderTest({
                prefix: pretendEnvironment({ "share/a": text }),
            }).up();
            await store.write(`${path}/ready.tar.gz`, { file });
        };
        await put("one");
        const archive = new ArchiveUnderTest({ archive: `${settings.store}/ready.tar.gz`, ...access });
        const first = await archive.up();
        expect(first.reference).toMatchObject({ platform: "linux-64", pythonVersion: "3.11" });
        useNewCache();
        expect(await archive.diff()).toEqual([]);
        expect(await sha256OfFile(await archiveFile(first.reference, archive.context))).toBe(
            await sha256OfFile(first.path),
        );

        await put("another");
        expect(await archive.diff()).toEqual([expect.stringMatching(/ready.tar.gz changed/)]);
        expect((await archive.up()).digest).not.toBe(first.digest);
        await archive.destroy();
        expect(await names()).toEqual(["ready.tar.gz"]);
    });
});

test("a damaged copy in the store is not used, and a new store takes over from the old", async () => {
    const archive = new ArchiveUnderTest({ prefix: pretendEnvironment(), store: "old" });
    const { digest, path, reference } = await archive.up();
    fs.truncateSync(join(archive.folder, "old", `${digest}.tar.gz`), 100);
    useNewCache();
    expect(await sha256OfFile(await archiveFile(reference, archive.context))).toBe(await sha256OfFile(path));
    expect(archive.context.messages.join()).toMatch(/made again.*is damaged/);

    archive.inputs.store = "new";
    expect(await archive.diff()).toEqual(["store changed"]);
    await archive.up();
    expect(["old", "new"].map((store) => fs.readdirSync(join(archive.folder, store)).length)).toEqual([0, 2]);
});

test.each(["store", "cache"])(
    "a whole archive under another's digest in the %s is not used",
    async (place) => {
        const archive = new ArchiveUnderTest({ prefix: pretendEnvironment(), store: "archives" });
        const { digest, path, reference } = await archive.up();
        const wrong = fs.readFileSync(await anotherArchive());
        const cache = useNewCache();
        writeFiles(place === "store" ? archive.folder : cache, { [`archives/${digest}.tar.gz`]: wrong });
        expect(await sha256OfFile(await archiveFile(reference, archive.context))).toBe(
            await sha256OfFile(path),
        );
        expect(/does not have the digest/.test(archive.context.messages.join())).toBe(place === "store");
    },
);

test("a ready archive that is replaced while it is taken is refused", async () => {
    const [first, second] = [
        (await new ArchiveUnderTest({ prefix: pretendEnvironment() }).up()).path,
        await anotherArchive(),
    ];
    const archive = new ArchiveUnderTest({ archive: "a.tar.gz" }, { "a.tar.gz": fs.readFileSync(first) });
    archive.context.status = () => archive.write({ "a.tar.gz": fs.readFileSync(second) });
    await expect(archive.up()).rejects.toThrow("a.tar.gz changed while it was being read");
});

test("conda-pack's archive is taken as it is; compressing it again changes no digest", async () => {
    const archive = new ArchiveUnderTest({ archive: "env.tar.gz" });
    const file = join(archive.folder, "env.tar.gz");
    output(
        await condaTool("conda-pack"),
        "-q",
        "-p",
        await tinyEnvironment(),
        "-o",
        file,
        "--compress-level",
        "1",
    );
    const { reference, digest } = await archive.up();
    expect(reference.platform).toBe(thisPlatform());
    expect(
        python(await unpackedPrefix(reference, archive.context), "import greeting; print(greeting.VERSION)"),
    ).toBe("2.0");

    fs.utimesSync(file, 5, 5);
    expect(await archive.diff()).toEqual([]);
    fs.writeFileSync(file, gzipSync(gunzipSync(fs.readFileSync(file)), { level: 0 }));
    expect((await archive.up()).digest).toBe(digest);
});

test("an archive that a cluster could not use is refused, and leaves nothing", async () => {
    const [cache, parent] = [useNewCache(), scratch()];
    pretendEnvironment({}, join(parent, "env"));
    const tarOf = (flags: string, ...args: string[]) => {
        const file = join(scratch(), "a.tar.gz");
        output("tar", flags, file, ...args);
        return fs.readFileSync(file);
    };
    const cases: [Buffer, RegExp][] = [
        [tarOf("-cf", "-C", join(parent, "env"), "."), /is not a .tar.gz/],
        [tarOf("-czf", "-C", join(parent, "env"), ".").subarray(0, -9), /is damaged/],
        [tarOf("-czf", "-C", parent, "env"), /Pack what is inside env\//],
        [gzipSync("text"), /has no bin\/python/],
    ];
    for (const [bytes, message] of cases) {
        await expect(
            new ArchiveUnderTest({ archive: "a.tar.gz" }, { "a.tar.gz": bytes }).up(),
        ).rejects.toThrow(message);
    }
    expect(output("find", join(cache, "archives"), join(cache, "work"), "-type", "f")).toBe("");
});
