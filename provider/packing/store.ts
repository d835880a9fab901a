/** Archives in a store: `<digest>.tar.gz`, and in `<digest>.owners/` a file for each resource that wants it. */
import { createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import type { Context } from "../common/context";
import { isOfLineage } from "../common/ids";
import { type Access, AlreadyExists, type Entry, type Location, openLocation } from "../storage";

/** One archive's place in one store. */
export interface Publication {
    store: string;
    digest: string;
    access: Access;
}

/** What a claim holds until a state has stored its resource. After that it is empty. */
const UNSTORED = "unstored";
/** Beside the claims: the stamp of an archive that was checked against its digest as it was published. */
const CHECKED = "_checked-v1";

const stampOf = (entry: Entry | undefined): string | undefined => entry && `${entry.size}:${entry.version}`;

async function open(
    { store: folder, digest, access }: Publication,
    context: Context,
): Promise<Location & { owners: string; claim: string }> {
    const { store, path, uri } = await openLocation(folder, access, context, { input: "store" });
    const inside = (parent: string, name: string): string => `${parent.replace(/\/$/, "")}/${name}`;
    const owners = inside(path, `${digest}.owners`);
    const name = `${digest}.tar.gz`;
    return {
        store,
        path: inside(path, name),
        uri: inside(uri, name),
        owners,
        claim: inside(owners, context.owner),
    };
}

/** Returns the archive's URI. One that is there already stays untouched: a new time would fail YARN's running jobs. */
export async function publish(
    publication: Publication,
    localFile: () => Promise<string>,
    context: Context,
    { isCreate = false } = {},
): Promise<string> {
    const { store, path, uri, owners, claim } = await open(publication, context);
    const wasClaimed = (await store.stat(claim)) !== undefined;
    if (!wasClaimed) await store.write(claim, isCreate ? UNSTORED : "");
    try {
        // The claim of a create that was cut short would keep the archive for ever.
        for (const { name, size } of isCreate ? await store.list(owners) : []) {
            const isAbandoned = size > 0 && name !== context.owner && isOfLineage(name, context.owner);
            if (isAbandoned) await store.remove(`${owners}/${name}`);
        }
        if (await store.stat(path)) return uri;
        const file = await localFile();
        context.status(`publishing to ${uri}`);
        await store.write(path, { file }, { overwrite: false });
        await store.write(`${owners}/${CHECKED}`, stampOf(await store.stat(path)) ?? "");
    } catch (error) {
        if (error instanceof AlreadyExists) return uri;
        if (!wasClaimed) await withdraw(publication, context).catch(() => {});
        throw error;
    }
    return uri;
}

export async function markClaimStored(publication: Publication, context: Context): Promise<void> {
    const { store, claim } = await open(publication, context);
    if ((await store.stat(claim))?.size) await store.write(claim, "");
}

/** Removes the archive, unless another resource still wants it. */
export async function withdraw(publication: Publication, context: Context): Promise<void> {
    const { store, path, owners } = await open(publication, context);
    const claims = (await store.list(owners)).map(({ name }) => name).filter((name) => !/^[._]/.test(name));
    if (!claims.includes(context.owner)) return;
    // The claim goes last, so that a delete which is cut short is finished by the next.
    if (claims.length === 1) for (const each of [path, `${owners}/${CHECKED}`]) await store.remove(each);
    await store.remove(`${owners}/${context.owner}`);
    await store.removeIfEmpty([owners]);
}

export async function isPublished(publication: Publication, context: Context): Promise<boolean> {
    const { store, path } = await open(publication, context);
    return (await store.stat(path)) !== undefined;
}

/** Whether a cluster may take a published archive where it lies. One of the first releases was never checked. */
export async function isChecked({ store, path }: Pick<Location, "store" | "path">): Promise<boolean> {
    const note = path.replace(/\.tar\.gz$/, `.owners/${CHECKED}`);
    const [entry, checked] = await Promise.all([store.stat(path), store.read(note)]);
    return entry !== undefined && stampOf(entry) === checked?.toString();
}

/** False where there is no such file. */
export async function download(
    { store, path, uri }: Location,
    file: string,
    context: Context,
): Promise<boolean> {
    context.status(`fetching ${uri}`);
    const chunks = await store.stream(path);
    if (chunks) await pipeline(chunks, createWriteStream(file), { signal: context.signal });
    return chunks !== undefined;
}

export async function fetchPublished(
    publication: Publication,
    file: string,
    context: Context,
): Promise<boolean> {
    return download(await open(publication, context), file, context);
}
