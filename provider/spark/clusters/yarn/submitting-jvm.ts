/** In cluster mode spark-submit only hands the application to YARN, so all that counts is how soon its JVM starts. */
import { readFile } from "node:fs/promises";
import { packagePath } from "../../../common/package";
import type { Host } from "../../../host";
import { cachePathOn } from "../../../host/folders";
import type { Spark } from "../../../host/spark";
import type { SubmitRecipe } from "../../submit/on-host";

/** It lives for seconds, too few to repay the optimising compiler or a parallel collector. */
const QUICK_COMPILER = "-XX:TieredStopAtLevel=1";
export const SUBMITTING_JVM = `${QUICK_COMPILER} -XX:+UseSerialGC`;

const SCRIPT_NAME = "quick-submit.sh";
const SCRIPT = packagePath(`provider/spark/clusters/yarn/${SCRIPT_NAME}`);

/** Not sh, which may drop the exported functions, such as `module`, that a site's spark-env.sh calls. */
export const quickWrapper = (tools: string, script = SCRIPT): string[] => ["bash", script, tools];

async function choosesCollector(host: Host, spark: Spark): Promise<boolean> {
    const { JAVA_TOOL_OPTIONS, _JAVA_OPTIONS, JDK_JAVA_OPTIONS } = await host.variables();
    const conf = spark.variables.SPARK_CONF_DIR ?? `${spark.home}/conf`;
    const files = await host.run(["cat", `${conf}/spark-env.sh`, `${conf}/java-opts`]);
    return /\+Use\w+GC\b/.test([JAVA_TOOL_OPTIONS, _JAVA_OPTIONS, JDK_JAVA_OPTIONS, files.stdout].join());
}

/** Its flags. A JVM that is given two garbage collectors does not start. */
export async function submittingJvm(host: Host, spark: Spark): Promise<string> {
    return (await choosesCollector(host, spark)) ? QUICK_COMPILER : SUBMITTING_JVM;
}

/** Has it keep its classes in the host's cache. `folder` is the run's private one. */
export async function quickSubmit(
    host: Host,
    folder: string,
): Promise<Pick<SubmitRecipe, "runFiles" | "wrapper">> {
    return {
        runFiles: { [SCRIPT_NAME]: await readFile(SCRIPT, "utf8") },
        wrapper: quickWrapper(await cachePathOn(host, "tools"), `${folder}/${SCRIPT_NAME}`),
    };
}
