/** Programs from conda-forge. */
import * as fs from "node:fs";
import { join } from "node:path";
import { localHost, runOrThrow } from "../../provider/host";
import { cached, withLock } from "../../provider/host/cache";
import { installPath } from "./run";

function create(prefix: string, ...args: string[]) {
    const options = ["--yes", "--override-channels", "--channel=conda-forge", `--prefix=${prefix}`];
    return runOrThrow(localHost, ["micromamba", "create", ...options, ...args]);
}

/** Installs programs that need no other package, once, and returns their folder. */
export async function fromCondaForge(name: string, packages: string[]): Promise<string> {
    const home = await cached(installPath(name), async (draft) => {
        await create(draft, "--no-deps", ...packages);
    });
    return join(home, "bin");
}

/** The prefix of an environment that micromamba makes from `specs`, once. */
export async function condaForge(name: string, ...specs: string[]): Promise<string> {
    const prefix = installPath(name);
    await withLock(prefix, async () => {
        if (fs.existsSync(`${prefix}.whole`)) return;
        fs.rmSync(prefix, { recursive: true, force: true });
        await create(prefix, "--no-pyc", ...specs);
        fs.writeFileSync(`${prefix}.whole`, "");
    });
    return prefix;
}

/** Of another Java than the machine's. */
export async function javaHome(version: 8 | 21): Promise<string> {
    const prefix = await condaForge(`java-${version}`, `openjdk=${version}`);
    return version === 8 ? prefix : join(prefix, "lib/jvm");
}
