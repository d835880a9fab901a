/** What a spare is handed: the job's code, its arguments and its files. spare.py reads it. */
import { readFile, stat } from "node:fs/promises";
import { formatBytes } from "../../../common/units";
import { type JobContents, type JobFile, MODULE_NAME, nameInUri } from "../../job/files";
import { type Job, paddedConf } from "../../job/schema";
import { earlyImportOf, isNamedLikeModule } from "../../submit/job-module";
import { timeLimitOf } from "../../submit/time-limit";
import { CHANGEABLE, startUpSettingOf } from "./script-settings";
import type { Mailbox } from "./types";

const ORDER_VERSION = 1;
/** Files travel inside the order up to this size in all, which a Kubernetes Secret has room for. */
const MOST_ENCLOSED_BYTES = 400 * 1024;
const READ_BY_HADOOP = /^(file|hdfs|viewfs|s3a):[^#*?[{]*$/;

export const isHandedOver = ({ role }: JobFile): boolean =>
    ["app", "code", "pyFiles", "files"].includes(role);

async function sizeOf(file: JobFile): Promise<number> {
    return "uri" in file ? 0 : (await stat(await file.fetch())).size;
}

/** Why no spare could run this job as a cold start would, if none could. */
export async function obstacleIn(
    job: Job,
    contents: JobContents,
    mailbox: Mailbox,
): Promise<string | undefined> {
    const files = contents.files.filter(isHandedOver);
    const remote = files.find(
        (file) => "uri" in file && (file.role !== "files" || !READ_BY_HADOOP.test(file.uri)),
    );
    if (remote) return `\`${remote.role}\` has a URI that only a cold start can fetch`;
    if (files.some(isNamedLikeModule)) return `the job has a ${MODULE_NAME} of its own`;
    if (Object.keys(paddedConf(job)).length > 0) return "`conf` has a value with white space around it";
    const size = (await Promise.all(files.map(sizeOf))).reduce((sum, each) => sum + each, 0);
    if (!mailbox.place && size > MOST_ENCLOSED_BYTES)
        return `the job's files are larger than ${formatBytes(MOST_ENCLOSED_BYTES)}, and the cluster has no \`staging\``;
    return startUpSettingOf(contents, job.module);
}

/** For the moment at which the order is sent. `leftMs` is what is left of the job's `timeout` by then. */
export function withTimeLeft(order: string, leftMs: number | undefined): string {
    if (leftMs === undefined) return order;
    const limit = { timeoutSeconds: leftMs / 1000, timeLimit: timeLimitOf(leftMs) };
    return JSON.stringify({ ...(JSON.parse(order) as object), ...limit });
}

/** Stages what the order cannot enclose. */
export async function orderFor(
    job: Job,
    contents: JobContents,
    token: string,
    mailbox: Mailbox,
): Promise<string> {
    const files = [];
    let room = MOST_ENCLOSED_BYTES;
    for (const file of contents.files.filter(isHandedOver)) {
        const { role } = file;
        const size = await sizeOf(file);
        if ("uri" in file) {
            files.push({ role, name: decodeURIComponent(nameInUri(file.uri)), uri: file.uri });
        } else if (size > room) {
            const { uri, put } = await mailbox.place!(file);
            await put();
            files.push({ role, name: file.name, uri });
        } else {
            room -= size;
            files.push({ role, name: file.name, content: await readFile(await file.fetch(), "base64") });
        }
    }
    return JSON.stringify({
        ...{ version: ORDER_VERSION, token, files },
        args: job.args ?? [],
        module: job.module,
        script: contents.code?.script,
        earlyImport: await earlyImportOf(job, contents),
        inCluster: job.cluster.deployMode === "cluster",
        mayRestart: mailbox.mayRestart,
        changeable: CHANGEABLE.source,
    });
}
