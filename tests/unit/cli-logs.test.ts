import { PassThrough } from "node:stream";
import fc from "fast-check";
import { showLogs, ShownLog } from "../../provider/cli/logs/follow";
import { Printer } from "../../provider/cli/logs/printer";
import { Unreachable } from "../../provider/common/errors";
import type { LogReader } from "../../provider/host/log-reader";
import { applicationsOnMaster } from "../../provider/spark/clusters/master-applications";
import { newRun } from "../../provider/spark/run/record";

function printing(isJson = false) {
    const printed = { text: "" };
    const output = new PassThrough().on("data", (bytes) => (printed.text += bytes));
    return { printed, printer: new Printer(isJson, output) };
}

/** Each read gives the next of these texts. */
const readerOf = (...texts: (string | Error | Promise<string>)[]): LogReader => ({
    async *read() {
        const text = await (texts.shift() ?? "");
        if (text instanceof Error) throw text;
        yield text;
    },
});

test("however the pieces of several logs arrive, each line has its own log's label and text", async () => {
    const piece = fc.tuple(fc.nat(2), fc.string({ unit: fc.constantFrom("a", "$&", "\n", "é") }));
    const property = fc.asyncProperty(fc.array(piece), async (pieces) => {
        const [plain, json] = [printing(), printing(true)];
        const origins = ["0", "1", "2"].map((executor) => ({ executor }));
        for (const [at, text] of pieces)
            for (const { printer } of [plain, json]) await printer.show(text, origins[at]!);
        await new Promise(setImmediate);
        const lines = plain.printed.text.split("\n").filter(Boolean);
        const objects = json.printed.text
            .split("\n")
            .filter(Boolean)
            .map((line) => JSON.parse(line));
        expect(lines.filter((line) => !/^\[executor \d\] /.test(line))).toEqual([]);
        for (const { executor } of origins) {
            const whole = pieces.flatMap(([at, text]) => (`${at}` === executor ? text : [])).join("");
            const label = `[executor ${executor}] `;
            const own = lines
                .filter((line) => line.startsWith(label))
                .map((line) => line.slice(label.length));
            expect(own.join("")).toBe(whole.replaceAll("\n", ""));
            const parts = objects.filter((each) => each.executor === executor);
            expect(parts.map(({ line, continues }) => line + (continues ? "" : "\n")).join("")).toBe(whole);
        }
    });
    await fc.assert(property);
});

test("a log that stays open, or whose node is down, holds back no other", async () => {
    const { printed, printer } = printing();
    let close!: (text: string) => void;
    const down = new Unreachable("The node is down.");
    const logs = [
        readerOf(new Promise((resolve) => (close = resolve))),
        readerOf(down, down, down, down),
        readerOf("first\n", "second\n", "last\n"),
    ].map((reader, at) => new ShownLog(reader, { executor: `${at}` }, printer));
    const look = async () => (printed.text.includes("second") ? (close("late\n"), 0) : undefined);
    const warnings: string[] = [];
    const context = { status() {}, warn: (text: string) => void warnings.push(text) };

    expect(await showLogs({ list: async () => logs, areSeveral: true, look, pauseMs: 1 }, context)).toBe(3);
    expect(printed.text).toBe(
        "[executor 2] first\n[executor 2] second\n[executor 0] late\n[executor 2] last\n",
    );
    expect(warnings).toEqual([expect.stringContaining("The node is down.")]);
});

test("a run's applications are those that its driver connected to, wherever its log is cut", async () => {
    const [first, second, other] = [1, 2, 3].map((number) => `app-20260101000000-000${number}`);
    const log = `input is ${other}\nINFO Connected to Spark cluster with app ID ${second}\n`;
    for (let cut = 0; cut <= log.length; cut++) {
        const run = { ...newRun({}), applicationId: first };
        const find = applicationsOnMaster(run, readerOf(log.slice(0, cut), log.slice(cut)));
        await find();
        expect(await find()).toEqual([first, second]);
    }
});
