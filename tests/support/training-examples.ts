/** The examples of distributed training as they are, on a host that has only loopback. */
import * as fs from "node:fs";
import { join } from "node:path";
import { shareTools } from "../testbed/conda";
import { exampleFiles } from "../testbed/fashion-mnist";
import { pythonProject } from "../testbed/languages";
import type { LoneHost } from "../testbed/lone-host";
import type { Env, Files, Project } from "../testbed/project";
import { installPath, scratch } from "../testbed/run";
import { quickSpark, sparkHome } from "../testbed/spark";

/** Its environment is built already, since the host cannot reach a registry. */
export async function trainingExample(
    name: string,
    host: LoneHost,
    more: Files = {},
    env: Env = {},
): Promise<Project> {
    // The test's own Pulumi.yaml differs in the path of the venv.
    const { "Pulumi.yaml": settings, ...files } = exampleFiles(name);
    const cache = scratch("cache");
    shareTools(cache);
    for (const kept of ["conda", "uv", "bytecode"]) {
        fs.mkdirSync(installPath("training-cache", kept), { recursive: true });
        fs.symlinkSync(installPath("training-cache", kept), join(cache, kept));
    }
    const spark = { SPARK_HOME: await sparkHome(), ...(await quickSpark()) };
    const project = await pythonProject(
        { ...files, ...more },
        { SPARKYARD_CACHE_DIR: cache, SPARKYARD_OFFLINE: "", ...spark, ...env },
    );
    await project.up("--target", "**::env");
    project.launcher = host.launcher;
    return project;
}
