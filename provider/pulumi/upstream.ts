/**
 * What a job takes from the resources behind its inputs, in every language. It goes into the job's fingerprint, so
 * a change here would rerun stored jobs.
 */

/** The output whose change runs again the jobs that use a resource. A pool has none: a new address reruns no job. */
export const MARK_OF_WORK: Record<string, string | undefined> = {
    CondaArchive: "digest",
    HdfsDataset: "digest",
    ExternalDataset: "digest",
    SparkJob: "runId",
};

/** A resource lacks these if an earlier release stored it, or if they do not apply. */
export const OPTIONAL_OUTPUTS = [
    "revision",
    "sourceRunId",
    "contentDigest",
    "artifactsUri",
    "selection",
    "queuedAs",
];

/** For each kind that holds data, the outputs that make up its entry in a job's `data`. */
const DATA: Record<string, Record<string, string> | undefined> = {
    HdfsDataset: { uri: "uri", digest: "digest" },
    ExternalDataset: { uri: "uri", digest: "digest", selection: "selection" },
    SparkJob: { uri: "artifactsUri", digest: "contentDigest", runId: "sourceRunId", queuedAs: "queuedAs" },
};

/** How the SDK, which has objects, or the plugin, which has URNs, finds resources and reads them. */
export interface Lookup<Resource> {
    /** Those whose outputs the named inputs were computed from, each once. */
    computedFrom(inputs: string[]): Promise<Resource[]>;
    /** Those that the named inputs hold whole, each once. */
    heldBy(inputs: string[]): Promise<Resource[]>;
    /** Undefined for a resource of another package. */
    kindOf(resource: Resource): string | undefined;
    /** Undefined for one of `OPTIONAL_OUTPUTS` that the resource does not have. */
    output(resource: Resource, name: string): Promise<unknown>;
    /** A dataset's destination as the program wrote it; undefined for any other resource. */
    destinationOf(resource: Resource): unknown;
}

/** The job's inputs of these names; see `jobSettings`. */
interface Upstream {
    upstream: unknown[];
    datasets: unknown[][] | undefined;
    data: Record<string, unknown>[] | undefined;
}

/** `inputs` names those of the job but `environment` and `cluster`, which count by their own values. */
export async function upstreamOf<Resource>(
    inputs: string[],
    ignoreChanges: readonly string[],
    { computedFrom, heldBy, kindOf, output, destinationOf }: Lookup<Resource>,
): Promise<Upstream> {
    const markOf = (resource: Resource): string | undefined => MARK_OF_WORK[kindOf(resource) ?? ""];
    const marked = (await computedFrom(inputs)).filter(markOf);
    const held = await heldBy(inputs.filter((input) => !ignoreChanges.includes(input)));
    const watched = held.filter((resource) => kindOf(resource) && !marked.includes(resource));
    async function markedBy(resource: Resource): Promise<unknown> {
        // A job that has kept an earlier run's artifacts has done no new work.
        const source = kindOf(resource) === "SparkJob" ? await output(resource, "sourceRunId") : undefined;
        return source ?? output(resource, markOf(resource)!);
    }
    async function dataOf(resource: Resource): Promise<Record<string, unknown>> {
        const data: Record<string, unknown> = { kind: kindOf(resource) };
        for (const [field, name] of Object.entries(DATA[kindOf(resource)!]!)) {
            const value = await output(resource, name);
            if (value !== undefined && value !== "") data[field] = value;
        }
        return data;
    }
    const data = [...marked, ...watched].filter((resource) => DATA[kindOf(resource)!]).map(dataOf);
    const marks = await Promise.all([
        ...marked.map(markedBy),
        ...watched.map((resource) => output(resource, "revision")),
    ]);
    const datasets = marked
        .filter((resource) => destinationOf(resource) !== undefined)
        .map(async (dataset) => [await output(dataset, "uri"), destinationOf(dataset)]);
    return {
        upstream: marks.filter((mark) => mark !== undefined),
        datasets: datasets.length > 0 ? await Promise.all(datasets) : undefined,
        data: data.length > 0 ? await Promise.all(data) : undefined,
    };
}
