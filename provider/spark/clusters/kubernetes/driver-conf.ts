/** What Spark's own properties say about the driver pod, read the way spark-submit reads them. Pure. */
import type { V1ContainerPort, V1Pod, V1ResourceRequirements } from "@kubernetes/client-node";
import { InputError } from "../../../common/errors";
import { type Conf, confOf } from "../../../common/properties";
import { PINNED_SPARK } from "../../../host/spark";
import { mebibytes } from "../../job/sizing";
import { requestOf } from "../capacity";
import type { Additions, Mount } from "./template";

const K8S = "spark.kubernetes.";
const DRIVER = `${K8S}driver.`;

const LOCAL_VOLUME = "spark-local-dir-";
const LONGEST_NAME = 63;

export const DRIVER_CONTAINER = "spark-kubernetes-driver";

/** What spark-submit knows by itself. */
export interface Application {
    id: string;
    /** Undefined where neither the job nor its image's tag says. */
    sparkVersion?: string;
}

/** The properties that start with `prefix`, by the rest of their keys. */
export function under(conf: Conf, prefix: string): Conf {
    const entries = Object.entries(conf).filter(([key]) => key.startsWith(prefix));
    return Object.fromEntries(entries.map(([key, value]) => [key.slice(prefix.length), value]));
}

const isTrue = (value = ""): boolean => value.trim().toLowerCase() === "true";

function mountsIn(conf: Conf): Mount[] {
    const secrets = Object.entries(under(conf, `${DRIVER}secrets.`)).map(([secretName, mountPath], index) => {
        const name = `${secretName}-volume`;
        const isValid = name.length <= LONGEST_NAME && !name.includes(".");
        return {
            volume: { name: isValid ? name : `secret-${index}`, secret: { secretName } },
            at: { mountPath },
        };
    });
    const declared = under(conf, `${DRIVER}volumes.`);
    const volumes = Object.keys(declared).flatMap((key) => {
        const [, type, name] = /^(\w+)\.([^.]+)\.mount\.path$/.exec(key) ?? [];
        if (!type || !name) return [];
        const { path, subPath, subPathExpr, ...mount } = under(declared, `${type}.${name}.mount.`);
        const readOnly = isTrue(mount.readOnly);
        const options = under(declared, `${type}.${name}.options.`);
        const source =
            type === "persistentVolumeClaim" ? { claimName: options.claimName, readOnly } : options;
        return { volume: { name, [type]: source }, at: { mountPath: path!, subPath, subPathExpr, readOnly } };
    });
    return [...secrets, ...volumes];
}

/** Spark's scratch space: the volumes that are named for it, else an empty folder at each `spark.local.dir`. */
export function localDirsOf(conf: Conf, pod: V1Pod, { id }: Application): Additions {
    const { volumeMounts = [], env = [] } = pod.spec!.containers[0]!;
    if (env.some(({ name }) => name === "SPARK_LOCAL_DIRS")) return {};
    const named = volumeMounts
        .filter(({ name }) => name.startsWith(LOCAL_VOLUME))
        .map(({ mountPath }) => mountPath);
    const paths = named.length > 0 ? named : (conf["spark.local.dir"] ?? `/var/data/${id}`).split(",");
    const emptyDir = isTrue(conf[`${K8S}local.dirs.tmpfs`]) ? { medium: "Memory" } : {};
    const mounts = paths
        .map((mountPath, index) => ({
            volume: { name: `${LOCAL_VOLUME}${index + 1}`, emptyDir },
            at: { mountPath },
        }))
        .filter(({ at }) => !volumeMounts.some(({ mountPath }) => mountPath === at.mountPath));
    return { mounts, env: [{ name: "SPARK_LOCAL_DIRS", value: paths.join() }] };
}

/** Network policies and service meshes count on these ports. */
export const portConf = (conf: Conf): Conf => ({
    "spark.driver.port": conf["spark.driver.port"] ?? "7078",
    "spark.driver.blockManager.port":
        conf["spark.driver.blockManager.port"] ?? conf["spark.blockManager.port"] ?? "7079",
});

function portsIn(conf: Conf, ofTemplate: V1ContainerPort[] = []): V1ContainerPort[] {
    const ports = Object.entries({
        "driver-rpc-port": portConf(conf)["spark.driver.port"],
        blockmanager: portConf(conf)["spark.driver.blockManager.port"],
        "spark-ui": conf["spark.ui.port"] ?? 4040,
        "spark-connect": conf["spark.connect.grpc.binding.port"] ?? 15_002,
    }).map(([name, port]) => ({ name, containerPort: Number(port), protocol: "TCP" }));
    const isNew = ({ name, containerPort }: V1ContainerPort): boolean =>
        containerPort > 0 &&
        !ofTemplate.some((each) => each.name === name || each.containerPort === containerPort);
    return [...ofTemplate, ...ports.filter(isNew)];
}

