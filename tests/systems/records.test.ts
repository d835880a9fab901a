/** Records in HDFS and S3, and a run that is made again from its record alone. */
import * as fs from "node:fs";
import { join } from "node:path";
import { localHost } from "../../provider/host";
import { sparkVersionIn } from "../../provider/host/spark";
import { s3aJar } from "../../provider/spark/clusters/kubernetes/s3a-jar";
import { inside } from "../../provider/storage";
import { sparkyard, sparkyardJson } from "../support/cli";
import { testContext } from "../support/context";
import { LOCAL_WHEELS, output, wheel } from "../support/packing";
import { recordContract, textOfRecord } from "../support/records";
import { newArtifactsDir } from "../support/run-stores";
import { soakOnlyUnless } from "../support/soak-only";
import { sharedChannel, shareTools } from "../testbed/conda";
import { pythonProject, yamlProject } from "../testbed/languages";
import { program, Project } from "../testbed/project";
import { sharedInstall } from "../testbed/python-tools";
import { scratch } from "../testbed/run";
import { quickSpark, sparkHome, warmCache } from "../testbed/spark";

recordContract("HDFS");
recordContract("S3");

const TOKEN = "hush-for-the-job";

const trainWith = (rate: number) => `
import os, sys, greeting, model, sparkyard_job
from shop import RATE
open("weights", "w").write(str(${rate} * RATE))
sparkyard_job.save("weights")
sparkyard_job.report(score=${rate} * RATE, args=sys.argv[1:], mode=os.environ["MODE"], token=len(os.environ["PIN"]),
                     versions=[greeting.VERSION, model.VERSION])
`;

/** A project with an empty cache, whose files are those of a checkout. */
async function projectFrom(folder: string, language: string, env: Record<string, string>): Promise<Project> {
    const create = { python: pythonProject, typescript: Project.create, yaml: yamlProject }[language]!;
    const project = await create({ "Pulumi.yaml": fs.readFileSync(join(folder, "Pulumi.yaml")) }, env);
    fs.cpSync(folder, project.folder, { recursive: true });
    shareTools(project.env.SPARKYARD_CACHE_DIR!);
    // In place of `pulumi install`.
    if (language === "python") fs.symlinkSync(await sharedInstall(), project.path("venv"));
    return project;
}

/** What Spark needs to save to a store, besides the variables that lead there. */
async function inputsFor({ AWS_ENDPOINT_URL: endpoint, AWS_REGION: region }: Record<string, string>) {
    if (!endpoint) return {};
    const cache = process.env.SPARKYARD_CACHE_DIR;
    process.env.SPARKYARD_CACHE_DIR = warmCache();
    const jar = await s3aJar(
        { hadoopVersion: "3.5.0", sparkHome: await sparkHome() },
        testContext("."),
    ).fetch();
    process.env.SPARKYARD_CACHE_DIR = cache;
    const conf = {
        "spark.hadoop.fs.s3a.endpoint": endpoint,
        "spark.hadoop.fs.s3a.endpoint.region": region,
        "spark.hadoop.fs.s3a.path.style.access": "true",
    };
    return { jars: [jar], conf };
}

const CASES = [
    ["HDFS", "typescript"],
    ["a disk", "python"],
    ["S3", "yaml"],
];

for (const [store, language] of CASES) {
    soakOnlyUnless(store === "HDFS", () =>
        test(`a run on ${store} with uncommitted code gives the same result after a destroy, checked out in ${language}`, async () => {
            const { root, env: toStore } = await newArtifactsDir(store);
            const env = {
                SPARK_HOME: await sparkHome(),
                ...(await quickSpark()),
                ...toStore,
                PULUMI_HOME: scratch("pulumi-home"),
            };
            const environment = {
                channels: [await sharedChannel(), "nodefaults"],
                dependencies: ["python", "greeting<2"],
                variables: { MODE: "fast" },
            };
            const project = await Project.create(
                {
                    ...program(`
const environment = new yard.CondaArchive("env", { file: "environment.yml", pip: ${JSON.stringify([...LOCAL_WHEELS, "model"])} });
const job = new yard.SparkJob("train", {
    cluster: yard.clusters.local(), environment, code: ["src"], module: "shop.train", args: ["$HOME \${x}", "2"],
    env: { PIN: pulumi.secret("${TOKEN}") }, artifactsDir: "${root.uri}", reuse: true,
    ...${JSON.stringify(await inputsFor(toStore))},
});
Object.assign(exports, { result: job.result, id: job.runId, weights: job.artifacts.weights });`),
                    ...wheel("model", "1.0"),
                    "environment.yml": JSON.stringify(environment),
                    "src/shop/__init__.py": "RATE = 10\n",
                    "src/shop/train.py": trainWith(1),
                },
                env,
            );
            shareTools(project.env.SPARKYARD_CACHE_DIR!);
            const git = (...args: string[]) =>
                output("git", "-C", project.folder, "-c", "user.name=t", "-c", "user.email=t@t", ...args);
            git("init", "-q");
            git("add", "src");
            git("commit", "-qm", "First");
            const first = (await project.up()).outputs;
            project.write({ "src/shop/train.py": trainWith(7) });
            const { result, id, weights } = (await project.up()).outputs;
            expect(result).toMatchObject({ score: 70, mode: "fast", versions: ["1.0", "1.0"] });

            const [shown, compared] = await Promise.all([
                sparkyardJson(project, "show", "train"),
                sparkyardJson(project, "diff", first.id.slice(0, 6), "train"),
            ]);
            expect(shown).toMatchObject({
                id,
                result,
                sparkVersion: (await sparkVersionIn(env.SPARK_HOME, localHost))!,
                commit: git("rev-parse", "HEAD"),
                uncommitted: true,
            });
            expect(compared.code).toMatchObject([
                {
                    path: "src/shop/train.py",
                    patch: expect.stringContaining("+sparkyard_job.report(score=7"),
                },
            ]);
            expect(await textOfRecord(inside(root, `train/${id}`))).not.toContain(TOKEN);

            project.write({ "src/shop/train.py": trainWith(1) });
            await project.up();
            const fetched = scratch("fetched");
            await sparkyard(project, "get", "train", "--output", fetched);
            expect(fs.readFileSync(join(fetched, "weights"), "utf8")).toBe("10");
            expect(await sparkyardJson(project, "show", "train")).toMatchObject({
                id: first.id,
                notes: [expect.stringContaining("reused")],
            });

            await project.destroy();
            for (const gone of [project.folder, project.env.SPARKYARD_CACHE_DIR!])
                fs.rmSync(gone, { recursive: true });
            const { folder, settings } = await sparkyardJson(
                { folder: scratch("elsewhere"), env },
                "checkout",
                weights,
                "again",
                "--language",
                language,
            );
            const again = await projectFrom(folder, language, env);
            expect(settings).toMatchObject([{ secret: true }]);
            await again.succeed("config", "set", "--secret", settings[0].key, TOKEN);
            const { outputs } = await again.up();
            expect(outputs.result).toEqual(result);
            expect(outputs.artifacts.weights).not.toBe(weights);
        }),
    );
}
