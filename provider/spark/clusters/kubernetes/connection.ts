import type { Context } from "../../../common/context";
import type { Job } from "../../job/schema";
import { Api } from "./api";
import { findKubeContext, type KubeContext } from "./kubeconfig";
import type { KubernetesSettings } from "./settings";

/** One job, and the way to its namespace. */
export interface KubeConnection {
    job: Job<KubernetesSettings>;
    context: Context;
    kube: KubeContext;
    api: Api;
}

export async function connect(job: Job<KubernetesSettings>, context: Context): Promise<KubeConnection> {
    const kube = await findKubeContext(job.cluster, context.projectDir);
    const api = await Api.connect(kube, job.cluster.namespace ?? kube.namespace ?? "default", context.signal);
    return { job, context, kube, api };
}
