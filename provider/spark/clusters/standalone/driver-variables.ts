/** In cluster mode, a driver's variables can only come from the spark-submit that hands it over. */
import { confOf } from "../../../common/properties";
import type { Host } from "../../../host";
import type { Spark } from "../../../host/spark";
import type { JobSettings } from "../../job/schema";
import type { Target } from "../../submit/plan";

const FILTER = "spark.standalone.submit.filterEnvironment";
/** The class that came with the filter. Its name is in the jar's table of contents. */
const FILTER_CLASS = "org/apache/spark/deploy/DriverEnvironment";
/** What spark-submit cannot do without. */
const NEEDED = /^(PATH|LANG|LC_\w+|JAVA_TOOL_OPTIONS|SPARK_\w+|HADOOP_(CONF_DIR|USER_NAME)|KRB5\w+)$/;

/**
 * A newer Spark passes on only `SPARK_*`, to keep the machine's variables from the cluster. A driver needs
 * others too, so its filter is turned off, and spark-submit is started without the machine's.
 */
export async function withDriverVariables(
    target: Target,
    job: JobSettings,
    spark: Spark,
    host: Host,
): Promise<Target> {
    const inheriting = { ...target, driverInherits: true };
    const hasOwn =
        (job.resultFile ?? job.artifactsDir) !== undefined || Object.keys(job.env ?? {}).length > 0;
    // spark-submit looks at these with the machine's keys, which matter more than a folder that nobody asked for.
    const needsKeys = [job.jars, job.files, job.archives].flat().some((uri) => /^s3a?:/.test(uri ?? ""));
    if ((needsKeys && !hasOwn) || { ...spark.siteConf, ...job.conf }[FILTER] === "false") return inheriting;
    const search = [
        "sh",
        "-c",
        'grep -q "$1" "$2"/jars/spark-core_*.jar',
        "search",
        FILTER_CLASS,
        spark.home,
    ];
    if ((await host.run(search)).exitCode !== 0) return inheriting;

    const ambient = await host.variables();
    // The worker would start the driver from this JAVA_HOME, which it may not have.
    const path = confOf({ PATH: ambient.JAVA_HOME && `${ambient.JAVA_HOME}/bin:${ambient.PATH}` });
    return {
        ...inheriting,
        variables: { ...target.variables, ...path },
        withheld: Object.keys(ambient).filter((name) => !NEEDED.test(name)),
        finish: (conf) => ({ ...(target.finish?.(conf) ?? conf), [FILTER]: "false" }),
    };
}
