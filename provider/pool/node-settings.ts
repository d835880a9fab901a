/** The part of conf/pool.json that runtime/scratch.py and runtime/container.py read. */
import { cachePathOn, statePathOn } from "../host/folders";
import { vendorOf } from "./gpus";
import type { Pool } from "./pool";

export async function nodeSettings({ host, spec }: Pool, projectDir: string): Promise<object> {
    const { scratchDir, launchPrefix } = spec;
    if (!launchPrefix) return { scratchDir };
    const container = {
        prefix: launchPrefix,
        // Where a relative path in the prefix starts.
        folder: host.via ? ((await host.variables()).HOME ?? "/") : projectDir,
        sharedFolders: [await statePathOn(host), await cachePathOn(host)],
        variables: Object.keys({ ...vendorOf(spec.node).env, ...spec.env }),
    };
    return { scratchDir, container };
}
