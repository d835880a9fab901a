import { userInfo } from "node:os";
import { hostFor } from "../../host";
import type { Access } from "../access";
import type { Connection } from "../connection";
import type { Store } from "../store";
import type { ParsedUri } from "../uri";
import { WebHdfsApi } from "./api";
import { HadoopClient } from "./client";
import type { DirectRoute } from "./direct/writer";
import { authorityOf, rpcAddresses, transferPortOf, webServersOf } from "./namenodes";
import type { HadoopSite } from "./site";
import { WebHdfsStore } from "./webhdfs-store";

/** The store for an HDFS URI, and the URI of its root less the slash. */
export async function openHdfs(
    uri: ParsedUri,
    site: HadoopSite,
    connection: Connection,
): Promise<{ store: Store; fileSystem: string }> {
    const { access, input } = connection;
    const gateway = access.webHdfs ? access.webHdfs.replace(/(\/webhdfs(\/v1)?)?\/*$/, "") : undefined;
    const authority = authorityOf(uri, site, input, gateway !== undefined);
    const fileSystem = `${uri.scheme}://${authority}`;

    const webHdfsIsOff = uri.scheme === "hdfs" && site.get("dfs.webhdfs.enabled") === "false";
    if (access.webHdfs === false || (webHdfsIsOff && !gateway)) {
        const { ShellStore } = await import("./shell-store");
        return { store: new ShellStore(fileSystem, site, connection), fileSystem };
    }

    const { HADOOP_USER_NAME, USER } = await hostFor(access.via).variables();
    const user = access.user ?? (HADOOP_USER_NAME || USER || userInfo().username);
    const servers = gateway
        ? { urls: [gateway], transferPort: transferPortOf(site) }
        : webServersOf(uri.scheme, authority, site);
    const route: DirectRoute = {
        nameNodes: uri.scheme === "hdfs" && isOpen(access, site) ? rpcAddresses(authority, site) : [],
        user,
        proxyUser: access.proxyUser,
        byHostName: site.get("dfs.client.use.datanode.hostname") === "true",
        silenceMs: connection.patience.silenceMs,
    };
    const api = new WebHdfsApi(servers, user, connection);
    const hasRpc = uri.scheme === "hdfs" && !gateway;
    const hasDirectRoute = route.nameNodes.length > 0;
    const client = hasRpc
        ? new HadoopClient({ fileSystem, user, site, hasDirectRoute }, api, connection)
        : undefined;
    return { store: new WebHdfsStore(api, site, connection, route, client), fileSystem };
}

/** Whether the cluster is in plain sight, with no gateway, Kerberos or TLS that the direct route would bypass. */
function isOpen({ via, webHdfs, keytab, caFile }: Access, site: HadoopSite): boolean {
    const isSecured =
        site.get("hadoop.security.authentication")?.toLowerCase() === "kerberos" ||
        site.get("dfs.http.policy") === "HTTPS_ONLY";
    return !(via || webHdfs || keytab || caFile || isSecured);
}
