/** Where a dataset is, in a form that every checkout can use. */
import { posix } from "node:path";
import type { Context } from "../../common/context";
import { inProject, portablePath } from "../../host/folders";
import { type Access, type Location, openLocation, parseUri, portableAccess } from "../../storage";
import { isS3 } from "../../storage/uri";

export interface Destination {
    uri: string;
    /** For a folder of the machine that runs Pulumi: its path, from the project where it is given or lies so. */
    localPath?: string;
    access: Access;
}

export function destinationOf(
    inputs: Access & { destination: string },
    uri: string,
    projectDir: string,
): Destination {
    const { scheme, path } = parseUri(inputs.destination, "destination");
    const tidy = posix.normalize(path).replace(/(.)\/$/, "$1");
    const localPath = scheme === "file" && !inputs.via ? portablePath(projectDir, tidy) : undefined;
    return { uri, localPath, access: portableAccess(inputs, projectDir) };
}

/** The same URI means other files on another host, or at another S3 endpoint. */
export function addressOf({ uri, access }: Destination): string {
    const { scheme } = parseUri(uri, "destination");
    const server = scheme === "file" ? access.via : isS3(scheme) ? access.s3?.endpoint : undefined;
    return server ? `${uri} at ${server}` : uri;
}

export const isSameFolder = (a: Destination, b: Destination): boolean => addressOf(a) === addressOf(b);

/** Why the dataset has to move, if so. Another checkout of the project is no reason. */
export function reasonToMove(from: Destination, to: Destination): string | undefined {
    if (isSameFolder(from, to) || (from.localPath !== undefined && from.localPath === to.localPath))
        return undefined;
    return `the destination changed from ${addressOf(from)} to ${addressOf(to)}`;
}

/** Where the data was put, and also where it is if the project has been moved or copied since. */
export function locationsOf({ uri, localPath, access }: Destination, context: Context): Promise<Location[]> {
    const uris = new Set([
        uri,
        localPath === undefined ? uri : `file://${inProject(context.projectDir, localPath)}`,
    ]);
    return Promise.all([...uris].map((each) => openLocation(each, access, context)));
}
