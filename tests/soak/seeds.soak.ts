/** `npm run soak -- seeds [COUNT]` runs the property tests that need no cluster again, each time with another seed. */
import { execFileSync } from "node:child_process";
import { repository } from "../testbed/run";

export function run([count = "20"]: string[]) {
    const files = execFileSync(
        "git",
        [
            "grep",
            "-l",
            "fast-check",
            "tests/unit",
            "tests/integration/release-*",
            "tests/integration/edits-*",
        ],
        {
            cwd: repository,
            encoding: "utf8",
        },
    );
    for (let seed = 1; seed <= Number(count); seed++) {
        console.log(`SPARKYARD_TEST_SEED=${seed}`);
        const env = { ...process.env, SPARKYARD_TEST_SEED: `${seed}` };
        execFileSync("npx", ["jest", ...files.trim().split("\n")], {
            cwd: repository,
            env,
            stdio: "inherit",
        });
    }
}
