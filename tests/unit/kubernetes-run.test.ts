/** A run's Secret and log, against a stand-in for the API server that can refuse anything. */
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { deflateSync } from "node:zlib";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { MIB } from "../../provider/common/units";
import { exampleInImage } from "../../provider/spark/clusters/kubernetes/cluster-mode";
import { openKubernetes } from "../../provider/spark/clusters/kubernetes/driver";
import { secretOf } from "../../provider/spark/clusters/kubernetes/names";
import { newRun, type Run } from "../../provider/spark/run/record";
import { testContext } from "../support/context";

const run: Run = { ...newRun({}, "cluster"), state: "succeeded" };
const requests: string[] = [];
let [refused, log] = [/^$/, ""];
const server = createServer(({ method, url = "" }, response) => {
    const request = `${method} ${url.replace("/api/v1/namespaces/ml/", "")}`;
    requests.push(request);
    if (refused.test(request))
        return response.writeHead(403).end('{"kind":"Status","message":"denied by policy"}');
    if (!url.includes("/log?"))
        return response.end('{"metadata":{},"spec":{"containers":[{"name":"spark"}]}}');
    return response.end(
        url.includes("timestamps") ? log.replace(/^(?=.)/gm, "2026-01-01T00:00:00.5Z ") : log,
    );
});
beforeAll(() => new Promise<void>((listening) => server.listen(0, "127.0.0.1", listening)));
afterAll(() => void server.close());

async function open() {
    const kubeconfig = JSON.stringify({
        "current-context": "a",
        contexts: [{ name: "a", context: { cluster: "a", user: "a" } }],
        clusters: [
            { name: "a", cluster: { server: `http://127.0.0.1:${(server.address() as AddressInfo).port}` } },
        ],
        users: [{ name: "a", user: {} }],
    });
    const context = testContext(".");
    const cluster = { kind: "kubernetes", image: "spark", namespace: "ml", kubeconfig };
    return { context, driver: await openKubernetes({ cluster } as any, context) };
}

test("a Secret that cannot be deleted is named, with the command that deletes it", async () => {
    refused = /^DELETE secrets/;
    const { driver, context } = await open();
    await driver.afterEnd!(run, true);
    expect(context.messages).toEqual([
        expect.stringMatching(`denied by policy.* kubectl delete secret -n ml ${secretOf(run)}$`),
    ]);
});

test("the Secret goes even where the verdict could not be recorded, and the pods then stay", async () => {
    [refused, requests.length] = [/^$/, 0];
    await (
        await open()
    ).driver.afterEnd!(run, false);
    expect(requests).toEqual([`DELETE secrets/${secretOf(run)}`]);
});

test("a very long line is never held whole, and hides neither the journal nor a secret that it splits", async () => {
    const packed = deflateSync("the journal").toString("base64");
    const piece = (number: number, text: string) => `[sparkyard ${run.id} journal ${number}/2 ${text}]\n`;
    const long = "x".repeat(5 * MIB);
    log = `${piece(1, packed.slice(0, 8))}${long}hunt${piece(2, packed.slice(8))}er2${long}\nend\n`;
    const { driver } = await open();

    expect(await driver.document(run, "journal")).toBe("the journal");
    expect(await driver.driverOutput(run)).toBe("…\nend\n");
    const pieces = [];
    for await (const text of driver.openLog(run).read(true, (text) => text.replaceAll("hunter2", "*")))
        pieces.push(text);
    expect(Math.max(...pieces.map(({ length }) => length))).toBeLessThan(3 * MIB);
    expect(pieces.join("") === `${long}*${long}\nend\n`).toBe(true);
});

test.each([
    ["apache/spark:3.5.2", undefined, "spark-examples_2.12-3.5.2.jar"],
    ["spark:3.4.1-scala2.13-java11-ubuntu", "4.0.0", "spark-examples_2.13-3.4.1.jar"],
    ["apache/spark-py:v3.3.2", undefined, "spark-examples_2.12-3.3.2.jar"],
    ["registry.example.org/ml:7", "3.5.0", "spark-examples_2.12-3.5.0.jar"],
    ["apache/spark:3.5.3", undefined, "spark-examples.jar"],
    ["apache/spark:3.5.10", undefined, "spark-examples.jar"],
    ["apache/spark:latest", undefined, "spark-examples.jar"],
])("the examples in %s, with sparkVersion %s, are in %s", (image, sparkVersion, jar) =>
    expect(exampleInImage("SparkPi", { sparkVersion, cluster: { image } } as any)).toBe(
        `local:///opt/spark/examples/jars/${jar}`,
    ),
);
