/** `sparkyard gc --runs FOLDER` outside a project. tests/systems/upkeep.test.ts has it with real stacks. */
import { describe, expect, test } from "@jest/globals";
import fc from "fast-check";
import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { free, searchRuns } from "../../provider/cli/old-runs/search";
import { listClaims, writeClaim } from "../../provider/spark/run/folder/claims";
import { outcomeFile, writeOutcome } from "../../provider/spark/run/folder/outcome";
import { inside, type Location, openLocation } from "../../provider/storage";
import { sparkyard, sparkyardJson } from "../support/cli";
import { testContext } from "../support/context";
import { newArtifactsDir, STORES } from "../support/run-stores";
import { scratch } from "../testbed/run";

const DAY_MS = 86_400_000;
const NOTHING_KNOWN = { named: new Set<string>(), past: new Map() };
const newId = () => randomBytes(8).toString("hex");

const put = (root: Location, name: string, text = "") => root.store.write(inside(root, name).path, text);

/** A run with a model, and with a record if it has an age. */
async function plant(root: Location, job: string, days?: number) {
    const id = newId();
    const folder = inside(root, `${job}/${id}`);
    await put(folder, "model", "weights");
    if (days !== undefined) {
        const endedAt = Date.now() - days * DAY_MS;
        await writeOutcome(folder, { id, startedAt: endedAt, endedAt, verdict: "succeeded", artifacts: [] });
    }
    return { id, ...folder };
}

const claim = (root: Location, run: string, owner = "job") =>
    writeClaim(root, { run, owner, holder: newId() });

async function namesIn({ store, path }: Location, kinds = ["file"]) {
    const names = [];
    for await (const { name, kind } of store.walk(path)) if (kinds.includes(kind)) names.push(name);
    return names.sort();
}

describe.each(STORES)("on %s", (store) => {
    test("only old runs with a known record and no claim go, with their index and their empty folders", async () => {
        const { root, uri, env } = await newArtifactsDir(store);
        const [old, young, claimed, damaged, newer] = await Promise.all(
            [40, 20, 40, 40, 40].map((days) => plant(root, "train", days)),
        );
        await claim(root, claimed.id);
        await root.store.write(outcomeFile(damaged).path, "{");
        await root.store.write(outcomeFile(newer).path, '{"version":99,"endedAt":1}');
        await plant(root, "train");
        await put(root, "train/best/model");
        await put(root, `.sparkyard/inputs/both/${young.id}.train`);
        const staying = await namesIn(root);
        const only = await plant(root, "renamed", 50);
        await put(root, `.sparkyard/inputs/both/${old.id}.train`);
        await put(root, `.sparkyard/inputs/alone/${only.id}.renamed`);

        const terminal = { folder: scratch(), env };
        const report = await sparkyardJson(terminal, "gc", "--runs", uri, "--yes");
        expect(report).toMatchObject({
            entries: [{ place: only.uri, bytes: expect.any(Number) }, { place: old.uri }],
            kept: { named: 1, young: 1, unreadable: 2, unrecorded: 1 },
        });
        expect(await namesIn(root)).toEqual(staying.filter((name) => !name.includes(old.id)));
        expect((await namesIn(root, ["folder"])).join()).not.toMatch(/renamed|alone/);
    });

    test("a run that is claimed after the search stays, and one that a killed gc left in part goes", async () => {
        const { root } = await newArtifactsDir(store);
        const [taken, halved] = [await plant(root, "train", 2), await plant(root, "train")];
        await claim(root, halved.id, "gc");
        const { old } = await searchRuns(root, NOTHING_KNOWN, Date.now() + DAY_MS);
        await claim(root, taken.id);
        const freed = Object.fromEntries(
            await Promise.all(old.map(async (run) => [run.id, await free(run)])),
        );
        expect(freed).toEqual({ [taken.id]: false, [halved.id]: true });
        expect(await namesIn(inside(root, "train"))).toEqual([
            `${taken.id}/.sparkyard-record/outcome.json`,
            `${taken.id}/model`,
        ]);
        expect(await listClaims(root)).toMatchObject([{ run: taken.id, owner: "job" }]);
    });
});

test("another user's run stays on HDFS, even where this user may remove it", async () => {
    const { root, uri, access } = await newArtifactsDir("HDFS");
    await root.store.makeFolder(`${root.path}/train`, 0o777);
    await plant(await openLocation(uri, { ...access, user: "alice" }, testContext("/")), "train", 40);
    expect(await searchRuns(root, NOTHING_KNOWN, Date.now())).toEqual({ old: [], kept: ["foreign"] });
});

