/** Plays examples/gitops: the workflows' own commands, each on a new runner, against real HDFS and YARN. */
import { beforeAll, expect, test } from "@jest/globals";
import * as fs from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { localHost, runOrThrow } from "../../provider/host";
import { commandLine } from "../../provider/host/shell";
import { openLocation } from "../../provider/storage";
import { testContext } from "../support/context";
import { filesAt, uniqueName } from "../support/datasets";
import { soakOnly } from "../support/soak-only";
import { type Hadoop, sharedHadoop } from "../testbed/hadoop";
import { pythonProject, pythonPulumi, wheelCommand } from "../testbed/languages";
import type { Project } from "../testbed/project";
import { installActionlint } from "../testbed/project-tools";
import { sharedInstall } from "../testbed/python-tools";
import { repository, scratch } from "../testbed/run";
import { quickSpark, sparkHome } from "../testbed/spark";

const ALL = ["features", "train", "predict"];
const tag = uniqueName();
const [storage, readings] = [`hdfs:///tmp/${tag}`, `hdfs:///tmp/${tag}-readings`];
let hadoop: Hadoop;
let origin: Project;
let counted = 0;

const git = (...args: string[]) =>
    runOrThrow(localHost, ["git", "-c", "user.name=tests", "-c", "user.email=tests@example.org", ...args], {
        cwd: origin.folder,
    });

async function commit() {
    await git("add", "--all");
    await git("commit", "--no-gpg-sign", "--message", "Change the pipeline");
}

async function edit(module: string, change: (text: string) => string) {
    const file = `src/pipeline/${module}.py`;
    origin.write({ [file]: change(fs.readFileSync(origin.path(file), "utf8")) });
    await commit();
}

const open = (uri: string, user?: string) =>
    openLocation(uri, { hadoopConfDir: hadoop.confDir, user }, testContext("."));

/** As a user of another team. */
async function deliver(day: string, content: string | Buffer) {
    const { store, path } = await open(`${readings}/${day}.csv`, "bob");
    await store.write(path, content);
}

/** The names of the applications that YARN has got since the last call, oldest first. */
async function newApplications(): Promise<string[]> {
    const response = await fetch(`${hadoop.resourceManagerUrl}/ws/v1/cluster/apps?applicationTags=${tag}`);
    const { apps } = (await response.json()) as any;
    const all = (apps?.app ?? []).sort((a, b) => a.startedTime - b.startedTime).map(({ name }) => name);
    return all.slice(counted, (counted = all.length));
}

/** Runs a workflow's named steps in a new clone, with an empty cache and no record of earlier runs. */
async function play(workflow: "preview" | "up" | "nightly") {
    const [folder, cache, summary] = [scratch("clone"), scratch("cache"), join(scratch("summary"), "file")];
    await git("clone", "--quiet", ".", folder);
    // In place of `pulumi install`.
    fs.symlinkSync(await sharedInstall(), join(folder, "venv"));
    const { jobs } = parse(fs.readFileSync(join(folder, `.github/workflows/${workflow}.yml`), "utf8"));
    const script = [
        `pulumi() { command ${commandLine(await pythonPulumi(join(folder, "venv")))} "$@"; }`,
        "venv/bin/sparkyard link",
        ...jobs[workflow].steps.filter(({ name }) => name).map(({ run }) => run),
    ].join("\n");
    const env = {
        ...origin.env,
        PULUMI_HOME: scratch("pulumi-home"),
        SPARKYARD_CACHE_DIR: cache,
        SPARKYARD_STATE_DIR: scratch("state"),
        GITHUB_STEP_SUMMARY: summary,
    };
    const { exitCode, stdout, stderr } = await localHost.run(["bash", "-eo", "pipefail", "-c", script], {
        cwd: folder,
        env,
    });
    if (exitCode !== 0) throw new Error(`${workflow} failed:\n${stdout}${stderr}`);
    return {
        ...{ folder, env, ran: await newApplications() },
        built: ["archives", "environments", "tools", "uv"].some(
            (part) =>
                fs.existsSync(join(cache, part)) &&
                fs.readdirSync(join(cache, part)).some((name) => !name.endsWith(".owners")),
        ),
        summary: fs.readFileSync(summary, "utf8"),
    };
}

const outputs = () => origin.resources().find(({ type }) => type === "pulumi:pulumi:Stack").outputs;
const filesIn = (uri: string) => filesAt(uri, { hadoopConfDir: hadoop.confDir });
const published = async () => JSON.parse((await filesIn(`${storage}/production`))["model.json"]);
const quiet = { ran: [], built: false };

