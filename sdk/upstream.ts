/** Finds the resources behind a job's inputs, in a TypeScript program. */
import * as pulumi from "@pulumi/pulumi";
import { unwatchedTrigger } from "../provider/pulumi/options";
import { type Lookup, OPTIONAL_OUTPUTS } from "../provider/pulumi/upstream";
import type { HdfsDataset } from "./hdfs-dataset";
import { knownValue, objectsIn, resourcesBehind } from "./inputs";
import { kindOf } from "./resource";

/** A preview shows a missing output as unknown, so only the resource's other outputs can tell that it is missing. */
async function output(resource: object, name: string): Promise<unknown> {
    // Most of these are not for programs, so no class declares them.
    const outputs = resource as Record<string, pulumi.Output<unknown>>;
    const isKnown =
        OPTIONAL_OUTPUTS.includes(name) && (await knownValue(outputs.stateVersion!)) !== undefined;
    return !isKnown || (await knownValue(outputs[name]!)) ? outputs[name] : undefined;
}

export function lookupIn(given: Record<string, unknown>): Lookup<object> {
    const valuesOf = (inputs: string[]): unknown[] => inputs.map((input) => given[input]);
    return {
        computedFrom: (inputs) => resourcesBehind(valuesOf(inputs)),
        heldBy: async (inputs) => [...new Set(await objectsIn(valuesOf(inputs)))],
        kindOf,
        output,
        destinationOf: (resource) => (resource as Partial<HdfsDataset>).writtenAs,
    };
}

/** Pulumi sends another package's resource as its id, and a Date, a Map or a Set as an empty object. */
export async function warnOfUnwatched(triggers: unknown, job: pulumi.Resource): Promise<void> {
    for (const each of await objectsIn(triggers)) {
        if (pulumi.Resource.isInstance(each) && !kindOf(each)) {
            const name = String(await knownValue(each.urn))
                .split("::")
                .at(-1);
            await pulumi.log.warn(unwatchedTrigger(`the resource "${name}"`), job);
        } else if ([Date, Map, Set].some((type) => each instanceof type)) {
            await pulumi.log.warn(unwatchedTrigger(`a ${each.constructor.name}`), job);
        }
    }
}
