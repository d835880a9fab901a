/** Datasets on three DataNodes, as an ordinary user. The parts are in dataset/, and share the one cluster. */
import { afterAll, beforeAll, describe } from "@jest/globals";
import { datasetContract } from "../support/dataset-contract";
import { soakOnly } from "../support/soak-only";
import { LargeHdfs } from "../testbed/large-hdfs";
import { deadDataNodes } from "./dataset/dead-nodes";
import { gateways } from "./dataset/gateways";
import { alwaysByClient, clientOnOpenCluster } from "./dataset/hadoop-client";
import { mountTables } from "./dataset/mount-tables";
import { specialFolders, throughTheShell } from "./dataset/special-folders";
import { Way } from "./dataset/way";

let hdfs: LargeHdfs;
beforeAll(async () => void (hdfs = await LargeHdfs.start()));
afterAll(() => hdfs?.stop());

const direct = new Way(() => hdfs);
/** Under another name, so that neither route learns of a dead DataNode from the other. */
const web = new Way(
    () => hdfs,
    () => ({ webHdfs: hdfs.cluster.webHdfsUrl.replace("localhost", "127.0.0.1") }),
);

function onRoute(way: Way) {
    datasetContract(async () => ({
        base: "hdfs:///user/alice",
        access: way.access,
        hasModes: true,
        histories: 2,
    }));
    specialFolders(way);
}

describe("by the direct route", () => onRoute(direct));
describe("Hadoop's client", () => clientOnOpenCluster(direct));
soakOnly(() => {
    describe("by Hadoop's client", () => {
        alwaysByClient();
        onRoute(direct);
    });
    describe("by WebHDFS", () => onRoute(web));
    describe("by `hdfs dfs`", () =>
        throughTheShell(
            new Way(
                () => hdfs,
                () => ({ webHdfs: false }),
            ),
        ));
});
describe("ViewFs", () => mountTables(direct));
gateways(() => hdfs);
describe.each([
    ["the direct route", direct],
    ["WebHDFS", web],
])("with a DataNode killed, by %s", (_name, way) => deadDataNodes(way));
soakOnly(() =>
    describe("with a DataNode killed, by Hadoop's client", () => {
        alwaysByClient();
        deadDataNodes(direct);
    }),
);
