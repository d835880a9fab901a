/** ExternalDataset through the real engine, by each way to a store, and against Spark's own listing. */
import { readdirSync, rmSync, symlinkSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "@jest/globals";
import { Unreachable } from "../../provider/common/errors";
import { localHost, runOrThrow } from "../../provider/host";
import { sparkyard, sparkyardJson } from "../support/cli";
import { oddFiles } from "../support/datasets";
import { External, externalContract, filesNamed, READ_BY_SPARK, SKIPPED_BY_SPARK } from "../support/external";
import { pythonAsSpark } from "../support/python-as-spark";
import { soakOnly, soakRows } from "../support/soak-only";
import { FOR_GATEWAYS, startHttpFs } from "../testbed/gateways";
import { sharedHadoop, startHadoop, stopHadoop } from "../testbed/hadoop";
import { pythonProgram, pythonProject, wheelCommand, yamlProject } from "../testbed/languages";
import { program, Project, writeFiles } from "../testbed/project";
import { freePorts, scratch, stopDaemon } from "../testbed/run";
import { quickSpark, sparkHome } from "../testbed/spark";
import { startSshd } from "../testbed/sshd";

const FILES = {
    "data/a.csv": "1",
    "count.py": `import os, sys, sparkyard_job
sparkyard_job.report(files=len(os.listdir(sys.argv[1][len("file://"):])))`,
};

const YAML = `name: tests
runtime: yaml
resources:
  events: { type: sparkyard:ExternalDataset, properties: { uri: data } }
  count: { type: sparkyard:SparkJob, properties: { app: count.py, args: ["\${events.uri}"] } }
outputs: { result: "\${count.result}", files: "\${events.fileCount}" }`;

const PROJECTS = {
    TypeScript: () =>
        Project.create(
            program(`
                const events = new yard.ExternalDataset("events", { uri: "data" });
                const count = new yard.SparkJob("count", { app: "count.py", args: [events.uri] });
                Object.assign(exports, { result: count.result, files: events.fileCount });`),
        ),
    Python: () =>
        pythonProject(
            pythonProgram(`
                events = yard.ExternalDataset("events", uri="data")
                count = yard.SparkJob("count", app="count.py", args=[events.uri])
                pulumi.export("result", count.result)
                pulumi.export("files", events.file_count)`),
        ),
    async YAML() {
        const project = await yamlProject({ "Pulumi.yaml": YAML });
        await wheelCommand(project, "link");
        return project;
    },
};

test.each<keyof typeof PROJECTS>(["TypeScript", ...soakRows<"Python" | "YAML">("Python", "YAML")])(
    "in %s, a new file reruns the job on this checkout's data, and missing data loses nothing",
    async (language) => {
        const first = await PROJECTS[language]();
        first.env.SPARK_HOME = pythonAsSpark();
        first.write(FILES);
        expect((await first.up()).outputs).toEqual({ result: { files: 1 }, files: 1 });

        const runner = first.checkOutElsewhere();
        rmSync(first.path("data"), { recursive: true });
        expect((await runner.preview()).changes).toEqual({});
        runner.write({ "data/b.csv": "2" });
        expect(await sparkyardJson(runner, "status", "events")).toMatchObject([{ state: "changed" }]);
        expect((await sparkyardJson(runner, "explain", "events")).files).toEqual(["a.csv", "b.csv"]);
        await runner.refresh();
        const { changes, output, outputs } = await runner.up();
        expect(changes).toEqual({ events: "update", count: "update" });
        expect(output).toContain("1 file came (2 files now)");
        expect(outputs).toEqual({ result: { files: 2 }, files: 2 });

        expect((await first.pulumi("preview")).output).toMatch(/uri: file:.*\/data does not exist/);
        expect((await sparkyard(first, "doctor")).stdout).toMatch(/failed +Data of events .* does not exist/);
        await first.refresh();
        expect(first.resource("events").outputs.fileCount).toBe(2);
        expect((await runner.destroy()).changes).toEqual({ events: "delete", count: "delete" });
        expect(readdirSync(runner.path("data"))).toEqual(["a.csv", "b.csv"]);
    },
);

/** A folder with every kind of name and link. */
async function oddFolder(base = scratch()) {
    const data = new External({ base, access: {} });
    await data.write(filesNamed([...READ_BY_SPARK, ...SKIPPED_BY_SPARK, "_metadata", "_common_metadata"]));
    const links = { file: "a.txt", folder: "deep", dangling: "nowhere" };
    for (const [name, target] of Object.entries(links)) symlinkSync(target, join(data.folder, name));
    return data;
}

test("the files that count are those that Spark lists", async () => {
    const [data, folder] = [await oddFolder(), scratch()];
    writeFiles(folder, {
        "list.py": `import json, sys, pyspark.sql
reader = pyspark.sql.SparkSession.builder.getOrCreate().read.option("recursiveFileLookup", True)
print(json.dumps(reader.text(sys.argv[1]).inputFiles()))`,
    });
    const home = await sparkHome();
    const env = { ...(await quickSpark()), SPARK_HOME: home, SPARK_LOCAL_IP: "127.0.0.1" };
    const command = [join(home, "bin/spark-submit"), "list.py", data.folder];
    const listed: string[] = JSON.parse(await runOrThrow(localHost, command, { cwd: folder, env }));
    expect(await data.names()).toEqual(listed.map((uri) => uri.split(`${data.folder}/`)[1]).sort());
});

test("a disk has the same digest through ssh, by content and by times", async () => {
    const edge = await startSshd();
    const data = await oddFolder(edge.home);
    Object.assign(process.env, edge.env);
    await data.write({ ...oddFiles(), "line\nbreak": "" });
    symlinkSync(".", join(data.folder, "loop"));
    for (const size of [1, 2 ** 31]) {
        truncateSync(join(data.folder, "a.txt"), size);
        data.inputs = { uri: data.folder, exclude: ["loop"] };
        const here = await data.list();
        data.inputs.via = edge.via;
        expect(await data.list()).toEqual(here);
    }
});

async function byShell() {
    const { confDir: hadoopConfDir, home } = await sharedHadoop();
    process.env.HADOOP_HOME = home;
    const reader = { hadoopConfDir, user: "bob", webHdfs: false as const };
    return { base: "hdfs:///tmp", access: { hadoopConfDir, user: "alice" }, reader };
}

test("HDFS has the same digest through `hdfs dfs`", async () => {
    const data = new External(await byShell());
    await data.write({ ...oddFiles(), "[a] {b}*/c": "1", _SUCCESS: "" });
    const { store, path } = await data.open();
    for (const [name, mode] of [
        ["_temporary", 0o700],
        ["a-void", 0o755],
    ] as const)
        await store.makeFolder(`${path}/${name}`, mode);
    const listed = await data.list();
    delete data.inputs.webHdfs;
    expect(listed).toEqual(await data.list());
});

soakOnly(() => {
    test("secret inputs stay out of plain state and of the output", async () => {
        const secrets = `uri: { "fn::secret": hush-folder }, exclude: [{ "fn::secret": hush-pattern }]`;
        const project = await yamlProject({ "Pulumi.yaml": YAML.replace("uri: data", secrets) });
        await wheelCommand(project, "link");
        project.env.SPARK_HOME = pythonAsSpark();
        project.write({ ...FILES, "hush-folder/a.csv": "1" });
        const { output } = await project.up();
        expect(project.resource("events").outputs.fileCount).toBe(1);
        expect(output + project.stateText()).not.toContain("hush");
    });

    describe("through `hdfs dfs`", () => externalContract(byShell));

    test("`hdfs dfs` tells a private folder from a NameNode that does not answer", async () => {
        const data = new External(await byShell());
        await data.write({ a: "1" });
        const { store, path } = await data.open();
        await store.makeFolder(`${path}/private`, 0o700);
        await expect(data.up()).rejects.toThrow(/^uri: .*Permission denied/);
        const [port] = await freePorts(1);
        await expect(data.up({ uri: `hdfs://127.0.0.1:${port}/data` })).rejects.toThrow(Unreachable);
    });

    test("HDFS has the same digest through HttpFS", async () => {
        const cluster = await startHadoop({ yarn: false, settings: FOR_GATEWAYS });
        const { url, daemon } = await startHttpFs(cluster);
        try {
            const data = new External({ base: "hdfs:///tmp", access: { hadoopConfDir: cluster.confDir } });
            await data.write(oddFiles());
            const listed = await data.list();
            data.inputs.webHdfs = url;
            expect(await data.list()).toEqual(listed);
        } finally {
            stopDaemon(daemon);
            stopHadoop(cluster);
        }
    });
});
