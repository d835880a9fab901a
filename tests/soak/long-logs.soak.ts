/** `npm run soak -- long-logs`: `sparkyard logs` with a line of a GiB, here and on YARN. */
import { runTests } from "../testbed/runner";

export const run = () => runTests("tests/soak/long-logs.test.ts");
