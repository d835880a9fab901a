/** The wheels, packages and Python projects that an environment's lock names by a path from the project. */
import { stat } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { unlessMissing } from "../../../common/errors";
import type { EnvironmentReference } from "../../../packing";
import { projectFiles } from "../../../packing/spec/local-projects";
import { localPath } from "../../../packing/spec/spec";
import { unignoredIn } from "../../job/code/git";
import type { Member, NamedFile } from "../../job/files";
import { Snapshots } from "../../job/snapshot";

/** Such a path, in a lock's JSON. */
export const PATH_IN_LOCK = /(?<=[" ])\.\.?(\/[^\s"[\\;#]*)?(?=[\s"[;#])/g;

async function sourcesIn(folder: string): Promise<string[]> {
    const unignored = new Set(await unignoredIn(folder, [""], () => false));
    return (await projectFiles(folder)).filter((name) => unignored.has(name));
}

/** No snapshot of these outlives the build, so they are read now. */
export async function filesOfLock(
    environment: EnvironmentReference | undefined,
    projectDir: string,
): Promise<NamedFile[]> {
    if (environment?.origin.kind !== "lock") return [];
    const snapshots = new Snapshots();
    const named: NamedFile[] = [];
    for (const alias of new Set(JSON.stringify(environment.origin.lock).match(PATH_IN_LOCK))) {
        const path = localPath(alias, projectDir);
        const stats = await unlessMissing(stat(path));
        if (!stats) continue;
        const members: Member[] = [];
        for (const inner of stats.isDirectory() ? await sourcesIn(path) : [""]) {
            const name = join(basename(path), inner);
            const file = join(dirname(path), name);
            const isExecutable = ((await stat(file)).mode & 0o100) > 0;
            members.push({ name, isExecutable, ...(await snapshots.take(file)) });
        }
        named.push({ input: "environment", at: 0, path, alias, members });
    }
    return named;
}
