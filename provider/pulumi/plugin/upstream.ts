/** Finds the resources behind a job's inputs, by what the engine and the Python package say. */
import type { Properties } from "../state";
import { UNKNOWN } from "../unknowns";
import { MARK_OF_WORK, upstreamOf } from "../upstream";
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

    // Elsewhere than in `triggers`, a pool among the others is one whose address the input was computed from.
    const counts = (urn: string, inputs: string[]): boolean =>
        MARK_OF_WORK[kindIn(urn) ?? ""] !== undefined ||
        (inputs.includes("triggers") && urnsIn(sources.others, ["triggers"]).includes(urn));
    const found = await upstreamOf(Object.keys(rest), sources.ignoreChanges, {
        computedFrom: async (inputs) => urnsIn(sources.computedFrom, inputs),
        heldBy: async (inputs) => urnsIn(sources.others, inputs).filter((urn) => counts(urn, inputs)),
        kindOf: kindIn,
        output,
        destinationOf: (urn) => destinations.get(urn),
    });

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
        ...found,
    };
}
