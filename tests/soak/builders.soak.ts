/** `npm run soak -- builders`: `builder` with conda-forge's releases of conda and mamba. */
import { runTests } from "../testbed/runner";

export const run = () => runTests("tests/soak/builders.test.ts");
