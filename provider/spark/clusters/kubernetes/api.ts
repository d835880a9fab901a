/** The few calls that we make to the API server, within one namespace. */
import { type IncomingMessage, request as httpRequest } from "node:http";
import { request as httpsRequest, type RequestOptions } from "node:https";
import { text } from "node:stream/consumers";
import type { KubeConfig, KubernetesObject, V1Pod, V1Status } from "@kubernetes/client-node";
import { ignoring, InputError, messageOf, Unreachable, UserError } from "../../../common/errors";
import { jsonIn } from "../../../common/formats";
import { poll } from "../../../common/poll";
import { MIB } from "../../../common/units";
import { afterCut } from "../../../host/log-reader";
import { kubeconfigOf, type KubeContext } from "./kubeconfig";

const SILENCE_MS = 30_000;
const LONGEST_BUSY_MS = 60_000;
/** The server limits a log's end by lines, and a line may have any length. */
const MOST_LOG = MIB;

type Query = Record<string, string | number | boolean>;
type Collection = "pods" | "secrets" | "configmaps" | "services" | "events" | "resourcequotas";

export interface PodChange {
    type: "ADDED" | "MODIFIED" | "DELETED" | "ERROR";
    object: V1Pod;
}

/** The API server understood a request, and said no. */
export class ApiRefusal extends UserError {
    constructor(
        readonly status: number,
        readonly answer: string,
    ) {
        super(`Kubernetes refused a request: ${answer.replace(/\.?$/, ".")}`, remedyFor(status, answer));
    }
}

/** The server turned a request away for now. It has changed nothing, unless `status` is 500 or more. */
export class ApiBusy extends Unreachable {
    constructor(
        readonly status: number,
        answer: string,
        server: string,
    ) {
        super(
            `The Kubernetes API at ${server} turned a request away (HTTP ${status}): ${answer}.`,
            "Try again later.",
        );
    }
}

export function remedyFor(status: number, answer: string): string | undefined {
    if (status === 401) return "Renew the credentials in the kubeconfig.";
    if (/exceeded quota/.test(answer))
        return "Ask for less, wait for other jobs, or raise the namespace's quota.";
    if (/violates PodSecurity/.test(answer))
        return "Take what it names out of the pod templates and volumes.";
    if (/failed quota/.test(answer))
        return "Set the limit that the quota asks for, such as spark.kubernetes.driver.limit.cores in conf.";
    if (/cannot \w+ resource/.test(answer))
        return "Grant that permission. SparkNamespace declares all that a job and its submitters need.";
    if (/service ?account.*not found/.test(answer)) return "Check cluster.serviceAccount.";
    if (/^namespaces .* not found/.test(answer))
        return "Check cluster.namespace, or create it with SparkNamespace.";
    return status === 422 ? "Check the cluster's pod templates, volumes and labels." : undefined;
}

const unless = <T>(status: number, attempt: Promise<T>): Promise<T | undefined> =>
    attempt.catch(ignoring(ApiRefusal, (refusal) => refusal.status === status));

function statusIn(body: string): V1Status | undefined {
    const status = jsonIn<V1Status>(body);
    return status?.kind === "Status" ? status : undefined;
}

/**
 * The client library signs requests, in all the ways that a kubeconfig knows. The objects travel as plain
 * JSON, because its models would drop the fields of a pod template that are newer than the library.
 */
export class Api {
    private constructor(
        private readonly config: KubeConfig,
        readonly server: string,
        readonly namespace: string,
        private readonly signal?: AbortSignal,
    ) {}

    static async connect(kube: KubeContext, namespace: string, signal?: AbortSignal): Promise<Api> {
        const { KubeConfig } = await import("@kubernetes/client-node/dist/config.js");
        const config = new KubeConfig();
        // The library reads a token file, which Kubernetes rotates, only under this spelling.
        const { tokenFile } = kube.user;
        const user = tokenFile
            ? { "auth-provider": { name: "tokenFile", config: { tokenFile } } }
            : kube.user;
        // It also takes plain HTTP, as `kubectl proxy` speaks it, only with this flag.
        const plain = kube.cluster.server.startsWith("http:") && { "insecure-skip-tls-verify": true };
        config.loadFromString(kubeconfigOf({ cluster: { ...kube.cluster, ...plain }, user }));
        return new Api(config, kube.cluster.server.replace(/\/$/, ""), namespace, signal);
    }

    /** Undefined where there is no such object. */
    get<T>(collection: Collection, name: string): Promise<T | undefined> {
        return unless(404, this.json<T>("GET", `${collection}/${name}`));
    }

    list<T>(
        collection: Collection,
        query: Query,
    ): Promise<{ items: T[]; metadata: { resourceVersion: string } }> {
        return this.json("GET", collection, query);
    }

    /** Undefined where an object of that name exists already. */
    create<T extends KubernetesObject>(
        collection: Collection,
        object: T,
        query: Query = {},
    ): Promise<T | undefined> {
        const ifTaken = ignoring(ApiRefusal, ({ answer }) => /already exists/.test(answer));
        return this.json<T>("POST", collection, query, object).catch(ifTaken);
    }

    async patch(collection: Collection, name: string, changes: object): Promise<void> {
        await this.json("PATCH", `${collection}/${name}`, {}, changes);
    }

