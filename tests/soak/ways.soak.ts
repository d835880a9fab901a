/** `npm run soak -- ways` repeats tests of CI in the modes and on the systems that it has no time for. */
import { runTests } from "../testbed/runner";

export const run = () =>
    runTests(
        ...["bigdl", "fashion-mnist-yarn", "pool-pbs", "yarn-preemption"].map(
            (name) => `tests/soak/${name}.test.ts`,
        ),
    );
