/** `npm run soak -- scripts` runs awkward scripts in every way, jobs with very long inputs, and a spare's long wait. */
import { runTests } from "../testbed/runner";

export const run = () =>
    runTests(...["script-parity", "long-texts", "keep-warm"].map((name) => `tests/soak/${name}.test.ts`));
