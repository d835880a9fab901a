/** What a dataset must do with a source in any kind of store. */
import { randomBytes } from "node:crypto";
import { beforeAll, expect, test } from "@jest/globals";
import fc from "fast-check";
import { sha256 } from "../../provider/common/digest";
import { MIB } from "../../provider/common/units";
import { hdfsDataset } from "../../provider/resources/hdfs-dataset";
import type { DatasetInputs } from "../../provider/resources/hdfs-dataset/inputs";
import { RECORD_FOLDER } from "../../provider/spark/run/folder/place";
import type { Access } from "../../provider/storage";
import { hashOf } from "../../provider/storage/payload";
import { readSource } from "../../provider/storage/sync/source";
import type { Files } from "../testbed/project";
import { Dataset, oddFiles, uniqueName } from "./datasets";
import { soakOnly } from "./soak-only";

export interface Route {
    /** Folders in which the tests make their sources and their destinations. */
    from: string;
    to: string;
    access: Access;
}

export class Publication extends Dataset {
    constructor({ from, to, access }: Route, inputs: Partial<DatasetInputs> = {}) {
        super({
            source: `${from}/${uniqueName()}`,
            destination: `${to}/${uniqueName()}`,
            ...access,
            ...inputs,
        });
    }

    get from() {
        return this.inputs.source as string;
    }

    async put(files: Files, folder = this.from) {
        const { store, path } = await this.open(folder);
        await Promise.all(
            Object.entries(files).map(([name, bytes]) => store.write(`${path}/${name}`, bytes)),
        );
        return this;
    }

    async drop(name = "") {
        const { store, path } = await this.open(`${this.from}/${name}`);
        await store.remove(path);
    }

    async hashAt(name: string) {
        const { store, path } = await this.open();
        return hashOf((await store.stream(`${path}/${name}`))!);
    }
}

async function localDigest(files: Files) {
    const { inputs, context } = new Dataset({ destination: "out" }, files);
    return (await readSource(inputs, {}, context)).digest;
}

export function publishContract(start: () => Promise<Route>) {
    let route: Route;
    beforeAll(async () => void (route = await start()));
    const publication = (files: Files) => new Publication(route).put(files);

    test("a folder is followed through edits, a new run and its removal", async () => {
        const files = { a: "1", empty: "", "sub/100% +é.csv": "333" };
        const data = await publication({
            ...files,
            "skip.log": "",
            [`${RECORD_FOLDER}/inputs.json`]: "{}",
            "_sparkyard/_manifest.jsonl": "",
            "model.sparkyard-draft/half": "",
        });
        expect(await data.up({ exclude: ["*.log"] })).toBe("sent 3 files (4 B), kept 0, removed 0");
        expect(await data.remote()).toEqual(files);
        expect(data.state!.digest).toBe(await localDigest(files));
        expect(await data.preview()).toEqual([]);

        await data.put({ a: "2" });
        expect(await data.up()).toBe("sent 1 file (1 B), kept 2, removed 0");
        await data.drop("sub");
        expect(await data.preview()).toEqual(["the source changed (2 files, was 3)"]);
        expect(await data.up()).toBe("sent 0 files (0 B), kept 2, removed 1");

        const { digest } = data.state!;
        data.inputs.source = `${data.from}-next`;
        await data.put({ a: "2", empty: "" });
        expect(await data.preview()).toEqual([expect.stringMatching(/^may change/)]);
        expect(await data.up()).toBe("sent 0 files (0 B), kept 2, removed 0");
        expect([data.state!.digest, await data.preview()]).toEqual([digest, []]);

        await expect(data.up({ include: ["*.pt"] })).rejects.toThrow(/^source: .* holds no files that/);
        await data.drop();
        await expect(data.up({ include: undefined })).rejects.toThrow(/^source: .* does not exist/);
        expect(await data.remote()).toEqual({ a: "2", empty: "" });
        await data.refresh();
        expect(await hdfsDataset.diff(data.state!, data.inputs, data.context)).toEqual([]);
        await expect(data.preview()).rejects.toThrow(/^source: .* does not exist/);
        await data.destroy();
        expect(await data.remote()).toEqual({});
    });

    test("one file is published under its name, and repaired after a refresh", async () => {
        const model = randomBytes(MIB + 7);
        const data = await publication({ "model.pt": model, other: "1" });
        expect(await data.up({ source: `${data.from}/model.pt` })).toMatch(/^sent 1 file/);
        await data.plant("model.pt", "overwritten");
        await data.refresh();
        expect(await data.up()).toMatch(/^sent 1 file/);
        expect(await data.hashAt("model.pt")).toBe(sha256(model));
    });

    test("a source and a destination within each other are refused", async () => {
        const data = await publication({ "in/a": "1" });
        const folder = data.from;
        for (const [source, destination] of [
            [folder, `${folder}/out`],
            [`${folder}/in/a`, folder],
        ])
            await expect(data.up({ source, destination, adopt: true })).rejects.toThrow(
                /overlaps the source/,
            );
        expect(await data.remote(folder)).toEqual({ "in/a": "1" });
    });

    soakOnly(() => {
        test("odd names arrive, and equal files are adopted", async () => {
            const data = await publication(oddFiles());
            await data.plant("-dash", "I am -dash");
            await expect(data.up()).rejects.toThrow(/did not write/);
            expect(await data.up({ adopt: true })).toMatch(/kept 1,/);
            expect(await data.remote()).toEqual(oddFiles());
        });
    });
}

/** After any history of the source, the destination and the digest are what a local source would give. */
export async function checkHistories(route: Route, numRuns: number) {
    const tree = fc.dictionary(
        fc.constantFrom("a", "b", "d/a", "d/e/f"),
        fc.constantFrom("", "1", "2", "33"),
        {
            minKeys: 1,
            noNullPrototype: true,
        },
    );
    const holds = fc.asyncProperty(fc.array(tree, { minLength: 2, maxLength: 3 }), async (history) => {
        const data = new Publication(route);
        for (const files of history) {
            await data.drop();
            await (await data.put(files)).up();
            expect([await data.remote(), data.state!.digest]).toEqual([files, await localDigest(files)]);
        }
    });
    await fc.assert(holds, { numRuns, seed: 27 });
}
