import type { Context } from "../common/context";
import { inProject } from "../host/folders";
import { findSpark } from "../host/spark";
import type { Pool } from "./pool";

/** A node takes `sparkHome`, else the Spark that its own variables name, else `loginSparkHome`. */
export interface SparkChoice {
    sparkHome?: string;
    loginSparkHome?: string;
}

export async function chooseSpark({ host, spec }: Pool, context: Context): Promise<SparkChoice> {
    const { sparkHome = spec.env?.SPARK_HOME, modules, setup } = spec;
    // A path in a container is no path of the project, and the container has its own Spark.
    if (spec.launchPrefix) return { sparkHome, loginSparkHome: (await host.variables()).SPARK_HOME };
    if (sparkHome) return { sparkHome: host.via ? sparkHome : inProject(context.projectDir, sparkHome) };
    // Only a node can tell what these provide, and they may not be fit to run on a login node.
    if (modules?.length || setup?.length) return { loginSparkHome: (await host.variables()).SPARK_HOME };
    return { sparkHome: (await findSpark({}, host, context)).home };
}
