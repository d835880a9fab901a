import fc from "fast-check";
import { maskSecrets } from "../../provider/common/secrets";
import { MIB } from "../../provider/common/units";
import { type LogReader, logReader } from "../../provider/host/log-reader";
import { MaskedLines } from "../../provider/host/masked-lines";
import { PlaceInLog } from "../../provider/spark/clusters/kubernetes/pod-log";

const lines = fc.array(fc.oneof(fc.constant("same"), fc.string({ unit: "grapheme", maxLength: 9 })), {
    maxLength: 40,
});

async function drain(reader: LogReader, isLast: boolean) {
    let text = "";
    for await (const part of reader.read(isLast)) text += part;
    return text;
}

test("a log is read once and whole, however it grows, is cut or fails to answer", () =>
    fc.assert(
        fc.asyncProperty(
            lines,
            fc.array(fc.nat(60)),
            fc.integer({ min: 1, max: 50 }),
            async (all, growth, most) => {
                const log = Buffer.from(`${all.join("\n")}end`);
                let [size, isDown, read] = [0, false, ""];
                const reader = logReader(async (offset) => {
                    if (isDown) throw new Error("down");
                    const bytes = log.subarray(offset, Math.min(size, offset + most));
                    return { bytes, end: offset + bytes.length };
                });
                for (const more of growth) {
                    [size, isDown] = [size + more, more % 5 === 0];
                    read += await drain(reader, false).catch(() => "");
                    expect(read).toMatch(/(^|\n)$/);
                }
                [size, isDown] = [log.length, false];
                expect(read + (await drain(reader, true))).toBe(`${log}\n`);
            },
        ),
    ));

const SECRETS = ["hunter2", "[a secret of more than sixteen characters]"];
const mask = (text: string) => maskSecrets(text, SECRETS);

test("a log that is masked in pieces reads as if it had been masked whole", () => {
    const word = fc.constantFrom(
        ...SECRETS,
        SECRETS[1].repeat(9),
        SECRETS[1].slice(9, 30),
        "hunt",
        "😀",
        "x".repeat(70),
    );
    const log = fc.array(fc.oneof({ arbitrary: word, weight: 30 }, fc.constant("\n")), {
        maxLength: 80,
        size: "max",
    });
    fc.assert(
        fc.property(log, fc.infiniteStream(fc.integer({ min: 1, max: 90 })), (words, lengths) => {
            const text = `${words.join("")}.`;
            const lines = new MaskedLines(mask, 200, 64);
            const pieces = [];
            for (const characters = [...text]; characters.length > 0;)
                pieces.push(lines.add(characters.splice(0, lengths.next().value).join("")));
            pieces.push(lines.end());
            expect(pieces.map((piece) => `${Buffer.from(piece)}`).join("")).toBe(mask(`${text}\n`));
        }),
        { numRuns: 100 },
    );
});

test("a line of any length is given as it comes, and another log's line is never put within it", async () => {
    const logs = [Buffer.alloc(12 * MIB, "é"), Buffer.from("other\n")];
    const reader = logReader(
        ...logs.map((log) => async (offset: number) => {
            const bytes = log.subarray(offset, offset + MIB + 1);
            return { bytes, end: offset + bytes.length };
        }),
    );
    const pieces = [];
    for await (const piece of reader.read(false)) pieces.push(piece);
    expect(pieces.pop()).toBe("\nother\n");
    expect(Math.max(...pieces.map(({ length }) => length))).toBeLessThan(2 * MIB);
    const rest = await drain(reader, true);
    expect(rest.length).toBeLessThan(2 * MIB);
    expect(pieces.join("") + rest === `${logs[0]}\n`).toBe(true);
});

test("a pod's log that breaks off anywhere, even within a line, goes on with nothing lost or repeated", () =>
    fc.assert(
        fc.property(
            lines,
            fc.infiniteStream(fc.nat(1500)),
            fc.array(fc.nat(600)),
            (all, numbers, lengths) => {
                const next = () => numbers.next().value;
                let now = Date.UTC(2026, 0);
                const log = all.map((text) => ({ text, at: (now += next() % 2 ? 0 : next()) }));
                const place = new PlaceInLog();
                let shown = "";
                for (const length of [...lengths, Infinity]) {
                    const since = Date.parse(place.resume().sinceTime ?? "1970");
                    const stamped = log
                        .filter(({ at }) => at >= since)
                        .map(({ at, text }) => `${new Date(at).toISOString()} ${text}\n`);
                    for (const stream = [...stamped.join("")].slice(0, length); stream.length > 0;)
                        shown += place.ifNew(stream.splice(0, 1 + (next() % 70)).join(""));
                }
                expect(shown).toBe(all.map((text) => `${text}\n`).join(""));
            },
        ),
    ));
