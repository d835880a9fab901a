/** The Java, Python and Spark that spark-submit would find on a host. They decide which aids fit. */
import { type Host, runOrThrow, type Variables } from "../../../host";
import { bashScript } from "../../../host/shell";
import { LIST_JARS } from "../../../host/spark";
import { platformOf } from "../../../packing";
import { OWN_CLASS_LOADING } from "./class-archive";

export interface Runtimes {
    /** Such as "linux-64". */
    platform: string;
    /** Empty where `java` comes from PATH. */
    javaHome: string;
    /** The JVM's own name for its build and platform. Undefined where it is too old, or Spark needs jars from elsewhere. */
    java?: string;
    /** Whether the host's variables have Java load classes in a way of their own. */
    hasOwnLoading: boolean;
    /** Such as "3.11". Empty where there is no python3, or the job brings its own. */
    python: string;
    /** Changes with every write to Spark's jars. */
    jars: string;
    /** The checksums and names of the zips with pyspark. Empty where the site names zips of its own. */
    pyspark: string;
    /** What Spark's conf folder holds. Undefined where there is no such folder. */
    settings?: string[];
}

const OLDEST_JAVA = 11;
const TIMEOUT_MS = 30_000;

const PROBE = `
needs_python=$1
conf=\${SPARK_CONF_DIR:-$SPARK_HOME/conf}
[ ! -f "$conf/spark-env.sh" ] || . "$conf/spark-env.sh" </dev/null >/dev/null 2>&1
set +eu
printf '%s\\0' "$(uname -s)" "$(uname -m)" "$SPARK_DIST_CLASSPATH" "$JAVA_HOME" \\
    "$("\${JAVA_HOME:+$JAVA_HOME/bin/}java" -Xinternalversion)" \\
    "$JAVA_TOOL_OPTIONS $_JAVA_OPTIONS $JDK_JAVA_OPTIONS $SPARK_SUBMIT_OPTS $(cat "$conf/java-opts")" \\
    "$([ $needs_python = false ] || python3 -V)" \\
    "$(cd "$SPARK_HOME/jars" && ${LIST_JARS})" \\
    "$([ -z "$PYSPARK_ARCHIVES_PATH" ] && cd "$SPARK_HOME/python/lib" && cksum py4j*.zip pyspark.zip)" \\
    "$(ls -aL "$conf/")"`;

/** `env` is what spark-submit gets, with its SPARK_HOME. */
export async function runtimesOn(host: Host, env: Variables, needsPython: boolean): Promise<Runtimes> {
    const printed = await runOrThrow(host, bashScript(PROBE, "runtimes", `${needsPython}`), {
        env,
        timeoutMs: TIMEOUT_MS,
    });
    const [system = "", machine = "", otherJars, javaHome = "", java = "", ...rest] = printed.split("\0");
    const [options = "", python = "", jars = "", pyspark = "", settings] = rest;
    const canArchive = Number(/ JRE \((\d+)/.exec(java)?.[1]) >= OLDEST_JAVA && !otherJars;
    return {
        ...{ javaHome, jars, pyspark },
        platform: platformOf(system, machine),
        java: canArchive ? java : undefined,
        hasOwnLoading: OWN_CLASS_LOADING.test(options),
        python: /\d+\.\d+/.exec(python)?.[0] ?? "",
        settings: settings ? settings.split("\n") : undefined,
    };
}
