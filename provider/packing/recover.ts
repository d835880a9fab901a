import { join } from "node:path";
import type { Context } from "../common/context";
import { InputError, UserError } from "../common/errors";
import { localHost } from "../host";
import { accessFor } from "./access";
import { build } from "./build";
import { keepArchive, rebuiltPath, withWorkFolder } from "./cache";
import { digestOfArchive } from "./inspect";
import { packInstalled } from "./installed";
import { takeReady } from "./ready";
import type { EnvironmentOrigin, EnvironmentReference } from "./reference";
import { specOfLock } from "./spec/spec";
import { fetchPublished, type Publication } from "./store";

/** False, after a warning, where the store has no true copy to give. */
function fetchFromStore(
    publication: Publication,
    origin: EnvironmentOrigin,
    context: Context,
): Promise<boolean> {
    return withWorkFolder(async (folder) => {
        const copy = join(folder, "archive");
        try {
            if (!(await fetchPublished(publication, copy, context)))
                throw new UserError(`${publication.store} has lost it.`);
            const label = `the archive in ${publication.store}`;
            if ((await digestOfArchive(copy, origin, label, context)) !== publication.digest)
                throw new UserError(`${label} does not have the digest that it is named by.`);
        } catch (error) {
            if (!(error instanceof UserError)) throw error;
            context.warn(`The environment is made again, because it cannot be fetched: ${error.problem}`);
            return false;
        }
        await keepArchive(copy, publication.digest);
        return true;
    });
}

/** Puts an archive that the cache has lost back into it. Gives its digest, which a rebuild may change. */
export async function recover(reference: EnvironmentReference, context: Context): Promise<string> {
    const { digest, origin, store } = reference;
    const access = accessFor(reference);
    if (store && (await fetchFromStore({ store, digest, access }, origin, context))) return digest;

    if (origin.kind !== "lock") {
        const packed =
            origin.kind === "archive"
                ? await takeReady(origin.location, access, context)
                : (await packInstalled(origin, context)).packed;
        if (packed.digest === digest) return digest;
        const remedy = "Run `pulumi up` again, with the CondaArchive among its targets.";
        throw new InputError(origin.kind, `${origin.location} is no longer what was packed.`, remedy);
    }

    const rebuilt = await build(specOfLock(origin.lock), origin, context);
    if (rebuilt.digest !== digest) await localHost.writeFile(rebuiltPath(digest), rebuilt.digest);
    return rebuilt.digest;
}
