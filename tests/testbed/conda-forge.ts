/** Programs from conda-forge. */
import * as fs from "node:fs";
import { join } from "node:path";
import { localHost, runOrThrow } from "../../provider/host";
import { withLock } from "../../provider/host/cache";
import { installPath } from "./run";

/** The prefix of an environment that micromamba makes from `specs`, once. */
export async function condaForge(name: string, ...specs: string[]): Promise<string> {
    const prefix = installPath(name);
    await withLock(prefix, async () => {
        if (fs.existsSync(`${prefix}.whole`)) return;
        fs.rmSync(prefix, { recursive: true, force: true });
        const options = ["--yes", "--no-pyc", "--override-channels", "--channel=conda-forge"];
        await runOrThrow(localHost, ["micromamba", "create", ...options, `--prefix=${prefix}`, ...specs]);
        fs.writeFileSync(`${prefix}.whole`, "");
    });
    return prefix;
}

/** Of another Java than the machine's. */
export async function javaHome(version: 8 | 21): Promise<string> {
    const prefix = await condaForge(`java-${version}`, `openjdk=${version}`);
    return version === 8 ? prefix : join(prefix, "lib/jvm");
}
