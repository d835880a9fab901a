/** The pods that a run gets. */
import { describe, expect, test } from "@jest/globals";
import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { ledgerInConfigMaps } from "../../provider/ledger/config-maps";
import { driverPodOf, jobLabels, ofJob, ofRun } from "../../provider/spark/clusters/kubernetes/names";
import { restricted } from "../../provider/spark/clusters/kubernetes/pod-security";
import { driverPod, planExecutors } from "../../provider/spark/clusters/kubernetes/pods";
import { refuseForDriverPod } from "../../provider/spark/clusters/kubernetes/refusals";
import { RunSecret } from "../../provider/spark/clusters/kubernetes/run-secret";
import { discoveryScript } from "../../provider/spark/job/sizing";
import { newRun } from "../../provider/spark/run/record";
import type { SubmitPlan } from "../../provider/spark/submit/plan";
import { testContext } from "../support/context";

const CLAIM = "volumes.persistentVolumeClaim.a.";

const cluster = { kind: "kubernetes", deployMode: "cluster", image: "spark" } as const;

const inputFor = (job: object = {}): any => ({
    job: { app: "a.jar", cluster, ...job },
    run: newRun({}, "cluster"),
    context: testContext("."),
    namespace: "jobs",
    templates: { driver: {}, executor: {} },
    secret: new RunSecret("settings"),
    variables: {},
});

const planWith = (conf: Record<string, string>, args: string[] = []): SubmitPlan => ({
    ...{ sparkHome: "/opt/spark", master: "k8s://api", deployMode: "client", options: {}, paddedConf: {} },
    ...{ propertiesFile: "/run/spark.properties", conf, app: "local:///a.jar", args, env: {} },
});

const podFor = (conf: Record<string, string>, args?: string[]) => driverPod(planWith(conf, args), inputFor());

