/** A pool's nodes see the login node's cache, so their JVMs use an archive of classes that is built there. */
import { type Conf, parseProperties } from "../../../common/properties";
import { runOrThrow } from "../../../host";
import type { Allocation, Pool } from "../../../pool";
import { type JobSettings, languageOf } from "../../job/schema";
import type { HostSubmission } from "../../submit/on-host";
import { type QuickStart, quickStart } from "../../submit/quick-start";
import { classesOnHost } from "../../submit/quick-start/on-host";

/** Only nodes that have started can tell which Java and which settings they have. */
export function quickStartInPool(
    job: JobSettings,
    { plan, launch, location, environment }: HostSubmission,
    { host }: Pool,
    { folder, javaHome }: Allocation,
): Promise<QuickStart> {
    const siteConf = async (): Promise<Conf> =>
        parseProperties(await runOrThrow(host, ["cat", `${folder}/conf/spark-defaults.conf`]));
    // A script gives its own options to spark-submit.
    const isKnown = javaHome && languageOf(job) !== "shell";
    const aids = isKnown ? [classesOnHost(["driver", "executor"], siteConf)] : [];
    const env = { ...launch.env, JAVA_HOME: javaHome, SPARK_CONF_DIR: `${folder}/conf` };
    return quickStart({ job, plan, host, env, folder: location.folder, prefix: environment?.prefix }, aids);
}
