/** A resource's outputs as a program gets them. */
import type { Properties } from "../state";
import { UNKNOWN } from "../unknowns";
import type { Registered } from "./monitor";
import { TOKEN_PREFIX } from "./names";
import { schema } from "./schema";
import { reveal, secret, UNKNOWN_OUTPUT } from "./values";

export interface Reader {
    /** Pulumi's Python SDK drops the keys whose value is null, so it asks for `result` as JSON. */
    resultAsJson?: boolean;
    /** Outside a preview the YAML host takes an unknown map for nil, and fails at a key of it. */
    needsKnownMaps: boolean;
}

/** The outputs that an earlier release did not store. */
const ADDED_LATER: Properties = { artifacts: {}, artifactsUri: "" };

/** By URN: the jobs that have no result, and were given an empty one in place of an unknown. */
export const withoutResult = new Set<string>();

function jobOutputs(shown: Properties, { urn, outputs }: Registered, reader: Reader): Properties {
    // `--target` may pass over a job that has failed. What uses its result must not go ahead with an empty one.
    const { state, queuedAs } = reveal({ state: outputs?.state, queuedAs: outputs?.queuedAs }).plain;
    if (!outputs || queuedAs || state === "failed" || state === "lost") {
        // A queued job's other outputs can be used, so queued.ts tells which of them an input takes.
        if (reader.needsKnownMaps && !queuedAs) withoutResult.add(urn);
        const none = reader.needsKnownMaps ? {} : UNKNOWN_OUTPUT;
        return { ...shown, result: none, artifacts: none };
    }
    if (!reader.resultAsJson) return shown;
    const { plain, secrets } = reveal({ result: shown.result });
    const json = JSON.stringify(plain.result);
    return { ...shown, result: secrets.length > 0 ? secret(json) : json };
}

export function outputsFor(
    type: string,
    inputs: Properties,
    registered: Registered,
    reader: Reader,
): Properties {
    const { id, outputs } = registered;
    const names = Object.keys(schema.resources[type]!.properties);
    const shown = Object.fromEntries(
        names.map((name) => [name, outputs ? (outputs[name] ?? ADDED_LATER[name]) : UNKNOWN_OUTPUT]),
    );
    if (type === `${TOKEN_PREFIX}SparkJob`) return jobOutputs(shown, registered, reader);
    if (type !== `${TOKEN_PREFIX}GpuWorkerPool` || !id || id === UNKNOWN) return shown;
    // Made of inputs, so that secrets among them stay secret and a preview knows it while the pool changes.
    return { ...shown, cluster: { kind: "pool", id, via: inputs.via, settings: inputs } };
}
