/** A small BigDL program, without PyTorch, on the shared YARN. */
import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { bigdlEnvironment } from "../testbed/bigdl";
import { sharedHadoop } from "../testbed/hadoop";
import { program, Project } from "../testbed/project";
import { repository } from "../testbed/run";
import { quickSpark } from "../testbed/spark";
import { findApplications } from "../testbed/yarn";

const AWKWARD = ["two words", "", "$(date)"];
export const UNUSED = "**/site-packages/{torch*,nvidia*,triton*,sympy,networkx,pip,bigdl/share/tflibs}";

export async function applicationsOf(project: Project, job: string) {
    const tag = `sparkyard-${project.resource(job).outputs.runId}`;
    return findApplications(await sharedHadoop(), `applicationTags=${tag}`);
}

/** The tests of a file share its project. */
export class SmallProgram {
    project!: Project;
    private prefix!: string;

    constructor() {
        beforeAll(async () => {
            const files = {
                "fit.py": readFileSync(join(repository, "tests/systems/fixtures/orca_line.py")),
                "line.py": "def on_line(x):\n    return 3 * x + 1\n",
            };
            this.prefix = await bigdlEnvironment();
            this.project = await Project.create(files, {
                ...(await sharedHadoop()).env,
                ...(await quickSpark()),
            });
        });
        afterAll(() => this.project.destroy());
    }

    define(deployMode: string, settings: object, exclude = [UNUSED]) {
        const { project, prefix } = this;
        const resultFile = `hdfs:///tmp/${basename(project.folder)}/result.json`;
        const job = {
            app: "fit.py",
            pyFiles: ["line.py"],
            resultFile,
            driver: { memory: "900m" },
            ...settings,
        };
        project.write(
            program(`
                const environment = new yard.CondaArchive("env", ${JSON.stringify({ prefix, exclude })});
                const cluster = yard.clusters.yarn({ deployMode: "${deployMode}" });
                exports.result = new yard.SparkJob("fit", { environment, cluster, ...${JSON.stringify(job)} }).result;
            `),
        );
    }

    async run(deployMode: string, orcaMode: string, settings: object, exclude?: string[]) {
        const { project } = this;
        this.define(deployMode, { ...settings, args: [orcaMode, ...AWKWARD] }, exclude);
        const { result } = (await project.up()).outputs;
        expect(result.slope).toBeCloseTo(3, 1);
        expect(result.arguments).toEqual(AWKWARD);
        expect(result.conf).toMatchObject({
            "spark.submit.deployMode": deployMode,
            "spark.shuffle.reduceLocality.enabled": "false",
            "spark.driver.memory": "900m",
        });
        expect(await applicationsOf(project, "fit")).toMatchObject([{ finalStatus: "SUCCEEDED" }]);
        return result;
    }

    async runWithPythonLauncher(mode: string) {
        const { conf } = await this.run(mode, `yarn-${mode}`, { launcher: "python" });
        expect(conf).toMatchObject({ "spark.executor.memory": "768m", "spark.tests.fromScript": "a b=é" });
    }
}
