/** The tests with real Spark that Slurm has too are in `npm run soak -- ways`. */
import { soakOnly } from "../support/soak-only";
import { kmeansExample, poolInPython } from "./pool/examples";
import { execTests } from "./pool/exec";
import { followUpTests } from "./pool/follow-ups";
import { identityTests, pbsStandInTests } from "./pool/identity";
import { interventionTests } from "./pool/interventions";
import { jobTests } from "./pool/jobs";
import { lifecycleTests } from "./pool/lifecycle";
import { nodeTests } from "./pool/nodes";
import { isRealPbs, pbsMachine } from "./pool/pbs";
import { queuedResultTests } from "./pool/queued-results";
import { walkAwayTests } from "./pool/walk-away";
import { statusTests } from "./pool/status";
import { walltimeWarningTests } from "./pool/walltime-warnings";

const site = pbsMachine();

describe("the pool", () => lifecycleTests(site));
describe("jobs", () => jobTests(site));
describe("its nodes", () => nodeTests(site));
describe("its id", () => identityTests(site));
describe("sparkyard exec", () => execTests(site));
if (!isRealPbs) describe("on servers as sites set them up", () => pbsStandInTests(site));
describe("with nobody there", () => walkAwayTests(site));
describe("what programs see of queued jobs", () => queuedResultTests(site));
describe("its follow-ups", () => followUpTests(site));
describe("what operators do", () => interventionTests(site));
describe("a walltime that is changed", () => walltimeWarningTests(site));
soakOnly(() => describe("what the commands show", () => statusTests(site)));
soakOnly(() => kmeansExample(site));
poolInPython(site);
