/** YARN's REST API, at whichever ResourceManager is active. */
import { InputError, isWorthAskingAgain, Unreachable } from "../../../common/errors";
import type { HadoopSite, HttpClient, HttpResponse } from "../../../storage";
import type { Capacity } from "../capacity";

export interface Application {
    id: string;
    user: string;
    queue: string;
    state: "NEW" | "NEW_SAVING" | "SUBMITTED" | "ACCEPTED" | "RUNNING" | "FINISHED" | "FAILED" | "KILLED";
    finalStatus: "UNDEFINED" | "SUCCEEDED" | "FAILED" | "KILLED" | "ENDED";
    startedTime: number;
    /** 0 until it has ended. */
    finishedTime?: number;
    diagnostics?: string;
    trackingUrl?: string;
    amContainerLogs?: string;
    logAggregationStatus?: string;
    /** The containers that it has asked for and not been given. */
    resourceRequests?: { numContainers: number }[];
}

interface Node {
    totalResource?: {
        memory: number;
        vCores: number;
        resourceInformations?: { resourceInformation: { name: string; value: number }[] };
    };
}

export const hasEnded = ({ state }: Application): boolean => ["FINISHED", "FAILED", "KILLED"].includes(state);

/** The web address of each ResourceManager of a site. */
export function resourceManagerUrls(site: HadoopSite): string[] {
    const secure = site.get("yarn.http.policy") === "HTTPS_ONLY";
    const isHa = site.get("yarn.resourcemanager.ha.enabled") === "true";
    const ids = isHa ? (site.get("yarn.resourcemanager.ha.rm-ids") ?? "").split(",") : [];
    return (isHa ? ids.map((id) => `.${id.trim()}`) : [""]).map((suffix) => {
        const setting = (key: string): string | undefined => site.get(`yarn.resourcemanager.${key}${suffix}`);
        const host = setting("hostname") ?? setting("address")?.replace(/:\d+$/, "") ?? "localhost";
        const address =
            setting(secure ? "webapp.https.address" : "webapp.address") ?? `${host}:${secure ? 8090 : 8088}`;
        return `${secure ? "https" : "http"}://${address.replace(/^0\.0\.0\.0/, host).replace(/^0\.0\.0\.0/, "localhost")}`;
    });
}

export class ResourceManager {
    /** The one that answered last comes first. */
    private urls: string[];

    /** `identity` is the query that says who is asking, on a cluster without Kerberos. */
    constructor(
        site: HadoopSite,
        private readonly http: HttpClient,
        readonly identity: Record<string, string>,
    ) {
        this.urls = resourceManagerUrls(site);
    }

    get url(): string {
        return this.urls[0]!;
    }

    /** Oldest first. YARN forgets all but the last thousand that have finished. */
    async applicationsTagged(tag: string): Promise<Application[]> {
        const { apps } = await this.json<{ apps: { app?: Application[] } | null }>("apps", {
            applicationTags: tag,
        });
        return (apps?.app ?? []).sort((a, b) => a.startedTime - b.startedTime);
    }

    async nodes(): Promise<Capacity[]> {
        const states = "NEW,RUNNING,UNHEALTHY,LOST,REBOOTED";
        const { nodes } = await this.json<{ nodes: { node?: Node[] } | null }>("nodes", { states });
        return (nodes?.node ?? []).flatMap(({ totalResource: total }) => {
            const gpus = total?.resourceInformations?.resourceInformation.find(
                ({ name }) => name === "yarn.io/gpu",
            );
            return total ? [{ cores: total.vCores, memoryMib: total.memory, gpus: gpus?.value ?? 0 }] : [];
        });
    }

    /** Undefined where YARN has forgotten it. A site that keeps other users' applications out of lists still answers this. */
    async application(id: string): Promise<Application | undefined> {
        const answer = await this.ask(`apps/${id}`, {});
        return answer.status === 404 ? undefined : this.parse<{ app: Application }>(answer).app;
    }

    /** The page with the logs of each container that is running. */
    async containerLogUrls(id: string): Promise<string[]> {
        type Attempts = { appAttempts: { appAttempt?: { appAttemptId: string }[] } | null };
        const { appAttempts } = await this.json<Attempts>(`apps/${id}/appattempts`, {});
        const attempt = appAttempts?.appAttempt
            ?.map(({ appAttemptId }) => appAttemptId)
            .sort()
            .at(-1);
        if (!attempt) return [];
        type Containers = { container?: { logUrl: string } | { logUrl: string }[] };
        const path = `apps/${id}/appattempts/${attempt}/containers`;
        const answer = await this.json<(Containers & { containers?: Containers | null }) | null>(path, {});
        // Hadoop's versions wrap the list differently.
        return [(answer?.containers ?? answer)?.container ?? []].flat().map(({ logUrl }) => logUrl);
    }

    /** Asks for the application to end, and does not wait for it. Gives the refusal, if there is one. */
    kill(id: string): Promise<string | undefined> {
        return this.put(`apps/${id}/state`, { state: "KILLED" });
    }

    /** Has YARN stop the application at that time, whether or not anyone is watching. Gives the refusal, if there is one. */
    limitLifetime(id: string, until: Date): Promise<string | undefined> {
        const expiryTime = until.toISOString().replace("Z", "+0000");
        return this.put(`apps/${id}/timeout`, { timeout: { type: "LIFETIME", expiryTime } });
    }

    private async put(path: string, body: object): Promise<string | undefined> {
        const { status } = await this.ask(path, {}, body);
        return status < 300 ? undefined : `${this.url} answered ${status}`;
    }

    private async json<T>(path: string, query: Record<string, string>): Promise<T> {
        return this.parse(await this.ask(path, query));
    }

    private parse<T>({ status, text }: HttpResponse): T {
        if (status === 200) return JSON.parse(text) as T;
        throw new InputError(
            "cluster",
            `${this.url} answered ${status}: ${text.slice(0, 300)}`,
            "Check your rights on YARN.",
        );
    }

    private async ask(path: string, query: Record<string, string>, body?: object): Promise<HttpResponse> {
        const request = {
            method: body ? "PUT" : "GET",
            headers: {
                accept: "application/json",
                "content-type": "application/json",
                "x-xsrf-header": "sparkyard",
            },
            body: body && JSON.stringify(body),
        };
        const search = new URLSearchParams({ ...query, ...this.identity });
        const problems: string[] = [];
        for (const url of this.urls) {
            try {
                const response = await this.http.request(`${url}/ws/v1/cluster/${path}?${search}`, request);
                // A standby redirects, or while there is no active one says so in plain text.
                const isStandby =
                    response.status === 307 || (response.status === 200 && !/^\s*\{/.test(response.text));
                // A change may be refused with any status, and Hadoop's own client is tried next.
                if (!isStandby && (response.status < 500 || body)) {
                    this.urls = [url, ...this.urls.filter((other) => other !== url)];
                    return response;
                }
                problems.push(`${url} ${isStandby ? "is on standby" : `answered ${response.status}`}.`);
            } catch (error) {
                if (!isWorthAskingAgain(error)) throw error;
                problems.push(error.problem);
            }
        }
        throw new Unreachable(
            `cluster: YARN's ResourceManager could not be asked. ${problems.join(" ")}`,
            "Check yarn-site.xml in `hadoopConfDir`, or reach the cluster through `via`.",
        );
    }
}
