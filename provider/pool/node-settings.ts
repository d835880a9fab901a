/** The part of conf/pool.json that runtime/scratch.py and runtime/container.py read. */
import { runOrThrow } from "../host";
import { cachePathOn, statePathOn } from "../host/folders";
import { vendorOf } from "./gpus";
import type { Pool } from "./pool";

export async function nodeSettings({ host, spec }: Pool, projectDir: string): Promise<object> {
    const { scratchDir, launchPrefix } = spec;
    if (!launchPrefix) return { scratchDir };
    const sharedFolders = [await statePathOn(host), await cachePathOn(host)];
    // A worker's container is shown them when it starts, which may be before any job has made them.
    await runOrThrow(host, ["mkdir", "-p", "-m", "700", ...sharedFolders]);
    const container = {
        prefix: launchPrefix,
        // Where a relative path in the prefix starts.
        folder: host.via ? ((await host.variables()).HOME ?? "/") : projectDir,
        sharedFolders,
        variables: Object.keys({ ...vendorOf(spec.node).env, ...spec.env }),
    };
    return { scratchDir, container };
}
