/** Plays examples/gitops: the workflows' own commands, each on a new runner, against real HDFS and YARN. */
import { beforeAll, expect, test } from "@jest/globals";
import * as fs from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { localHost, runOrThrow } from "../../provider/host";
import { commandLine } from "../../provider/host/shell";
import { openLocation } from "../../provider/storage";
import { findEngine } from "../../scripts/pulumi-engine";
import { exampleProject, SPARKYARD, sparkyard } from "../support/cli";
import { testContext } from "../support/context";
import { uniqueName } from "../support/datasets";
import { soakOnly } from "../support/soak-only";
import { type Hadoop, sharedHadoop } from "../testbed/hadoop";
import type { Project } from "../testbed/project";
import { installActionlint } from "../testbed/project-tools";
import { scratch } from "../testbed/run";
import { quickSpark, sparkHome } from "../testbed/spark";

const storage = `hdfs:///tmp/${uniqueName()}`;
let hadoop: Hadoop;
let origin: Project;
const runIds = new Set<string>();

const git = (...args: string[]) =>
    runOrThrow(localHost, ["git", "-c", "user.name=tests", "-c", "user.email=tests@example.org", ...args], {
        cwd: origin.folder,
    });

async function commit() {
    await git("add", "--all", "--", ".", ":!node_modules");
    await git("commit", "--no-gpg-sign", "--message", "Change the pipeline");
}

/** Runs a workflow's named steps in a new clone, with an empty cache and no record of earlier runs. */
async function play(workflow: "preview" | "up" | "drift" | "retrain") {
    const [folder, cache, summary] = [scratch("clone"), scratch("cache"), join(scratch("summary"), "file")];
    await git("clone", "--quiet", ".", folder);
    fs.cpSync(origin.path("node_modules"), join(folder, "node_modules"), {
        recursive: true,
        verbatimSymlinks: true,
    });
    const { jobs } = parse(fs.readFileSync(join(folder, `.github/workflows/${workflow}.yml`), "utf8"));
    const script = [
        `pulumi() { command ${commandLine((await findEngine()).withProgram)} "$@"; }`,
        `npx() { [ "$1" = sparkyard ] && shift && node ${SPARKYARD} "$@"; }`,
        ...jobs[workflow].steps.filter(({ name }) => name).map(({ run }) => run),
    ].join("\n");
    const env = {
        ...origin.env,
        SPARKYARD_CACHE_DIR: cache,
        SPARKYARD_STATE_DIR: scratch("state"),
        GITHUB_STEP_SUMMARY: summary,
    };
    const { exitCode, stdout, stderr } = await localHost.run(["bash", "-eo", "pipefail", "-c", script], {
        cwd: folder,
        env,
    });

    const jobsInState = origin.resources().filter(({ type }) => type.endsWith("SparkJob"));
    const ran = jobsInState.filter(({ outputs }) => !runIds.has(outputs.runId));
    for (const { outputs } of ran) runIds.add(outputs.runId);
    return {
        ...{ folder, env, exitCode, output: stdout + stderr },
        ran: ran.map(({ urn }) => urn.split("::").at(-1)),
        built: ["archives", "environments", "tools", "uv"].some(
            (part) =>
                fs.existsSync(join(cache, part)) &&
                fs.readdirSync(join(cache, part)).some((name) => !name.endsWith(".owners")),
        ),
        summary: fs.existsSync(summary) ? fs.readFileSync(summary, "utf8") : "",
    };
}

/** The names of this test's applications, as YARN has them, oldest first. */
async function applications(): Promise<string[]> {
    const response = await fetch(
        `${hadoop.resourceManagerUrl}/ws/v1/cluster/apps?applicationTags=${storage.split("/").at(-1)}`,
    );
    const { apps } = (await response.json()) as any;
    return (apps?.app ?? []).sort((a, b) => a.startedTime - b.startedTime).map(({ name }) => name);
}

const outputs = () => origin.resources().find(({ type }) => type === "pulumi:pulumi:Stack").outputs;
const quiet = { exitCode: 0, ran: [], built: false };

