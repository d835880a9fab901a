/** `npm run soak -- model [COUNT]` plays more histories than CI has time for. */
import { runTests } from "../testbed/runner";

export function run([count = "100000"]: string[]) {
    process.env.SPARKYARD_TEST_HISTORIES = count;
    return runTests("tests/unit/model.test.ts");
}
