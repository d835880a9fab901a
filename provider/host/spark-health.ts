/** What `doctor` says of the Spark that a host would run. */
import type { Context } from "../common/context";
import { UserError } from "../common/errors";
import type { Host } from "./host";
import {
    defaultSparkVersion,
    findSpark,
    hasPyspark,
    javaVersion,
    siteSparkHome,
    type SparkWish,
} from "./spark";

function assertFit(spark: string, java: string): void {
    const major = parseInt(java.replace(/^1\./, ""));
    if (!(parseInt(spark) >= 4 && major < 17)) return;
    const remedy = 'Set JAVA_HOME to Java 17, or give jobs sparkVersion: "3.5.6".';
    throw new UserError(`Spark ${spark} needs Java 17 or later, and this is Java ${major}.`, remedy);
}

interface Choice extends Pick<SparkWish, "sparkHome" | "sparkVersion"> {
    /** The job's environment has a pyspark. */
    isPackaged?: boolean;
}

/** It installs nothing: where a job would, that is said. */
export async function checkSpark(choice: Choice, host: Host, context: Context): Promise<string> {
    const java = await javaVersion(host);
    const { sparkHome, sparkVersion, isPackaged } = choice;
    if (!sparkHome && !sparkVersion && isPackaged) return "the pyspark of the job's environment";
    const onMachine = await siteSparkHome(host);
    if (!sparkHome && (sparkVersion || !onMachine)) {
        const wanted = sparkVersion ?? (await defaultSparkVersion(host));
        assertFit(wanted, java);
        if (await hasPyspark(host, wanted)) return `pyspark ${wanted}, in the cache`;
        if (sparkVersion)
            return `pyspark ${wanted}, which the first job that needs it installs into the cache`;
        return `none on ${host.via ?? "this machine"}, so a job or pool that names no Spark of its own installs pyspark ${wanted}`;
    }
    const { version, home } = await findSpark({ sparkHome }, host, context);
    assertFit(version, java);
    return `${version} in ${home}`;
}