    /** Creates an object, or lays it over the one of that name. */
    async put(collection: Collection, object: KubernetesObject): Promise<void> {
        if (!(await this.create(collection, object)))
            await this.patch(collection, object.metadata!.name!, object);
    }

    async remove(collection: Collection, name: string): Promise<void> {
        await unless(404, this.json("DELETE", `${collection}/${name}`));
    }

    async removeAll(collection: Collection, labelSelector: string): Promise<void> {
        await this.json("DELETE", collection, { labelSelector });
    }

    /** A container's log, or at most its last MiB. Empty where there is none, or none any more. */
    async log(pod: string, query: Query & { container: string }): Promise<string> {
        let end = "";
        for await (const text of this.logStream(pod, query)) {
            end += text;
            if (end.length > 2 * MOST_LOG) end = end.slice(-MOST_LOG - 1);
        }
        return end.length > MOST_LOG ? afterCut(end.slice(-MOST_LOG)) : end;
    }

    /** A container's log as it arrives. With `follow`, it goes on until the container ends or is silent for long. */
    async *logStream(pod: string, query: Query & { container: string }): AsyncGenerator<string> {
        const response = await unless(404, unless(400, this.sendPatiently("GET", `pods/${pod}/log`, query)));
        if (response) yield* this.textsOf(response);
    }

    /** The changes to one pod since `resourceVersion`. It ends where the server no longer has them all. */
    async *watchPod(
        name: string,
        query: Query & { resourceVersion: string },
        signal: AbortSignal,
    ): AsyncGenerator<PodChange> {
        const watch = { ...query, watch: true, fieldSelector: `metadata.name=${name}` };
        let unfinished = "";
        for await (const text of this.textsOf(await this.send("GET", "pods", watch, undefined, signal))) {
            const lines = (unfinished + text).split("\n");
            unfinished = lines.pop()!;
            for (const change of lines.map((line) => this.parse<PodChange>(line))) {
                if (change.type === "ERROR") return;
                yield change;
            }
        }
    }

    private async *textsOf(response: IncomingMessage): AsyncGenerator<string> {
        try {
            yield* response.setEncoding("utf8");
        } catch (error) {
            throw this.unreachable(error);
        } finally {
            response.destroy();
        }
    }

    private async json<T>(method: string, path: string, query: Query = {}, body?: object): Promise<T> {
        return this.parse(await this.read(await this.sendPatiently(method, path, query, body)));
    }

    private parse<T>(answer: string): T {
        try {
            return JSON.parse(answer) as T;
        } catch {
            throw this.unreachable("its answer is not JSON");
        }
    }

    /** Every request of ours can be repeated: an object has its name before it is created. */
    private sendPatiently(
        method: string,
        path: string,
        query: Query,
        body?: object,
    ): Promise<IncomingMessage> {
        let busy: ApiBusy;
        const attempt = (): Promise<IncomingMessage | undefined> =>
            this.send(method, path, query, body).catch((error: unknown) => {
                // A log comes from a node, which may be gone for good.
                if (!(error instanceof ApiBusy) || (error.status >= 500 && path.endsWith("/log")))
                    throw error;
                busy = error;
                return undefined;
            });
        const overdue = (): never => {
            throw busy;
        };
        return poll(attempt, { withinMs: LONGEST_BUSY_MS, backOff: 1, signal: this.signal, overdue });
    }

    private read(response: IncomingMessage): Promise<string> {
        return text(response).catch((error: unknown) => Promise.reject(this.unreachable(error)));
    }

    private async send(
        method: string,
        path: string,
        query: Query,
        body?: object,
        signal?: AbortSignal,
    ): Promise<IncomingMessage> {
        const url = new URL(`${this.server}/api/v1/namespaces/${this.namespace}/${path}`);
        for (const [key, value] of Object.entries(query)) url.searchParams.set(key, String(value));
        const type = method === "PATCH" ? "application/merge-patch+json" : "application/json";
        const options: RequestOptions = {
            method,
            signal,
            timeout: SILENCE_MS,
            headers: { "content-type": type },
        };
        await this.config.applyToHTTPSOptions(options).catch((error: unknown) => {
            const fault = `its credentials could not be loaded: ${messageOf(error).trim()}`;
            throw new InputError("cluster.kubeconfig", fault, "Check that kubectl works with it.");
        });

        const response = await new Promise<IncomingMessage>((resolve, reject) => {
            const request = (url.protocol === "http:" ? httpRequest : httpsRequest)(url, options, resolve);
            request.on("timeout", () => request.destroy(new Error("no answer in time")));
            request.on("error", (error) => reject(this.unreachable(error)));
            request.end(body && JSON.stringify(body));
        });
        const code = response.statusCode!;
        if (code < 300) return response;
        // Only the API server's own "not found" counts: a proxy's 404 says nothing about our objects.
        const status = statusIn(await this.read(response));
        if (code === 429 || code >= 500 || (code === 409 && !/already exists/.test(status?.message ?? "")))
            throw new ApiBusy(code, status?.message ?? "no reason given", this.server);
        if (!status) throw this.unreachable(`HTTP ${code}`);
        throw new ApiRefusal(code, status.message ?? `HTTP ${code}`);
    }

    private unreachable(cause: unknown): Unreachable {
        return new Unreachable(
            `The Kubernetes API at ${this.server} could not be asked: ${messageOf(cause)}.`,
            "Check the network and cluster.kubeconfig, then try again.",
        );
    }
}
