/** Records in HDFS and S3, and a run that is made again from its record alone. */
import * as fs from "node:fs";
import { join } from "node:path";
import { localHost } from "../../provider/host";
import { sparkVersionIn } from "../../provider/host/spark";
import { inside } from "../../provider/storage";
import { sparkyard, sparkyardJson } from "../support/cli";
import { LOCAL_WHEELS, output, wheel } from "../support/packing";
import { recordContract, textOfRecord } from "../support/records";
import { newArtifactsDir } from "../support/run-stores";
import { soakOnlyUnless } from "../support/soak-only";
import { sharedChannel, shareTools } from "../testbed/conda";
import { pythonProject, yamlProject } from "../testbed/languages";
import { program, Project } from "../testbed/project";
import { sharedInstall } from "../testbed/python-tools";
import { scratch } from "../testbed/run";
import { quickSpark, sparkHome } from "../testbed/spark";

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

for (const language of ["typescript", "python", "yaml"]) {
    soakOnlyUnless(language === "typescript", () =>
        test(`a run with uncommitted code gives the same result after a destroy, checked out in ${language}`, async () => {
            const { root } = await newArtifactsDir("a disk");
            const env = {
                SPARK_HOME: await sparkHome(),
                ...(await quickSpark()),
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
