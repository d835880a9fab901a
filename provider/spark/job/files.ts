/** The forms that a job's files take on their way to Spark. */
import { posix } from "node:path";
import type { Conf } from "../../common/properties";

export const FILE_INPUTS = ["app", "pyFiles", "jars", "files", "archives"] as const;

/** The file of the module `sparkyard_job`. */
export const MODULE_NAME = "sparkyard_job.py";

/** The folder that executors see the environment as. */
export const ENVIRONMENT_ALIAS = "environment";

/** "entry" is the script that starts `app` (see submit/entry.ts). It may hold secrets. */
export type Role = (typeof FILE_INPUTS)[number] | "code" | "environment" | "entry";

/** One file of a zip that is made for the job. */
export interface Member {
    name: string;
    digest: string;
    size?: number;
    isExecutable?: boolean;
    bytes(): Promise<Uint8Array>;
}

/** The files that `code` names, by their paths from `root`. */
export interface Code {
    root: string;
    members: readonly Member[];
    /** The member that is the job's `app`. */
    script?: string;
}

/** A file of this machine, to be staged by its content. */
export interface LocalFile {
    role: Role;
    /** A base name that Spark can carry. */
    name: string;
    /** The folder that an archive is unpacked as. */
    alias?: string;
    digest: string;
    /** The path of a copy in the cache that has this digest. It is only made when asked for. */
    fetch(): Promise<string>;
    /** The content of one of the job's own files, without a copy in the cache. */
    bytes?(): Promise<Uint8Array>;
    /** What a zip that is made for the job holds. */
    members?: readonly Member[];
    /** For a file that may have to be built again, and then have another digest: the one that can be fetched. */
    obtain?(): Promise<LocalFile>;
}

/** A file that is where Spark can read it. */
export interface PlacedFile {
    role: Role;
    uri: string;
    alias?: string;
}

export type JobFile = LocalFile | PlacedFile;

/** A file or a package of this machine that an entry of an input has led to. */
export interface NamedFile {
    input: (typeof FILE_INPUTS)[number] | "propertiesFiles" | "environment";
    /** The index of that entry. */
    at: number;
    /** Absolute. */
    path: string;
    alias?: string;
    /** By their paths from the folder that `path` is in. */
    members: readonly Member[];
}

export interface JobContents {
    files: JobFile[];
    /** From `propertiesFiles`. */
    properties: Conf;
    code?: Code;
    /** Where `files` and `properties` came from, for the run's record. */
    named?: NamedFile[];
}

export const uriForSpark = (written: string): string => written.replaceAll(" ", "%20");

/** The name that Spark gives the file behind a URI. */
export const nameInUri = (uri: string): string =>
    posix.basename(uri.replace(/^(https?:[^?]*)\?[^#]*/i, "$1"));
