/** Drives the ExternalDataset lifecycle as the engine would, and holds the tests that every store shares. */
import { expect, test } from "@jest/globals";
import { externalDataset } from "../../provider/resources/external-dataset";
import type { ExternalInputs } from "../../provider/resources/external-dataset/inputs";
import type { StoredExternal } from "../../provider/resources/external-dataset/state";
import { type Access, openLocation } from "../../provider/storage";
import { listData } from "../../provider/storage/external";
import type { Files } from "../testbed/project";
import { scratch } from "../testbed/run";
import { testContext } from "./context";
import { ODD_NAMES, oddFiles, uniqueName } from "./datasets";

export interface Place {
    base: string;
    /** Of the data's owner. */
    access: Access;
    /** Of the one who only reads it. Default: the same. */
    reader?: Access;
}

export class External {
    readonly context = testContext(scratch("external"));
    readonly folder: string;
    inputs: ExternalInputs;
    state?: StoredExternal;

    constructor(private readonly place: Place) {
        this.folder = `${place.base}/${uniqueName()}`;
        this.inputs = { uri: this.folder, ...(place.reader ?? place.access) };
    }

    open = () => openLocation(this.folder, this.place.access, this.context);

    async write(files: Files) {
        const { store, path } = await this.open();
        for (const [name, content] of Object.entries(files)) await store.write(`${path}/${name}`, content);
    }

    async remove(name = "") {
        const { store, path } = await this.open();
        await store.remove(name ? `${path}/${name}` : path);
    }

    list() {
        const { uri, include, exclude, ...access } = this.inputs;
        return listData(uri, { include, exclude, access }, this.context);
    }

    names = async () => (await this.list()).files.map(({ name }) => name);

    /** Resolves to the reasons. */
    async up(changes: Partial<ExternalInputs> = {}): Promise<string> {
        const inputs = (this.inputs = { ...this.inputs, ...changes });
        const { state, context } = this;
        await externalDataset.check!(inputs, { ...context, isNew: !state }, new Set());
        const reasons = state ? await externalDataset.diff(state, inputs, context) : ["create"];
        if (reasons.length === 0) return "";
        const next = state
            ? externalDataset.update(state, inputs, context)
            : externalDataset.create(inputs, context);
        this.state = JSON.parse(JSON.stringify(await next));
        return reasons.join("; ");
    }
}

export const READ_BY_SPARK = ["a.txt", "_day=1/b.txt", "deep/er/c_.txt", "deep/_x=1.txt"];
export const SKIPPED_BY_SPARK = [
    ...["_SUCCESS", ".a.txt.swp", "d.txt._COPYING_", "deep/_SUCCESS", "deep/.hidden/e.txt"],
    ...["_temporary/0/day=1/f.txt", ".day=2/g.txt"],
];
export const filesNamed = (names: string[]): Files => Object.fromEntries(names.map((name) => [name, name]));

export function externalContract(placeOf: () => Promise<Place>) {
    async function withFiles(files: Files) {
        const data = new External(await placeOf());
        await data.write(files);
        return data;
    }

    test("it says how many files came, went or changed, also at the same size", async () => {
        const data = await withFiles({ a: "1", b: "2", "day=1/c": "3" });
        await data.up();
        const { digest } = data.state!;
        await data.write({ _SUCCESS: "", "_temporary/0/part": "x" });
        expect(await data.up()).toBe("");

        await data.write({ a: "9", "day=2/c": "4", "day=2/d": "5" });
        await data.remove("b");
        expect(await externalDataset.read(data.state!, data.context)).toMatchObject({ digest });
        expect(await data.up()).toBe("2 files came, 1 file went, 1 file changed (4 files now)");
        expect(data.state!.digest).not.toBe(digest);
    });

    test("what counts is what Spark reads and the patterns let through, or else the one file named", async () => {
        const data = await withFiles({
            ...filesNamed([...READ_BY_SPARK, ...SKIPPED_BY_SPARK]),
            ...oddFiles(),
        });
        expect(await data.names()).toEqual([...READ_BY_SPARK, ...ODD_NAMES].sort());
        Object.assign(data.inputs, { include: ["*.txt"], exclude: ["er"] });
        expect(await data.names()).toEqual(["_day=1/b.txt", "a.txt", "deep/_x=1.txt"]);
        data.inputs.uri = `${data.folder}/_SUCCESS`;
        expect(await data.names()).toEqual(["_SUCCESS"]);
    });

    test("missing or empty data is an error, but not for a refresh", async () => {
        const data = await withFiles({ a: "1", _SUCCESS: "" });
        await expect(data.up({ include: ["*.csv"] })).rejects.toThrow(/^uri: .* no files that `include`/);
        await data.up({ include: undefined });
        await data.remove("a");
        await expect(data.up()).rejects.toThrow(/^uri: .* holds no files\. Names that Spark skips/);
        await data.remove();
        await expect(data.up()).rejects.toThrow(/^uri: .* does not exist\. Check the path/);
        expect(await externalDataset.diff(data.state!, data.inputs, data.context)).toEqual([]);
    });
}
