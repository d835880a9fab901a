import { earlyStopContract, spareContract } from "../contract/driver";
import { kubernetesRig, localRig, poolRig, standaloneRig, yarnRig } from "../contract/real-rigs";
import type { Rig } from "../contract/rig";
import { BatchMachine } from "../systems/pool/site";
import { type Hadoop, sharedHadoop } from "../testbed/hadoop";
import { Kubernetes } from "../testbed/kubernetes";
import { startSlurm } from "../testbed/slurm";
import { quickSpark, sparkHome } from "../testbed/spark";
import { startStandalone } from "../testbed/standalone";

const MODES = ["cluster", "client"] as const;

function withSpares(rig: Rig) {
    earlyStopContract(rig);
    spareContract(rig);
}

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

    describe.each(MODES)("in %s mode", (mode) => earlyStopContract(standaloneRig(() => standalone, mode)));
});

describe("the Kubernetes driver", () => {
    let kubernetes: Kubernetes;
    beforeAll(async () => void (kubernetes = await Kubernetes.start()));
    afterAll(() => kubernetes?.stop());

    describe.each(MODES)("in %s mode", (mode) => withSpares(kubernetesRig(() => kubernetes, mode)));
});

describe("a pool's driver", () => earlyStopContract(poolRig(new BatchMachine("slurm", startSlurm))));
