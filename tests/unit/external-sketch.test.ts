import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { differenceOf, sketchOf } from "../../provider/resources/external-dataset/sketch";
import { changeOf, type StoredExternal } from "../../provider/resources/external-dataset/state";

const filesOf = (from: number, to: number, stamp = 0) =>
    Array.from({ length: to - from }, (_, at) => ({ name: `part-${from + at}`, size: 1, stamp }));

test("a short listing's sketch tells every difference", () => {
    const listing = fc.dictionary(fc.constantFrom(..."abcdefghij"), fc.nat(2));
    const files = (stamps: Record<string, number>) =>
        Object.entries(stamps).map(([name, stamp]) => ({ name, size: 1, stamp }));
    const property = fc.property(listing, listing, (before, after) => {
        expect(differenceOf(sketchOf(files(before)), files(after))).toEqual({
            came: Object.keys(after).filter((name) => !(name in before)).length,
            went: Object.keys(before).filter((name) => !(name in after)).length,
            changed: Object.keys(after).filter((name) => name in before && before[name] !== after[name])
                .length,
        });
    });
    fc.assert(property, { seed: 1 });
});

test("a long listing's sketch has a fixed size, counts thousands exactly, and says so where it cannot", () => {
    const sketch = sketchOf(filesOf(0, 12_000));
    expect(sketch.base64).toHaveLength(115_200);
    const later = [...filesOf(2000, 2500, 1), ...filesOf(2500, 14_001)];
    expect(differenceOf(sketch, later)).toEqual({ came: 2001, went: 2000, changed: 500 });

    const state = { digest: "old", fileCount: 12_000, sketch } as StoredExternal;
    expect(changeOf(state, { uri: "", digest: "new", fileCount: 10, files: filesOf(0, 10) })).toBe(
        "at least 11,990 files went, of thousands that differ (10 files now)",
    );
});

test("two names with the same short hash are not taken for a change", () => {
    const twins = [72793, 196298].map((number) => ({ name: `part-${number}`, size: 1, stamp: 0 }));
    const before = [...twins, ...filesOf(-10_001, 0)];
    expect(differenceOf(sketchOf(before), before.slice(0, -1))).toEqual({ came: 0, went: 1, changed: 0 });
});