beforeAll(async () => {
    hadoop = await sharedHadoop();
    const siteConf = scratch("spark-conf");
    fs.writeFileSync(
        join(siteConf, "spark-defaults.conf"),
        `spark.yarn.tags ${storage.split("/").at(-1)}\nspark.ui.enabled false\n`,
    );
    origin = await exampleProject("gitops", {
        ...hadoop.env,
        SPARK_HOME: await sparkHome(),
        SPARK_CONF_DIR: siteConf,
        ...(await quickSpark()),
    });
    await origin.pulumi("config", "set", "storage", storage);
    await git("init", "--quiet");
    await commit();
});

test("the first merge builds the environment, and runs both jobs in order", async () => {
    expect(await play("up")).toMatchObject({ exitCode: 0, ran: ["clean", "fit"], built: true });
    expect(await applications()).toEqual(["clean", "fit"]);
    expect(outputs().rows).toBe(28);
    expect(outputs().model.coefficients).toEqual([expect.closeTo(50, -0.5), expect.closeTo(3, 1)]);
});

test("a commit that changes no input builds and runs nothing", async () => {
    origin.write({ "NOTES.md": "Nothing that a job reads.\n" });
    await commit();
    expect(await play("preview")).toMatchObject({
        ...quiet,
        summary: expect.not.stringMatching(/to update|will run/),
    });
    expect(await play("up")).toMatchObject(quiet);
    expect(await applications()).toHaveLength(2);
});

soakOnly(() => {
    test("a changed script is shown by the preview, and runs once without a new build", async () => {
        origin.write({
            "fit.py": fs.readFileSync(origin.path("fit.py"), "utf8").replace("DEGREE = 1", "DEGREE = 2"),
        });
        await commit();
        const reason = expect.stringContaining("will run again, because of a change in: app");
        expect(await play("preview")).toMatchObject({ ...quiet, summary: reason });
        const merged = await play("up");
        expect(merged).toMatchObject({ ...quiet, ran: ["fit"] });
        const commits = (await git("log", "--format=%h", "--abbrev=8")).trim().split("\n");
        const rows = merged.summary.split("\n").filter((row) => row.startsWith("| fit |"));
        expect(rows).toEqual([
            expect.stringMatching(`\\| ${commits.at(-1)} \\| first run \\|[^,]*,[^,]* \\|$`),
            expect.stringMatching(`\\| ${commits[0]} \\| app \\|.*,.*,.* \\|$`),
        ]);
        expect(outputs().model.coefficients).toHaveLength(3);
        expect(await applications()).toEqual(["clean", "fit", "fit"]);
    });

    test("the schedule runs a job again, and its history goes on", async () => {
        const { summary, ...outcome } = await play("retrain");
        expect(outcome).toMatchObject({ ...quiet, ran: ["fit"] });
        expect(summary).toMatch(/^\| fit .*\| app \|.*\n\| fit .*\| --replace \|/m);
    });
});

test("the workflows pass actionlint", async () => {
    const lint = async () => localHost.run([await installActionlint()], { cwd: origin.folder });
    expect(await lint()).toMatchObject({ exitCode: 0, stdout: "" });
    origin.write({ ".github/workflows/broken.yml": "on: push\njobs:\n  a:\n    step: []\n" });
    expect((await lint()).stdout).toContain("broken.yml");
});

soakOnly(() => {
    test("drift fails the scheduled check, and the next `up` repairs it without a run", async () => {
        const access = { hadoopConfDir: hadoop.confDir };
        const { store, path } = await openLocation(
            `${storage}/readings/readings.csv`,
            access,
            testContext("."),
        );
        await store.write(path, "edited on the cluster\n");
        const check = await play("drift");
        expect(check).toMatchObject({
            ran: [],
            built: false,
            output: expect.stringContaining("readings.csv"),
        });
        expect(check.exitCode).not.toBe(0);
        expect(String(await store.read(path))).toBe("edited on the cluster\n");

        expect(await play("up")).toMatchObject(quiet);
        expect(await store.read(path)).toEqual(fs.readFileSync(origin.path("data/readings.csv")));
        const after = await play("drift");
        expect(after).toMatchObject(quiet);
        expect(await applications()).toHaveLength(4);

        // A runner that started nothing still sees the jobs.
        expect((await sparkyard(after, "status", "fit")).stdout).toMatch(
            /fit +SparkJob +succeeded +application_/,
        );
        expect((await sparkyard(after, "logs", "fit")).stdout).toContain("coefficients");
        await origin.destroy();
        expect(await store.stat(path)).toBeUndefined();
    });
});
