/** The drivers of Kubernetes and of pools meet the contract in the files that start those systems. */
import { driverContract } from "../contract/driver";
import { localRig, standaloneRig, yarnRig } from "../contract/real-rigs";
import { type Hadoop, sharedHadoop } from "../testbed/hadoop";
import { quickSpark, sparkHome } from "../testbed/spark";
import { startStandalone } from "../testbed/standalone";

const MODES = ["cluster", "client"] as const;

beforeAll(async () => {
    Object.assign(process.env, { SPARK_HOME: await sparkHome(), ...(await quickSpark()) });
});

describe("the local driver", () => driverContract(localRig()));

describe("YARN's driver", () => {
    let hadoop: Hadoop;
    beforeAll(async () => void (hadoop = await sharedHadoop()));

    describe.each(MODES)("in %s mode", (mode) => driverContract(yarnRig(() => hadoop, mode)));
});

describe("the standalone driver", () => {
    let standalone: Awaited<ReturnType<typeof startStandalone>>;
    beforeAll(async () => void (standalone = await startStandalone()));
    afterAll(() => standalone?.stop());

    describe.each(MODES)("in %s mode", (mode) => driverContract(standaloneRig(() => standalone, mode)));
});
