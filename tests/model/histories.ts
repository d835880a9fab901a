/** Seeded histories of one job: what its users do, and what goes wrong meanwhile. */
import fc from "fast-check";
import { type Trouble, TROUBLES } from "./runner";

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

const PLAIN: Inputs = { version: "a", wait: true, retries: 0, timeout: undefined, keepWarm: undefined };

const calm = (
    command: Step["command"],
    edit: Partial<Inputs> = {},
    event: Step["event"] = "nothing",
): Step => ({
    ...{ event, command, isColleague: false, trouble: undefined },
    edit: { ...PLAIN, ...edit },
});

/** Between them, these take every action. Those with a refresh are too rare among the seeded ones. */
const TOURS: Omit<History, "inputs">[] = [
    {
        ledger: "for each user",
        programs: ["fails", "succeeds"],
        steps: [
            calm("up", { retries: 1, keepWarm: "1m" }),
            calm("up", { version: "b", keepWarm: "1m" }),
            calm("up", { version: "b" }),
        ],
    },
    {
        ledger: "for each user",
        programs: ["is slow", "lacks room"],
        steps: [calm("up", { timeout: "2s" }), calm("up", {}, "a move"), calm("destroy")],
    },
    {
        ledger: "shared",
        programs: [],
        steps: [
            calm("up"),
            calm("up", { version: "b" }),
            calm("refresh", { version: "b" }),
            calm("up", { version: "b" }, "a move"),
        ],
    },
    {
        ledger: "shared",
        programs: [],
        steps: [
            calm("up", { keepWarm: "1m" }),
            calm("up", { version: "b", keepWarm: "1m" }, "a second passes"),
            calm("refresh", { version: "b" }),
            calm("up", { version: "b", wait: false }, "a move"),
        ],
    },
    {
        ledger: "for each user",
        programs: ["is slow", "is slow"],
        steps: [
            calm("up", { wait: false }),
            calm("up", { version: "b", wait: false }),
            calm("up", { version: "b" }),
        ],
    },
];

/** No command of a tour has more. */
const MOST_MOMENTS = 130;

/** Each tour with one trouble, at each moment of each command in turn. */
export function* troubledTours(kind: Trouble["kind"]): Generator<History> {
    for (const { ledger, programs, steps } of TOURS)
        for (const [at, step] of steps.entries())
            for (let moment = 0; moment < MOST_MOMENTS; moment++) {
                const troubled = steps.with(at, { ...step, trouble: { kind, moment } });
                yield { ledger, inputs: PLAIN, programs, steps: troubled };
            }
}
