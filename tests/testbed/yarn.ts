import { type Hadoop, SUPERUSER } from "./hadoop";

/** Inputs that keep a test's application small. */
export const SMALL = {
    executors: { count: 1, cores: 1, memory: "512m" },
    driver: { memory: "512m" },
    conf: { "spark.ui.enabled": "false" },
};

export async function findApplications({ resourceManagerUrl }: Hadoop, query: string): Promise<any[]> {
    const { apps }: any = await (await fetch(`${resourceManagerUrl}/ws/v1/cluster/apps?${query}`)).json();
    return apps?.app ?? [];
}

/** The applications of this name, straight from the ResourceManager. */
export async function applicationsOf(hadoop: Hadoop, name: string): Promise<any[]> {
    return (await findApplications(hadoop, `user.name=${SUPERUSER}`)).filter(
        (application: any) => application.name === name,
    );
}

/** A job for `gatedScript()` in cluster mode. It starts no Spark, so it takes one container, and is never RUNNING. */
export const idleOnYarn = (
    gate: { folder: string },
    { cluster = {}, ...more }: Record<string, any> = {},
) => ({
    ...SMALL,
    cluster: { kind: "yarn", deployMode: "cluster", ...cluster },
    conf: { "spark.yarn.am.waitTime": "1h" },
    ...{ app: "job.py", args: [gate.folder], wait: false, ...more },
});
