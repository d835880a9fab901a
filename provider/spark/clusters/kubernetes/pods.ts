/** The properties and the pods of a run. Pure. */
import type { V1Container, V1Pod } from "@kubernetes/client-node";
import type { Context } from "../../../common/context";
import { type Conf, confOf } from "../../../common/properties";
import { type Job, languageOf } from "../../job/schema";
import { secretKeys } from "../../job/secrets";
import { discoveryScript } from "../../job/sizing";
import type { Run } from "../../run/record";
import type { SubmitPlan } from "../../submit/plan";
import { argumentsOf } from "../../submit/render";
import { allowedMs } from "../../submit/submitted-run";
import { TIME_LIMIT_VARIABLE, timeLimitOf } from "../../submit/time-limit";
import { driverAdditions, localDirsOf, under } from "./driver-conf";
import { applicationIdOf, DRIVER_ANNOTATION, driverPodOf, jobLabels, RUN_FOLDER, runLabels } from "./names";
import type { RunSecret } from "./run-secret";
import type { KubernetesSettings } from "./settings";
import { type Additions, extendPod, placementOf, type Templates } from "./template";

export const S3A_FOLDER = "/opt/sparkyard/s3a";

/** All that the pods of one run are made from. */
export interface PodInput {
    job: Job<KubernetesSettings>;
    run: Run;
    context: Context;
    namespace: string;
    templates: Templates;
    secret: RunSecret;
    /** For the driver and the executors, by way of the Secret. */
    variables: Record<string, string>;
}

/** What the cluster's settings come to. The job's `conf` overrides these. */
export function defaultConf({ cluster, ...job }: Job<KubernetesSettings>): Conf {
    const isPython = languageOf(job) === "python";
    return confOf({
        "spark.kubernetes.container.image": cluster.image,
        "spark.kubernetes.container.image.pullPolicy": cluster.imagePullPolicy,
        "spark.kubernetes.container.image.pullSecrets": cluster.imagePullSecrets?.join(",") || undefined,
        "spark.kubernetes.authenticate.driver.serviceAccountName": cluster.serviceAccount,
        "spark.kubernetes.authenticate.executor.serviceAccountName": cluster.serviceAccount,
        "spark.kubernetes.resource.type": isPython ? "python" : "java",
        // Python's memory lies outside the heap. This is the room that Spark leaves for it.
        "spark.kubernetes.memoryOverheadFactor": isPython ? 0.4 : undefined,
    });
}

function gpuConf(conf: Conf, { job, run, secret }: PodInput): Conf {
    const added: Conf = {};
    for (const role of run.deployMode === "cluster" ? ["driver", "executor"] : ["executor"]) {
        const prefix = `spark.${role}.resource.gpu.`;
        const { amount, discoveryScript: ownScript } = under(conf, prefix);
        if (!Number(amount)) continue;
        added[`${prefix}vendor`] = job.cluster.gpuVendor ?? "nvidia.com";
        added[`${prefix}discoveryScript`] =
            ownScript ?? secret.addFile(`${role}-gpus.sh`, discoveryScript(Number(amount)));
    }
    return added;
}

/** A jar's variables that a pod's manifest would show, or in which Kubernetes would expand `$(…)`. */
function delicateVariables({ job, context }: PodInput): Record<string, string> {
    const secret = secretKeys(job, "env", context.secrets);
    const entries = languageOf(job) === "python" ? [] : Object.entries(job.env ?? {});
    return Object.fromEntries(
        entries.filter(([name, value]) => secret.includes(name) || value.includes("$")),
    );
}

/**
 * Completes a run's properties, and makes the executors' template. The executors mount what the Secret holds
 * at this point, so add what is for the driver alone afterwards.
 */
