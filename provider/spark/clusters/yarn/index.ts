import { InputError } from "../../../common/errors";
import { assertRunsOn } from "../../../packing";
import { isUri } from "../../../storage/uri";
import { EXPANDED_BY_YARN, refuseJarArguments, refuseJarVariables } from "../../job/checks";
import { LONGEST_TEXT, refuseLongTexts } from "../../job/lengths";
import type { ClusterKind } from "../kind";
import { accessOf, YARN_SETTINGS, type YarnCluster, yarnSchema } from "./settings";

export const yarn: ClusterKind<YarnCluster> = {
    schema: yarnSchema,
    settings: YARN_SETTINGS,
    access: accessOf,
    keepsWarm: true,

    check(job, { principal, keytab, proxyUser, deployMode }, context) {
        if (Boolean(principal) !== Boolean(keytab)) {
            const missing = principal ? "keytab" : "principal";
            throw new InputError(
                `cluster.${missing}`,
                "is missing.",
                "Give `principal` and `keytab` together.",
            );
        }
        if (principal && proxyUser) {
            const remedy = "Run kinit, and leave `principal` and `keytab` out.";
            throw new InputError("cluster.proxyUser", "Spark cannot combine it with `principal`.", remedy);
        }
        if (job.environment?.platform.startsWith("osx")) assertRunsOn(job.environment, "linux-64", "YARN");
        refuseJarVariables(job, context);
        if (deployMode === "cluster" && job.artifactsDir && !isUri(job.artifactsDir)) {
            const remedy =
                "Give a URI, such as hdfs:///models, or file:///shared/models for a disk that all nodes mount.";
            throw new InputError(
                "artifactsDir",
                "is a path of this machine, and the driver runs on another.",
                remedy,
            );
        }
        if (deployMode === "cluster") refuseJarArguments(job, EXPANDED_BY_YARN, "YARN");
        // YARN hands a driver's whole command line to bash as one argument.
        if (deployMode === "cluster" && job.app?.endsWith(".jar")) refuseLongTexts(job, LONGEST_TEXT);
    },

    open: async (job, context) => (await import("./driver")).openYarn(job, context),
    upkeep: async () => (await import("./upkeep")).upkeep,
};
