/** `npm run soak -- full [FILE...]` runs CI's test files with the tests that `soakOnly` and `soakRows` mark. */
import { runTests } from "../testbed/runner";

export function run(files: string[]) {
    process.env.SPARKYARD_TEST_FULL = "1";
    runTests(...files, "--selectProjects", "integration", "systems");
}
