/** The drivers whose systems are quick to start. CI and the soak each hold them to a part of the contract. */
import { type Hadoop, sharedHadoop } from "../testbed/hadoop";
import { quickSpark, sparkHome } from "../testbed/spark";
import { startStandalone } from "../testbed/standalone";
import { localRig, standaloneRig, yarnRig } from "./real-rigs";
import type { Rig } from "./rig";

export const MODES = ["cluster", "client"] as const;

/** `withSpares` takes the place of `contract` for the kinds that keep spares. */
export function describeDrivers(contract: (rig: Rig) => void, withSpares = contract) {
    beforeAll(async () => {
        Object.assign(process.env, { SPARK_HOME: await sparkHome(), ...(await quickSpark()) });
    });

    describe("the local driver", () => withSpares(localRig()));

    describe("YARN's driver", () => {
        let hadoop: Hadoop;
        beforeAll(async () => void (hadoop = await sharedHadoop()));

        describe.each(MODES)("in %s mode", (mode) => withSpares(yarnRig(() => hadoop, mode)));
    });

    describe("the standalone driver", () => {
        let standalone: Awaited<ReturnType<typeof startStandalone>>;
        beforeAll(async () => void (standalone = await startStandalone()));
        afterAll(() => standalone?.stop());

        describe.each(MODES)("in %s mode", (mode) => contract(standaloneRig(() => standalone, mode)));
    });
}