export function planExecutors(
    conf: Conf,
    templateFile: string,
    input: PodInput,
): { conf: Conf; template: V1Pod } {
    const { job, run, context, namespace, secret } = input;
    const complete: Conf = {
        "spark.kubernetes.executor.podNamePrefix": applicationIdOf(run),
        ...gpuConf(conf, input),
        ...conf,
        "spark.app.id": applicationIdOf(run),
        "spark.kubernetes.namespace": namespace,
        "spark.kubernetes.executor.podTemplateFile": templateFile,
    };
    const delicate = delicateVariables(input);
    for (const name of Object.keys(delicate)) delete complete[`spark.executorEnv.${name}`];
    const env = secret.addVariables({ ...input.variables, ...delicate });
    const placed = extendPod(input.templates.executor, placementOf(job.cluster));
    return {
        conf: complete,
        template: extendPod(placed, { labels: jobLabels(context), env, mounts: secret.mounts() }),
    };
}

/** What the driver needs to download the S3A jar by itself. */
export interface S3aDownload {
    script: string;
    link: string;
    jar: string;
    hadoopVersion: string;
}

function s3aAdditions(
    download: S3aDownload,
    { image, imagePullPolicy, resources, securityContext }: V1Container,
): Additions {
    const volume = { name: "sparkyard-s3a", emptyDir: {} };
    const { cpu, memory } = resources?.limits ?? {};
    const fetcher = {
        name: "fetch-s3a",
        ...{ image, imagePullPolicy, securityContext },
        command: ["sh", download.script, download.link, download.jar, download.hadoopVersion],
        // A quota wants these stated. They cost nothing, since the driver runs afterwards.
        resources: { requests: resources?.requests, limits: confOf({ cpu, memory }) },
        volumeMounts: [
            { name: "sparkyard-run", mountPath: RUN_FOLDER, readOnly: true },
            { name: volume.name, mountPath: S3A_FOLDER },
        ],
    };
    return { mounts: [{ volume, at: { mountPath: S3A_FOLDER } }], spec: { initContainers: [fetcher] } };
}

/** For the moment of the submit, from which the timeout counts. */
export function withTimeLimit(pod: V1Pod, { job, run }: PodInput): V1Pod {
    const allowed = allowedMs(job, run);
    if (allowed === undefined) return pod;
    return extendPod(pod, { env: [{ name: TIME_LIMIT_VARIABLE, value: timeLimitOf(allowed) }] });
}

/** A pod that runs `plan`, a submit in client mode, through the image's entry point as Spark's own pod would. */
export function driverPod(plan: SubmitPlan, input: PodInput, s3a?: S3aDownload): V1Pod {
    const { job, run, context, secret } = input;
    const { SPARK_HOME, ...planned } = plan.env;
    const variables = { ...input.variables, ...planned, ...under(plan.conf, "spark.kubernetes.driverEnv.") };
    const address = {
        name: "SPARK_DRIVER_BIND_ADDRESS",
        valueFrom: { fieldRef: { fieldPath: "status.podIP" } },
    };
    // Kubernetes expands $(NAME) in arguments, and reads $$ as $.
    const submit = argumentsOf(plan).map((argument) => argument.replaceAll("$", () => "$$"));

    const placed = extendPod(input.templates.driver, placementOf(job.cluster));
    const application = { id: applicationIdOf(run), sparkVersion: job.sparkVersion };
    const configured = extendPod(placed, driverAdditions(plan.conf, placed, application));
    const { name, args = [] } = configured.spec!.containers[0]!;
    const started = extendPod(configured, {
        annotations: { [DRIVER_ANNOTATION]: name },
        labels: { ...runLabels(run, context), "spark-role": "driver" },
        env: [address, { name: "PYTHONUNBUFFERED", value: "1" }, ...secret.addVariables(variables)],
        mounts: secret.mounts(),
        spec: {
            restartPolicy: "Never",
            // The timeout holds while no `up` is watching, too.
            activeDeadlineSeconds: job.timeout ? Math.ceil(allowedMs(job, run)! / 1000) : undefined,
        },
        container: { args: [...args, "driver", "--conf", `spark.driver.host=$(${address.name})`, ...submit] },
    });
    const pod = extendPod(started, localDirsOf(plan.conf, started, application));
    const whole = s3a ? extendPod(pod, s3aAdditions(s3a, pod.spec!.containers[0]!)) : pod;
    const { labels, annotations, finalizers, ownerReferences } = whole.metadata!;
    return {
        ...whole,
        metadata: { name: driverPodOf(run), labels, annotations, finalizers, ownerReferences },
    };
}
