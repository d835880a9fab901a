/** Pod templates: reading the user's, and adding to one. */
import type {
    V1Container,
    V1EnvVar,
    V1Pod,
    V1PodSpec,
    V1Volume,
    V1VolumeMount,
} from "@kubernetes/client-node";
import { z } from "zod";
import { InputError } from "../../../common/errors";
import type { Conf } from "../../../common/properties";
import { readTextFile } from "../../../common/text";
import { inProject } from "../../../host/folders";
import type { KubernetesSettings } from "./settings";

const named = z.array(z.looseObject({ name: z.string().optional() })).optional();

/** Only what we add to is checked here. The API server checks the rest. */
const templateSchema = z.strictObject({
    apiVersion: z.literal("v1").optional(),
    kind: z.literal("Pod").optional(),
    metadata: z.looseObject({}).nullish(),
    spec: z
        .looseObject({
            containers: z.array(z.looseObject({ env: named, volumeMounts: named })).optional(),
            initContainers: named,
            volumes: named,
            imagePullSecrets: named,
            tolerations: z.array(z.unknown()).optional(),
        })
        .nullish(),
});

export async function readTemplate(
    source: string | object | undefined,
    input: string,
    projectDir: string,
    texts = new Map<string, string>(),
): Promise<V1Pod> {
    let data: unknown = source ?? {};
    if (typeof source === "string") {
        const file = inProject(projectDir, source);
        if (!texts.has(file)) texts.set(file, await readTextFile(file, input));
        // Kubernetes reads YAML 1.1, in which a mode such as 0440 is octal.
        const document = (await import("yaml")).parseDocument(texts.get(file)!, {
            version: "1.1",
        });
        const [error] = document.errors;
        if (error) {
            const fault = `${file} is not valid YAML: ${error.message.split("\n")[0]!.replace(/:$/, "")}.`;
            throw new InputError(input, fault, "Correct it.");
        }
        data = document.toJS();
    }
    const { data: template, error } = templateSchema.safeParse(data);
    if (template) return template as V1Pod;
    const place = error.issues[0]!.path.join(".");
    const fault = `is not a pod${place ? `: see its ${place}` : ""}.`;
    throw new InputError(input, fault, "Write it as a Pod's manifest, with `metadata` and `spec`.");
}

export type Templates = Record<"driver" | "executor", V1Pod>;

/** Each call of the engine has settings of its own. Within one, the pods get the text that the fingerprint got. */
const textsRead = new WeakMap<KubernetesSettings, Map<string, string>>();

/** Each comes from the cluster's settings, or else from Spark's own property. Spark's container is put first. */
export async function readTemplates(
    cluster: KubernetesSettings,
    conf: Conf,
    projectDir: string,
): Promise<Templates> {
    if (!textsRead.has(cluster)) textsRead.set(cluster, new Map());
    async function read(role: keyof Templates): Promise<V1Pod> {
        const property = `spark.kubernetes.${role}.podTemplateFile`;
        const own = cluster[`${role}PodTemplate`];
        const input = own ? `cluster.${role}PodTemplate` : `conf["${property}"]`;
        const pod = await readTemplate(own ?? conf[property], input, projectDir, textsRead.get(cluster));
        const isSpark = ({ name }: V1Container): number =>
            Number(name === conf[`spark.kubernetes.${role}.podTemplateContainerName`]);
        pod.spec?.containers?.sort((a, b) => isSpark(b) - isSpark(a));
        return pod;
    }
    return { driver: await read("driver"), executor: await read("executor") };
}

export interface Mount {
    volume: V1Volume;
    at: Omit<V1VolumeMount, "name">;
}

export interface Additions {
    labels?: Record<string, string>;
    annotations?: Record<string, string>;
    mounts?: Mount[];
    env?: V1EnvVar[];
    /** These replace the template's, but for the node selector and the lists, which are joined. */
    spec?: Partial<V1PodSpec>;
    container?: Partial<V1Container>;
}

const withoutUnset = <T extends object>(fields?: T): Partial<T> =>
    Object.fromEntries(Object.entries(fields ?? {}).filter(([, value]) => value !== undefined)) as Partial<T>;

const joined = <T>(...lists: (T[] | undefined)[]): T[] => lists.flatMap((list) => list ?? []);

/** A copy of `pod` with additions to it and to its first container. */
export function extendPod(
    pod: V1Pod,
    { labels, annotations, mounts = [], env = [], spec, container }: Additions,
): V1Pod {
    const [spark, ...sidecars] = pod.spec?.containers ?? [];
    const keptEnv = spark?.env?.filter(({ name }) => !env.some((each) => each.name === name));
    const extended = {
        ...spark,
        ...withoutUnset(container),
        env: joined(keptEnv, env),
        volumeMounts: joined(
            spark?.volumeMounts,
            mounts.map(({ volume, at }) => ({ name: volume.name, ...at })),
        ),
    };
    return {
        apiVersion: "v1",
        kind: "Pod",
        metadata: {
            ...pod.metadata,
            labels: { ...pod.metadata?.labels, ...labels },
            annotations: { ...pod.metadata?.annotations, ...annotations },
        },
        spec: {
            ...pod.spec,
            ...withoutUnset(spec),
            nodeSelector: { ...pod.spec?.nodeSelector, ...spec?.nodeSelector },
            tolerations: joined(pod.spec?.tolerations, spec?.tolerations),
            imagePullSecrets: joined(pod.spec?.imagePullSecrets, spec?.imagePullSecrets),
            initContainers: joined(pod.spec?.initContainers, spec?.initContainers),
            volumes: joined(
                pod.spec?.volumes,
                mounts.map(({ volume }) => volume),
            ),
            containers: [extended as V1Container, ...sidecars],
        },
    };
}

/** What the cluster's settings add to the driver and the executors alike. */
export function placementOf({ nodeSelector, tolerations, volumes = {} }: KubernetesSettings): Additions {
    const mounts = Object.entries(volumes).map(([mountPath, { readOnly, subPath, ...source }], index) => ({
        volume: { name: `sparkyard-volume-${index}`, ...source },
        at: { mountPath, readOnly, subPath },
    }));
    return { mounts, spec: { nodeSelector, tolerations } };
}
