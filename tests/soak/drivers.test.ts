import { earlyStopContract, spareContract } from "../contract/driver";
import { describeDrivers, MODES } from "../contract/real-drivers";
import { kubernetesRig, poolRig } from "../contract/real-rigs";
import type { Rig } from "../contract/rig";
import { BatchMachine } from "../systems/pool/site";
import { Kubernetes } from "../testbed/kubernetes";
import { startSlurm } from "../testbed/slurm";

function withSpares(rig: Rig) {
    earlyStopContract(rig);
    spareContract(rig);
}

describeDrivers(earlyStopContract, withSpares);

describe("the Kubernetes driver", () => {
    let kubernetes: Kubernetes;
    beforeAll(async () => void (kubernetes = await Kubernetes.start()));
    afterAll(() => kubernetes?.stop());

    describe.each(MODES)("in %s mode", (mode) => withSpares(kubernetesRig(() => kubernetes, mode)));
});

describe("a pool's driver", () => earlyStopContract(poolRig(new BatchMachine("slurm", startSlurm))));
