/** Seeded histories of one job: what its users do, and what goes wrong meanwhile. */
import fc from "fast-check";
import { type Trouble, TROUBLES } from "./runner";

const oneOf = <const T extends unknown[]>(...values: T): fc.Arbitrary<T[number]> =>
    fc.constantFrom(...values);

const inputs = fc.record({
    /** There are few, so that an edit is often a revert. Those that start alike make the same. */
    version: oneOf("a", "a", "b", "a with a comment"),
    reuse: oneOf(undefined, true, true, true),
    wait: oneOf(true, true, false),
    retries: oneOf(0, 0, 1),
    resumes: oneOf(undefined, undefined, 1),
    timeout: oneOf(undefined, undefined, "2s"),
    keepWarm: oneOf(undefined, "1m"),
});

const step = fc.record({
    /** What happens before the command. */
    event: oneOf(
        ...(["nothing", "nothing", "nothing", "a second passes", "an hour passes"] as const),
        ...(["a node is lost", "a person kills", "the cluster forgets", "a rename", "a move"] as const),
        ...(["a file is lost", "a file changes"] as const),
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
    /** What goes on beside the command, where the job has an `artifactsDir`. */
    beside: fc.option(
        fc.record({
            work: oneOf("gc", "gc", "a", "b", "a with a comment", "destroy"),
            moment: fc.oneof(fc.constant(0), fc.nat(60), fc.nat(160)),
            requests: fc.oneof(fc.nat(12), fc.nat(60)),
            pause: fc.oneof(fc.nat(20), fc.constant(Infinity)),
            isKilled: oneOf(false, false, true),
        }),
        { nil: undefined, freq: 3 },
    ),
});

export const histories = fc.noBias(
    fc.record({
        /** Like Kubernetes, like YARN, or like a driver on this machine, whose record goes once it is stored. */
        ledger: oneOf("shared", "for each user", "on this machine"),
        /** Without one, its runs have no folders, and `reuse` is left out. */
        hasArtifactsDir: oneOf(false, false, false, true),
        inputs,
        /** What the programs do, in the order in which they start. Any later one succeeds. */
        programs: fc.array(
            oneOf(
                ...(["succeeds", "succeeds", "succeeds", "fails", "fails", "is slow", "lacks room"] as const),
                ...(["is preempted", "is preempted", "is preempted before a checkpoint"] as const),
            ),
            { maxLength: 5 },
        ),
        steps: fc.array(step, { minLength: 1, maxLength: 6 }),
    }),
);

type ValueOf<T> = T extends fc.Arbitrary<infer Value> ? Value : never;
export type History = ValueOf<typeof histories>;
export type Step = ValueOf<typeof step>;
export type Inputs = ValueOf<typeof inputs>;

const PLAIN: Inputs = {
    version: "a",
    reuse: true,
    wait: true,
    retries: 0,
    resumes: undefined,
    timeout: undefined,
    keepWarm: undefined,
};

const calm = (
    command: Step["command"],
    edit: Partial<Inputs> = {},
    event: Step["event"] = "nothing",
): Step => ({
    ...{ event, command, isColleague: false, trouble: undefined, beside: undefined },
    edit: { ...PLAIN, ...edit },
});

type Tour = Omit<History, "inputs" | "hasArtifactsDir"> & Partial<History>;

const REUSE: Tour = {
    ledger: "shared",
    hasArtifactsDir: true,
    programs: [],
    steps: [
        calm("up"),
        calm("up", { version: "a with a comment" }),
        calm("up", { version: "b" }),
        calm("up", { version: "a with a comment" }),
        calm("destroy"),
        calm("up"),
    ],
};

/** It resumes under an `up` that waits, after one that does not, and after a refresh. */
const RESUMING: Tour = {
    ledger: "for each user",
    hasArtifactsDir: true,
    programs: ["is preempted", "fails", "is preempted", "is preempted"],
    steps: [
        calm("up", { reuse: undefined }),
        calm("up", { reuse: undefined, wait: false }),
        calm("up", { reuse: undefined, wait: false }, "an hour passes"),
        calm("up --refresh", { reuse: undefined }, "an hour passes"),
    ],
};

/** Between them, these take every action. Those with a refresh are too rare among the seeded ones. */
const TOURS: Tour[] = [
    REUSE,
    RESUMING,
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
    for (const { steps, ...tour } of TOURS)
        for (const [at, step] of steps.entries())
            for (let moment = 0; moment < MOST_MOMENTS; moment++) {
                const troubled = steps.with(at, { ...step, trouble: { kind, moment } });
                yield { hasArtifactsDir: false, inputs: PLAIN, ...tour, steps: troubled };
            }
}

/** The revert of the tour of `reuse`, with a `gc` that starts at each of its moments, and pauses after each request. */
export function* revertsBesideGc(): Generator<History> {
    const steps = REUSE.steps.slice(0, 4);
    for (let moment = 0; moment < 70; moment += 2)
        for (let requests = 0; requests < 24; requests++) {
            const beside = { work: "gc", moment, requests, pause: Infinity, isKilled: false } as const;
            yield { ...(REUSE as History), inputs: PLAIN, steps: steps.with(3, { ...steps[3]!, beside }) };
        }
}