test("with no jobs it looks in the default places, and with --local only in this machine's", async () => {
    const { access, env } = await newArtifactsDir("HDFS");
    const state = scratch("state");
    const runs = [];
    for (const uri of [`${state}/artifacts`, "hdfs:///user/bob/.sparkyard/artifacts"])
        runs.push(
            await plant(await openLocation(uri, { ...access, user: "bob" }, testContext("/")), "train", 40),
        );
    const terminal = {
        folder: scratch(),
        env: { ...env, HADOOP_USER_NAME: "bob", SPARKYARD_STATE_DIR: state },
    };
    const freed = async (...flags: string[]) =>
        (await sparkyardJson(terminal, "gc", "--runs", ...flags)).entries.map(({ place }) => place);
    expect(await freed("--local", "--dry-run")).toEqual([runs[0].uri]);
    expect(await freed("--yes")).toEqual(runs.map(({ uri }) => uri));
});

test("it frees nothing on a dry run, with no terminal, or on a no, and follows no link", async () => {
    const [{ root, uri }, { root: outside }] = [
        await newArtifactsDir("a disk"),
        await newArtifactsDir("a disk"),
    ];
    const [run, other] = [await plant(root, "train", 40), await plant(outside, "train", 40)];
    fs.symlinkSync(join(outside.path, "train"), join(root.path, "linked"));
    fs.symlinkSync(other.path, join(root.path, "train", other.id));
    fs.symlinkSync(other.path, join(run.path, "base"));
    const folder = scratch();
    const onTerminal = (input: string) => {
        const launcher = ["python3", "-c", "import pty, sys; pty.spawn(sys.argv[1:])"];
        return sparkyard({ folder, launcher, input }, "gc", "--runs", uri);
    };

    const [dry, piped, declined, missing] = await Promise.all([
        sparkyard({ folder }, "gc", "--runs", uri, "--dry-run", "--yes"),
        sparkyard({ folder, input: "y\n" }, "gc", "--runs", uri),
        onTerminal("\n"),
        sparkyard({ folder }, "gc", "--runs", `${uri}/misspelt`),
    ]);
    expect(dry.stdout).toMatch(new RegExp(`^\\d+ B +[\\d-]+ +${run.uri}\nWould free 1 run `));
    expect(piped).toMatchObject({ exitCode: 2, stderr: expect.stringMatching(/Nothing was freed.*--yes/) });
    expect(declined.stdout).toMatch(/Delete 1 run .* for good\?.*Freed 0 runs/s);
    expect(missing).toMatchObject({ exitCode: 2, stderr: expect.stringContaining("there is no folder") });
    expect(fs.existsSync(run.path)).toBe(true);

    expect((await onTerminal("y\n")).stdout).toContain("Freed 1 run");
    expect([run, other].map(({ path }) => fs.existsSync(join(path, "model")))).toEqual([false, true]);
});

test("a run is found just if it is old, ours by its record or history, and named by nobody", async () => {
    const facts = fc.record({
        isOld: fc.boolean(),
        ours: fc.constantFrom("record", "history", "notice", undefined),
        namedBy: fc.constantFrom("claim", "state", undefined, undefined),
    });
    const property = fc.asyncProperty(fc.array(facts, { maxLength: 8 }), async (runs) => {
        const { root } = await newArtifactsDir("a disk");
        const known = { named: new Set<string>(), past: new Map() };
        const expected = [];
        for (const { isOld, ours, namedBy } of runs) {
            const days = isOld ? 3 : 1;
            const { id, path } = await plant(root, "job", ours === "record" ? days : undefined);
            const written = new Date(Date.now() - days * DAY_MS);
            if (ours !== "record") fs.utimesSync(join(path, "model"), written, written);
            if (ours === "history") known.past.set(`job/${id}`, {});
            if (ours === "notice") await claim(root, id, "gc");
            if (namedBy === "claim") await claim(root, id);
            if (namedBy === "state") known.named.add(id);
            if (isOld && ours && !namedBy) expected.push(id);
        }
        const { old, kept } = await searchRuns(root, known, Date.now() - 2 * DAY_MS);
        expect(old.map(({ id }) => id).sort()).toEqual(expected.sort());
        expect(old.length + kept.length).toBe(runs.length);
    });
    await fc.assert(property, { seed: 27, numRuns: 15 });
});
