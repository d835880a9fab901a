/** Seeded histories of one job: what its users do, and what goes wrong meanwhile. */
import fc from "fast-check";
import { TROUBLES } from "./runner";

const oneOf = <const T extends unknown[]>(...values: T): fc.Arbitrary<T[number]> =>
    fc.constantFrom(...values);

const inputs = fc.record({
    /** There are few, so that an edit is often a revert. */
    version: oneOf("a", "a", "b", "c"),
    wait: oneOf(true, true, false),
    retries: oneOf(0, 0, 1),
    timeout: oneOf(undefined, undefined, "2s"),
    keepWarm: oneOf(undefined, "1m"),
});

const step = fc.record({
    /** What happens before the command. */
    event: oneOf(
        ...(["nothing", "nothing", "nothing", "a second passes", "an hour passes"] as const),
        ...(["a node is lost", "a person kills", "the cluster forgets", "a rename", "a move"] as const),
    ),
    /** The inputs from here on. */
    edit: fc.option(inputs, { nil: undefined, freq: 2 }),
    command: oneOf("up", "up", "up", "up", "up --refresh", "up --replace", "refresh", "preview", "destroy"),
    /** Where users have ledgers of their own, a colleague may give the command. */
    isColleague: oneOf(false, false, false, true),
    trouble: fc.option(
        fc.record({ kind: oneOf("kill", "kill", ...TROUBLES), moment: fc.oneof(fc.nat(40), fc.nat(110)) }),
        { nil: undefined, freq: 4 },
    ),
});

export const histories = fc.noBias(
    fc.record({
        /** Like Kubernetes, like YARN, or like a driver on this machine, whose record goes once it is stored. */
        ledger: oneOf("shared", "for each user", "on this machine"),
        inputs,
        /** What the programs do, in the order in which they start. Any later one succeeds. */
        programs: fc.array(
            oneOf("succeeds", "succeeds", "succeeds", "fails", "fails", "is slow", "lacks room"),
            { maxLength: 5 },
        ),
        steps: fc.array(step, { minLength: 1, maxLength: 6 }),
    }),
);

type ValueOf<T> = T extends fc.Arbitrary<infer Value> ? Value : never;
export type History = ValueOf<typeof histories>;
export type Step = ValueOf<typeof step>;
export type Inputs = ValueOf<typeof inputs>;
