/** What gets a run's pods to S3. */
import { describe, expect, test } from "@jest/globals";
import { createHmac } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { S3Client } from "@aws-sdk/client-s3";
import { strFromU8, strToU8, unzipSync, zipSync } from "fflate";
import { sha256 } from "../../provider/common/digest";
import { packagePath } from "../../provider/common/package";
import { localHost } from "../../provider/host";
import { withImageSpark } from "../../provider/spark/clusters/kubernetes/connector";
import { setUpS3, signedLink } from "../../provider/spark/clusters/kubernetes/s3";
import { mergeJars } from "../../provider/spark/clusters/kubernetes/s3a-jar";
import { testContext } from "../support/context";
import { withVariables } from "../support/packing";
import { writeFiles } from "../testbed/project";
import { scratch } from "../testbed/run";

process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = "true";

const cluster = { kind: "kubernetes", deployMode: "cluster", image: "spark" } as const;

describe("S3", () => {
    const credentials = {
        accessKeyId: "AKIAIOSFODNN7EXAMPLE",
        secretAccessKey: "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY",
    };

    /** Signature Version 4 of a link to S3 in us-east-1, worked out step by step. */
    function signatureOf({ pathname, host, searchParams }: URL) {
        const query = new URLSearchParams([...searchParams].filter(([key]) => key !== "X-Amz-Signature"));
        query.sort();
        const request = ["GET", pathname, query, `host:${host}`, "", "host", "UNSIGNED-PAYLOAD"].join("\n");
        const scope = query.get("X-Amz-Credential")!.split("/").slice(1);
        const text = ["AWS4-HMAC-SHA256", query.get("X-Amz-Date"), scope.join("/"), sha256(request)].join(
            "\n",
        );
        const sign = (key: Buffer, part: string) => createHmac("sha256", key).update(part).digest();
        return [...scope, text]
            .reduce(sign, Buffer.from(`AWS4${credentials.secretAccessKey}`))
            .toString("hex");
    }

    test("a link is signed as the example in Amazon's documentation is", async () => {
        const requestHandler = { handle: () => Promise.reject(new Error("Nothing may be sent.")) };
        const client = new S3Client({
            region: "us-east-1",
            endpoint: "https://s3.amazonaws.com",
            credentials,
            requestHandler,
            requestChecksumCalculation: "WHEN_REQUIRED",
            responseChecksumValidation: "WHEN_REQUIRED",
        });
        const link = new URL(
            await signedLink(client, "examplebucket", "test.txt", new Date("2013-05-24T00:00:00Z")),
        );
        expect(link.searchParams.get("X-Amz-Signature")).toBe(signatureOf(link));

        // The example lacks two parameters that the SDK adds.
        for (const key of ["X-Amz-Content-Sha256", "x-id"]) link.searchParams.delete(key);
        expect(signatureOf(link)).toBe("aeeed9bbccd4d02ee5c0109b86d86835f995330da4c265957d157751f604d404");
    });

    test("pods get Pulumi's keys unless they have an identity of their own, and never as a property", async () => {
        const setUp = (settings: object, hadoop: string) =>
            setUpS3(
                {
                    cluster: { ...cluster, ...settings },
                    storage: { s3: { credentials, region: "eu-west-1" } },
                },
                hadoop,
                testContext("."),
            );
        const [forwarded, own] = [await setUp({}, "3.4.1"), await setUp({ s3Credentials: "pod" }, "3.3.4")];
        expect(forwarded.podVariables.AWS_SECRET_ACCESS_KEY).toBe(credentials.secretAccessKey);
        expect(JSON.stringify(forwarded.conf)).not.toContain("EXAMPLE");
        expect(own.podVariables).toEqual({ AWS_REGION: "eu-west-1" });
        const chains = [forwarded, own].map(
            ({ conf }) => conf["spark.hadoop.fs.s3a.aws.credentials.provider"],
        );
        expect(chains).toEqual([
            expect.stringMatching(/^software\.amazon/),
            expect.stringMatching(/^com\.amazonaws/),
        ]);
    });

    test.each<[object, string | undefined, string | undefined]>([
        [{}, undefined, undefined],
        [{}, "us-west-2", undefined],
        [{}, "us-gov-west-1", "us-gov-west-1"],
        [{ endpoint: "https://s3.eu-west-1.amazonaws.com" }, undefined, undefined],
        [{ endpoint: "https://minio.test" }, undefined, "us-east-1"],
        [{ region: "eu-west-1" }, "us-west-2", "eu-west-1"],
    ])("with %j and AWS_REGION=%s, Spark is pinned to %s", async (s3, usual, pinned) => {
        const variables = { AWS_CONFIG_FILE: join(scratch(), "none"), ...(usual && { AWS_REGION: usual }) };
        const { conf, podVariables } = await withVariables(variables, () =>
            setUpS3({ cluster, storage: { s3: { credentials, ...s3 } } }, "3.3.4", testContext(".")),
        );
        expect(conf["spark.hadoop.fs.s3a.endpoint.region"]).toBe(pinned);
        expect(podVariables.AWS_REGION).toBe(pinned ?? usual);
    });

    test.each([
        ["apache/spark:4.0.1", "4.0.1"],
        ["registry.test:5000/spark-py:v3.5.6-java17", "3.5.6"],
        ["team/trainer:4.0.1", undefined],
        ["spark:latest", undefined],
    ])("the image %s has Spark %s", (image, version) => {
        expect(withImageSpark<any>({}, image).sparkVersion).toBe(version);
    });

    test("the connector keeps of the AWS SDK only the services that it calls", async () => {
        const jar = (files: Record<string, string>) => {
            const path = join(scratch(), "a.jar");
            writeFileSync(
                path,
                zipSync(
                    Object.fromEntries(Object.entries(files).map(([name, text]) => [name, strToU8(text)])),
                ),
            );
            return path;
        };
        const [service, s3] = ["META-INF/services/x", "software/amazon/awssdk/services/s3/A.class"];
        const others = {
            "software/amazon/awssdk/services/ec2/A.class": "",
            "com/amazonaws/services/ec2/A.class": "",
        };
        const merged = unzipSync(
            await mergeJars([
                jar({ [service]: "a", "META-INF/A.SF": "" }),
                jar({ [service]: "b", [s3]: "", ...others }),
            ]),
        );
        expect(Object.keys(merged)).toEqual([service, s3]);
        expect(strFromU8(merged[service])).toBe("a\nb");
    });

    test("the pod refuses a connector for another Hadoop than its image's, and keeps a link that fails to itself", async () => {
        const home = scratch();
        writeFiles(home, {
            "jars/hadoop-client-api-3.4.1.jar": "",
            link: `file://${home}/missing?X-Amz-Signature=abc`,
        });
        const script = readFileSync(packagePath("provider/spark/clusters/kubernetes/fetch-s3a.sh"), "utf8");
        const fetchFor = (hadoop: string) =>
            localHost.run(["sh", "-c", script, "fetch", "link", "s3a.jar", hadoop], {
                cwd: home,
                env: { SPARK_HOME: home },
            });
        expect(await fetchFor("3.5.0")).toMatchObject({
            exitCode: 1,
            stdout: expect.stringMatching(/3.4.1[^]*sparkVersion/),
        });
        expect(await fetchFor("3.4.1")).toMatchObject({
            exitCode: 1,
            stdout: expect.stringContaining("/missing.\n"),
        });
    });
});
