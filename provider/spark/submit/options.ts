/** spark-submit's options, and the property that each sets. */
export const PROPERTY_OF_OPTION = {
    "--master": "spark.master",
    "--deploy-mode": "spark.submit.deployMode",
    "--name": "spark.app.name",
    "--jars": "spark.jars",
    "--packages": "spark.jars.packages",
    "--exclude-packages": "spark.jars.excludes",
    "--repositories": "spark.jars.repositories",
    "--py-files": "spark.submit.pyFiles",
    "--files": "spark.files",
    "--archives": "spark.archives",
    "--driver-memory": "spark.driver.memory",
    "--driver-cores": "spark.driver.cores",
    "--driver-java-options": "spark.driver.extraJavaOptions",
    "--driver-library-path": "spark.driver.extraLibraryPath",
    "--driver-class-path": "spark.driver.extraClassPath",
    "--executor-memory": "spark.executor.memory",
    "--executor-cores": "spark.executor.cores",
    "--num-executors": "spark.executor.instances",
    "--total-executor-cores": "spark.cores.max",
    "--queue": "spark.yarn.queue",
    "--principal": "spark.kerberos.principal",
    "--keytab": "spark.kerberos.keytab",
};

export type SubmitOption = keyof typeof PROPERTY_OF_OPTION;

/** Options with their values, in the order of the command line. Those named here set no property. */
export type SubmitOptions = Partial<Record<SubmitOption | "--class" | "--proxy-user", string>> & {
    "--supervise"?: true;
};

/** On YARN, these options replace a second property too. */
const ALSO_ON_YARN: Partial<Record<SubmitOption, string>> = {
    "--jars": "spark.yarn.dist.jars",
    "--files": "spark.yarn.dist.files",
    "--archives": "spark.yarn.dist.archives",
};

/** The properties that an option displaces, with this master. */
export function propertiesOf(option: SubmitOption, master: string): string[] {
    const second = master === "yarn" ? ALSO_ON_YARN[option] : undefined;
    return [PROPERTY_OF_OPTION[option], ...(second ? [second] : [])];
}

/** The property that does what an option would. */
export function propertyInPlaceOf(
    option: SubmitOption,
    { master, deployMode }: { master: string; deployMode: string },
): string {
    // A driver on the submitting side takes its class path from spark.jars, on YARN too.
    const isClassPath = option === "--jars" && deployMode === "client";
    return propertiesOf(option, master).at(isClassPath ? 0 : -1)!;
}
