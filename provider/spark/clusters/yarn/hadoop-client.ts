/** Hadoop's own `yarn` command, for what a site keeps from its REST API. */
import { join } from "node:path";
import type { Context } from "../../../common/context";
import { confOf } from "../../../common/properties";
import { type Host, which } from "../../../host";
import type { RunResult } from "../../../host/host";
import { resolvePath } from "../../../storage/access";
import type { Job } from "../../job/schema";
import { sparkFor } from "../../submit/installation";
import { cleanVariables } from "../../submit/variables";
import type { YarnConnection } from "./connection";
import { parcelOf, type YarnCluster } from "./settings";

const TIMEOUT_MS = 120_000;
const MAIN_CLASS = "org.apache.hadoop.yarn.client.cli.ApplicationCLI";

/** Runs `yarn application` with these arguments. */
export type ApplicationCommand = (...args: string[]) => Promise<RunResult>;

/** The variables with which one of Hadoop's own clients logs in on the host. */
export async function clientVariables(
    { principal, keytab }: YarnCluster,
    yarn: YarnConnection,
    context: Context,
): Promise<Record<string, string>> {
    return {
        ...yarn.variables,
        ...confOf({
            YARN_CONF_DIR: yarn.hadoopConfDir,
            KRB5PRINCIPAL: principal,
            KRB5KEYTAB: keytab && (await resolvePath(keytab, yarn.access, context.projectDir)),
        }),
    };
}

/** Uses the host's `yarn`, or else the same class from Spark's jars. */
export function applicationCommand(
    job: Job<YarnCluster>,
    yarn: YarnConnection,
    context: Context,
): ApplicationCommand {
    const { host } = yarn;
    return async (...args) => {
        const env = {
            ...cleanVariables(await host.variables(), { hasEnvironment: false }),
            ...(await clientVariables(job.cluster, yarn, context)),
        };
        const options = { env, timeoutMs: TIMEOUT_MS, signal: context.signal };
        if (await hasYarnCommand(host)) return host.run(["yarn", "application", ...args], options);
        const { home, variables } = await sparkFor(job, host, context, parcelOf(job.cluster));
        const command = [join(home, "bin/spark-class"), MAIN_CLASS, "application", ...args];
        return host.run(command, { ...options, env: { ...env, ...variables, SPARK_HOME: home } });
    };
}

/** Whether `yarn` is Hadoop's, and not Node's. Its text tells: to ask Node's may have it download itself. */
export async function hasYarnCommand(host: Host): Promise<boolean> {
    const path = await which(host, "yarn");
    return path !== undefined && (await host.run(["grep", "-qi", "hadoop", path])).exitCode === 0;
}
