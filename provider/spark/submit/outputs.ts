/** Where the paths that a job writes to lead. */
import { posix } from "node:path";
import type { Context } from "../../common/context";
import type { Host } from "../../host";
import { inProject } from "../../host/folders";
import { isUri } from "../../storage/uri";
import type { JobContents } from "../job/files";
import { scriptsMention } from "../job/sources";

/** The folder that a job's relative paths start from: the project, or with `via` the home there. */
export async function workingFolder(host: Host, context: Context): Promise<string> {
    return host.via ? ((await host.variables()).HOME ?? "/") : context.projectDir;
}

/** A path that a job writes to, made absolute; a URI stays as it is. */
export async function outputLocation(target: string, host: Host, context: Context): Promise<string> {
    if (isUri(target)) return target;
    const folder = await workingFolder(host, context);
    return host.via ? posix.resolve(folder, target.replace(/^~\//, "")) : inProject(folder, target);
}

export async function warnOfNoPlace(contents: JobContents, context: Context): Promise<void> {
    for (const call of ["sparkyard_job.save(", "sparkyard_job.output("]) {
        if (await scriptsMention(call, contents))
            return context.warn(
                "The script saves files, and the job has no place for them. Set `artifactsDir`.",
            );
    }
}
