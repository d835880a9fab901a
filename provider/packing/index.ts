/** What a job needs of an environment. Whatever does real work is loaded only when the cache lacks something. */
import { existsSync } from "node:fs";
import { mkdir, rm } from "node:fs/promises";
import { join } from "node:path";
import type { Context } from "../common/context";
import { ignoring, InputError, unlessMissing, UserError } from "../common/errors";
import { localHost, runOrThrow } from "../host";
import { cached, markUsed, withLock } from "../host/cache";
import { archivePath, checkedDigest, rebuiltAs, unpackedPath } from "./cache";
import { thisPlatform } from "./platform";
import type { EnvironmentReference } from "./reference";

export { platformOf, thisPlatform } from "./platform";
export { type EnvironmentReference, environmentReferenceSchema } from "./reference";

/** A run asks for its environment once for the driver, and once for the executors. */
const warned = new WeakSet<Context>();

/** Whether the cache has a true copy. One that an earlier release left is read through, once. */
async function isCached(
    digest: string,
    { origin }: EnvironmentReference,
    context: Context,
): Promise<boolean> {
    const path = archivePath(digest);
    async function check(): Promise<string> {
        const { digestOfArchive } = await import("./inspect");
        const reading = digestOfArchive(path, origin, "the environment in the cache", context);
        return (await reading.catch(ignoring(InputError))) ?? "damaged";
    }
    const found = await unlessMissing(checkedDigest(path, digest, check));
    if (found === digest) await markUsed(path);
    else if (found) await rm(path, { force: true });
    return found === digest;
}

/**
 * Sees to it that the cache has the archive, by fetching it or making it again. Gives its digest, which differs from
 * the reference's where a lock was rebuilt to other bytes.
 */
export async function obtainArchive(reference: EnvironmentReference, context: Context): Promise<string> {
    const { digest } = reference;
    if (await isCached(digest, reference, context)) return digest;
    const obtained = await withLock(archivePath(digest), async () => {
        for (const each of [digest, await rebuiltAs(digest)])
            if (each && (await isCached(each, reference, context))) return each;
        return (await import("./recover")).recover(reference, context);
    });
    if (obtained !== digest && !warned.has(context)) {
        warned.add(context);
        context.warn(
            `The environment ${digest.slice(0, 16)} was rebuilt with the locked versions, but not to the same bytes: ` +
                `this run uses ${obtained.slice(0, 16)}. It holds this machine's own Python, or a package that is ` +
                "compiled from source. Set `store` to share one archive.",
        );
    }
    return obtained;
}

/** The archive as a local .tar.gz that has the reference's digest. */
export async function archiveFile(reference: EnvironmentReference, context: Context): Promise<string> {
    if ((await obtainArchive(reference, context)) === reference.digest) return archivePath(reference.digest);
    throw new UserError(
        "The archive is lost, and this machine builds one with another digest.",
        "Run `up` where the archive was built, or make a new one with --replace on the CondaArchive.",
    );
}

/** The archive unpacked in this machine's cache: a folder whose bin/python runs. */
export async function unpackedPrefix(reference: EnvironmentReference, context: Context): Promise<string> {
    assertRunsOn(reference, thisPlatform(), "the driver on this machine");
    const isUnpacked = existsSync(unpackedPath(reference.digest));
    const digest = isUnpacked ? reference.digest : await obtainArchive(reference, context);
    const [archive, prefix] = [archivePath(digest), unpackedPath(digest)];
    return cached(prefix, async (draft) => {
        const options = { signal: context.signal };
        context.status("unpacking the environment (once)");
        await mkdir(draft);
        await runOrThrow(localHost, ["tar", "-xzf", archive, "--no-same-owner", "-C", draft], options);
        // Another packer's script would write the draft's path into the files.
        if (reference.origin.kind === "archive") return;
        const { exitCode, stderr } = await localHost.run([join(draft, "bin/conda-unpack"), prefix], options);
        if (exitCode !== 0) context.warn(`The environment's files keep their placeholders: ${stderr.trim()}`);
    });
}

/** Refuses an archive whose programs cannot run on `platform`, such as "linux-64". */
export function assertRunsOn(reference: EnvironmentReference, platform: string, where = "the job"): void {
    if (reference.platform === platform || reference.platform === "noarch") return;
    throw new InputError(
        "environment",
        `is built for ${reference.platform}, and ${where} runs on ${platform}.`,
        reference.origin.kind === "lock"
            ? `Give the CondaArchive platform: "${platform}", or run the job where the archive fits.`
            : `Pack it on ${platform}, or build it from an environment.yml with platform: "${platform}".`,
    );
}
