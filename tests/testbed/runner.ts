import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { cpus, totalmem } from "node:os";
import { join } from "node:path";
import { beginRun, endRun, repository } from "./run";

export function runTests(...files: string[]) {
    execFileSync("npx", ["jest", ...files], { cwd: repository, stdio: "inherit" });
}

/** `npm run SCRIPT -- NAME [arguments]` runs the `run` function of NAME.SCRIPT.ts in `folder`. */
export async function runNamed(folder: string, script: string) {
    const [name, ...args] = process.argv.slice(2);
    const ending = `.${script}.ts`;
    const names = readdirSync(folder)
        .filter((file) => file.endsWith(ending))
        .map((file) => file.slice(0, -ending.length));
    if (!names.includes(name)) {
        console.error(`Usage: npm run ${script} -- ${names.join(" | ")}`);
        process.exit(2);
    }
    const memory = Math.round(totalmem() / 2 ** 30);
    console.log(`${cpus().length} × ${cpus()[0].model}, ${memory} GiB, Node ${process.version}\n`);
    beginRun();
    // What is timed has the aids to a quick start, as a user's runs have.
    if (script === "bench") delete process.env.SPARKYARD_NO_BACKGROUND_BUILDS;
    try {
        await (await import(join(folder, name + ending))).run(args);
    } catch (error) {
        console.error(error);
        process.exitCode = 1;
    } finally {
        await endRun();
    }
    // What a failure left open must not hold the process.
    if (process.exitCode) process.exit();
}
