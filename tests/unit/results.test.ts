import { parseJournal } from "../../provider/spark/run/journal/documents";
import { parseResult } from "../../provider/spark/run/result";

test.each([
    ...["9007199254740993", "-9223372036854775807", "9007199254740993.0", "9007199254740992.5"],
    ...["1e999", "-1E+999", "1e-999", "9".repeat(400)],
])("%s is text in a result", (number) => {
    expect(parseResult(`{"a": [${number}]}`, "")).toEqual({ a: [number] });
});

test.each([
    ...["9007199254740992", "1152921504606846976", "9007199254740994.0", "1e23", "1.7976931348623157E308"],
    ...["0.1", "0.33333333333333333333333", "5e-324", "0e9", "0.000"],
])("%s is a number in a result", (number) => {
    expect(parseResult(`{"a": [${number}]}`, "")).toEqual({ a: [Number(number)] });
});

test("a result's strings stay as they are, and one that never ends is refused", () => {
    const texts = { 'NaN"': "\\", b: "9007199254740993", c: '"'.repeat(500_000) };
    expect(parseResult(JSON.stringify(texts), "")).toEqual(texts);
    expect(() => parseResult(`{"${'\\"'.repeat(500_000)}`, "out.json")).toThrow("is not a JSON object");
});

test("a journal of release 0.1.0 opens whatever numbers it has", () => {
    const points = `[[9007199254740993,1.0],[${10n ** 400n},2.0]]`;
    const text = `{"version":1,"curves":[{"name":"a","points":${points}}],"result":{"id":9007199254740993},"saved":null}`;
    const { curves, result } = parseJournal(text, []);
    expect(curves[0].points.flat()).toEqual([2 ** 53, 1, Number.MAX_VALUE, 2]);
    expect(result).toEqual({ id: "9007199254740993" });
});
