/** One driver for one change, and every failure by its name. These drivers start no executors, which is quicker. */
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { join } from "node:path";
import { Api } from "../../provider/spark/clusters/kubernetes/api";
import { findKubeContext } from "../../provider/spark/clusters/kubernetes/kubeconfig";
import { driverContract } from "../contract/driver";
import { kubernetesRig } from "../contract/real-rigs";
import { Gate, gatedScript } from "../support/jobs";
import { Namespace, sharing, TESTBED_CONF } from "../support/kubernetes";
import { Relay } from "../support/relay";
import { expectResumed, resumingScript, UNTIL_TIME_IS_SHORT, untilGate } from "../support/resuming";
import { soakOnly, soakRows } from "../support/soak-only";
import { Kubernetes, SPARK_IMAGE } from "../testbed/kubernetes";
import { program, Project, writeFiles } from "../testbed/project";
import { scratch, waitFor } from "../testbed/run";
import { admissionTests } from "./kubernetes/admission";
import { oracleTests } from "./kubernetes/oracle";

let kubernetes: Kubernetes;
beforeAll(async () => void (kubernetes = await Kubernetes.start()));
afterAll(() => kubernetes?.stop());

const NOTHING = { "main.py": "" };

/** A job whose driver waits at a gate. */
async function gated(inputs: Record<string, any> = {}, setUp = "") {
    const [namespace, gate] = [await Namespace.create(kubernetes), new Gate()];
    const cluster = { volumes: sharing(gate.folder), ...inputs.cluster };
    const job = namespace.job({ args: [gate.folder], ...inputs, cluster }, { "main.py": gatedScript(setUp) });
    const driver = async () => (await namespace.pods("driver"))[0].metadata.name;
    return { namespace, gate, job, driver };
}

const hasEnded = async (namespace: Namespace) =>
    (await namespace.pods("driver"))[0].status.phase === "Succeeded";

/** A pod that takes up the one place of a quota. */
const occupy = ({ name: namespace }: Namespace) =>
    kubernetes.create({
        ...{ apiVersion: "v1", kind: "Pod", metadata: { name: "other", namespace } },
        spec: { nodeSelector: { nowhere: "true" }, containers: [{ name: "other", image: SPARK_IMAGE }] },
    });

describe("the verdict", () => {
    test("a failure has the driver's traceback, the next up tries again, and success outlasts the pod", async () => {
        const namespace = await Namespace.create(kubernetes);
        const job = namespace.job(
            {},
            { "main.py": "def train():\n    raise ValueError('loss is NaN')\ntrain()\n" },
        );
        expect(await job.failure()).toMatch(
            /exited with code 1[^]*line 2, in train[^]*ValueError: loss is NaN/,
        );
        expect(await job.diff()).toEqual([expect.stringContaining("did not succeed")]);

        job.write(NOTHING);
        const { state, applicationId } = await job.up();
        expect(state).toBe("succeeded");
        const record = `configmaps/sparkyard-${job.context.owner}`;
        expect(await namespace.contents()).toEqual([`pods/${applicationId}-driver`, record]);

        await namespace.request("DELETE", `pods/${applicationId}-driver`);
        expect(await job.refresh()).toMatchObject({ state: "succeeded", applicationId });
        expect(await job.diff()).toEqual([]);
        await job.destroy();
        expect(await namespace.contents()).toEqual([]);
    });

    test("it is the driver container's, though a sidecar runs on", async () => {
        const namespace = await Namespace.create(kubernetes);
        const sidecar = { name: "proxy", image: SPARK_IMAGE, args: ["sleep", "infinity"] };
        const driverPodTemplate = { spec: { containers: [{ name: "spark" }, sidecar] } };
        expect((await namespace.job({ cluster: { driverPodTemplate } }, NOTHING).up()).state).toBe(
            "succeeded",
        );
        await waitFor("the sidecar to be stopped", async () => (await namespace.list("pods")).length === 0);
    });

    test("it is found after the watch has broken, though the pod has ended and gone meanwhile", async () => {
        const relay = await Relay.to(kubernetes.apiPort);
        const kubeconfig = kubernetes.kubeconfig("submitter", relay.port);
        const { namespace, gate, job, driver } = await gated({ cluster: { kubeconfig } });
        const up = job.up();
        await gate.reached();
        relay.cut();
        await waitFor("the outage to show", () =>
            job.context.messages.some((line) => line.startsWith("asking again")),
        );
        gate.open();
        await waitFor("the driver to end", () => hasEnded(namespace));
        await namespace.request("DELETE", `pods/${await driver()}`);
        relay.mend();
        expect((await up).state).toBe("succeeded");
        expect(gate.starts).toHaveLength(1);
        relay.close();
    });

    test("a change stops the run before it, and destroy stops a running one", async () => {
        const { namespace, gate, job, driver } = await gated({ wait: false });
        await job.up();
        await gate.reached();
        const first = await driver();
        job.inputs.triggers = ["again"];
        await job.up();
        expect(await namespace.pods("driver")).toHaveLength(1);
        expect(await driver()).not.toBe(first);
        await job.destroy();
        expect(await namespace.contents()).toEqual([]);
    });

    test("the cluster holds a job to its timeout while nobody watches", async () => {
        const { namespace, job } = await gated({ wait: false, timeout: "2s" });
        await job.up();
        await waitFor(
            "the deadline",
            async () => (await namespace.pods("driver"))[0].status.phase === "Failed",
        );
        expect((await job.refresh()).state).toBe("failed");
        expect(job.state!.run.error).toContain("timeout of 2s");
    });
});

