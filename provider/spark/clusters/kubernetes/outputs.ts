import { parseUri } from "../../../storage/uri";
import type { JobSettings } from "../../job/schema";
import type { KubernetesSettings } from "./settings";

/** A pod sees no disk but its volumes. */
export function missesOutputs(
    { artifactsDir, conf = {}, propertiesFiles }: Partial<JobSettings>,
    cluster: KubernetesSettings,
): boolean {
    // The checks of a driver pod refuse a disk that it does not mount.
    if (cluster.deployMode === "cluster") return !artifactsDir && !cluster.staging;
    if (artifactsDir && parseUri(artifactsDir, "artifactsDir").scheme !== "file") return false;
    const isInConf = Object.keys(conf).some((key) => /\.executor\.(volumes|podTemplateFile)/.test(key));
    const hasVolumes = Object.keys(cluster.volumes ?? {}).length > 0;
    return !(hasVolumes || isInConf || cluster.executorPodTemplate || propertiesFiles);
}
