import { driverContract } from "../contract/driver";
import { poolRig } from "../contract/real-rigs";
import { soakOnly } from "../support/soak-only";
import { startSlurm } from "../testbed/slurm";
import { gpuPoolExample, srcLayoutOnPool } from "./pool/examples";
import { execTests } from "./pool/exec";
import { gpuTests } from "./pool/gpus";
import { identityTests, slurmTests } from "./pool/identity";
import { interventionTests } from "./pool/interventions";
import { jobTests } from "./pool/jobs";
import { lifecycleTests } from "./pool/lifecycle";
import { realSparkTests } from "./pool/real-spark";
import { BatchMachine } from "./pool/site";
import { walkAwayTests } from "./pool/walk-away";

const site = new BatchMachine("slurm", startSlurm);

describe("the pool", () => lifecycleTests(site));
describe("jobs", () => jobTests(site));
describe("its id", () => identityTests(site));
describe("sparkyard exec", () => execTests(site));
describe("as sites set Slurm up", () => slurmTests(site));
describe("with nobody there", () => walkAwayTests(site));
describe("what operators do", () => interventionTests(site));
describe("its driver", () => driverContract(poolRig(site)));
describe("with real Spark", () => realSparkTests(site));
describe("its GPUs", () => gpuTests(site));
srcLayoutOnPool(site);
soakOnly(() => gpuPoolExample(site));
