/** From a planned spark-submit to what the allocation is asked to run. Pure. */
import { posix } from "node:path";
import { type Conf, formatProperties } from "../../../common/properties";
import { millisecondsOf } from "../../../common/schemas";
import type { PoolSpec } from "../../../pool/settings";
import type { JobRequest, SpooledJob } from "../../../pool/spool";
import { type JobSettings, languageOf } from "../../job/schema";
import { activated } from "../../submit/activation";
import type { HostSubmission } from "../../submit/on-host";
import type { SubmitPlan } from "../../submit/plan";
import { asProperties, commandOf } from "../../submit/render";
import { cleanVariables } from "../../submit/variables";

/** What a site's modules may have set, and the job must not inherit. */
const OF_THE_SITE = { PYTHONPATH: "", PYTHONHOME: "", PYSPARK_DRIVER_PYTHON: "" };

export const scriptPath = ({ folder }: SpooledJob): string => `${folder}/script.sh`;

/** A script calls spark-submit itself, so the job's options become defaults of every such call. */
function defaultsOfScript(plan: SubmitPlan): Conf {
    // The allocation names its own master.
    const { "spark.master": master, "spark.submit.deployMode": mode, ...conf } = asProperties(plan);
    return conf;
}

export function requestFor(
    job: JobSettings,
    { plan, launch, environment }: HostSubmission,
    spooled: SpooledJob,
): JobRequest {
    const isScript = languageOf(job) === "shell";
    const cleaned = cleanVariables(OF_THE_SITE, { hasEnvironment: job.environment !== undefined });
    const variables = Object.entries({ ...cleaned, ...plan.env });
    return {
        command: isScript
            ? activated(environment?.activator, ["bash", scriptPath(spooled), ...(job.args ?? [])])
            : commandOf({ ...plan, propertiesFile: spooled.propertiesFile }),
        cwd: launch.cwd ?? spooled.folder,
        env: Object.fromEntries(variables.map(([name, value]) => [name, value ?? null])),
        path: environment?.prefix ? [posix.join(environment.prefix, "bin")] : [],
        properties: formatProperties(isScript ? defaultsOfScript(plan) : plan.conf),
        timeoutSeconds: launch.timeoutMs && launch.timeoutMs / 1000,
        isScript,
        cores: Number(plan.conf["spark.cores.max"]) || undefined,
    };
}

/** How many more batch jobs a job may need, beyond the one that it starts in. */
export function followUpsFor(
    { checkpoints, resumes = 0, timeoutSeconds = Infinity }: JobRequest,
    { walltime }: PoolSpec,
): number {
    return checkpoints ? Math.min(resumes, Math.ceil((timeoutSeconds * 1000) / millisecondsOf(walltime))) : 0;
}
