/** What a job's objects are called and labelled. Later releases find running jobs by these, so they stay. */
import type { Context } from "../../../common/context";
import type { Run } from "../../run/record";

/** Where the pods see the files of the run's Secret. */
export const RUN_FOLDER = "/opt/sparkyard/run";

/** The annotation that names the driver's container. Webhooks put theirs before it. */
export const DRIVER_ANNOTATION = "sparkyard-driver-container";

export const applicationIdOf = ({ id }: Run): string => `spark-${id}`;
export const driverPodOf = (run: Run): string => `${applicationIdOf(run)}-driver`;
export const secretOf = (run: Run): string => `${applicationIdOf(run)}-settings`;

/** Spark puts this label on all that it makes for an application, and so do we. */
export const ofRun = (run: Run): string => `spark-app-selector=${applicationIdOf(run)}`;
export const executorsOf = (run: Run): string => `${ofRun(run)},spark-role=executor`;
export const ofJob = ({ owner }: Context): string => `sparkyard-job=${owner}`;

export function jobLabels({ owner, name }: Context): Record<string, string> {
    const label = name
        .replace(/[^\w.-]+/g, "-")
        .slice(0, 63)
        .replace(/^[\W_]+|[\W_]+$/g, "");
    return { "sparkyard-job": owner, "sparkyard-name": label };
}

export function runLabels(run: Run, context: Context): Record<string, string> {
    return { ...jobLabels(context), "spark-app-selector": applicationIdOf(run) };
}
