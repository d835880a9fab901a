/** The rules of tests/model/rules.ts hold through seeded histories of the real SparkJob, on clusters in memory. */
import { type Fault, play } from "../model/world";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { sparkJob } from "../../provider/resources/spark-job";
import { withoutCheckpoints } from "../../provider/spark/run/checkpoints/stored";
import { JobClaims } from "../../provider/spark/run/folder/job-claims";
import { histories, type History, revertsBesideGc, troubledTours } from "../model/histories";
import { RULES } from "../model/rules";
import { repository } from "../testbed/run";

const HISTORIES = Number(process.env.SPARKYARD_TEST_HISTORIES ?? 10_000);

test(`${HISTORIES} histories keep the rules`, async () => {
    const met = new Set<string>();
    await fc.assert(
        fc.asyncProperty(histories, (history) => play(history, undefined, met)),
        { numRuns: HISTORIES, includeErrorInReport: true },
    );
    const expected = [
        "Running warm, on the job's spare.",
        "Running cold, because the spare ended before it took the run.",
        "lost answer after submit",
        "Reusing",
        "beside: Reusing",
        "It has made the same as",
        "An artifact",
        "It was interrupted, and resumes from its checkpoint. It was preempted.",
        "It goes on from",
        "It gives up",
    ];
    expect(expected.filter((each) => !met.has(each))).toEqual([]);
});

test("they hold with a kill before and after each action that the architecture page names", async () => {
    const met = new Set<string>();
    for (const history of troubledTours("kill")) await play(history, undefined, met);

    const page = readFileSync(join(repository, "docs/architecture.md"), "utf8");
    const rows = page.split("### Actions")[1]!.match(/^\| `[^|]*/gm)!;
    const kills = [...met].map((trouble) => /^kill between (.+) and (\w+)$/.exec(trouble) ?? []);
    const [after, before] = [1, 2].map((side) => new Set(kills.map((kill) => kill[side])));
    const actions = [...before!].filter((action) => action && action !== "finish");
    expect(new Set(actions)).toEqual(new Set(rows.join().match(/\w+/g)));
    expect(actions.filter((action) => !after!.has(action))).toEqual([]);
});

describe("a revert beside `gc`", () => {
    async function playAll() {
        for (const history of revertsBesideGc()) await play(history);
    }

    test("keeps them, however the two take turns", playAll);

    test("breaks them if the job passes over the notices of `gc`", async () => {
        const { add } = JobClaims.prototype;
        const spy = jest.spyOn(JobClaims.prototype, "add").mockImplementation(async function (...args) {
            return add.apply(this, args).then(() => true);
        });
        await expect(playAll().finally(() => spy.mockRestore())).rejects.toThrow(RULES.whole);
    });
});

describe("the histories find a loop that", () => {
    const without =
        (step: string): Fault =>
        (facts, decide) =>
            decide({ ...facts, done: new Set([...facts.done, step as never]) });
    const misreading =
        (change: (facts: any) => object): Fault =>
        (facts, decide) =>
            decide({ ...facts, ...(facts.goal === "up" && change(facts)) });

    async function isFound(rule: string, fault?: Fault) {
        const keepsIt = (history: History) =>
            play(history, fault).then(
                () => true,
                ({ message }) => !message.startsWith(rule),
            );
        return (await fc.check(fc.asyncProperty(histories, keepsIt), { numRuns: 10_000, endOnFailure: true }))
            .failed;
    }

    test.each<[string, Fault, string]>([
        [
            "submits before the record is written",
            (facts, decide) => {
                const action = decide(facts);
                return action.do === "record" && !facts.done.has("submit") ? { do: "submit" } : action;
            },
            RULES.once,
        ],
        ["writes no mark", without("mark"), RULES.once],
        ["does not read the record", misreading(() => ({ recorded: undefined })), RULES.once],
        [
            "leaves the previous run going",
            misreading(({ earlier }) => ({ earlier: earlier.filter(({ state }) => state !== "running") })),
            RULES.once,
        ],
        [
            "retries a run that a person has killed",
            misreading(({ run }) => ({ run: run && { ...run, stopped: false } })),
            RULES.once,
        ],
        [
            "takes a submit that is on its way for a lost one",
            misreading(({ answer }) =>
                answer?.state === "submitting" ? { answer: { state: "absent" } } : {},
            ),
            RULES.verdict,
        ],
        ["never looks for a run to reuse", without("findReusable"), RULES.cost],
        ["reuses a run at a --replace", misreading(() => ({ isReplacement: false })), RULES.once],
        ["keeps a run whose artifacts are lost", misreading(() => ({ isLost: false })), RULES.whole],
        ["never resumes", misreading(({ job }) => ({ job: { ...job, resumes: 0 } })), RULES.resumes],
        [
            "resumes a run that has not checkpointed",
            misreading(({ run }) => ({ run: run && { ...run, checkpointedAt: run.startedAt } })),
            RULES.resumes,
        ],
        [
            "leaves the checkpoints of a success",
            misreading(({ run }) => ({ run: run && withoutCheckpoints(run) })),
            RULES.checkpoints,
        ],
        ["does nothing after a run's end", without("settle"), RULES.cost],
        [
            "leaves the spare at a destroy",
            (facts, decide) =>
                facts.goal === "removal" ? without("endSpare")(facts, decide) : decide(facts),
            RULES.cost,
        ],
    ])("%s", async (_, fault, rule) => expect(await isFound(rule, fault)).toBe(true));

    test("takes a job's name for its id", async () => {
        const spy = jest.spyOn(sparkJob, "unstoredId").mockImplementation(async (_, { owner }) => owner);
        expect(await isFound(RULES.ours).finally(() => spy.mockRestore())).toBe(true);
    });
});
