/** Earlier releases, built from this repository's history with their own dependencies. */
import * as fs from "node:fs";
import { join } from "node:path";
import { localHost, runOrThrow } from "../../provider/host";
import { cached } from "../../provider/host/cache";
import { installPath, repository, shared } from "./run";

/** The commit of each release. Add to the list; never take from it. */
export const RELEASES = ["69e9f76", "b860deb"];
/** The first had no wheel, no plugin, no history and no spares. */
export const RELEASES_WITH_WHEEL = RELEASES.slice(1);

export function buildRelease(commit: string): Promise<string> {
    return cached(installPath(`release-${commit}`), async (draft) => {
        const known = await localHost.run(["git", "cat-file", "-e", commit], { cwd: repository });
        if (known.exitCode !== 0) throw new Error(`This clone lacks ${commit}. Run: git fetch --unshallow`);
        fs.mkdirSync(draft);
        const unpack = ["sh", "-c", 'git archive "$1" | tar -x -C "$2"', "unpack", commit, draft];
        await runOrThrow(localHost, unpack, { cwd: repository });
        await runOrThrow(localHost, ["npm", "ci", "--ignore-scripts", "--prefer-offline"], { cwd: draft });
        await runOrThrow(localHost, ["npm", "run", "build"], { cwd: draft });
        const pack = ["npm", "run", "--ignore-scripts", "pack:python", "--", join(draft, "wheel")];
        if (RELEASES_WITH_WHEEL.includes(commit)) await runOrThrow(localHost, pack, { cwd: draft });
        fs.rmSync(join(draft, "node_modules/@pulumi"), { recursive: true });
    });
}

export async function releasedWheel(commit: string): Promise<string> {
    const folder = join(await buildRelease(commit), "wheel");
    return join(folder, fs.readdirSync(folder)[0]);
}

/** A release's source and `dist/`. As in a user's project, its Pulumi SDK is the one that the program has. */
export async function releasedPackage(commit: string): Promise<string> {
    const built = await buildRelease(commit);
    return shared(`release-${commit}`, async (folder) => {
        const [from, to] = [built, folder].map((root) => join(root, "node_modules"));
        fs.cpSync(built, folder, { recursive: true, filter: (path) => path !== from });
        fs.mkdirSync(to);
        for (const name of fs.readdirSync(from)) fs.symlinkSync(join(from, name), join(to, name));
        fs.symlinkSync(join(repository, "node_modules/@pulumi"), join(to, "@pulumi"));
        return folder;
    });
}