function resourcesIn(conf: Conf, template: V1ResourceRequirements = {}): V1ResourceRequirements {
    const { cores, memoryMib: heap } = requestOf(conf, "driver", { overhead: false });
    const factor = Number(
        conf["spark.driver.memoryOverheadFactor"] ?? conf[`${K8S}memoryOverheadFactor`] ?? 0.1,
    );
    const overhead =
        mebibytes(conf["spark.driver.memoryOverhead"]) ??
        Math.max(mebibytes(conf["spark.driver.minMemoryOverhead"]) ?? 384, Math.floor(heap * factor));
    const memory = `${Math.floor(heap + overhead)}Mi`;

    const limits: Record<string, string> = { ...template.limits, memory };
    if (conf[`${DRIVER}limit.cores`]) limits.cpu = conf[`${DRIVER}limit.cores`]!;
    const devices = under(conf, "spark.driver.resource.");
    for (const [key, amount] of Object.entries(devices)) {
        const [device, property] = key.split(".");
        if (property !== "amount" || !Number(amount)) continue;
        const vendor = devices[`${device}.vendor`];
        if (!vendor) {
            const input = `conf["spark.driver.resource.${device}.vendor"]`;
            throw new InputError(
                input,
                "is required on Kubernetes.",
                "Give the domain of the device's plugin.",
            );
        }
        limits[`${vendor}/${device}`] = amount;
    }
    const cpu = conf[`${DRIVER}request.cores`] ?? String(cores);
    return { ...template, requests: { ...template.requests, cpu, memory }, limits };
}

function imageIn(conf: Conf, { sparkVersion }: Application): string | undefined {
    const image = conf[`${DRIVER}container.image`] ?? conf[`${K8S}container.image`];
    if (!image?.includes("{{SPARK_VERSION}}")) return image;
    if (sparkVersion) return image.replaceAll("{{SPARK_VERSION}}", sparkVersion);
    throw new InputError(
        "sparkVersion",
        `is required for the image ${image}.`,
        "Set it, or write the tag out.",
    );
}

/** From 4.3 on, Spark forbids it unless it is asked for. */
function mayGainPrivileges(conf: Conf, { sparkVersion = PINNED_SPARK }: Application, ofTemplate?: boolean) {
    const key = "securityContext.allowPrivilegeEscalation";
    const chosen = conf[DRIVER + key] ?? conf[K8S + key];
    if (chosen !== undefined) return isTrue(chosen);
    return ofTemplate ?? (/^(3|4\.[0-2])\./.test(sparkVersion) ? undefined : false);
}

function withIds(values: Conf, { id }: Application): Conf {
    const filled = (value: string): string =>
        value.replaceAll("{{APP_ID}}", id).replaceAll("{{EXECUTOR_ID}}", "");
    return Object.fromEntries(Object.entries(values).map(([key, value]) => [key, filled(value)]));
}

function sparkLabels(conf: Conf, { sparkVersion }: Application): Conf {
    const words = (conf["spark.app.name"] ?? "spark")
        .trim()
        .toLowerCase()
        .replace(/[^a-z0-9]+/g, "-");
    const name = words.slice(0, LONGEST_NAME).replace(/^-|-$/g, "");
    return confOf({ "spark-app-name": name, "spark-version": sparkVersion });
}

export function driverAdditions(conf: Conf, template: V1Pod, application: Application): Additions {
    const [container] = template.spec?.containers ?? [];
    const referenced = Object.entries(under(conf, `${DRIVER}secretKeyRef.`)).map(([name, reference]) => {
        const [secret, key = ""] = reference.split(":");
        return { name, valueFrom: { secretKeyRef: { name: secret, key } } };
    });
    const pullSecrets = conf[`${K8S}container.image.pullSecrets`]?.split(",").filter(Boolean);
    const security = container?.securityContext;
    // Kubernetes refuses a privileged container that may not gain privileges.
    const ofTemplate = security?.allowPrivilegeEscalation ?? (security?.privileged || undefined);
    const allowPrivilegeEscalation = mayGainPrivileges(conf, application, ofTemplate);
    return {
        labels: {
            ...sparkLabels(conf, application),
            ...withIds(under(conf, `${DRIVER}label.`), application),
        },
        annotations: withIds(under(conf, `${DRIVER}annotation.`), application),
        env: [{ name: "SPARK_APPLICATION_ID", value: application.id }, ...referenced],
        mounts: mountsIn(conf),
        spec: {
            serviceAccountName: conf[`${K8S}authenticate.driver.serviceAccountName`],
            schedulerName: conf[`${DRIVER}scheduler.name`] ?? conf[`${K8S}scheduler.name`],
            nodeSelector: {
                ...under(conf, `${K8S}node.selector.`),
                ...under(conf, `${DRIVER}node.selector.`),
            },
            imagePullSecrets: pullSecrets?.map((name) => ({ name: name.trim() })),
        },
        container: {
            name: container?.name ?? DRIVER_CONTAINER,
            image: imageIn(conf, application),
            ports: portsIn(conf, container?.ports),
            securityContext: { ...security, allowPrivilegeEscalation },
            imagePullPolicy: conf[`${K8S}container.image.pullPolicy`] ?? "IfNotPresent",
            resources: resourcesIn(conf, container?.resources),
        },
    };
}
