import fc from "fast-check";
import MarkdownIt from "markdown-it";
import { markdownOf } from "../../provider/cli/history/markdown";
import { type JobRun, ordered, tableOf } from "../../provider/cli/history/table";
import { type History, MOST_BYTES, MOST_RUNS, withRun } from "../../provider/spark/run/history/entries";
import { parseJournal } from "../../provider/spark/run/journal/documents";
import { newRun, type Run } from "../../provider/spark/run/record";

const ended = (more: Partial<Run> = {}): Run => ({ ...newRun({}), state: "succeeded", ...more });

describe("a job's history", () => {
    test("stays within its limits, and old curves go before old runs", () => {
        const sizes = fc.array(fc.tuple(fc.nat(2000), fc.nat(30_000)), {
            minLength: 1,
            maxLength: 70,
            size: "max",
        });
        fc.assert(
            fc.property(sizes, (runs) => {
                let history: History = [];
                for (const [length, bulk] of runs) {
                    const points = Array.from({ length }, (_, at): [number, number] => [at, at / 7]);
                    const result = { bulk: "x".repeat(bulk), accuracy: 0.9 };
                    history = withRun(history, ended(), {
                        journal: { curves: [{ name: "loss", points }], result, saved: null },
                    });
                }
                expect(JSON.stringify(history).length).toBeLessThanOrEqual(MOST_BYTES);
                expect(history).toHaveLength(Math.min(runs.length, MOST_RUNS));
                expect(history.at(-1)!.curves![0].points).toHaveLength(runs.at(-1)![0]);
                for (const { result, logged } of history)
                    expect([result!.accuracy, "loss" in logged!]).toEqual([0.9, true]);
            }),
            { numRuns: 8 },
        );
    });

    test("has what all launches of a run used of a pool, and counts the resumes of `up` and of the pool", () => {
        const use = (id: number, seconds: number) => ({ id: `${id}.pbs.example`, nodes: 4, seconds });
        const earlier = { id: "first", launches: [{ id: "first" }], startedAt: 0, spentMs: 0 };
        const runs = [
            ended(),
            ended({ batchJobs: [use(1, 1)] }),
            ended({ resumed: earlier }),
            ended({
                resumed: { ...earlier, id: "other", restarts: 1, batchJobs: [use(2, 900), use(3, 900)] },
                batchJobs: [use(4, 225), use(4, 225)],
            }),
        ];
        const history = JSON.parse(JSON.stringify(runs.reduce<History>((so, run) => withRun(so, run), [])));
        expect(Object.keys(history[0]).join()).not.toMatch(/batchJobs|nodeSeconds|resumes/);
        const { columns, rows } = tableOf(history.map((entry: JobRun) => ({ ...entry, job: "train" })));
        const column = (name: string) =>
            rows.map(({ cells }) => cells[columns.findIndex(({ title }) => title === name)].text);
        expect(column("resumes")).toEqual(["", "", "1", "3"]);
        expect(column("batch jobs")).toEqual(["", "1", "", "2, 3, 4"]);
        expect(column("node-hours")).toEqual(["", "<0.01", "", "2.50"]);
    });

    test("has each run once, but none that a spare never took", () => {
        const [first, second, third] = [ended({ state: "running" }), ended({ state: "waiting" }), ended()];
        const runs = [first, first, second, { ...second, state: "lost" as const, untaken: true }, third];
        const history = runs.reduce<History>((so, run) => withRun(so, run), []);
        expect(history).toMatchObject([
            { id: first.id, verdict: "replaced" },
            { id: third.id, verdict: "succeeded" },
        ]);
    });

    test("gets no secret from a journal, and nothing from one that is not ours", () => {
        const secret = "correct-horse-battery";
        const journal = (more: object) =>
            JSON.stringify({ version: 1, curves: [], result: {}, saved: null, ...more });
        const leaking = journal({
            curves: [{ name: secret, points: [] }],
            result: { [secret]: [{ deep: `a ${secret}` }], testImages: 1 },
            saved: { folder: "file:///a", names: [secret, "b"] },
        });
        expect(parseJournal(leaking, [secret, "test"])).toEqual({
            curves: [{ name: "[secret]", points: [] }],
            result: { "[secret]": [{ deep: "a [secret]" }], testImages: 1 },
            saved: { folder: "file:///a", names: ["b"] },
        });
        expect(() => parseJournal(journal({ saved: { folder: "", names: ["../a"] } }), [])).toThrow(
            "is damaged",
        );
        expect(() => parseJournal(journal({ version: 2 }), [])).toThrow("Upgrade pulumi-sparkyard");
    });
});

