/** Converted programs against the originals: bash expands each script, and Spark's own parser reads both submits. */
import { expect, test } from "@jest/globals";
import { transformSync } from "esbuild";
import fc from "fast-check";
import { chmodSync, existsSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { convertScript } from "../../provider/cli/convert/commands";
import { formatProperties, parseProperties } from "../../provider/common/properties";
import { localHost, runOrThrow } from "../../provider/host";
import { sparkJob } from "../../provider/resources/spark-job";
import { parseInputs } from "../../provider/resources/validation";
import { localTarget } from "../../provider/spark/clusters/local";
import { masterTarget } from "../../provider/spark/clusters/master";
import { yarnTarget } from "../../provider/spark/clusters/yarn/target";
import { checkJob } from "../../provider/spark/job/checks";
import { FILE_INPUTS, type PlacedFile } from "../../provider/spark/job/files";
import { planSubmit, type Target } from "../../provider/spark/submit/plan";
import { argumentsOf } from "../../provider/spark/submit/render";
import { sparkyard } from "../support/cli";
import { typeErrors } from "../support/compile";
import { testContext } from "../support/context";
import { declaredBy, POOL_SUBMITS, SUBMITS, WITH_UNKNOWNS } from "../support/converted";
import { isConverted, scripts } from "../support/scripts";
import { soakOnly } from "../support/soak-only";
import { QUICK_JVM } from "../testbed/hadoop-install";
import { Project, writeFiles } from "../testbed/project";
import { scratch } from "../testbed/run";
import { sparkHome } from "../testbed/spark";

/** Prints, for each file of NUL-ended arguments, what spark-submit makes of them. */
const PARSER = `
import java.nio.file.*;
import java.util.*;
import org.apache.spark.deploy.SparkSubmitArguments;
import scala.jdk.javaapi.CollectionConverters;

public class Parse {
    public static void main(String[] files) throws Exception {
        for (String file : files) {
            List<String> words = Arrays.asList(Files.readString(Path.of(file)).split("\\0"));
            var variables = new scala.collection.immutable.Map.Map1<>("HADOOP_CONF_DIR", ".");
            var read = new SparkSubmitArguments(CollectionConverters.asScala(words).toSeq(), variables);
            Properties all = new Properties();
            all.putAll(CollectionConverters.asJava(read.sparkProperties()));
            for (String field : "master deployMode executorMemory executorCores totalExecutorCores driverMemory driverCores driverExtraClassPath driverExtraLibraryPath driverExtraJavaOptions supervise queue numExecutors files pyFiles archives jars mainClass primaryResource name childArgs packages packagesExclusions repositories proxyUser principal keytab".split(" ")) {
                all.put(field, String.valueOf(SparkSubmitArguments.class.getMethod(field).invoke(read)));
            }
            all.store(Files.newOutputStream(Path.of(file + ".read")), null);
        }
    }
}`;

const folder = () => {
    const root = scratch("convert");
    const launchers = ["spark-submit", "bigdl-submit", "spark-submit-with-bigdl"].map(
        (name) => `bin/${name}`,
    );
    writeFiles(root, {
        ...Object.fromEntries(launchers.map((name) => [name, `#!/bin/sh\nprintf '%s\\0' "$@"\n`])),
        "bigdl/conf/spark-bigdl.conf": "spark.shuffle.blockTransferService nio\nspark.driver.memory 9g\n",
        "bigdl/python/all-api.zip": "",
        "Parse.java": PARSER,
    });
    for (const name of launchers) chmodSync(join(root, name), 0o755);
    return root;
};

function targetOf(cluster: any): Target {
    if (cluster.kind === "local") return { master: localTarget(cluster).master, deployMode: "client" };
    if (cluster.kind !== "yarn") return masterTarget(cluster.masters ?? cluster.master, cluster);
    return yarnTarget(cluster, { runId: "run", hadoopConfDir: "/etc/site", keytab: cluster.keytab });
}

/** The plan for a program's job, with each file left where the script had it. */
function planOf(program: string, config: Record<string, string>, propertiesFile: string) {
    const declared = declaredBy(program, config);
    const { environment, ...inputs } = declared.at(-1)!.args;
    const job = parseInputs(sparkJob.schema, inputs);
    checkJob(job, testContext("."), new Set(environment ? ["environment"] : []));
    const files: PlacedFile[] = FILE_INPUTS.flatMap((role) =>
        [job[role] ?? []].flat().map((uri) => ({ role, uri })),
    );
    if (environment) files.push({ role: "environment", uri: declared[0].args.archive, alias: "environment" });
    const fileConf = Object.assign(
        {},
        ...(job.propertiesFiles ?? []).map((file) => parseProperties(readFileSync(file, "utf8"))),
    );
    const python = environment && { driver: "unpacked", executors: "./environment/bin/python" };
    const surroundings = { name: "unnamed", secrets: [], sparkHome: "", siteConf: {}, env: job.env ?? {} };
    return {
        job,
        ...planSubmit({
            ...surroundings,
            job,
            target: targetOf(job.cluster),
            fileConf,
            files,
            python,
            propertiesFile,
        }),
    };
}

/** Properties that Spark has folded into a field, and those that sparkyard adds to follow a run. */
const FOLDED =
    /^spark\.(app\.name|(executor|driver)\.(memory|cores|instances|extra(JavaOptions|LibraryPath))|cores\.max|jars\.repositories|yarn\.queue)$/;
const ADDED = /^spark\.yarn\.(tags|maxAppAttempts|submit\.waitAppCompletion|appMasterEnv\.PYTHONUNBUFFERED)$/;

function settingsIn(file: string, variables: Record<string, string> = {}) {
    const { "spark.yarn.dist.pyFiles": yarnPyFiles, ...read } = parseProperties(
        readFileSync(`${file}.read`, "latin1"),
    );
    // spark-submit hands `--py-files` to YARN in this property.
    if (yarnPyFiles) read.pyFiles = yarnPyFiles.replace(/(^|,)\//g, "$1file:/");
    const python =
        read["spark.pyspark.python"] ?? read["spark.executorEnv.PYSPARK_PYTHON"] ?? variables.PYSPARK_PYTHON;
    const kept = Object.entries(read).filter(
        ([key]) =>
            !FOLDED.test(key) &&
            !ADDED.test(key) &&
            !/pyspark.*python|^spark\.driver\.extraClassPath/i.test(key),
    );
    return {
        // Spark's default, which a job with a count spells out.
        "spark.dynamicAllocation.enabled": "false",
        ...Object.fromEntries(kept),
        python: python?.replace("./", ""),
        deployMode: read.deployMode.replace("null", "client"),
        executorMemory: read.executorMemory.toLowerCase(),
        name: read.name.includes(" ") ? read.name : "its default",
    };
}

test("each plan gives Spark the settings of the command that it was converted from", async () => {
    const root = folder();
    const bigdlHome = join(root, "bigdl");
    const env = {
        BIGDL_HOME: bigdlHome,
        SPARK_VERSION: "3.5",
        BIGDL_VERSION: "2.4",
        CDH_VERSION: "6",
        SPARK_HOME: root,
    };
    const config = {
        bigdlHome,
        sparkVersion: "3.5",
        bigdlVersion: "2.4",
        cdhVersion: "6",
        apiZip: `${bigdlHome}/python/all-api.zip`,
    };
    for (const [name, script] of Object.entries(SUBMITS)) {
        const original = await runOrThrow(localHost, ["bash", "-c", script], {
            cwd: root,
            env: { ...env, PATH: `${root}/bin:${process.env.PATH}` },
        });
        const plan = planOf(convertScript(script).program, config, join(root, `${name}.conf`));
        expect([name, plan.job.bigdl]).toEqual([
            name,
            /bigdl-submit|with-bigdl/.test(script) ? { from: "environment" } : undefined,
        ]);
        writeFiles(root, {
            [`${name}.original`]: original,
            [`${name}.converted`]: argumentsOf(plan).join("\0"),
            [`${name}.conf`]: formatProperties(plan.conf),
        });
    }
    // bash gives these to the driver alone, and `env` to the executors too.
    const exportedBy = {
        assemblyFromVariables: {
            "spark.executorEnv.API_ZIP": config.apiZip,
            "spark.executorEnv.SETTINGS": `${bigdlHome}/conf/spark-bigdl.conf`,
        },
    };
    const files = Object.keys(SUBMITS).flatMap((name) => [`${name}.original`, `${name}.converted`]);
    await runOrThrow(localHost, ["java", "-cp", `${await sparkHome()}/jars/*`, "Parse.java", ...files], {
        cwd: root,
        env: { JAVA_TOOL_OPTIONS: QUICK_JVM, SPARK_CONF_DIR: root },
    });
    for (const [name, script] of Object.entries(SUBMITS)) {
        const variables = { PYSPARK_PYTHON: /^PYSPARK_PYTHON=(\S+)/m.exec(script)?.[1] as string };
        expect({ [name]: settingsIn(join(root, `${name}.converted`)) }).toEqual({
            [name]: { ...settingsIn(join(root, `${name}.original`), variables), ...exportedBy[name] },
        });
    }
});

test("every converted program type-checks", async () => {
    const others = {
        ...WITH_UNKNOWNS,
        ...Object.fromEntries(
            fc
                .sample(scripts, { seed: 18, numRuns: 40 })
                .filter(isConverted)
                .map((script, at) => [`drawn${at}`, script]),
        ),
        all: Object.values(SUBMITS).join("\n"),
    };
    const all = Object.entries({ ...SUBMITS, ...POOL_SUBMITS, ...others });
    expect(
        await typeErrors(
            Object.fromEntries(all.map(([name, script]) => [name, convertScript(script).program])),
        ),
    ).toEqual([]);
});

test("a script reads the same however it was saved or passed, and nothing in it is run", async () => {
    const place = { folder: scratch("script") };
    const script = 'touch ran\nA=$(touch ran)\nspark-submit \\\n  --name "café" a.py `touch ran` $A > ran\n';
    const saved = {
        "crlf.sh": `\ufeff${script.replaceAll("\n", "\r\n")}`,
        "utf16.sh": Buffer.from(`\ufeff${script}`, "utf16le"),
    };
    writeFiles(place.folder, saved);
    const piped = await sparkyard({ ...place, input: script }, "convert");
    expect(piped).toMatchObject({ exitCode: 0, stdout: expect.stringContaining('name: "café"') });
    for (const file of Object.keys(saved)) expect(await sparkyard(place, "convert", file)).toEqual(piped);
    expect(existsSync(join(place.folder, "ran"))).toBe(false);

    const { stdout } = await sparkyard(
        place,
        "convert",
        "--json",
        "--",
        "spark-submit",
        "a.py",
        "--help",
        "--",
        "--json",
    );
    expect(JSON.parse(stdout).program).toContain('args: ["--help", "--", "--json"]');
    expect(await sparkyard({ input: "#".repeat(2 ** 21) }, "convert")).toMatchObject({
        exitCode: 1,
        stderr: expect.stringContaining("larger than 1 MiB"),
    });
});

soakOnly(() => {
    test("through the engine, the stack's settings choose the job, which finds its Spark and the modules beside it", async () => {
        const launchers = scratch("launchers");
        symlinkSync(join(await sparkHome(), "bin/spark-submit"), join(launchers, "spark3-submit"));
        const files = {
            "jobs/train.py":
                'import sys\nfrom model.net import WIDTH\nopen(sys.argv[1], "w").write(f"{WIDTH} {sys.argv[2:]}")',
            "jobs/model/__init__.py": "",
            "jobs/model/net.py": "import sizes\nWIDTH = sizes.WIDE",
            "jobs/sizes.py": "WIDE = 8",
            "jobs/run.sh": `cd "$(dirname "$0")"
            case "$1" in
                train) spark3-submit --master "$URL" train.py "$OUT" $MORE ;;
                report) spark-submit report.py "$ONLY_FOR_REPORTS" ;;
                *) exit 2 ;;
            esac`,
        };
        const project = await Project.create(files, { JAVA_TOOL_OPTIONS: QUICK_JVM });
        project.env.PATH = `${launchers}:${project.env.PATH}`;
        const { stdout } = await sparkyard(project, "convert", "--language=typescript", "jobs/run.sh");
        project.write({ "index.js": transformSync(stdout, { loader: "ts", format: "cjs" }).code });
        const settings = { arg1: "trian", url: "local[2]", out: project.path("out"), more: " a  b" };
        await project.succeed(
            "config",
            "set-all",
            ...Object.entries(settings).map((pair) => `--plaintext=${pair.join("=")}`),
        );
        expect((await project.pulumi("preview")).output).toContain("the script stops at line 5");

        await project.succeed("config", "set", "arg1", "train");
        expect((await project.up()).changes).toEqual({ train: "create" });
        expect(readFileSync(project.path("out"), "utf8")).toBe("8 ['a', 'b']");
        expect((await project.preview()).changes).toEqual({});
    });
});
