/** WebHDFS calls, with their way from the NameNode to a DataNode that lives. */
import type { Connection } from "../connection";
import { HttpClient, NetworkFault, type StreamRequest, type StreamResponse, withText } from "../http/client";
import { PassingFault, withRetries } from "../retry";
import { type DataNode, dataNodeAt, DataNodes } from "./datanodes";
import { faultIn, NoDataNode, Refusal, TokenRejected } from "./faults";
import { HEADERS, type NameNodeAnswer, type Parameters, urlOf, WebLogin } from "./login";
import type { WebServers } from "./namenodes";

const BINARY = { "content-type": "application/octet-stream" };
const TAKES_EXCLUSIONS = ["CREATE", "APPEND", "OPEN"];

export interface Delivery {
    body?: StreamRequest["body"];
    /** Where to send the request, in place of asking the NameNode. */
    node?: DataNode;
}

export class WebHdfsApi {
    private readonly http: HttpClient;
    private readonly login: WebLogin;
    private readonly dataNodes: DataNodes;
    private hasReachedDataNode = false;

    constructor(
        private readonly servers: WebServers,
        user: string,
        private readonly connection: Connection,
    ) {
        this.http = new HttpClient(connection.access, connection.context, connection.patience.silenceMs);
        this.login = new WebLogin(servers, user, this.http, connection);
        this.dataNodes = new DataNodes(servers.urls, connection.access.via, servers.transferPort);
    }

    /** The delegation token in use, if the cluster has asked for one. */
    async token(): Promise<string | undefined> {
        return this.login.token?.catch(() => undefined);
    }

    /** Repeats `attempt` through failovers and other passing faults. */
    retrying<T>(attempt: (advanced: () => void) => Promise<T>): Promise<T> {
        const { patience, context } = this.connection;
        return withRetries(
            { retryMs: patience.retryMs, servers: this.servers.urls.length, context },
            attempt,
        );
    }

    call<T>(method: string, path: string, parameters: Parameters): Promise<T> {
        return this.retrying(() => this.callOnce<T>(method, path, parameters));
    }

    /** One try. Gives the response's JSON, or `{}` where it has no body. */
    async callOnce<T>(method: string, path: string, query: Parameters, delivery?: Delivery): Promise<T> {
        return this.login.jsonIn(await withText(await this.open(method, path, query, delivery)));
    }

    /** One try, with a new token if need be. The body goes only to where the NameNode redirects. */
    async open(
        method: string,
        path: string,
        query: Parameters,
        delivery: Delivery = {},
    ): Promise<StreamResponse> {
        const { body, node } = delivery;
        if (node) {
            const url = new URL(urlOf(node.origin, path, { ...query, ...node.parameters }));
            return this.askDataNode(url, { method, headers: { ...HEADERS, ...BINARY }, body });
        }
        const { server, response, location } = await this.askForLiveNode(method, path, query);
        if (!location) return response;
        const headers = { ...this.login.headersFor(server, location.href), ...BINARY };
        return this.askDataNode(location, { method, headers, body });
    }

    /** A DataNode that is neither avoided nor one of `besides`, if there is one. One try, which creates nothing. */
    async findDataNode(path: string, besides: readonly DataNode[] = []): Promise<DataNode | undefined> {
        const origins = besides.map(({ origin }) => origin);
        const excludedatanodes = await this.dataNodes.exclusions([
            ...origins,
            ...this.dataNodes.allAvoided(),
        ]);
        try {
            const { location } = await this.login.ask("PUT", path, { op: "CREATE", excludedatanodes });
            const node = location && dataNodeAt(location);
            return node && !origins.includes(node.origin) && !this.dataNodes.isAvoided(node.origin)
                ? node
                : undefined;
        } catch (error) {
            if (error instanceof NoDataNode || error instanceof Refusal) return undefined;
            throw error;
        }
    }

    /** Keeps away from DataNodes that did not answer, unless only they are left. */
    private async askForLiveNode(method: string, path: string, query: Parameters): Promise<NameNodeAnswer> {
        const avoided = TAKES_EXCLUSIONS.includes(query.op) ? this.dataNodes.allAvoided() : [];
        const answer = await this.askWithout(avoided, method, path, query);
        const { location } = answer;
        if (!location || !this.dataNodes.isAvoided(location.origin)) return answer;
        // No other can read a block that only avoided ones have.
        if (query.op === "OPEN" && answer.lacksOthers) return answer;
        // GETFILECHECKSUM takes no exclusions.
        const other = await this.findDataNode(path);
        return other
            ? { ...answer, location: new URL(location.pathname + location.search, other.origin) }
            : answer;
    }

    /** Where that leaves no DataNode, those that failed longest ago get another chance: they may have come back. */
    private async askWithout(
        avoided: string[],
        method: string,
        path: string,
        query: Parameters,
    ): Promise<NameNodeAnswer & { lacksOthers?: boolean }> {
        const excludedatanodes = await this.dataNodes.exclusions(avoided);
        try {
            return await this.login.ask(method, path, { ...query, excludedatanodes });
        } catch (error) {
            if (!excludedatanodes) throw error;
            // An older NameNode may fail on a name that it does not know.
            if (error instanceof Refusal) return this.login.ask(method, path, query);
            if (!(error instanceof NoDataNode)) throw error;
            const latest = avoided.slice(Math.floor(avoided.length / 2) || 1);
            return { ...(await this.askWithout(latest, method, path, query)), lacksOthers: true };
        }
    }

    private async askDataNode(url: URL, request: StreamRequest): Promise<StreamResponse> {
        const { token } = this.login;
        try {
            const answer = await this.http.open(url, request);
            this.hasReachedDataNode = true;
            this.dataNodes.forgive(url.origin);
            if (answer.status < 300) return answer;
            throw faultIn(await withText(answer), url.origin, this.connection.input);
        } catch (error) {
            if (error instanceof TokenRejected) this.login.forget(token);
            if (!(error instanceof NetworkFault)) throw error;
            if (dataNodeAt(url)) this.dataNodes.avoid(url.origin);
            throw this.explain(error);
        }
    }

    private explain({ server, reason }: NetworkFault): PassingFault {
        // One that cuts a connection could be reached.
        this.hasReachedDataNode ||= /ECONNRESET|EPIPE|hang up/.test(reason);
        const fault = new PassingFault(
            `${this.connection.input}: the DataNode ${server} did not answer (${reason}).`,
            this.hasReachedDataNode
                ? "Check the cluster's health."
                : "If DataNodes cannot be reached from here, set `via` to an ssh host inside the cluster.",
        );
        return Object.assign(fault, { neverAnswered: !this.hasReachedDataNode });
    }
}
