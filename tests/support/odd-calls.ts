/** Arbitrary calls of `sparkyard_job`, each with what a program has to get from it. */
import { readFileSync } from "node:fs";
import fc from "fast-check";

const SIGNATURE = "4dabf18193072939515e22adb298388d";
const RESERVED_KEYS = [SIGNATURE, "__proto__", "__pulumiOutput", "__pulumiUnknown", "__pulumiAsset"];
const UNKNOWNS = ["04da6b54-80e4-46f7-96ec-b56ff0331ba9", "3eeb2bf0-c639-47a8-9e75-3b44932eb421"];
const SECRET_SIGNATURE = "1b47061264138c4ac30d75fd1eb44270";

/** A value as Python's `json` reads it, and as it has to arrive. */
interface Value {
    json: string;
    expected: unknown;
}

const unit = fc.oneof(
    fc.constantFrom(
        ..."\0\n\r\x1b\"'\\:%.<{😀é",
        "\udce9",
        "\ud83d",
        "\ufeff",
        "\uffff",
        "NaN",
        "1e999",
        "<{%x%}>",
    ),
    fc.string({ unit: "binary", minLength: 1, maxLength: 1 }),
);
const words = fc.string({ unit, maxLength: 6 });
const text = fc.oneof(words, words, fc.constantFrom(...UNKNOWNS, SECRET_SIGNATURE));
const key = fc.oneof(
    words,
    fc.constantFrom(...RESERVED_KEYS, "constructor", "toJSON", "then", "__defaults", ""),
);

/** JSON spells out lone surrogates, and no other character that is spelt with `\ud`. */
const spelt = (text: string) =>
    [...text]
        .map((each) => (JSON.stringify(each).startsWith('"\\ud') ? JSON.stringify(each).slice(1, -1) : each))
        .join("");

const inOutputs = (text: string, isReserved: boolean) =>
    spelt(text).split("<{%").join("<{ %") + (isReserved ? "_" : "");

const whole = fc.oneof(
    fc.bigInt(-(2n ** 54n), 2n ** 54n),
    fc.bigInt(-(10n ** 400n), 10n ** 400n),
    fc.tuple(fc.bigInt(50n, 70n), fc.bigInt(-1n, 1n)).map(([power, off]) => 2n ** power + off),
);

/** A double has 53 binary digits, and ends below 2 ** 1024. */
function wholeValue(number: bigint): Value {
    const digits = number.toString(2).replace("-", "");
    const fits = digits.replace(/0+$/, "").length <= 53 && digits.length <= 1024;
    return { json: `${number}`, expected: fits ? Number(number) : `${number}` };
}

const number: fc.Arbitrary<Value> = fc.oneof(
    whole.map(wholeValue),
    fc
        .double()
        .map((each) => ({ json: each.toExponential(), expected: Number.isFinite(each) ? each + 0 : null })),
);

const objectOf = (values: fc.Arbitrary<Value>, minLength = 0): fc.Arbitrary<Value> =>
    fc
        .uniqueArray(fc.tuple(key, values), { selector: ([name]) => name, minLength, maxLength: 6 })
        .map((entries) => ({
            json: `{${entries.map(([name, { json }]) => `${JSON.stringify(name)}:${json}`)}}`,
            expected: Object.fromEntries(
                entries.map(([name, { expected }]) => [
                    inOutputs(name, RESERVED_KEYS.includes(name) || name.endsWith("\\")),
                    expected,
                ]),
            ),
        }));

const { value } = fc.letrec<{ value: Value }>((tie) => ({
    value: fc.oneof(
        { maxDepth: 3 },
        text.map((each) => ({
            json: JSON.stringify(each),
            expected: inOutputs(each, UNKNOWNS.includes(each)),
        })),
        number,
        fc.constantFrom(null, true).map((each) => ({ json: `${each}`, expected: each })),
        fc.array(tie("value"), { maxLength: 3 }).map((items) => ({
            json: `[${items.map(({ json }) => json)}]`,
            expected: items.map(({ expected }) => expected),
        })),
        objectOf(tie("value")),
    ),
}));

const savedName = fc
    .oneof(
        key,
        words.map((each) => each.repeat(60)),
    )
    .filter((name) => !/^\.{0,2}$|\//.test(name));

export const oddCalls = fc.record({
    reported: objectOf(value, 1),
    logged: fc.uniqueArray(fc.record({ name: key, step: number, value: number }), {
        selector: ({ name }) => name,
        maxLength: 3,
    }),
    /** Each of these files holds its place in the list. */
    saved: fc.uniqueArray(savedName, { maxLength: 3 }),
});

export type OddCalls = typeof oddCalls extends fc.Arbitrary<infer Calls> ? Calls : never;

/** A Python expression for what this JSON holds. */
export const inPython = (json: string) => `json.loads(bytes.fromhex("${Buffer.from(json).toString("hex")}"))`;

export function scriptOf({ reported, logged, saved }: OddCalls): string {
    const string = (text: string) => inPython(JSON.stringify(text));
    return [
        "import json, pathlib, sparkyard_job",
        ...logged.map(
            ({ name, step, value }) =>
                `sparkyard_job.log({${string(name)}: ${inPython(value.json)}}, step=${inPython(step.json)})`,
        ),
        ...saved.map(
            (name, at) =>
                `pathlib.Path("file").write_text("${at}"); sparkyard_job.save("file", ${string(name)})`,
        ),
        `sparkyard_job.report(${inPython(reported.json)})\n`,
    ].join("\n");
}

/** What the history has to hold of the logged values. */
export function loggedBy({ logged }: OddCalls): Record<string, number | null> {
    const kept = (json: string) =>
        Number.isFinite(Number(json)) ? Number(Number(json).toPrecision(7)) + 0 : null;
    return Object.fromEntries(logged.map(({ name, value }) => [spelt(name), kept(value.json)]));
}

/** What the files hold that `artifacts` names, and what they have to hold. */
export const savedIn = (artifacts: object) =>
    Object.values(artifacts)
        .map((uri) => readFileSync(uri.slice("file://".length), "utf8"))
        .sort();
export const placesOf = ({ saved }: OddCalls) => saved.map((_, at) => `${at}`);
