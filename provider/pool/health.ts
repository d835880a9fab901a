/** What `doctor` checks of a pool. */
import type { Context } from "../common/context";
import { InputError } from "../common/errors";
import type { HealthCheck } from "../common/health";
import { isTooOld, sparkVersionIn } from "../host/spark";
import { checkSpark } from "../host/spark-health";
import { findAllocation } from "./allocate";
import { readShape, readStatus } from "./folder";
import type { Pool } from "./pool";
import { chooseSpark } from "./spark";

const loginNodeOf = ({ host }: Pool): string => host.via ?? "this machine";

export function poolCheck(name: string, pool: Pool): HealthCheck {
    async function run(): Promise<string> {
        const state = (await findAllocation(pool))?.state ?? "not allocated";
        return `${pool.spec.scheduler} answers on ${loginNodeOf(pool)}, and the pool is ${state}`;
    }
    return { name: `Scheduler of ${name}`, key: pool.jobName, run };
}

/** For such a pool, `chooseSpark` would install one where there is none. */
const takesLoginSpark = ({ spec: { sparkHome, env, modules, setup } }: Pool): boolean =>
    !sparkHome && !env?.SPARK_HOME && !modules?.length && !setup?.length;

/** The Spark that the nodes last found with these settings. */
async function lastSparkHome(pool: Pool): Promise<string | undefined> {
    const folder = pool.stored?.folder;
    if (!folder || (await readShape(pool, folder)) !== pool.shape) return undefined;
    return (await readStatus(pool, folder))?.sparkHome;
}

async function checkPoolSpark(pool: Pool, context: Context): Promise<string> {
    const { host, spec } = pool;
    if (spec.launchPrefix)
        return `${spec.sparkHome ?? "the one"} inside launchPrefix, which only the nodes can check`;
    if (takesLoginSpark(pool)) return checkSpark({}, host, context);
    const named = (await chooseSpark(pool, context)).sparkHome;
    const home = named ?? (await lastSparkHome(pool));
    if (!home) return "the one that the nodes find once they are set up, which only they can check";

    const has = async (path: string): Promise<boolean> =>
        (await host.run(["test", "-e", path])).exitCode === 0;
    // It may lie on the nodes' own disks.
    if (!(await has(home)))
        return `${home}, which ${loginNodeOf(pool)} does not have, so only the nodes can check it`;
    const input = spec.sparkHome || !named ? "sparkHome" : "env.SPARK_HOME";
    if (!(await has(`${home}/bin/spark-class`))) {
        const remedy = "Name the folder that holds bin/spark-class and jars/.";
        throw new InputError(input, `${home} is not a Spark installation.`, remedy);
    }
    const version = await sparkVersionIn(home, host);
    if (version && isTooOld(version))
        throw new InputError(input, `${home} is Spark ${version}.`, "Name one of 3.1 or later.");
    return `${version ?? "the one"} in ${home}${named ? "" : ", as the nodes last found it"}`;
}

export function poolSparkCheck(pool: Pool, context: Context): HealthCheck {
    const run = (): Promise<string> => checkPoolSpark(pool, context);
    return { name: `Spark of ${context.name}`, key: `Spark of ${pool.jobName}`, run };
}
