/** The contract's rigs for the real systems. None of them starts its system. */
import { openSession } from "../../provider/spark/clusters";
import { readContents } from "../../provider/spark/job/contents";
import type { Run } from "../../provider/spark/run/record";
import { Gate, gatedScript, JobUnderTest, START_SPARK } from "../support/jobs";
import { Namespace, sharing } from "../support/kubernetes";
import type { BatchMachine } from "../systems/pool/site";
import type { Hadoop } from "../testbed/hadoop";
import type { Kubernetes } from "../testbed/kubernetes";
import { processes } from "../testbed/processes";
import { scratch } from "../testbed/run";
import { sampleJar } from "../testbed/sample-jar";
import { sparkHome } from "../testbed/spark";
import { SMALL } from "../testbed/yarn";
import { KNOWN_ERROR, type Program, type Rig } from "./rig";

type DeployMode = Run["deployMode"];

/** The programs exit with 0 when they are told to stop, which must not pass for a success. */
const pythonFiles = (setUp = "") => ({
    "main.py": gatedScript(`${setUp}\nimport signal\nsignal.signal(signal.SIGTERM, lambda *_: os._exit(0))`),
});

const SHELL_SCRIPT = `
trap 'exit 0' TERM
echo $$ >>"$1/starts"
[ ! -e "$1/exit-1" ] || { echo '${KNOWN_ERROR}' >&2; exit 1; }
until [ -e "$1/exit-0" ]; do sleep 0.1; done
`;

/** `jobAt` makes a job whose program waits at the gate that its first argument names. */
function gatedRig(jobAt: (gate: Gate, program: Program) => JobUnderTest | Promise<JobUnderTest>): Rig {
    return {
        async job(program) {
            const gate = new Gate();
            if (program === "fails") gate.open(1);
            const subject = await jobAt(gate, program);
            subject.inputs.args = [gate.folder];
            const { context } = subject;
            const inputs = await subject.check();
            return {
                inputs,
                context,
                contents: await readContents(inputs, context),
                open: (job = inputs) => openSession(job, context),
                starts: () => gate.starts.length,
                // In a pod or on a pool's node, the id that the program knows itself by is not this machine's.
                isRunning: () => processes().some(({ command }) => command.includes(gate.folder)),
                release: () => gate.open(),
            };
        },
    };
}

export const localRig = (): Rig => gatedRig(() => new JobUnderTest({ app: "main.py" }, pythonFiles()));

export function yarnRig(hadoop: () => Hadoop, deployMode: DeployMode): Rig {
    // Without a SparkContext, cluster mode never succeeds, and client mode has no application to stop.
    const startsSpark: Program = deployMode === "cluster" ? "succeeds" : "is stopped";
    const rig = gatedRig((_, program) => {
        const cluster = { kind: "yarn", deployMode, hadoopConfDir: hadoop().confDir };
        const conf = { ...SMALL.conf, "spark.yarn.am.waitTime": "1h" };
        const files = pythonFiles(program === startsSpark ? START_SPARK : "");
        return new JobUnderTest({ ...SMALL, cluster, conf, app: "main.py" }, files);
    });
    // The ResourceManager calls an application killed without waiting for the node to end its containers.
    return { ...rig, outlivesStop: deployMode === "cluster" };
}

export function standaloneRig(standalone: () => { cluster: object }, deployMode: DeployMode): Rig {
    let stagingDir: string;
    beforeAll(() => void (stagingDir = scratch("staging")));
    return gatedRig(async () => {
        const cluster = { ...standalone().cluster, deployMode, stagingDir };
        return deployMode === "cluster"
            ? new JobUnderTest({ ...SMALL, cluster, app: await sampleJar(), mainClass: "Gated" })
            : new JobUnderTest({ ...SMALL, cluster, app: "main.py" }, pythonFiles());
    });
}

export function kubernetesRig(kubernetes: () => Kubernetes, deployMode: DeployMode): Rig {
    let namespace: Namespace;
    beforeAll(async () => void (namespace = await Namespace.create(kubernetes())));
    return gatedRig(async (gate) => {
        const inputs =
            deployMode === "cluster"
                ? { cluster: { deployMode, volumes: sharing(gate.folder) } }
                : { cluster: { deployMode }, sparkHome: await sparkHome() };
        return namespace.job(inputs, pythonFiles());
    });
}

export function poolRig(site: BatchMachine): Rig {
    let cluster: object;
    beforeEach(() => void ({ cluster } = site.pool()));
    const rig = gatedRig(() => new JobUnderTest({ cluster, app: "job.sh" }, { "job.sh": SHELL_SCRIPT }));
    // The allocation keeps a folder for each run, with its output, and starts no run that has one.
    return { ...rig, keepsVerdicts: true };
}
