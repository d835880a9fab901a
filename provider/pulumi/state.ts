import { assertReadable } from "../common/formats";
import type { Lifecycle } from "../resources/lifecycle";
import type { Identity } from "./identity";
import { sendable } from "./sendable";

export type Properties = Record<string, unknown>;

/** What a resource keeps in its `record` output, which the SDK marks as secret. */
export interface StoredRecord<State> {
    identity: Identity;
    /** The text of the secret inputs, to mask in calls that get no inputs. */
    secretValues: string[];
    state: State;
}

/** Pulumi's outputs for a record. The trip through JSON drops `undefined`, which would hang the call. */
export function toOutputs<State>(
    lifecycle: Lifecycle<unknown, State>,
    record: StoredRecord<State>,
): Properties {
    return {
        ...sendable(JSON.parse(JSON.stringify(lifecycle.outputs(record.state))), record.identity),
        stateVersion: lifecycle.stateVersion,
        record: JSON.stringify(record),
    };
}

export function fromOutputs<State>(
    lifecycle: Lifecycle<unknown, State>,
    outputs: Properties,
): StoredRecord<State> {
    const version = Number(outputs.stateVersion);
    assertReadable(version, lifecycle.stateVersion, "This resource's state");
    const record = JSON.parse(String(outputs.record)) as StoredRecord<State>;
    if (version === lifecycle.stateVersion || !lifecycle.migrate) return record;
    return { ...record, state: lifecycle.migrate(record.state, version) };
}
