import * as pulumi from "@pulumi/pulumi";
import { uriInCheckout } from "../provider/pulumi/local-data";
import { SparkyardResource } from "./resource";
import type { StorageAccess } from "./storage";
import type { Integer } from "./types";

export interface ExternalDatasetArgs extends StorageAccess {
    /**
     * A folder or one file: `hdfs://`, `webhdfs://`, `swebhdfs://`, `viewfs://`, `s3://`, `s3a://`, `file://`, or a
     * path relative to the project. It is no pattern, and is not percent-encoded.
     * @example "hdfs:///warehouse/events"
     */
    uri: pulumi.Input<string>;
    /**
     * Patterns for the files of a folder that count. One with no slash matches at any depth, and one that matches a
     * folder covers all in it. They do not limit what a job reads.
     * @default every file that Spark does not skip
     * @example ["*.parquet"]
     */
    include?: pulumi.Input<pulumi.Input<string>[]>;
    /**
     * Patterns for what does not count, even if `include` matches it.
     * @default nothing
     * @example ["staging", "*.tmp"]
     */
    exclude?: pulumi.Input<pulumi.Input<string>[]>;
}

/**
 * Data that someone else writes, in HDFS, in S3 or on a disk. Each preview and `up` lists it, and jobs that use it run
 * again when it has changed. It is only ever read.
 *
 * @example
 * const events = new yard.ExternalDataset("events", { uri: "hdfs:///warehouse/events" });
 * // Once a new file has arrived there, `pulumi up` runs the job again.
 * new yard.SparkJob("features", { cluster: yard.clusters.yarn(), app: "features.py", args: [events.uri] });
 */
export class ExternalDataset extends SparkyardResource {
    /** The full URI, as Spark reads it. It stays the same when the content changes. */
    declare readonly uri: pulumi.Output<string>;
    /** A SHA-256 of the listing. Jobs that use the dataset run again when it changes. */
    declare readonly digest: pulumi.Output<string>;
    /** How many files count. */
    declare readonly fileCount: pulumi.Output<Integer>;
    /** @internal The patterns and the storage settings, with no secret, for a run's record. */
    declare readonly selection: pulumi.Output<object | undefined>;
    /** @internal Empty unless each checkout has the data at a path of its own. */
    declare readonly localPath: pulumi.Output<string>;
    /** @internal The URI as the program wrote it. */
    readonly writtenAs: pulumi.Input<string>;

    constructor(name: string, args: ExternalDatasetArgs, options?: pulumi.CustomResourceOptions) {
        super(
            "ExternalDataset",
            name,
            args,
            ["uri", "digest", "fileCount", "selection", "localPath"],
            options,
        );
        this.writtenAs = args?.uri;
        const stored = pulumi.all([this.uri, this.localPath]);
        this.uri = stored.apply(([uri, localPath]) => uriInCheckout(uri, localPath));
    }
}
