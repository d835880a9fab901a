/** What an inventory of a run's folder must tell, in any store. */
import { expect, test } from "@jest/globals";
import { randomUUID } from "node:crypto";
import { isIntact, takeInventory } from "../../provider/spark/run/folder/inventory";
import { type Access, inside, type Location, openLocation } from "../../provider/storage";
import { testContext } from "./context";
import { uniqueName } from "./datasets";

export type Texts = Record<string, string>;
export type Site = () => Promise<{ base: string; access: Access }>;

const NAMES = ["table", "models/best 100%.pt"];
const MODEL = NAMES[1]!;
export const WITH_CONTENT = { withContent: true };

export const put = ({ store, path }: Location, name: string, text: string) =>
    store.write(`${path}/${name}`, text);

export async function runFolder(site: Site, files: Texts): Promise<Location> {
    const { base, access } = await site();
    const folder = await openLocation(`${base}/${uniqueName()}`, access, testContext("/"));
    for (const [name, text] of Object.entries(files)) await put(folder, name, text);
    return folder;
}

function written(rows = "1,2,3"): Texts {
    const part = `part-00000-${randomUUID()}.c000.csv`;
    return {
        [`table/day=1/${part}`]: rows,
        [`table/day=1/.${part}.crc`]: randomUUID(),
        "table/_SUCCESS": randomUUID(),
        [MODEL]: "weights",
    };
}

export function inventoryContract(site: Site) {
    test("two runs that wrote the same bytes have the same content, and others do not", async () => {
        const ignored = { ".sparkyard-record/inputs.json": "{}", "big.sparkyard-draft/half": "x" };
        const runs = [written(), { ...written(), ...ignored }, written("1,2,4")];
        const [first, same, other] = await Promise.all(
            runs.map(async (files) => takeInventory(await runFolder(site, files), NAMES, WITH_CONTENT)),
        );
        expect(first).toMatchObject({ files: 4, bytes: 84, content: expect.any(String) });
        expect(same).toMatchObject({ files: 4, bytes: 84, content: first!.content });
        expect(other!.content).not.toBe(first!.content);
    });

    test("a name that is not there gives no inventory, and no names need no folder", async () => {
        const folder = await runFolder(site, { "table/a": "1" });
        expect(await takeInventory(folder, ["table", "tab"], WITH_CONTENT)).toBeUndefined();
        const nothing = await takeInventory(inside(folder, "none"), [], WITH_CONTENT);
        expect(nothing).toMatchObject({ files: 0, bytes: 0 });
        expect(await isIntact(inside(folder, "none"), [], nothing!)).toBe(true);
    });

    test("a changed, added or removed file is noticed, and one written again as it was is not", async () => {
        const files = written();
        const folder = await runFolder(site, files);
        const inventory = (await takeInventory(folder, NAMES, WITH_CONTENT))!;
        const listing = (await takeInventory(folder, NAMES, { withContent: false }))!;
        const intact = () => isIntact(folder, NAMES, inventory);
        expect(listing.content).toBeUndefined();
        expect([await intact(), await isIntact(folder, NAMES, listing)]).toEqual([true, true]);

        for (const [name, text] of Object.entries(files).slice(1)) {
            await put(folder, name, "x".repeat(text.length));
            expect([name, await intact()]).toEqual([name, false]);
            await put(folder, name, text);
        }
        expect(await intact()).toBe(true);
        await put(folder, "table/more", "");
        expect([await intact(), await isIntact(folder, NAMES, listing)]).toEqual([false, false]);
        await folder.store.remove(`${folder.path}/table/more`);
        await folder.store.remove(`${folder.path}/table/_SUCCESS`);
        expect(await intact()).toBe(false);
    });
}
