/** What Spark and the pods need to reach S3. */
import { GetObjectCommand, HeadBucketCommand, type S3Client } from "@aws-sdk/client-s3";
import { getSignedUrl } from "@aws-sdk/s3-request-presigner";
import type { Context } from "../../../common/context";
import { InputError, messageOf } from "../../../common/errors";
import { type Conf, confOf } from "../../../common/properties";
import type { Access } from "../../../storage";
import { FIRST_REGION, regionOf, s3ClientFor } from "../../../storage/s3/client";
import type { Job } from "../../job/schema";
import type { KubernetesSettings } from "./settings";

const ENDPOINT = "spark.hadoop.fs.s3a.endpoint";
const LINK_LIFETIME_SECONDS = 24 * 3600;

export interface S3Setup {
    conf: Conf;
    /** For the pods: S3A reads them, and so do boto3 and pyarrow. */
    podVariables: Record<string, string>;
    /** For a driver on this machine. */
    localVariables: Record<string, string>;
}

/** Where the pods find S3. The job's `conf` may give them another address than this machine's. */
function endpointOf({ storage, conf }: Job): string | undefined {
    const { AWS_ENDPOINT_URL_S3, AWS_ENDPOINT_URL } = process.env;
    const endpoint = conf?.[ENDPOINT] ?? storage?.s3?.endpoint ?? (AWS_ENDPOINT_URL_S3 || AWS_ENDPOINT_URL);
    return endpoint ? endpoint.replace(/^(?!https?:\/\/)/, "https://") : undefined;
}

type Keys = Awaited<ReturnType<S3Client["config"]["credentials"]>>;

function forwardsKeys({ cluster, storage }: Job<KubernetesSettings>): boolean {
    const hasKeys = Boolean(storage?.s3?.credentials ?? process.env.AWS_ACCESS_KEY_ID);
    return (cluster.s3Credentials ?? (hasKeys ? "forward" : "pod")) === "forward";
}

/** The keys that a run's pods, or its driver on this machine, are given. Undefined where they find their own. */
export async function keysOfRun(job: Job<KubernetesSettings>, context: Context): Promise<Keys | undefined> {
    const { credentials, assumeRoles } = job.storage?.s3 ?? {};
    const isDriverHere = job.cluster.deployMode !== "cluster";
    if (!forwardsKeys(job) && !(isDriverHere && (credentials || assumeRoles))) return undefined;
    const client = await s3ClientFor(job.storage ?? {}, context);
    return client.config.credentials().catch((error: unknown) => {
        const fault = `there are no credentials to forward (${messageOf(error)}).`;
        throw new InputError("cluster.s3Credentials", fault, 'Set `storage.s3`, or choose "pod".');
    });
}

/** S3A's own chain knows no web identity, which is how a service account gets its role. */
function credentialsChain(hadoopVersion: string): string {
    return /^(2|3\.[0-3])\./.test(hadoopVersion)
        ? "com.amazonaws.auth.DefaultAWSCredentialsProviderChain"
        : "software.amazon.awssdk.auth.credentials.DefaultCredentialsProvider";
}

/** Left alone, S3A finds each bucket's region. It cannot on another store, or outside AWS's common partition. */
function regionToPin(usual: string | undefined, endpoint: string | undefined): string | undefined {
    if (endpoint && !/\.amazonaws\.com(:\d+)?\/?$/.test(endpoint)) return usual ?? FIRST_REGION;
    return usual && /^(cn-|eusc-)|-(gov|iso[a-z]?)-/.test(usual) ? usual : undefined;
}

export async function setUpS3(
    job: Job<KubernetesSettings>,
    hadoopVersion: string,
    context: Context,
): Promise<S3Setup> {
    const { s3 = {} } = job.storage ?? {};
    const hasKeysInConf = "spark.hadoop.fs.s3a.access.key" in (job.conf ?? {});
    const endpoint = endpointOf(job);
    const region = await regionOf({ s3 });
    const place = confOf({
        AWS_REGION: region ?? regionToPin(region, endpoint),
        AWS_ENDPOINT_URL_S3: endpoint,
    });
    const given = await keysOfRun(job, context);
    const keys = confOf({
        AWS_ACCESS_KEY_ID: given?.accessKeyId,
        AWS_SECRET_ACCESS_KEY: given?.secretAccessKey,
        AWS_SESSION_TOKEN: given?.sessionToken,
    });
    return {
        conf: confOf({
            [ENDPOINT]: endpoint,
            "spark.hadoop.fs.s3a.endpoint.region": s3.region ?? regionToPin(region, endpoint),
            "spark.hadoop.fs.s3a.path.style.access": s3.pathStyle ?? endpoint !== undefined,
            "spark.hadoop.fs.s3a.aws.credentials.provider": hasKeysInConf
                ? undefined
                : credentialsChain(hadoopVersion),
            "spark.hadoop.fs.s3.impl": "org.apache.hadoop.fs.s3a.S3AFileSystem",
        }),
        podVariables: { ...place, ...(forwardsKeys(job) && keys) },
        localVariables: { ...place, ...confOf({ AWS_PROFILE: s3.profile }), ...keys },
    };
}

/** A link that downloads one object with no credentials. Making it asks nobody. */
export function signedLink(
    client: S3Client,
    Bucket: string,
    Key: string,
    signingDate = new Date(),
): Promise<string> {
    return getSignedUrl(client, new GetObjectCommand({ Bucket, Key }), {
        expiresIn: LINK_LIFETIME_SECONDS,
        signingDate,
    });
}

/** A link by which a pod downloads a staged file. */
export async function linkForPods(job: Job, bucket: string, key: string, context: Context): Promise<string> {
    const access: Access = job.storage ?? {};
    // A signature holds only in the bucket's own region.
    const own = await s3ClientFor(access, context);
    const head = await own.send(new HeadBucketCommand({ Bucket: bucket })).catch(() => undefined);
    const s3 = { ...access.s3, endpoint: endpointOf(job), region: head?.BucketRegion ?? access.s3?.region };
    return signedLink(await s3ClientFor({ ...access, s3 }, context), bucket, key);
}
