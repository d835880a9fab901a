/** What each input of a job means for its runs. Those of its cluster are in that kind's `settings`. */
import { type InputPath, isSecret } from "../../common/context";
import { digestOf } from "../../common/digest";
import { type Conf, confOf } from "../../common/properties";
import { bytesOf } from "../../common/schemas";
import { MASK } from "../../common/secrets";
import { ACCESS_PATHS } from "../../storage/access";
import { bigdlIdentity } from "./bigdl";
import type { JobContents, Role } from "./files";
import type { Counted, InputRow, InputTable } from "./input-table";
import type { JobSettings } from "./schema";
import type { NameTest } from "./secrets";
import { sizingConf } from "./sizing";
import { digestOfMembers } from "./zip";

/** What a fingerprint is made from besides the inputs, and how it treats secrets. */
export interface Facts {
    contents: JobContents;
    secrets: readonly InputPath[];
    isCredential: NameTest;
    /** What counts of a URI. */
    ofUri(uri: string): string;
}

interface JobInput extends InputRow<JobSettings, Facts> {
    /** The Spark properties that it sets. */
    conf?(job: Partial<JobSettings>): Parameters<typeof confOf>[0];
}

type Measure = (job: JobSettings, facts: Facts) => Counted;

function mapValues<T>(record: object | undefined, map: (value: T, key: string) => unknown): object {
    return Object.fromEntries(
        Object.entries(record ?? {}).map(([key, value]) => [key, map(value as T, key)]),
    );
}

const byContent =
    (role: Role): Measure =>
    (_job, { contents, ofUri }) => ({
        [role]: contents.files
            .filter((file) => file.role === role)
            .map((file) => ("uri" in file ? ofUri(file.uri) : [file.name, file.digest, file.alias])),
    });

const butSecrets =
    (input: "args" | "conf" | "env"): Measure =>
    (job, { secrets }) => ({
        [input]: mapValues(job[input], (value, key) => (isSecret(secrets, [input, key]) ? MASK : value)),
    });

const inBytes =
    (input: "executors" | "driver"): Measure =>
    (job) => ({
        [input]: mapValues<string>(job[input], (value, key) =>
            key.startsWith("memory") ? bytesOf(value) : value,
        ),
    });

const byProperties: Measure = (_job, { contents, isCredential }) => ({
    propertiesFiles: mapValues(contents.properties, (value, key) => (isCredential(key) ? MASK : value)),
});

const byCode: Measure = (_job, { contents: { code } }) => ({ code: code && digestOfMembers(code.members) });

/** The variables go in as a digest, since a path in them is the same text in every checkout. */
const asEnvironment: Measure = ({ environment }) => {
    const { digest, activation, secretVariables, isAsAtUpgrade } = environment ?? {};
    const hasAny = (activation ?? secretVariables ?? isAsAtUpgrade) !== undefined;
    return {
        environment: digest,
        variables: hasAny ? digestOf([activation, secretVariables?.openParts]) : undefined,
    };
};

const asBigdl: Measure = (job) => ({ bigdl: bigdlIdentity(job) });

export const JOB_INPUTS: InputTable<JobSettings, JobInput> = {
    environment: { reruns: asEnvironment, path: false },
    app: { reruns: byContent("app"), path: true },
    module: { reruns: true, path: false },
    mainClass: { reruns: true, path: false },
    example: { reruns: true, path: false },
    args: { reruns: butSecrets("args"), path: false },
    code: { reruns: byCode, path: true },
    pyFiles: { reruns: byContent("pyFiles"), path: true },
    jars: { reruns: byContent("jars"), path: true },
    files: { reruns: byContent("files"), path: true },
    archives: { reruns: byContent("archives"), path: true },
    packages: { reruns: true, path: false },
    excludePackages: { reruns: true, path: false },
    repositories: {
        reruns: false,
        path: false,
        // A repository's URL can hold a password, so it stays off the command line.
        conf: (job) => ({ "spark.jars.repositories": job.repositories?.join(",") || undefined }),
    },
    executors: {
        reruns: inBytes("executors"),
        path: false,
        conf: ({ executors }) => sizingConf({ executors }),
    },
    driver: { reruns: inBytes("driver"), path: false, conf: ({ driver }) => sizingConf({ driver }) },
    conf: { reruns: butSecrets("conf"), path: false },
    propertiesFiles: { reruns: byProperties, path: true },
    env: { reruns: butSecrets("env"), path: false },
    name: { reruns: false, path: false, conf: (job) => ({ "spark.app.name": job.name }) },
    eventLogDir: {
        reruns: false,
        path: true,
        conf: (job) => ({
            "spark.eventLog.enabled": job.eventLogDir && true,
            "spark.eventLog.dir": job.eventLogDir,
        }),
    },
    resultFile: { reruns: true, path: true },
    artifactsDir: { reruns: false, path: true },
    reuse: { reruns: false, path: false },
    storage: { reruns: false, path: ACCESS_PATHS },
    timeout: { reruns: false, path: false },
    retries: { reruns: false, path: false },
    retryDelay: { reruns: false, path: false },
    resumes: { reruns: false, path: false },
    resumeFrom: { reruns: true, path: false },
    triggers: { reruns: true, path: false },
    wait: { reruns: false, path: false },
    keepWarm: { reruns: false, path: false },
    quickStart: { reruns: false, path: false },
    sparkHome: { reruns: false, path: true },
    sparkVersion: { reruns: true, path: false },
    bigdl: { reruns: asBigdl, path: ["assembly"] },
    launcher: { reruns: asBigdl, path: false },
    upstream: { reruns: (job) => ({ upstream: job.upstream?.toSorted() }), path: false },
    datasets: { reruns: false, path: false },
    data: { reruns: false, path: false },
};

/** The Spark properties that a job's inputs stand for, other than `conf` itself. */
export function confOfInputs(job: Partial<JobSettings>): Conf {
    return confOf(Object.assign({}, ...Object.values(JOB_INPUTS).map(({ conf }) => conf?.(job))));
}
