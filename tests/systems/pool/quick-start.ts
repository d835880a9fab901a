/** The archive of classes on a pool with real Spark. */
import { cachePath } from "../../../provider/host/folders";
import { reportOfStart, untilBuilt, useOwnCache } from "../../support/quick-start";
import { sparkHome } from "../../testbed/spark";
import type { BatchMachine } from "./site";

export function quickStartTests(site: BatchMachine) {
    test("the second job has the classes on its driver and executors, and sees all as the first did", async () => {
        delete process.env.SPARKYARD_NO_BACKGROUND_BUILDS;
        useOwnCache();
        const { cluster } = site.pool({
            sparkHome: await sparkHome(),
            nodes: 1,
            node: { cores: 2, memory: "4g" },
        });
        const inputs = { cluster, conf: { "spark.task.maxFailures": 1 } };
        const first = await reportOfStart(inputs);
        expect(first).toMatchObject({ classes: [false, false], seen: { sum: 285 } });
        expect(await untilBuilt(cachePath())).toBe(1);
        expect(await reportOfStart(inputs)).toEqual({ ...first, classes: [true, true] });
    });
}
