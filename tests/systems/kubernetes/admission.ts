/** What administrators put between a pod's manifest and the pod. */
import { expect, test } from "@jest/globals";
import { Namespace } from "../../support/kubernetes";
import { soakOnly } from "../../support/soak-only";
import { type Kubernetes, SPARK_IMAGE } from "../../testbed/kubernetes";
import { waitFor } from "../../testbed/run";

const NOTHING = { "main.py": "" };

export function admissionTests(cluster: () => Kubernetes) {
    async function withWebhook(path: Parameters<Kubernetes["addWebhook"]>[1]) {
        const namespace = await Namespace.create(cluster());
        await cluster().addWebhook(namespace.name, path);
        return namespace;
    }

    test("the verdict and the log are the driver's, though a webhook puts a proxy before it", async () => {
        const namespace = await withWebhook("proxy-first");
        const driverPodTemplate = { spec: { containers: [{ name: "mine" }] } };
        const job = namespace.job(
            { cluster: { driverPodTemplate } },
            { "main.py": "raise ValueError('loss is NaN')" },
        );
        expect(await job.failure()).toMatch(/exited with code 1[^]*ValueError: loss is NaN/);
        const [{ spec, status }] = await namespace.pods("driver");
        expect(spec.containers.map(({ name }: any) => name)).toEqual(["proxy", "mine"]);
        expect(
            status.containerStatuses.find(({ name }: any) => name === "proxy").state.terminated.exitCode,
        ).toBe(0);
    });

    test("a pod that is turned away with 409, 429 and 500 is created after all, and owns its Secret", async () => {
        const namespace = await withWebhook("busy");
        const job = namespace.job({ wait: false, cluster: { nodeSelector: { zone: "moon" } } }, NOTHING);
        await job.up();
        const [[pod], [secret]] = [await namespace.list("pods"), await namespace.list("secrets")];
        expect(secret.metadata.ownerReferences).toMatchObject([{ uid: pod.metadata.uid }]);
        await job.destroy();
    });

    test("a pod that is refused for good leaves no Secret", async () => {
        const namespace = await withWebhook("refusing");
        expect(await namespace.job({}, NOTHING).failure()).toContain("not today");
        expect(await namespace.list("secrets")).toEqual([]);
    });

    soakOnly(() => {
        test("a job that succeeded stays so, when its sidecar runs into the timeout with nobody watching", async () => {
            const namespace = await Namespace.create(cluster());
            const sidecar = { name: "proxy", image: SPARK_IMAGE, args: ["sleep", "infinity"] };
            const driverPodTemplate = { spec: { containers: [{ name: "spark" }, sidecar] } };
            const job = namespace.job(
                { wait: false, timeout: "1h", cluster: { driverPodTemplate } },
                NOTHING,
            );
            await job.up();
            const driver = async () => (await namespace.pods("driver"))[0];
            const finishedAt = await waitFor("the driver to end", async () => {
                const { containerStatuses } = (await driver()).status;
                return containerStatuses.find(({ name }: any) => name === "spark").state.terminated
                    .finishedAt;
            });
            // The deadline is moved up to just after that, however long the driver took.
            const { metadata, status } = await driver();
            const activeDeadlineSeconds = (Date.parse(finishedAt) - Date.parse(status.startTime)) / 1000 + 2;
            await namespace.request("PATCH", `pods/${metadata.name}`, { spec: { activeDeadlineSeconds } });
            await waitFor("the deadline", async () => (await driver()).status.reason === "DeadlineExceeded");
            expect((await job.refresh()).state).toBe("succeeded");
            expect(await job.diff()).toEqual([]);
        });
    });
}
