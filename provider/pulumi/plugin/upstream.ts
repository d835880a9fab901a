/** What a job takes from the resources behind its inputs. sdk/upstream.ts does the same for TypeScript. */
import type { Properties } from "../state";
import { UNKNOWN } from "../unknowns";
import type { Monitor } from "./monitor";
import { kindIn } from "./names";
import { isResource } from "./values";

/** For each input, the URNs of resources. */
export type Dependencies = Map<string, string[]>;

export interface Sources {
    /** Those whose outputs the engine says that the input was computed from. */
    computedFrom: Dependencies;
    /** Those that the input holds whole, and those that the engine has lost track of in a transform. */
    others: Dependencies;
    ignoreChanges: string[];
}

/** The output whose change runs again the jobs that use a resource. */
const MARK_OF_WORK: Record<string, string> = {
    CondaArchive: "digest",
    HdfsDataset: "digest",
    SparkJob: "runId",
};

/** By URN: a dataset's destination as the program wrote it. */
export const destinations = new Map<string, unknown>();

export async function jobInputs(given: Properties, sources: Sources, monitor: Monitor): Promise<Properties> {
    async function output(urn: string, name: string): Promise<unknown> {
        const outputs = await monitor.outputsOf(urn);
        return outputs ? outputs[name] : UNKNOWN;
    }
    const { environment, cluster = { kind: "local" }, ...rest } = given;
    const urnsIn = (dependencies: Dependencies, inputs: string[]): string[] =>
        [...new Set(inputs.flatMap((input) => dependencies.get(input) ?? []))].sort();

    const behind = urnsIn(sources.computedFrom, Object.keys(rest));
    const marked = behind.filter((urn) => MARK_OF_WORK[kindIn(urn) ?? ""]);
    const heeded = Object.keys(rest).filter((input) => !sources.ignoreChanges.includes(input));
    // A pool's new address reruns no job.
    const asked = urnsIn(sources.others, heeded.includes("triggers") ? ["triggers"] : []);
    const watched = urnsIn(sources.others, heeded).filter(
        (urn) =>
            !marked.includes(urn) && (asked.includes(urn) ? kindIn(urn) : MARK_OF_WORK[kindIn(urn) ?? ""]),
    );
    const upstream = await Promise.all([
        ...marked.map((urn) => output(urn, MARK_OF_WORK[kindIn(urn)!]!)),
        ...watched.map((urn) => output(urn, "revision")),
    ]);
    const datasets = behind
        .filter((urn) => destinations.has(urn))
        .map(async (urn) => [await output(urn, "uri"), destinations.get(urn)]);

    // A transform turns a resource into its URN.
    const named = isResource(environment) ? environment.urn : environment;
    const archive = urnsIn(sources.others, ["environment"]).find(
        (urn) => urn === named && kindIn(urn) === "CondaArchive",
    );
    return {
        ...rest,
        cluster,
        // Anything else is passed on, for the check to refuse by name.
        environment: archive ? await output(archive, "reference") : environment,
        upstream: upstream.filter((mark) => mark !== undefined),
        datasets: datasets.length > 0 ? await Promise.all(datasets) : undefined,
    };
}
