/**
 * A run whose driver is a pod. We create that pod ourselves, and it runs spark-submit in client mode. Spark's
 * own cluster mode does the same, but copies every property into a ConfigMap, needs a JVM here, and can be
 * cut off between creating the pod and what the pod needs.
 */
import { readFile } from "node:fs/promises";
import { ignoring } from "../../../common/errors";
import { packagePath } from "../../../common/package";
import { localHost } from "../../../host";
import { type Location, parseUri } from "../../../storage";
import { type JobContents, type LocalFile, MODULE_NAME, type PlacedFile } from "../../job/files";
import type { Job, JobSettings } from "../../job/schema";
import type { Run } from "../../run/record";
import { assemble, type Submitter } from "../../submit/assemble";
import { compressedModule } from "../../submit/job-module";
import type { Target } from "../../submit/plan";
import { fileUri, type Placement, putAll } from "../../submit/staging";
import type { Submission } from "../../submit/submission";
import { ApiRefusal } from "./api";
import type { KubeConnection } from "./connection";
import { type Connector, connectorFor, withDriverClassPath, withImageSpark } from "./connector";
import { portConf } from "./driver-conf";
import type { HindranceTimer } from "./hindrance-timer";
import { launch } from "./launch";
import { driverPodOf, RUN_FOLDER, runLabels } from "./names";
import { podInputFor } from "./pod-input";
import { defaultConf, driverPod, planExecutors, S3A_FOLDER, type S3aDownload, withTimeLimit } from "./pods";
import { RunSecret } from "./run-secret";
import type { KubernetesSettings } from "./settings";
import {
    artifactsDir,
    placeInFolder,
    placeInSecret,
    prune,
    publishedEnvironment,
    stagingFolder,
} from "./staging";

const SPARK_IN_IMAGE = "/opt/spark";
const EXECUTOR_TEMPLATE = "executor.json";
/** With this much of the job's own in the Secret, ours has to take less room. A spare's order needs half of it. */
const TIGHT_FROM_BYTES = 128 * 1024;

/** Decides where each of a job's files goes. */
class Layout {
    readonly uploads: Placement[] = [];
    readonly digests: string[] = [];

    constructor(
        private readonly connection: KubeConnection,
        readonly folder: Location | undefined,
        private readonly secret: RunSecret,
    ) {}

    async place(file: LocalFile): Promise<string> {
        const { job, context } = this.connection;
        if (!this.folder) return placeInSecret(this.secret, file);
        const published = file.role === "environment" && (await publishedEnvironment(job, this.folder));
        if (published) return published;
        const upload = await placeInFolder(this.folder, file, context);
        this.uploads.push(upload);
        this.digests.push(upload.digest);
        return upload.uri;
    }

    /** S3A cannot be read through S3A, so from S3 the pod downloads it first, by a signed link. */
    async placeS3a({
        jar,
        hadoopVersion,
    }: Connector): Promise<{ file?: PlacedFile; path?: string; download?: S3aDownload }> {
        if (!jar) return {};
        const file = { role: jar.role, uri: await this.place(jar) };
        const { scheme, authority, path } = parseUri(decodeURIComponent(file.uri), "cluster.staging");
        if (scheme !== "s3a") return { file, path: scheme === "file" ? path : undefined };

        const { job, context } = this.connection;
        const { linkForPods } = await import("./s3");
        const script = await readFile(packagePath("provider/spark/clusters/kubernetes/fetch-s3a.sh"));
        const download = {
            script: this.secret.addFile("fetch-s3a.sh", script),
            link: this.secret.addFile("s3a-link", await linkForPods(job, authority, path.slice(1), context)),
            jar: `${S3A_FOLDER}/${jar.name}`,
            hadoopVersion,
        };
        return { file: { role: "jars", uri: fileUri(download.jar) }, path: download.jar, download };
    }
}

/** Apache's images have had a link without a version since 3.5.3. Before that, only the jar's full name finds it. */
function examplesJar({ sparkVersion, cluster: { image } }: Job<KubernetesSettings>): string {
    const version = withImageSpark<JobSettings>({}, image).sparkVersion ?? sparkVersion;
    if (!version || !/^3\.([1-4]\.|5\.[0-2]$)/.test(version)) return "spark-examples.jar";
    return `spark-examples_${/scala(2\.\d+)/.exec(image)?.[1] ?? "2.12"}-${version}.jar`;
}

export function exampleInImage(example: string, job: Job<KubernetesSettings>): string {
    const file = example.endsWith(".py") ? `src/main/python/${example}` : `jars/${examplesJar(job)}`;
    return `local://${SPARK_IN_IMAGE}/examples/${file}`;
}

export async function prepareInCluster(
    connection: KubeConnection,
    run: Run,
    contents: JobContents,
    timer: HindranceTimer,
): Promise<Submission> {
    const { job, api, context } = connection;
    const s3 = await connectorFor(job, context);
    const input = await podInputFor(connection, run, contents, s3);
    const { secret } = input;
    const layout = new Layout(connection, await stagingFolder(job, context), secret);
    const s3a = s3 && (await layout.placeS3a(s3));

    const target: Target = {
        // The driver takes the real address from spark.kubernetes.driver.master.
        master: "k8s://https://kubernetes.default.svc",
        deployMode: "client",
        // The user of Apache's image has no home, where Ivy would put `packages`.
        defaults: { "spark.jars.ivy": "/tmp/ivy", ...defaultConf(job), ...s3?.conf },
        finish(conf) {
            const executors = planExecutors(conf, `${RUN_FOLDER}/${EXECUTOR_TEMPLATE}`, input);
            secret.addFile(EXECUTOR_TEMPLATE, JSON.stringify(executors.template));
            return {
                ...withDriverClassPath(executors.conf, s3a?.path),
                ...portConf(conf),
                "spark.kubernetes.submitInDriver": "true",
                "spark.kubernetes.driver.pod.name": driverPodOf(run),
            };
        },
    };
    const submitter: Submitter = {
        spark: { home: SPARK_IN_IMAGE, siteConf: {} },
        run,
        folder: RUN_FOLDER,
        artifacts: artifactsDir(job.cluster),
        target,
        host: localHost,
        place: (file) => layout.place(file),
        example: (name) => exampleInImage(name, job),
    };
    const files = s3a?.file ? [...contents.files, s3a.file] : contents.files;
    const { plan, runFiles } = await assemble(job, { ...contents, files }, submitter, context);
    const isTight = secret.size > TIGHT_FROM_BYTES;
    for (const [name, text] of Object.entries(runFiles))
        secret.addFile(name, isTight && name === MODULE_NAME ? compressedModule(text) : text);
    if (run.warm) for (const name of ["order", "dismissal"]) secret.addSlot(name);
    const pod = driverPod(plan, input, s3a?.download);
    const settings = secret.manifest(runLabels(run, context));

    return {
        plan,
        uses: layout.folder ? [layout.folder.uri] : [],
        lastsForRun: false,
        async stage() {
            // What the API server will never take is refused before an upload, and before the old run is stopped.
            const ifOverQuota = ignoring(ApiRefusal, ({ answer }) => answer.includes("exceeded quota"));
            await api.create("pods", pod, { dryRun: "All" }).catch(ifOverQuota);
            await putAll(layout.uploads);
        },
        async submit() {
            await launch(connection, withTimeLimit(pod, input), settings, timer);
            if (layout.folder) await prune(layout.folder, layout.digests);
        },
    };
}
