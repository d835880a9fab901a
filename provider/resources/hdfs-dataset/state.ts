import type { Attributes } from "../../storage/store";
import type { Destination } from "./destination";

/** What tells, with no file read, that a source is as it was. */
export interface ListedSource {
    /** A digest of its address and the filters. */
    choice: string;
    /** A digest of its files' names, sizes and versions. */
    listing: string;
    bytes: number;
    /** The machine that ran Pulumi, if the source is on its disk. */
    machine?: string;
}

export interface StoredDataset {
    /** As the program wrote it, to compare where it cannot be resolved. */
    destination: string;
    place: Destination;
    /** Earlier destinations that are not cleared yet. */
    formerPlaces: Destination[];
    digest: string;
    fileCount: number;
    /** Where `digest` came from a source with a URI. */
    listed?: ListedSource;
    attributes: Attributes;
    skipTrash: boolean;
    /** Why the destination is known not to match `digest`. */
    damage?: string;
}

export function outputs({ place, digest, fileCount }: StoredDataset): Record<string, unknown> {
    return { uri: place.uri, digest, fileCount };
}