describe("with webhooks and sidecars", () => admissionTests(() => kubernetes));
describe("the driver pod is spark-submit's", () => oracleTests(() => kubernetes));

test("the credentials of a pod, and those of an exec plugin as on EKS, are accepted", async () => {
    const { name } = await Namespace.create(kubernetes);
    const request = { apiVersion: "authentication.k8s.io/v1", kind: "TokenRequest", spec: {} };
    const { status } = await kubernetes.request(
        "POST",
        `/api/v1/namespaces/${name}/serviceaccounts/spark/token`,
        request,
    );
    const folder = scratch("pod");
    writeFiles(folder, { token: status.token, namespace: name, "ca.crt": kubernetes.certificate() });
    Object.assign(process.env, {
        KUBECONFIG: join(folder, "none"),
        KUBERNETES_SERVICE_HOST: "127.0.0.1",
        KUBERNETES_SERVICE_PORT: kubernetes.apiPort,
    });
    const ofPod = await findKubeContext({}, folder, folder);
    const exec = {
        command: "echo",
        args: [JSON.stringify({ kind: "ExecCredential", status: { token: status.token } })],
    };

    for (const access of [ofPod, { ...ofPod, user: { exec } }]) {
        const api = await Api.connect(access, access.namespace!);
        expect((await api.list("pods", {})).items).toEqual([]);
        await expect(api.list("secrets", {})).rejects.toThrow(`serviceaccount:${name}:spark" cannot list`);
    }
});

describe("a failure is named", () => {
    test("a memory kill", async () => {
        const namespace = await Namespace.create(kubernetes);
        const driver = { memory: "480m", memoryOverhead: "32m" };
        const job = namespace.job({ driver }, { "main.py": "hoard = b'x' * 2**30" });
        expect(await job.failure()).toMatch(
            /OOMKilled at its memory limit of 512Mi[^]*driver\.memoryOverhead/,
        );
    });

    test("an eviction, which is retried, and a deletion, which is not", async () => {
        const { namespace, gate, job, driver } = await gated({ retries: 2, retryDelay: "1s" });
        const failure = job.failure();
        await gate.reached();
        const name = await driver();
        await namespace.request("POST", `pods/${name}/eviction`, {
            apiVersion: "policy/v1",
            kind: "Eviction",
            metadata: { name },
        });
        await gate.reached(2);
        expect(job.context.messages.join("\n")).toContain(
            "The driver pod was evicted (EvictionByEvictionAPI)",
        );
        await namespace.request("DELETE", `pods/${await driver()}`);
        expect(await failure).toContain("The driver pod was deleted");
        expect(gate.starts).toHaveLength(2);
    });

    async function checkpointing() {
        const [namespace, gate] = [await Namespace.create(kubernetes), new Gate()];
        const cluster = { volumes: sharing(gate.folder) };
        const job = namespace.job(
            {
                cluster,
                args: [gate.folder, "leave"],
                artifactsDir: join(gate.folder, "runs"),
                files: ["large"],
            },
            // With no `staging`, this is nearly all that may go into the Secret beside our module.
            { "main.py": resumingScript(), large: "x".repeat(895 * 1024) },
        );
        const outcome = await untilGate(job, gate);
        return { namespace, gate, job, ...outcome, name: (await namespace.pods("driver"))[0].metadata.name };
    }

    test("an evicted driver checkpoints within its grace period, and the run resumes from there", async () => {
        const { namespace, gate, job, outcome, name } = await checkpointing();
        const eviction = { apiVersion: "policy/v1", kind: "Eviction", metadata: { name } };
        await namespace.request("POST", `pods/${name}/eviction`, eviction);
        expect(await outcome).toBe("succeeded");
        expectResumed(job, gate, 4);
    });

    soakOnly(() => {
        test("a deleted one does not resume", async () => {
            const { namespace, outcome, name } = await checkpointing();
            await namespace.request("DELETE", `pods/${name}`);
            expect(await outcome).toContain("The driver pod was deleted");
        });

        test("time is short ahead of the timeout", async () => {
            const namespace = await Namespace.create(kubernetes);
            const job = namespace.job({ timeout: "90s" }, { "main.py": UNTIL_TIME_IS_SHORT });
            expect((await job.up()).result).toEqual({ atFirst: false });
        });
    });

    // Port 1 of the node's own loopback is closed.
    const unpullable = "127.0.0.1:1/spark:1";
    test.each([
        [
            "an image that cannot be pulled",
            { image: unpullable },
            /cannot pull the image 127.0.0.1:1\/spark:1: .*refused.*imagePullSecrets/,
        ],
        [
            "an image that may not be pulled",
            { image: unpullable, imagePullPolicy: "Never", pendingTimeout: "1h" },
            /cannot pull the image/,
        ],
        [
            "a pod that fits no node",
            { nodeSelector: { zone: "moon" } },
            /cannot be scheduled: 0\/1 nodes.*selector/,
        ],
        [
            "a volume that does not exist",
            { volumes: { "/keys": { secret: { secretName: "keys" } } } },
            /cannot start: .*secret "keys" not found/,
        ],
    ])("%s", async (_, cluster, expected) => {
        const namespace = await Namespace.create(kubernetes);
        const job = namespace.job({ cluster: { pendingTimeout: "1s", ...cluster } }, NOTHING);
        expect(await job.failure()).toMatch(expected);
        expect(await namespace.list("pods")).toEqual([]);
    });

    test("a quota that the job can never fit in, at once", async () => {
        const namespace = await Namespace.create(kubernetes, { quota: { memory: "1Gi" } });
        const job = namespace.job({ cluster: { pendingTimeout: "1h" } }, NOTHING);
        expect(await job.failure()).toMatch(
            /exceeded quota: spark, requested: requests.memory=1433Mi.*raise the namespace's quota/,
        );
        expect(await namespace.list("secrets")).toEqual([]);
    });

    test("what the API server refuses, with nothing left behind", async () => {
        const namespace = await Namespace.create(kubernetes);
        const failure = (cluster: object) => namespace.job({ cluster }, NOTHING).failure();
        const kubeconfig = kubernetes.kubeconfig("stranger", kubernetes.apiPort);
        expect(await failure({ kubeconfig })).toMatch(
            /"stranger" cannot get resource "configmaps".*Grant that permission/,
        );
        expect(await failure({ kubeconfig: kubeconfig.replace('"token":"', "$&old") })).toContain(
            "Renew the credentials",
        );
        expect(await failure({ serviceAccount: "nobody" })).toContain("Check cluster.serviceAccount");
        const driverPodTemplate = { spec: { dnsPolicy: "Sometimes" } };
        expect(await failure({ driverPodTemplate })).toMatch(/spec.dnsPolicy.*pod templates/);
        expect(await namespace.contents()).toEqual([]);
    });
});

