import { inProject } from "../host/folders";

/**
 * An ExternalDataset's `uri` as a program gets it. State has that of the checkout that stored it, and a job must read
 * the copy that was looked at, which is this checkout's.
 */
export const uriInCheckout = (uri: string, localPath: string | undefined): string =>
    localPath ? `file://${inProject(process.cwd(), localPath)}` : uri;
