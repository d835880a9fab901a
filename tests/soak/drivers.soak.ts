/** `npm run soak -- drivers` holds the real drivers to the parts of their contract that CI has no time for. */
import { runTests } from "../testbed/runner";

export const run = () => runTests("tests/soak/drivers.test.ts");