describe("killed at any moment, the next up on another machine ends with one driver", () => {
    test.each([
        ["while the job runs", "engine", 1],
        ...soakRows(
            ["before the submit", "both", 0],
            ["during the submit", "provider", 0],
            ["just after it ends", "both", 0],
        ),
    ] as const)("%s (%s killed)", async (moment, victim, exitCode) => {
        const [namespace, gate] = [await Namespace.create(kubernetes, { quota: { pods: 1 } }), new Gate()];
        const relay = await Relay.to(kubernetes.apiPort);
        const kubeconfig = kubernetes.kubeconfig("submitter", relay.port);
        const cluster = namespace.cluster({ kubeconfig, volumes: sharing(gate.folder) });
        const inputs = { cluster, app: "main.py", args: [gate.folder], conf: TESTBED_CONF };
        const project = await Project.create({
            ...program(`new yard.SparkJob("train", ${JSON.stringify(inputs)});`),
            "main.py": gatedScript(),
        });

        if (moment === "before the submit") relay.hold();
        if (moment === "during the submit") await occupy(namespace);
        const first = project.startUp();
        if (moment === "before the submit") await waitFor("the first request", () => relay.connections > 0);
        else if (moment === "during the submit")
            await waitFor("the quota's refusal", () => /exceeded quota/.test(first.outputSoFar()));
        else await gate.reached();
        if (moment === "just after it ends") {
            relay.hold();
            gate.open();
            await waitFor("the driver to end", () => hasEnded(namespace));
        }
        await first.kill(victim);
        relay.mend();
        if (moment === "during the submit") await namespace.request("DELETE", "pods/other");

        const elsewhere = project.checkOutElsewhere();
        const second = elsewhere.startUp();
        if (moment === "while the job runs")
            await waitFor("the re-attach", () => /Carrying on/.test(second.outputSoFar()));
        gate.open(exitCode);
        const outcome = await second.outcome;
        expect(outcome.output.includes("RuntimeError: told to fail")).toBe(exitCode === 1);
        expect(outcome.exitCode === 0).toBe(exitCode === 0);
        expect(gate.starts).toHaveLength(1);
        expect(await namespace.pods("driver")).toHaveLength(1);
        await elsewhere.destroy();
        expect(await namespace.contents()).toEqual([]);
        relay.close();
    });
});

describe.each(["cluster", "client"] as const)("the driver in %s mode", (mode) =>
    driverContract(kubernetesRig(() => kubernetes, mode)),
);
