/** All that a spare was started with. A run that would be started with anything else runs cold. */
import { stat } from "node:fs/promises";
import { relative } from "node:path";
import type { Context } from "../../../common/context";
import { digestOf } from "../../../common/digest";
import type { JobContents } from "../../job/files";
import { withoutCheckout } from "../../job/fingerprint";
import type { Job } from "../../job/schema";
import { activatorTemplate } from "../../submit/activation";
import { appIndexOf, commandOf } from "../../submit/render";
import type { Submission } from "../../submit/submission";
import { wrapperSource } from "../../submit/wrapper";
import { isHandedOver } from "./order";
import type { Shape, Spares } from "./types";

/** These reach a spare with its order, or never reach a cluster. A new input counts until it is listed here. */
const FREE: readonly (keyof Job)[] = [
    ...([
        "app",
        "module",
        "args",
        "code",
        "pyFiles",
        "files",
        "upstream",
        "datasets",
        "data",
        "triggers",
    ] as const),
    ...(["timeout", "retries", "retryDelay", "wait", "keepWarm", "reuse"] as const),
];

/** These differ from one terminal or one `up` to the next, and say nothing to a job. */
const OF_THE_CALLER =
    /^(_|SHLVL|(OLD)?PWD|COLUMNS|LINES|WINDOWID|DISPLAY|TRACE(PARENT|STATE)|(PULUMI|NODE|AWS_SDK_JS|npm|SSH|TERM|TMUX|XDG_SESSION|DBUS|VSCODE|ITERM|OTEL)(_.*)?)$/;

const digests = (parts: object): Shape =>
    Object.fromEntries(Object.entries(parts).map(([name, value]) => [name, digestOf(value).slice(0, 16)]));

/** `ambient` is the variables of the host that submits. */
export function shapeOf(
    job: Job,
    contents: JobContents,
    cluster: string | undefined,
    ambient: Readonly<Record<string, string | undefined>>,
    { projectDir }: Context,
): Shape {
    const inputs = Object.entries(job).filter(
        ([input, value]) => value !== undefined && !FREE.includes(input as keyof Job),
    );
    const filesOf = (role: string): unknown[] =>
        contents.files
            .filter((file) => file.role === role)
            .map((file) => ("uri" in file ? file.uri : [file.name, file.alias, file.digest]));
    const isDriverHere = job.cluster.deployMode !== "cluster";
    const variables = Object.entries(ambient).filter(
        ([name]) => !OF_THE_CALLER.test(name) && (isDriverHere || /^(AWS|HADOOP)_/.test(name)),
    );
    const { activation } = job.environment ?? {};
    const hasRemoteFiles = contents.files.some((file) => "uri" in file && !isHandedOver(file));
    return digests({
        ...Object.fromEntries(inputs.map(([input, value]) => [input, withoutCheckout(value, projectDir)])),
        ...{ environment: job.environment?.digest, jars: filesOf("jars"), archives: filesOf("archives") },
        propertiesFiles: contents.properties,
        ...(activation ? { "the environment's variables": activation } : {}),
        // The spare's working folder depends on it.
        ...(contents.code ? { code: relative(projectDir, contents.code.root) } : {}),
        cluster: [withoutCheckout(job.cluster, projectDir), cluster],
        // What lies behind a URI may have been replaced by a dataset or a job before this one.
        "a jar or an archive behind a URI": hasRemoteFiles && [job.upstream, job.triggers],
        "the kinds of store that the job names": ["hdfs", "viewfs", "s3"].filter((scheme) =>
            new RegExp(`\\b${scheme}a?:/`).test(JSON.stringify(job)),
        ),
        "the project's folder": isDriverHere && !job.cluster.via && projectDir,
        ...Object.fromEntries(variables.map(([name, value]) => [`the variable ${name}`, value])),
    });
}

/** What a spare's processes hold on to from their start, and what can be replaced under the same name. */
export async function holdingsOf({ cluster }: Job, spares: Spares, { projectDir }: Context): Promise<Shape> {
    const isDriverHere = cluster.deployMode !== "cluster" && !cluster.via;
    const folder = isDriverHere ? await stat(projectDir, { bigint: true }) : undefined;
    const keys = await spares.keys?.();
    return digests({
        "sparkyard itself": [
            await wrapperSource("spare"),
            await wrapperSource("entry"),
            await activatorTemplate(),
        ],
        // The JVM and the workers that it starts cannot leave a folder that has been moved or deleted.
        "the project's folder": folder ? `${folder.dev} ${folder.ino}` : false,
        // Keys that tell when they expire are new each time, and shorten the spare's wait instead.
        "the S3 keys": keys && !keys.expiration ? keys.accessKeyId : false,
    });
}

/** What the site adds: its Spark, and its spark-defaults.conf. Compare it only where the rest is the same. */
export function siteOf({ plan }: Submission): string {
    // Pulumi's state holds this digest, so its keys cannot change.
    const { conf, env } = plan;
    return digestOf({ command: commandOf(plan), appIndex: appIndexOf(plan), conf, env }).slice(0, 16);
}
