/** Hadoop's own HttpFS and router. */
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { datasetContract } from "../../support/dataset-contract";
import { soakOnly } from "../../support/soak-only";
import { startHttpFs, startRouter } from "../../testbed/gateways";
import { siteWith } from "../../testbed/hadoop-site";
import type { LargeHdfs } from "../../testbed/large-hdfs";
import { stopDaemon } from "../../testbed/run";
import { Way } from "./way";

function behindAGateway(way: Way) {
    soakOnly(() =>
        datasetContract(async () => ({
            base: "hdfs:///user/alice",
            access: way.access,
            hasModes: true,
            histories: 1,
        })),
    );

    test("a default ACL holds, and destroy moves each file to the trash of its zone", async () => {
        const path = await way.newFolder();
        await way.hdfs.administer(path, "op=MODIFYACLENTRIES&aclspec=default:user:hive:rwx");
        await way.hdfs.makeZone(await way.newFolder(`${path}/zone`));
        const data = way.dataset(path, { a: "1", "zone/b": "2" });
        await data.up();
        expect(await way.hdfs.status(`${path}/a`)).toMatchObject({ permission: "664", aclBit: true });
        await data.destroy();
        const trashed = [
            `/user/alice/.Trash/Current${path}/a`,
            `${path}/zone/.Trash/alice/Current${path}/zone/b`,
        ];
        expect(await way.dfs("-cat", ...trashed)).toBe("12");
    });
}

export function gateways(hdfs: () => LargeHdfs) {
    describe("through HttpFS", () => {
        let httpFs: Awaited<ReturnType<typeof startHttpFs>>;
        beforeAll(async () => void (httpFs = await startHttpFs(hdfs().cluster)));
        afterAll(() => httpFs && stopDaemon(httpFs.daemon));
        behindAGateway(new Way(hdfs, () => ({ webHdfs: httpFs.url })));
    });

    describe("through a router, whose clients know of no trash", () => {
        let router: Awaited<ReturnType<typeof startRouter>>;
        let hadoopConfDir: string;
        beforeAll(async () => {
            router = await startRouter(hdfs().cluster);
            hadoopConfDir = siteWith(hdfs().cluster, {
                ...router.ports,
                "fs.defaultFS": "hdfs://routers",
                "fs.trash.interval": 0,
                "dfs.nameservices": "routers",
                "dfs.ha.namenodes.routers": "one",
                "dfs.namenode.rpc-address.routers.one": router.authority,
                "dfs.namenode.http-address": "0.0.0.0:1",
            });
        });
        afterAll(() => router && stopDaemon(router.daemon));
        behindAGateway(new Way(hdfs, () => ({ hadoopConfDir })));
    });
}
