/**
 * A resource's `revision` output reruns the jobs that were given the resource itself, as in `triggers`. Releases
 * before 0.2 passed those over. So what they stored has no revision, and gets one only when its work next changes:
 * the upgrade reruns no job, and the first change after it does.
 */
import { randomBytes } from "node:crypto";
import { digestOf } from "../common/digest";
import type { Lifecycle } from "../resources/lifecycle";
import { fromOutputs, type Properties } from "./state";

/** The output, if there is one, for a resource that had the outputs `olds` and now has `state`. */
export function revisionAfter<State>(
    lifecycle: Lifecycle<unknown, State>,
    olds: Properties | undefined,
    state: State,
): Properties {
    const work = lifecycle.workOf(state);
    if (olds && digestOf(lifecycle.workOf(fromOutputs(lifecycle, olds).state)) === digestOf(work))
        return olds.revision === undefined ? {} : { revision: olds.revision };
    // Settings may hold a secret, which could be guessed from their digest.
    return { revision: typeof work === "string" ? work : randomBytes(8).toString("hex") };
}
