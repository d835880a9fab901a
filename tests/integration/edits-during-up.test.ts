/** What runs has the digest that is recorded, whenever the job's files are saved. */
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import fc from "fast-check";
import { strFromU8, unzipSync } from "fflate";
import { sha256 } from "../../provider/common/digest";
import { localHost } from "../../provider/host";
import { inspect } from "../../provider/resources/spark-job/state";
import { orderFor } from "../../provider/spark/run/spare/order";
import { placeInStore, placeOnHost } from "../../provider/spark/submit/staging";
import { openLocation } from "../../provider/storage";
import { JobUnderTest, WRITE_RESULT } from "../support/jobs";
import { useNewCache } from "../support/packing";
import { pythonAsSpark } from "../support/python-as-spark";
import { writeFiles } from "../testbed/project";
import { scratch } from "../testbed/run";

/** Each file in one of its editions, which all have the same size. large.bin is too large to be kept in memory. */
const EDITIONS = {
    "job.py": (edition: number) => `
import os, helper, package.part
result = {"job.py": ${edition}, "helper.py": helper.EDITION, "package/part.py": package.part.EDITION}
for path in os.environ["FILES"].split(os.pathsep):
    digits = set(open(path).read())
    result[os.path.basename(path)] = int("".join(digits))
${WRITE_RESULT}`,
    "helper.py": (edition: number) => `EDITION = ${edition}`,
    "package/part.py": (edition: number) => `EDITION = ${edition}`,
    "small.txt": (edition: number) => `${edition}`,
    "large.bin": (edition: number) => `${edition}`.repeat(1_200_000),
};
type Name = keyof typeof EDITIONS;
type Editions = Record<Name, number>;
const NAMES = Object.keys(EDITIONS) as Name[];
const FIRST = Object.fromEntries(NAMES.map((name) => [name, 1])) as Editions;
const CHANGED = /large\.bin changed while it was being read/;

const filesOf = (editions: Partial<Editions>) =>
    Object.fromEntries(Object.entries(editions).map(([name, edition]) => [name, EDITIONS[name](edition)]));

const sparkHome = pythonAsSpark();
const INPUTS = { app: "job.py", pyFiles: ["helper.py", "package"], files: ["small.txt", "large.bin"] };
const jobOf = (editions: Editions) =>
    new JobUnderTest({ ...INPUTS, sparkHome, resultFile: "result.json" }, filesOf(editions));
const inspected = async (job: JobUnderTest) => inspect(await job.check(), job.context);

const edition = fc.integer({ min: 1, max: 3 });
const editions = fc.record(
    Object.fromEntries(NAMES.map((name) => [name, edition])),
) as fc.Arbitrary<Editions>;
/** A save comes with one of the first things that `up` says, or some milliseconds after its start. */
const save = fc.record({
    name: fc.constantFrom(...NAMES),
    edition,
    when: fc.oneof(fc.record({ message: fc.nat(2) }), fc.record({ ms: fc.nat(120) })),
});

async function upWhileSaving(job: JobUnderTest, saves: any[]) {
    const write = ({ name, edition }) => job.write(filesOf({ [name]: edition }));
    let messages = 0;
    job.context.status = () => {
        saves.filter(({ when }) => when.message === messages).forEach(write);
        messages++;
    };
    const timers = saves
        .filter(({ when }) => "ms" in when)
        .map((each) => setTimeout(write, each.when.ms, each));
    try {
        return await job.up();
    } catch (error) {
        expect(error.message).toMatch(CHANGED);
        return undefined;
    } finally {
        timers.forEach(clearTimeout);
        job.context.status = () => {};
    }
}

test("files are saved at random moments of up, and what runs has the recorded digest", async () => {
    const property = fc.asyncProperty(
        editions,
        fc.array(save, { minLength: 2, maxLength: 6 }),
        async (start, saves) => {
            useNewCache();
            const job = jobOf(start);
            const ran = (await upWhileSaving(job, saves))?.result;
            if (ran) expect(job.state!.run.fingerprint).toEqual((await inspected(jobOf(ran))).fingerprint);

            // The edits are taken back, and a new stack meets what the first left in the cache.
            expect((await jobOf(start).up()).result).toEqual(start);
        },
    );
    await fc.assert(property, { numRuns: 12, endOnFailure: true });
});

test("a script that is saved while the job is prepared runs at the next up, and not before", async () => {
    useNewCache();
    const job = jobOf(FIRST);
    const saves = [{ name: "job.py", edition: 2, when: { message: 0 } }];
    expect((await upWhileSaving(job, saves)).result).toEqual(FIRST);
    expect(await job.diff()).toEqual([expect.stringMatching(/a change in: app$/)]);
    expect((await job.up()).result).toEqual({ ...FIRST, "job.py": 2 });
});

test("what an earlier release staged under a digest is not used", async () => {
    const cache = useNewCache();
    const job = jobOf(FIRST);
    for (const { name, digest } of (await inspected(job)).contents.files as any[]) {
        const wrong = name in EDITIONS ? EDITIONS[name](2) : "no zip";
        writeFiles(cache, { [`staged/${digest}/${name}`]: wrong, [`zips/${digest}.zip`]: wrong });
    }
    expect((await job.up()).result).toEqual(FIRST);
});

test("a staged file that a run has written to is staged again", async () => {
    const cache = useNewCache();
    await jobOf(FIRST).up();
    fs.writeFileSync(join(cache, "staged", `${sha256("1")}-v2`, "small.txt"), "7");
    expect((await jobOf(FIRST).up()).result).toEqual(FIRST);
});

describe("after every file is saved anew", () => {
    const SECOND = filesOf(Object.fromEntries(NAMES.map((name) => [name, 2])));
    const read = (uri: string) => fs.readFileSync(fileURLToPath(uri));
    async function staged(placement: Promise<{ uri: string; put(): Promise<void> }>) {
        const { uri, put } = await placement;
        await put().catch((error) => {
            const folder = dirname(fileURLToPath(uri));
            expect(fs.existsSync(folder) ? fs.readdirSync(folder) : []).toEqual([]);
            throw error;
        });
        return read(uri);
    }

    const ROUTES = {
        "a host": (file, job) => staged(placeOnHost(localHost, file, job.context)),
        async "a store"(file, { context }) {
            const folder = await openLocation(scratch("staging"), {}, context);
            return staged(placeInStore(folder, file, { shared: false, progress: context }));
        },
        async "a spare"(file, job) {
            const mailbox: any = {
                place: async (each) => ({ uri: `file://${await each.fetch()}`, put() {} }),
            };
            const order = await orderFor(
                await job.check(),
                { files: [file], properties: {} },
                "token",
                mailbox,
            );
            const [{ content, uri }] = JSON.parse(order).files;
            return uri ? read(uri) : Buffer.from(content, "base64");
        },
    };

    test.each(Object.keys(ROUTES))("%s gets the bytes that were hashed, or none", async (route) => {
        useNewCache();
        const job = jobOf(FIRST);
        const [app, helper, zip, small, large] = (await inspected(job)).contents.files as any[];
        job.write(SECOND);
        const sent = (file) => ROUTES[route](file, job);
        for (const file of [app, helper, small]) expect(`${await sent(file)}`).toBe(EDITIONS[file.name](1));
        expect(strFromU8(unzipSync(await sent(zip))["package/part.py"])).toBe("EDITION = 1");
        await expect(sent(large)).rejects.toThrow(CHANGED);
    });
});
