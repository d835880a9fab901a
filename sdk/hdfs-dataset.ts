import type * as pulumi from "@pulumi/pulumi";
import { SparkyardResource } from "./resource";
import type { StorageAccess } from "./storage";
import type { Integer, Size } from "./types";

/** A file to download. It is fetched only when it has to be sent, and never at preview. */
export interface UrlSource {
    /** @example "https://example.org/data/train.csv.gz" */
    url: pulumi.Input<string>;
    /** The file's SHA-256, as `sha256sum` prints it. It alone decides whether the content changed. */
    sha256: pulumi.Input<string>;
    /**
     * The file's name in the dataset.
     * @default the last part of the URL's path
     */
    name?: pulumi.Input<string>;
}

export interface HdfsDatasetArgs extends StorageAccess {
    /**
     * A folder or a file, or a download. A plain path is on this machine, relative to the Pulumi project, and its
     * links are followed. A URI, of any kind that `destination` takes, is reached with the same settings and
     * streamed, so a job's artifact can be published. With `via`, a `file://` URI is on that host.
     * @example "data"
     */
    source: pulumi.Input<string | UrlSource>;
    /**
     * The folder that holds the dataset, also where the source is one file: `hdfs://`, `webhdfs://`,
     * `swebhdfs://`, `viewfs://`, `s3://`, `s3a://`, `file://`, or a path relative to the project. As in Hadoop, it is
     * not percent-encoded.
     * @example "hdfs:///datasets/fashion-mnist"
     */
    destination: pulumi.Input<string>;
    /**
     * Patterns for the files of a folder to send. One with no slash matches at any depth, and one that
     * matches a folder covers all in it.
     * @default every file
     * @example ["*.parquet"]
     */
    include?: pulumi.Input<pulumi.Input<string>[]>;
    /**
     * Patterns for what to leave out, even if `include` matches it.
     * @default nothing
     * @example [".git", "*.tmp"]
     */
    exclude?: pulumi.Input<pulumi.Input<string>[]>;
    /**
     * The files' mode, in octal. Folders also let in whoever may read. S3 ignores it.
     * @default what the site's or the user's umask gives
     * @example "640"
     */
    permissions?: pulumi.Input<string>;
    /**
     * How many copies HDFS keeps of each block. Other stores ignore it.
     * @default the cluster's
     */
    replication?: pulumi.Input<Integer>;
    /**
     * The size of the files' blocks in HDFS. A change sends them again. Other stores ignore it.
     * @default the cluster's
     * @example "256m"
     */
    blockSize?: pulumi.Input<Size>;
    /**
     * Accepts a destination that holds files already. Those that the source has too become this resource's,
     * and are replaced if they differ and removed at destroy. The others are never touched.
     * @default false
     */
    adopt?: pulumi.Input<boolean>;
    /**
     * Removes files for good, even where HDFS has a trash.
     * @default false
     */
    skipTrash?: pulumi.Input<boolean>;
}

/**
 * Keeps a folder in HDFS, in S3 or on a disk equal to a source, which is local or in a store. It sends only what
 * changed, and never lets a reader see a partly written file.
 *
 * @example
 * const data = new yard.HdfsDataset("images", {
 *     source: "data",
 *     exclude: ["*.tmp"],
 *     destination: "hdfs:///datasets/images",
 * });
 * // After an edit in data/, `pulumi up` sends the changed files and runs the job again.
 * new yard.SparkJob("train", { cluster: yard.clusters.yarn(), app: "train.py", args: ["--data", data.uri] });
 */
export class HdfsDataset extends SparkyardResource {
    /** The folder's full URI, as Spark reads it. It stays the same when the content changes. */
    declare readonly uri: pulumi.Output<string>;
    /** A SHA-256 of the files' names and bytes. Jobs that use the dataset run again when it changes. */
    declare readonly digest: pulumi.Output<string>;
    /** How many files the dataset has. */
    declare readonly fileCount: pulumi.Output<Integer>;
    /** @internal The destination as the program wrote it. */
    readonly writtenAs: pulumi.Input<string>;

    constructor(name: string, args: HdfsDatasetArgs, options?: pulumi.CustomResourceOptions) {
        super("HdfsDataset", name, args, ["uri", "digest", "fileCount"], options);
        this.writtenAs = args?.destination;
    }
}