describe("the pods", () => {
    test("have the names by which every later release finds them", () => {
        const [run, context] = [{ ...newRun({}), id: "0123" }, testContext(".", { owner: "abcd" })];
        const record = ledgerInConfigMaps({ namespace: "ml" } as never, {}).runs.placeOf(context.owner);
        expect([driverPodOf(run), ofRun(run), record, ofJob(context)]).toEqual([
            ...["spark-0123-driver", "spark-app-selector=spark-0123"],
            ...["in the ConfigMap ml/sparkyard-abcd", "sparkyard-job=abcd"],
        ]);
    });

    test("get a valid label from any resource name", () => {
        const label = (name: string) => jobLabels(testContext(".", { name }))["sparkyard-name"];
        const valid = /^([a-z0-9]([\w.-]{0,61}[a-z0-9])?)?$/i;
        fc.assert(
            fc.property(fc.string({ unit: "binary-ascii", size: "large" }), (name) =>
                valid.test(label(name)),
            ),
        );
    });

    test("get any argument past the expansion that Kubernetes applies", () => {
        const expand = (text: string) =>
            text.replace(/\$\$|\$\(A\)/g, (found) => (found === "$$" ? "$" : "expanded"));
        const argument = fc.string({ unit: fc.constantFrom("$", "(", ")", "A", "$(A)") });
        const arrives = (text: string) =>
            expand(podFor({}, [text]).spec!.containers[0].args!.at(-1)!) === text;
        fc.assert(fc.property(argument, arrives));
    });

    test("follow Spark's own properties for the driver", () => {
        const driver = "spark.kubernetes.driver";
        const { metadata, spec } = podFor({
            "spark.driver.memory": "2g",
            "spark.kubernetes.memoryOverheadFactor": "0.5",
            "spark.driver.resource.gpu.amount": "2",
            "spark.driver.resource.gpu.vendor": "amd.com",
            [`${driver}.limit.cores`]: "3",
            [`${driver}.label.team`]: "ml",
            [`${driver}.node.selector.pool`]: "steady",
            [`${driver}.secretKeyRef.TOKEN`]: "keys:token",
            [`${driver}.volumes.persistentVolumeClaim.data.mount.path`]: "/data",
            [`${driver}.volumes.persistentVolumeClaim.data.options.claimName`]: "team",
            "spark.kubernetes.driverEnv.PASSWORD": "hunter2",
        });
        const [container] = spec!.containers;
        expect(container.resources).toEqual({
            requests: { cpu: "1", memory: "3072Mi" },
            limits: { cpu: "3", memory: "3072Mi", "amd.com/gpu": "2" },
        });
        expect([metadata!.labels!.team, spec!.nodeSelector]).toEqual(["ml", { pool: "steady" }]);
        expect(spec!.volumes).toContainEqual({
            name: "data",
            persistentVolumeClaim: { claimName: "team", readOnly: false },
        });
        expect(container.env).toContainEqual({
            name: "TOKEN",
            valueFrom: { secretKeyRef: { name: "keys", key: "token" } },
        });
        expect(JSON.stringify(spec)).toContain("PASSWORD");
        expect(JSON.stringify(spec)).not.toContain("hunter2");
    });

    test.each<[Record<string, string>, string]>([
        [{ "pod.excludedFeatureSteps": "a.LocalDirsFeatureStep" }, "pod.excludedFeatureSteps"],
        [{ "volumes.nfs.a.options.path": "/" }, "volumes.nfs.a.options.path"],
        [{ [`${CLAIM}mount.path`]: "/a", [`${CLAIM}options.claimName`]: "OnDemand-a" }, "claimName"],
        [
            {
                [`${CLAIM}mount.path`]: "/a",
                [`${CLAIM}options.storageClass`]: "b",
                [`${CLAIM}options.sizeLimit`]: "1Gi",
            },
            "storageClass",
        ],
    ])("are refused what they cannot honour: %j", (given, name) => {
        const conf = Object.entries(given).map(([key, value]) => [`spark.kubernetes.driver.${key}`, value]);
        expect(() => refuseForDriverPod(Object.fromEntries(conf))).toThrow(`${name}"]: would have no effect`);
    });

    test("keep the ports, scratch folder and user that a template gave them", () => {
        const input = inputFor();
        const container = {
            ports: [{ name: "ui", containerPort: 4040 }],
            volumeMounts: [{ name: "disk", mountPath: "/disk" }],
        };
        input.templates.driver = restricted({
            spec: { securityContext: { runAsUser: 7 }, containers: [container as any] },
        });
        const { spec } = driverPod(planWith({ "spark.local.dir": "/disk" }), input);
        const [{ ports, volumeMounts, securityContext }] = spec!.containers;
        expect(ports!.map(({ containerPort }) => containerPort)).toEqual([4040, 7078, 7079, 15_002]);
        expect(volumeMounts).toEqual(container.volumeMounts);
        expect([spec!.securityContext!.runAsUser, securityContext!.runAsUser]).toEqual([7, undefined]);
    });

    test("get a jar's secret variables by reference", () => {
        const input = inputFor({ env: { DB_PASSWORD: "hunter2", PRICE: "$$5" } });
        const { conf, template } = planExecutors({ "spark.executorEnv.PRICE": "$$5" }, "/template", input);
        expect(template.spec!.containers[0].env!.map(({ name }) => name)).toEqual(["DB_PASSWORD", "PRICE"]);
        expect(JSON.stringify([conf, template])).not.toMatch(/hunter2|\$5/);
    });

    test("find as many GPUs as they asked for", () => {
        expect(JSON.parse(execFileSync("sh", ["-c", discoveryScript(2)], { encoding: "utf8" }))).toEqual({
            name: "gpu",
            addresses: ["0", "1"],
        });
    });

    test("cannot be given more than a Secret holds", () => {
        const secret = new RunSecret("settings");
        secret.addFile("large", Buffer.alloc(2 ** 20));
        expect(() => secret.manifest({})).toThrow(/^cluster.staging: .*a Secret holds 1 MiB/);
    });
});
