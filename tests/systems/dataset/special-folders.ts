/** Folders to which an administrator has given an ACL, a quota, an erasure code or a key. */
import { randomBytes } from "node:crypto";
import { afterEach, beforeEach, expect, test } from "@jest/globals";
import { GIB, MIB } from "../../../provider/common/units";
import { draftOf } from "../../../provider/storage/drafts";
import { readSource } from "../../../provider/storage/sync/source";
import { soakRows } from "../../support/soak-only";
import { siteWith } from "../../testbed/hadoop-site";
import { gaveUp } from "./client-watch";
import { digestsOf, type Way } from "./way";

const FOR_HIVE = "op=MODIFYACLENTRIES&aclspec=default:user:hive:rwx";
const UMASK = "fs.permissions.umask-mode";

const small = (count: number) =>
    Object.fromEntries(Array.from({ length: count }, (_, at) => [`part-${at}`, randomBytes(20_000)]));

function defaultAcls(way: Way) {
    test("a default ACL narrows no `permissions`, and widens none", async () => {
        const path = await way.newFolder();
        await way.hdfs.administer(path, `${FOR_HIVE},default:other::---`);
        const data = way.dataset(`${path}/data`, { "sub/a": "1" });
        await data.up({ permissions: "644" });
        const { store } = await data.open();
        await store.write(`${path}/private`, "", { mode: 0o600 });
        const statuses = await Promise.all(
            ["data", "data/sub", "data/sub/a", "private"].map((name) => way.hdfs.status(`${path}/${name}`)),
        );
        expect(statuses.map(({ permission }) => permission)).toEqual(["755", "755", "644", "600"]);
    });
}

