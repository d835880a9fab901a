import { symlinkSync, truncateSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "@jest/globals";
import { Unreachable } from "../../provider/common/errors";
import { externalDataset } from "../../provider/resources/external-dataset";
import { External, externalContract } from "../support/external";
import { startProxy } from "../support/faulty-proxy";
import { sharedHadoop } from "../testbed/hadoop";
import { writeFiles } from "../testbed/project";
import { scratch } from "../testbed/run";
import { createBucket, sharedS3 } from "../testbed/s3";

describe("a disk", () => {
    const onDisk = () => ({ base: scratch(), access: {} });
    externalContract(async () => onDisk());

    test("a copy has the same digest, links are followed, and a loop is refused", async () => {
        const [data, copy, target] = [new External(onDisk()), new External(onDisk()), scratch()];
        await data.write({ a: "1", "linked/b": "2" });
        await copy.write({ a: "1" });
        writeFiles(target, { b: "2" });
        utimesSync(join(copy.folder, "a"), 1, 1);
        symlinkSync(target, join(copy.folder, "linked"));
        symlinkSync("nowhere", join(copy.folder, "dangling"));
        expect((await copy.list()).digest).toBe((await data.list()).digest);

        symlinkSync(copy.folder, join(target, "back"));
        await expect(copy.up()).rejects.toThrow(/leads to a folder that holds it/);
        expect(await copy.up({ exclude: ["back"] })).toBe("create");
    });

    test("data that is too large to read counts by its times", async () => {
        const data = new External(onDisk());
        await data.write({ large: "" });
        truncateSync(join(data.folder, "large"), 2 ** 31);
        await data.up();
        utimesSync(join(data.folder, "large"), 1, 1);
        expect(await data.up()).toBe("1 file changed (1 file now)");
    });
});

describe("HDFS", () => {
    async function ofAColleague() {
        const { confDir: hadoopConfDir } = await sharedHadoop();
        return {
            base: "hdfs:///tmp",
            access: { hadoopConfDir, user: "alice" },
            reader: { hadoopConfDir, user: "bob" },
        };
    }
    externalContract(ofAColleague);

    test("a private folder is an error, unless it is skipped or excluded", async () => {
        const data = new External(await ofAColleague());
        await data.write({ a: "1" });
        const { store, path } = await data.open();
        for (const name of ["_temporary", "private"]) await store.makeFolder(`${path}/${name}`, 0o700);
        await expect(data.up()).rejects.toThrow(/^uri: .*Permission denied/);
        expect(await data.up({ exclude: ["private"] })).toBe("create");
    });

    test("an up lists once, another way in keeps the outputs, and no answer is no change", async () => {
        const data = new External(await ofAColleague());
        await data.write({ a: "1" });
        await data.up();
        const { uri, digest } = data.state!;
        const proxy = await startProxy((await sharedHadoop()).webHdfsUrl);
        let requests = 0;
        proxy.rule = () => void requests++;
        const gateway = { hadoopConfDir: undefined, webHdfs: proxy.url, retryTimeout: "1s" };
        const reasons = await data.up(gateway).finally(() => proxy.close());
        expect([reasons, requests]).toEqual(["access settings changed; the data has not", 2]);

        expect(await data.up()).toBe("");
        expect(data.context.messages.at(-1)).toMatch(/^The data could not be listed/);
        await expect(data.up({ include: ["a"] })).rejects.toThrow(Unreachable);
        expect(data.state).toMatchObject({ uri, digest });
        data.state = undefined;
        await expect(data.up()).rejects.toThrow(Unreachable);
    });
});

describe("S3", () => {
    async function inBucket() {
        const server = await sharedS3();
        return { base: `s3://${await createBucket(server)}`, access: { s3: server.access } };
    }
    externalContract(inBucket);

    test("the outputs hold no credentials", async () => {
        const data = new External(await inBucket());
        await data.write({ a: "1" });
        await data.up({ include: ["a"] });
        const { credentials, ...s3 } = data.inputs.s3!;
        expect(credentials).toBeDefined();
        expect(externalDataset.outputs(data.state!).selection).toEqual({ include: ["a"], access: { s3 } });
    });
});
