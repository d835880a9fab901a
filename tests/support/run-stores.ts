/** The three kinds of store that an `artifactsDir` can be in, for tests that share one body. */
import { type Access, openLocation } from "../../provider/storage";
import { sharedHadoop } from "../testbed/hadoop";
import { scratch } from "../testbed/run";
import { createBucket, sharedS3 } from "../testbed/s3";
import { testContext } from "./context";
import { uniqueName } from "./datasets";

interface Site {
    uri: string;
    access: Access;
    /** The variables that stand for `access`. */
    env: Record<string, string>;
}

const SITES: Record<string, () => Promise<Site>> = {
    "a disk": async () => ({ uri: `file://${scratch("runs")}`, access: {}, env: {} }),
    async HDFS() {
        const { confDir, env } = await sharedHadoop();
        return { uri: `hdfs:///tmp/${uniqueName()}`, access: { hadoopConfDir: confDir }, env };
    },
    async S3() {
        const server = await sharedS3();
        const { endpoint, region, credentials } = server.access;
        const env = {
            AWS_ENDPOINT_URL: endpoint,
            AWS_REGION: region,
            AWS_ACCESS_KEY_ID: credentials.accessKeyId,
            AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
        };
        return { uri: `s3a://${await createBucket(server)}/runs`, access: { s3: server.access }, env };
    },
};

export const STORES = Object.keys(SITES);

export async function newArtifactsDir(store: string) {
    const site = await SITES[store]();
    return { ...site, root: await openLocation(site.uri, site.access, testContext("/")) };
}