export function specialFolders(way: Way) {
    defaultAcls(way);

    test.each(["077", ...soakRows("022", "u=rwx,g=rx,o=")])(
        "with the umask %s, modes and ACLs are those that -put gives",
        async (umask) => {
            const [ours, theirs] = [await way.newFolder(), await way.newFolder()];
            for (const root of [ours, theirs]) {
                await way.hdfs.administer(await way.newFolder(`${root}/shared`), FOR_HIVE);
            }
            const data = way.dataset(ours, { a: "1", "new/b": "2", "shared/c": "3", "shared/new/d": "4" });
            await data.up({ hadoopConfDir: siteWith(way.hdfs.cluster, { [UMASK]: umask }) });
            await way.dfs(
                `-D${UMASK}=${umask}`,
                "-put",
                ...["a", "new", "shared"].map((name) => `${data.source}/${name}`),
                theirs,
            );

            const aclsIn = (root: string) =>
                Promise.all(
                    ["a", "new", "new/b", "shared/c", "shared/new", "shared/new/d"].map(async (name) => [
                        name,
                        (await way.hdfs.administer(`${root}/${name}`, "op=GETACLSTATUS", "GET")).AclStatus,
                    ]),
                );
            expect(await aclsIn(ours)).toEqual(await aclsIn(theirs));
            expect(await way.hdfs.status(`${ours}/shared/c`)).toMatchObject({
                permission: "664",
                aclBit: true,
            });
        },
    );

    test("a quota with room for two open files takes 200 small ones and three large ones", async () => {
        const path = await way.newFolder();
        await way.hdfs.administer(path, `op=SETQUOTA&storagespacequota=${GIB}`);
        const large = randomBytes(17 * MIB);
        const files = { ...small(200), x: large, y: large, z: large };
        const data = way.dataset(path, files);
        await data.up({ skipTrash: true });
        expect(gaveUp(data)).toEqual([]);
        expect(await way.readBack(path)).toEqual(digestsOf(files));
        await data.destroy();
    });

    test("a quota that takes the data takes its manifest too", async () => {
        const path = await way.newFolder();
        await way.hdfs.administer(path, `op=SETQUOTA&storagespacequota=${3 * 128 * MIB + MIB}`);
        const data = way.dataset(path, { a: randomBytes(MIB) });
        expect(await data.up()).toMatch(/^sent 1 file /);
    });

    test("the client's own replication and block size count, as they do for -put", async () => {
        const path = await way.newFolder();
        const data = way.dataset(path, { a: "1" });
        await data.up({
            hadoopConfDir: siteWith(way.hdfs.cluster, { "dfs.replication": 2, "dfs.blocksize": "2M" }),
        });
        expect(await way.hdfs.status(`${path}/a`)).toMatchObject({ replication: 2, blockSize: 2 * MIB });
    });

    test("a quota on names is final only for the file that does not fit, and leaves no draft", async () => {
        const path = await way.newFolder();
        // The folder itself, the manifest with its folder and its draft, and 40 files.
        await way.hdfs.administer(path, "op=SETQUOTA&namespacequota=44");
        const data = way.dataset(path, small(50));
        await expect(data.up()).rejects.toThrow(/NameSpace quota .* larger quota/);
        expect(Object.keys(await data.remote())).toEqual(Array(41).fill(expect.stringMatching(/^part-/)));
        await data.destroy();
        expect(await way.readBack(path)).toEqual({});
    });

    test("an erasure-coded folder takes read-only files, and so does a plain one beside it", async () => {
        const path = await way.newFolder();
        await way.hdfs.erasureCode(await way.newFolder(`${path}/coded`));
        const files = {
            plain: "1",
            "coded/a": "2",
            "coded/empty": "",
            "coded/deep/big": randomBytes(17 * MIB),
        };
        const data = way.dataset(path, files);
        await data.up({ permissions: "444", replication: 2 });
        expect(gaveUp(data)).toEqual(
            way.access.webHdfs || process.env.SPARKYARD_HDFS_CLIENT
                ? []
                : [expect.stringMatching(/coded\S* is erasure-coded/)],
        );
        expect(await way.hdfs.status(`${path}/coded/deep/big`)).toMatchObject({
            ecBit: true,
            permission: "444",
        });
        expect(await way.hdfs.status(`${path}/plain`)).not.toHaveProperty("ecBit");

        data.write({ "coded/a": "3" });
        await data.refresh();
        expect(await data.up()).toMatch(/^sent 1 file /);
        expect(await way.readBack(path)).toEqual(digestsOf({ ...files, "coded/a": "3" }));
    });

    test("an encryption zone's root can be filled, destroyed and filled again, whoever has trash in it", async () => {
        const path = await way.newFolder();
        await way.hdfs.makeZone(path);
        await way.hdfs.administer(`${path}/.Trash/bob/Current`, "op=MKDIRS");
        await way.hdfs.administer(`${path}/.Trash/bob`, "op=SETPERMISSION&permission=700");
        const data = way.dataset(path, { a: "1", "sub/b": "2" });
        for (let round = 0; round < 2; round++) {
            await data.up();
            expect(await way.hdfs.status(`${path}/sub/b`)).toMatchObject({ encBit: true });
            expect(await way.dfs("-cat", `${path}/a`, `${path}/sub/b`)).toBe("12");
            await data.destroy();
        }
        expect(await way.dfs("-cat", `${path}/.Trash/alice/Current${path}/a`)).toBe("1");
    });

    test("a file for a zone in a subfolder is never outside it, as a draft or in the trash", async () => {
        const path = await way.newFolder();
        await way.hdfs.makeZone(await way.newFolder(`${path}/zone`));
        const files = { a: "1", "zone/b": "2", "zone/deep/c": "3" };
        const data = way.dataset(path, files);
        await data.up();
        expect(await way.readBack(path)).toEqual(digestsOf(files));
        expect(await way.hdfs.status(`${path}/zone/deep/c`)).toMatchObject({ encBit: true });
        await data.destroy();
        const trashed = [
            `/user/alice/.Trash/Current${path}/a`,
            `${path}/zone/.Trash/alice/Current${path}/zone/b`,
        ];
        expect(await way.dfs("-cat", ...trashed)).toBe("12");
    });

    test("no leftover blocks the next up, be it read-only, a colleague's or from the first release", async () => {
        const path = await way.newFolder();
        const data = way.dataset(path, { a: "1" });
        await data.up({ permissions: "440" });
        const files = { a: "2", big: randomBytes(17 * MIB) };
        data.write(files);
        const { attributes } = data.state!;
        const payloads = await (await readSource(data.inputs, data.inputs, data.context)).files();
        const drafts = payloads.map((payload) =>
            draftOf({ path: `${path}/${payload.name}`, payload }, attributes),
        );
        const { store } = await data.open();
        for (const draft of [...drafts, `${path}/_sparkyard/_staging/_0.tmp`, `${path}/_sparkyard/_1.tmp`])
            await store.write(draft, "left", { mode: 0o440 });
        await way.hdfs.administer(drafts[1], "op=SETOWNER&owner=bob");

        await data.up();
        expect(await way.readBack(path)).toEqual(digestsOf(files));
    });

    test("a colleague's private folder in the destination is passed over", async () => {
        const path = await way.newFolder();
        const data = way.dataset(path, { a: "1" });
        await data.up();
        await way.hdfs.administer(`${path}/private`, "op=MKDIRS&permission=700");
        data.write({ b: "2" });
        expect(await data.up()).toMatch(/^sent 1 file /);
        await data.destroy();
        expect(await (await data.open()).store.list(path)).toMatchObject([{ name: "private" }]);
    });
}

export function throughTheShell(way: Way) {
    beforeEach(() => void (process.env.HADOOP_HOME = way.hdfs.cluster.home));
    afterEach(() => void delete process.env.HADOOP_HOME);
    defaultAcls(way);

    test("a zone with a colleague's trash takes a dataset, and destroy removes what a killed -put left", async () => {
        const path = await way.newFolder();
        await way.hdfs.makeZone(path);
        await way.hdfs.administer(`${path}/.Trash/bob`, "op=MKDIRS&permission=700");
        const data = way.dataset(path, { a: "1" });
        await data.up({ skipTrash: true });
        await way.dfs("-cp", `${path}/a`, `${path}/a._COPYING_`);
        await data.destroy();
        expect(await way.hdfs.status(path)).toMatchObject({ childrenNum: 1 });
    });
}