beforeAll(async () => {
    hadoop = await sharedHadoop();
    const siteConf = scratch("spark-conf");
    fs.writeFileSync(
        join(siteConf, "spark-defaults.conf"),
        `spark.yarn.tags ${tag}\nspark.ui.enabled false\n`,
    );
    origin = await pythonProject(
        {},
        { ...hadoop.env, SPARK_HOME: await sparkHome(), SPARK_CONF_DIR: siteConf, ...(await quickSpark()) },
    );
    // The test's own Pulumi.yaml differs in the project's name and the path of the venv.
    fs.cpSync(join(repository, "examples/gitops"), origin.folder, { recursive: true, force: false });
    const settings = [`--plaintext=storage=${storage}`, `--plaintext=readings=${readings}`];
    await origin.succeed("config", "set-all", ...settings);
    await git("init", "--quiet");
    await commit();
    await deliver("2026-01-01", fs.readFileSync(origin.path("sample/2026-01-01.csv")));
});

test("the first merge builds the environment, runs all steps in order, and publishes the model", async () => {
    expect(await play("up")).toMatchObject({ ran: ALL, built: true });
    const { rows, coefficients, predictions } = outputs();
    expect({ rows, coefficients }).toEqual({
        rows: 30,
        coefficients: [expect.closeTo(3, 1), expect.closeTo(50, -0.5)],
    });
    expect(await published()).toEqual(coefficients);
    expect(Object.values(await filesIn(predictions)).join("")).toMatch(/^7\.0,7\d\.\d+\n19\.0,10\d\.\d+\n$/);
});

test("a quiet night builds and runs nothing", async () => {
    expect(await play("nightly")).toMatchObject(quiet);
});

test("a comment in the first step runs that step alone", async () => {
    const before = outputs();
    await edit("features", (text) => `${text}# A comment.\n`);
    expect(await play("up")).toMatchObject({ ran: ["features"], built: false });
    expect(outputs()).toEqual(before);
});

test("a revert runs nothing, and a runner that started nothing tells which run is reused", async () => {
    const before = outputs();
    await git("revert", "--no-gpg-sign", "--no-edit", "HEAD");
    const reverted = await play("up");
    expect(reverted).toMatchObject({ ...quiet, summary: expect.stringContaining("| reuses |") });
    expect(outputs()).toEqual(before);
    expect((await wheelCommand(reverted, "status")).stdout).toMatch(
        /^features +SparkJob +succeeded +application_.* Reuses the run /m,
    );
});

test("a night with new data runs all steps", async () => {
    const before = await published();
    await deliver("2026-01-02", "temperature,load\n31,150\n32,\n");
    expect(await play("nightly")).toMatchObject({ ran: ALL, built: false });
    expect(outputs().rows).toBe(32);
    expect(await published()).toEqual(outputs().coefficients);
    expect(await published()).not.toEqual(before);
});

test("the workflows pass actionlint", async () => {
    const lint = async () => localHost.run([await installActionlint()], { cwd: origin.folder });
    expect(await lint()).toMatchObject({ exitCode: 0, stdout: "" });
    origin.write({ ".github/workflows/broken.yml": "on: push\njobs:\n  a:\n    step: []\n" });
    expect((await lint()).stdout).toContain("broken.yml");
});

soakOnly(() => {
    test("a changed model is shown by the preview, and its revert publishes the earlier one with no run", async () => {
        const before = outputs();
        await edit("train", (text) => text.replace("DEGREE = 1", "DEGREE = 2"));
        const reason = expect.stringContaining("will run again, because of a change in: code");
        expect(await play("preview")).toMatchObject({ ...quiet, summary: reason });
        expect(await play("up")).toMatchObject({ ran: ["train", "predict"], built: false });
        expect(await published()).toHaveLength(3);

        await git("revert", "--no-gpg-sign", "--no-edit", "HEAD");
        expect(await play("up")).toMatchObject(quiet);
        expect(outputs()).toEqual(before);
        expect(await published()).toEqual(before.coefficients);
    });

    test("a merge repairs the published model, and makes lost predictions again", async () => {
        const { store, path } = await open(`${storage}/production/model.json`);
        await store.write(path, "[]");
        await store.remove((await open(outputs().predictions)).path);
        const repaired = await play("up");
        expect(repaired).toMatchObject({ ran: ["predict"], built: false });
        expect(await published()).toEqual(outputs().coefficients);
        expect(Object.values(await filesIn(outputs().predictions)).join("")).toContain("32.0,");

        expect((await wheelCommand(repaired, "logs", "train")).stderr).toContain("reuses the run");
        await wheelCommand(origin, "link");
        await origin.destroy();
        expect(await store.stat(path)).toBeUndefined();
        expect(Object.keys(await filesIn(readings))).toHaveLength(2);
    });
});