describe("the table", () => {
    const trial = (rate: string, result?: JobRun["result"]): JobRun => ({
        ...{ job: `trial-${rate}`, id: "0123456789abcdef", startedAt: 0, verdict: "succeeded" },
        ...{
            commit: "c".repeat(40),
            digests: { code: "d".repeat(16) },
            args: ["--data", "x", "--rate", rate],
            result,
        },
    });
    const runs = [
        trial("1", { test: { error: 0.3 }, rows: 5 }),
        trial("2"),
        trial("3", { test: { error: 0.123456789 }, rows: 5 }),
    ];
    const texts = (shown: JobRun[]) => {
        const { columns, rows } = tableOf(shown);
        return [columns.map(({ title }) => title), ...rows.map(({ cells }) => cells.map(({ text }) => text))];
    };

    test("of several jobs has only what differs, and is ranked by a metric", () => {
        const ranked = ordered(runs, { sort: "test.error" });
        expect(ranked.map(({ job }) => job)).toEqual(["trial-3", "trial-1", "trial-2"]);
        expect(texts(ranked.slice(0, 2))).toEqual([
            ["job", "args", "test.error"],
            ["trial-3", "--rate 3", "0.123457"],
            ["trial-1", "--rate 1", "0.3"],
        ]);
        expect(ordered(runs, { sort: "test.error", descending: true }).map(({ job }) => job)).toEqual([
            "trial-1",
            "trial-3",
            "trial-2",
        ]);
        expect(() => ordered(runs, { sort: "eror" })).toThrow("They have: test.error, rows.");
    });

    test.each([
        ["failed", "ValueError: no rows", ["job", "verdict", "args", "failure"]],
        ["running", undefined, ["job", "verdict", "args"]],
    ] as const)("of jobs that are all %s says so", (verdict, error, titles) => {
        const alike = ["1", "2"].map((rate) => ({ ...trial(rate), verdict, error }));
        expect(texts(alike)[0]).toEqual(titles);
        expect(markdownOf(tableOf(alike))).toContain(`| trial-2 | ${verdict} |`);
    });

    test("of one job has all that is known", () =>
        expect(texts([runs[0]])[0]).toEqual(
            "run started verdict commit code args test.error rows".split(" "),
        ));

    test("keeps a job's text as text, on a terminal and in Markdown", () => {
        const marks = [
            ..."|\\`*_[]()<>&#~!\n\r\x1b\x9b\u202e",
            "<b>",
            "&amp;",
            "http://a.org",
            "www.a.org",
            "![a](b)",
            "a",
        ];
        const text = fc
            .string({ unit: fc.constantFrom(...marks), maxLength: 12 })
            .map((inner) => `a ${inner} z`);
        const renderer = new MarkdownIt({ html: true, linkify: true });
        fc.assert(
            fc.property(text, text, (name, value) => {
                const shown = [{ ...trial("1", { [name]: value }), args: [value], error: value }];
                const cells = texts(shown).flat();
                expect(cells.join()).not.toMatch(/[\p{Cc}\u202e]/u);
                const rendered = renderer
                    .parse(markdownOf(tableOf(shown)), {})
                    .filter(({ type }) => type === "inline");
                expect(
                    rendered.map(({ children }) => children!.map(({ type, content }) => [type, content])),
                ).toEqual(cells.map((cell) => [["text", cell]]));
            }),
        );
    });
});
