import { describe, expect, test } from "@jest/globals";
import fc from "fast-check";
import { randomUUID } from "node:crypto";
import { mkdirSync, symlinkSync, utimesSync, writeFileSync } from "node:fs";
import { isIntact, takeInventory } from "../../provider/spark/run/folder/inventory";
import {
    inventoryContract,
    runFolder,
    type Site,
    type Texts,
    WITH_CONTENT,
} from "../support/inventory-contract";
import { sharedHadoop } from "../testbed/hadoop";
import { scratch } from "../testbed/run";
import { createBucket, sharedS3 } from "../testbed/s3";

const disk: Site = async () => ({ base: `file://${scratch()}`, access: {} });

describe("files", () => inventoryContract(disk));

describe("HDFS", () => {
    inventoryContract(async () => ({
        base: "hdfs:///tmp",
        access: { hadoopConfDir: (await sharedHadoop()).confDir },
    }));
});

describe("S3", () => {
    inventoryContract(async () => {
        const server = await sharedS3();
        return { base: `s3://${await createBucket(server)}`, access: { s3: server.access } };
    });
});

const contentOf = async (files: Texts) =>
    (await takeInventory(await runFolder(disk, files), [], WITH_CONTENT))!.content;

test.each([
    ["part-00000-*-c000.snappy.parquet", true],
    ["part-00000-*.c000.snappy.orc", true],
    ["part-00001-*_00003.c000.snappy.parquet", true],
    ["00003_0_part-00001-*_00003.c000", true],
    ["part-r-00000-*.gz.parquet", true],
    ["part-123456-*-c000-*.json", true],
    ["model-*.pt", false],
    ["my-part-00000-*-c000.csv", false],
    ["part-00000-*-c000/inner", false],
])("is the random part of %s left out? %s", async (form, isLeftOut) => {
    const run = () => contentOf({ [`t/${form.replaceAll("*", () => randomUUID())}`]: "rows" });
    expect((await run()) === (await run())).toBe(isLeftOut);
});

test("contents are equal just where the parts have the same numbers, folders and bytes", async () => {
    const part = fc.tuple(fc.constantFrom("a", "b"), fc.nat(1), fc.constantFrom("", "x", "y"));
    const parts = fc.array(part, { maxLength: 2 });
    const run = (each: [string, number, string][]) =>
        contentOf(
            Object.fromEntries(
                each.map(([day, at, text]) => [`${day}/part-0000${at}-${randomUUID()}-c000`, text]),
            ),
        );
    const property = fc.asyncProperty(parts, parts, async (one, other) => {
        const content = await run(one);
        expect(await run(one.toReversed())).toBe(content);
        expect((await run(other)) === content).toBe(`${one.toSorted()}` === `${other.toSorted()}`);
    });
    await fc.assert(property, { seed: 27, numRuns: 25 });
});

test("a .crc file with no file beside it counts, and so does an empty folder", async () => {
    expect(await contentOf({ ".a.crc": "1" })).not.toBe(await contentOf({ ".a.crc": "2" }));
    const folder = await runFolder(disk, { "t/a": "1" });
    mkdirSync(`${folder.path}/t/empty`);
    expect((await takeInventory(folder, [], WITH_CONTENT))!.content).not.toBe(
        await contentOf({ "t/a": "1" }),
    );
});

test("a change on a disk is noticed though the size and the time are as before", async () => {
    const folder = await runFolder(disk, { a: "1" });
    const file = `${folder.path}/a`;
    utimesSync(file, 1000, 1000);
    const inventory = (await takeInventory(folder, ["a"], WITH_CONTENT))!;
    writeFileSync(file, "2");
    utimesSync(file, 1000, 1000);
    expect(await isIntact(folder, ["a"], inventory)).toBe(false);
});

test("a file with no checksum equals only itself", async () => {
    async function run() {
        const folder = await runFolder(disk, { a: "1" });
        symlinkSync(".", `${folder.path}/link`);
        const inventory = (await takeInventory(folder, [], WITH_CONTENT))!;
        expect(await isIntact(folder, [], inventory)).toBe(true);
        return inventory.content;
    }
    expect(await run()).not.toBe(await run());
});

/** A file whose footer has one column, with these encodings and then a list of other numbers. */
const parquet = (encodings: string, rows = "rows", others = "\x02\x04") => {
    const footer = `\x49\x1c\x19\x1c\x3c\x29\x25${encodings}\x19\x25${others}\0\0\0\0`;
    return `PAR1${rows}${footer}${String.fromCharCode(footer.length)}\0\0\0PAR1`;
};

test.each([
    ["the order of its encodings", parquet("\x08\0"), true],
    ["its encodings", parquet("\x06\0"), false],
    ["its rows", parquet("\0\x08", "ROWS"), false],
    ["the order of another list", parquet("\0\x08", "rows", "\x04\x02"), false],
    ["having no footer", "PAR1", false],
])("does Parquet that differs in %s compare equal? %s", async (_, other, isEqual) => {
    const one = await contentOf({ "t.parquet": parquet("\0\x08") });
    expect((await contentOf({ "t.parquet": other })) === one).toBe(isEqual);
});
