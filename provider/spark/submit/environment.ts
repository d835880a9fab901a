import type { Context } from "../../common/context";
import { type Host, runOrThrow } from "../../host";
import { checkedName, withLock } from "../../host/cache";
import { cachePath, cachePathOn } from "../../host/folders";
import {
    archiveFile,
    assertRunsOn,
    type EnvironmentReference,
    obtainArchive,
    platformOf,
    unpackedPrefix,
} from "../../packing";
import { ENVIRONMENT_ALIAS, type LocalFile } from "../job/files";
import { placeOnHost, type Staged } from "./staging";

const UNPACK = `
mkdir -p "$(dirname "$2")" && draft=$(mktemp -d "$2.XXXXXX") || exit
trap 'rm -rf "$draft"' EXIT
tar -xzf "$1" -C "$draft" && { mv -T "$draft" "$2" || [ -d "$2" ]; }`;

/** The archive, as a file to stage. */
export function environmentFile(environment: EnvironmentReference, context: Context): LocalFile {
    const fileOf = (digest: string): LocalFile => ({
        role: "environment",
        name: "environment.tar.gz",
        alias: ENVIRONMENT_ALIAS,
        digest,
        fetch: () => archiveFile({ ...environment, digest }, context),
    });
    return {
        ...fileOf(environment.digest),
        obtain: async () => fileOf(await obtainArchive(environment, context)),
    };
}

async function assertRunsOnHost(environment: EnvironmentReference, host: Host): Promise<void> {
    const [system = "", machine = ""] = (await runOrThrow(host, ["uname", "-sm"])).trim().split(" ");
    assertRunsOn(environment, platformOf(system, machine), `the driver on ${host.via ?? "this machine"}`);
}

/** An archive on a pool's shared file system, which each node unpacks for itself. */
export type NodeArchive = Staged;

export async function archiveForNodes(
    host: Host,
    environment: EnvironmentReference,
    context: Context,
): Promise<NodeArchive> {
    await assertRunsOnHost(environment, host);
    return placeOnHost(host, environmentFile(environment, context), context);
}

/** The environment's prefix on a host. It is sent and unpacked there once. */
export async function environmentOn(
    host: Host,
    environment: EnvironmentReference,
    context: Context,
): Promise<string> {
    if (!host.via) return unpackedPrefix(environment, context);
    const prefixOf = (digest: string): Promise<string> =>
        cachePathOn(host, "environments", checkedName(digest));
    const isThere = async (prefix: string): Promise<boolean> =>
        (await host.run(["sh", "-c", '[ -d "$1" ] && touch "$1"', "use", prefix])).exitCode === 0;

    return withLock(cachePath("locks", `${environment.digest}-${encodeURIComponent(host.via)}`), async () => {
        const usual = await prefixOf(environment.digest);
        if (await isThere(usual)) return usual;
        await assertRunsOnHost(environment, host);
        const archive = await placeOnHost(host, environmentFile(environment, context), context);
        const prefix = await prefixOf(archive.digest);
        if (prefix !== usual && (await isThere(prefix))) return prefix;
        await archive.put();
        context.status(`unpacking the environment on ${host.via}`);
        await runOrThrow(host, ["sh", "-c", UNPACK, "unpack", archive.path, prefix], {
            signal: context.signal,
        });
        return prefix;
    });
}
