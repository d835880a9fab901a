/**
 * What makes a run's JVMs and Pythons start sooner, and changes nothing else. Aids are added as a run is submitted, so
 * no plan, fingerprint or spare depends on whether they have been built yet. docs/quick-start.md has the rules.
 */
import { posix } from "node:path";
import { isExpected } from "../../../common/errors";
import type { Host, Variables } from "../../../host";
import type { Code } from "../../job/files";
import type { JobSettings } from "../../job/schema";
import type { SubmitPlan } from "../plan";
import { type Build, startBuild } from "./builds";
import { type Runtimes, runtimesOn } from "./runtimes";

/** A submit that is about to start. */
export interface Start {
    job: JobSettings;
    code?: Code;
    plan: SubmitPlan;
    host: Host;
    /** The variables of spark-submit. */
    env: Variables;
    /** The run's private folder, and where its environment lies on the host, if it does. */
    folder: string;
    prefix?: string;
}

/** The plan with an aid that exists, or the build of one that does not. Neither, where it does not fit the job. */
export type Aid = (start: Start, runtimes: Runtimes) => Promise<{ plan?: SubmitPlan; build?: Build }>;

export interface QuickStart {
    plan: SubmitPlan;
    /** Sets the builds of the missing aids going. Call it once spark-submit has started. */
    buildMissing(): Promise<void>;
}

/** The others may hold the job's secrets. */
const OF_RUNTIMES = /^(PATH|LC_ALL|(PY)?SPARK_.*|_?(JAVA|JDK)_.*|(HADOOP|YARN)_CONF_DIR)$/;

/** A run does without an aid that cannot be had. */
function doWithout(error: unknown): undefined {
    if (!isExpected(error)) throw error;
}

export async function quickStart(start: Start, aids: readonly Aid[]): Promise<QuickStart> {
    const { job, host, prefix, folder } = start;
    let { plan } = start;
    const isKept = ([name, value]: [string, string | undefined]): boolean =>
        value === undefined || OF_RUNTIMES.test(name);
    const env = Object.fromEntries(Object.entries(start.env).filter(isKept));
    // BigDL's launcher writes spark-submit's options itself.
    const isWanted = job.quickStart !== false && job.launcher !== "python" && aids.length > 0;
    const runtimes = isWanted ? await runtimesOn(host, env, !job.environment).catch(doWithout) : undefined;
    if (!runtimes) return { plan, buildMissing: async () => {} };

    const builds: Build[] = [];
    for (const aid of aids) {
        const found = await aid({ ...start, plan }, runtimes).catch(doWithout);
        plan = found?.plan ?? plan;
        if (found?.build) builds.push(found.build);
    }
    const builder = {
        host,
        python: prefix ? posix.join(prefix, "bin/python") : "python3",
        env: { ...env, JAVA_HOME: runtimes.javaHome || undefined },
        after: folder,
    };
    async function buildMissing(): Promise<void> {
        for (const build of builds) await startBuild(build, builder).catch(doWithout);
    }
    return { plan, buildMissing };
}
