import { expect, test } from "@jest/globals";
import { Dataset } from "../../support/datasets";
import { soakRows } from "../../support/soak-only";
import { asUser, hdfsDfs } from "../../testbed/hadoop";
import { type Settings, siteWith } from "../../testbed/hadoop-site";
import type { Way } from "./way";

const OVERLOADED = {
    "fs.hdfs.impl": "org.apache.hadoop.fs.viewfs.ViewFileSystemOverloadScheme",
    "fs.viewfs.overload.scheme.target.hdfs.impl": "org.apache.hadoop.hdfs.DistributedFileSystem",
};

export function mountTables(way: Way) {
    /** Each target is a folder under a new one. */
    async function site(links: Record<string, string>, more: Settings = {}) {
        const base = way.hdfs.cluster.defaultFs + (await way.newFolder());
        const table = Object.entries(links).map(([key, target]) => [
            `fs.viewfs.mounttable.${key}`,
            base + target,
        ]);
        const nameNode = { "dfs.namenode.rpc-address": new URL(base).host };
        return siteWith(way.hdfs.cluster, {
            "fs.defaultFS": "viewfs://big",
            ...nameNode,
            ...Object.fromEntries(table),
            ...more,
        });
    }

    test.each<[string, Record<string, string>, Settings?, string?]>([
        [
            "viewfs://big/data/set",
            { "big.link./data": "/x", "big.link./database": "/y", "other.link./data": "/z" },
        ],
        ...soakRows(
            ["viewfs://big/data", { "big.link./data/": "/x/" }],
            [
                "viewfs:///data/a.b/set",
                { "big.link./data": "/x", "big.link./data/a.b": "/y" },
                {},
                "viewfs://big/data/a.b/set",
            ],
            ["hdfs:///data/set", { "big.link./data": "/x" }, {}, "viewfs://big/data/set"],
            ["viewfs:///set", { "default.linkMergeSlash": "/x" }, { "fs.defaultFS": "viewfs:///" }],
            ["viewfs://big/else/set", { "big.link./data": "/x", "big.linkFallback": "" }],
            [
                "viewfs://big/team/a-b/set",
                { "big.linkRegex.replaceresolveddstpath:a-b:a_b#.^/team/(?<name>[\\w-]+)": "/of-${name}" },
            ],
            [
                "hdfs://big/data/set",
                { "big.link./data": "/x" },
                { ...OVERLOADED, "fs.defaultFS": "hdfs://big" },
            ],
        ),
    ])(
        "%s lies where Hadoop's client looks for it",
        async (destination, links, more = {}, uri = destination) => {
            const hadoopConfDir = await site(links, more);
            const data = new Dataset({ destination, hadoopConfDir, user: "alice" }, { "sub/a": "1" });
            await data.up();
            expect(data.state!.place.uri).toBe(uri);
            const client = asUser({ ...way.hdfs.cluster, env: { HADOOP_CONF_DIR: hadoopConfDir } }, "alice");
            expect(await hdfsDfs(client, "-cat", `${uri}/sub/a`)).toBe("1");
            expect(await data.preview()).toEqual([]);
            await data.destroy();
            expect(await data.remote()).toEqual({});
        },
    );

    test.each([
        ["viewfs://big/else", /no mount point holds \/else. Choose a folder under \/data/],
        ["viewfs://big/data", /\/data holds the mount point \/data\/inner/],
        ["viewfs://big/copies/set", /\/copies lies on several file systems/],
        ["viewfs://unknown/data", /table "unknown", nothing is mounted/],
    ])("%s is refused at preview", async (destination, message) => {
        const hadoopConfDir = await site({
            "big.link./data": "/x",
            "big.link./data/inner": "/y",
            "big.linkNfly../copies": "/z",
        });
        await expect(new Dataset({ destination, hadoopConfDir }, { a: "1" }).preview()).rejects.toThrow(
            message,
        );
    });
}
