import { Agent } from "node:https";
import { S3Client } from "@aws-sdk/client-s3";
import { codeOf, ignoring, InputError, messageOf, Unreachable, UserError } from "../../common/errors";
import type { Access, StorageContext } from "../access";
import type { Connection } from "../connection";
import { CONNECT_TIMEOUT_MS, trustedBy } from "../http/agents";
import { untrusted } from "../http/client";
import { PassingFault, type Patience, patienceOf, withRetries } from "../retry";
import { statusOf } from "./status";

const nameOf = (error: unknown): string => (error as Error | undefined)?.name ?? "";

const PASSING = /^(RequestTimeout|SlowDown|BadDigest|IncompleteBody|ConditionalRequestConflict|TimeoutError)/;

/** 501 and 505 say what a server cannot do, which no other try will change. */
const isFinal = (status: number): boolean =>
    (status >= 300 && status < 500 && status !== 429) || status === 501 || status === 505;

const REMEDIES: Record<number, string> = {
    404: "Check the bucket's name, or create it.",
    501: "This store lacks that part of S3's API. Check that `s3.endpoint` is its S3 port.",
};

/** A final answer from S3. */
export class S3Refusal extends InputError {
    status?: number;
}

/** Where to ask if no region is set. AWS redirects from there, and other stores take it for theirs. */
export const FIRST_REGION = "us-east-1";

// The SDK of a later year may need a later Node, but the one that is installed does not.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";

/** The region of the settings, else that of the variables or the profile, if there is one. */
export async function regionOf({ s3 }: Access): Promise<string | undefined> {
    return s3?.region ?? new S3Client({ profile: s3?.profile }).config.region().catch(() => undefined);
}

/** The AWS SDK's client for these settings. It repeats no request itself. */
export async function s3ClientFor(
    access: Access,
    context: StorageContext,
    patience: Patience = patienceOf(access),
): Promise<S3Client> {
    const { endpoint, pathStyle, profile, credentials, assumeRoles = [] } = access.s3 ?? {};
    const { AWS_ENDPOINT_URL_S3, AWS_ENDPOINT_URL } = process.env;
    const secureContext = await trustedBy(access, context.projectDir);
    // The last role is taken on as the one before it. The SDK asks again before the keys expire.
    const role = assumeRoles.at(-1);
    const before = { ...access, s3: { ...access.s3, assumeRoles: assumeRoles.slice(0, -1) } };
    const ofRole =
        role &&
        (async () =>
            (await import("./roles")).assumeRole(await s3ClientFor(before, context, patience), role));
    return new S3Client({
        endpoint,
        profile,
        credentials: ofRole ?? (credentials && { ...credentials }),
        region: (await regionOf(access)) ?? FIRST_REGION,
        followRegionRedirects: true,
        forcePathStyle: pathStyle ?? Boolean(endpoint ?? AWS_ENDPOINT_URL_S3 ?? AWS_ENDPOINT_URL),
        maxAttempts: 1,
        // Every store verifies Content-MD5. Not all know the SDK's newer checksums.
        requestChecksumCalculation: "WHEN_REQUIRED",
        responseChecksumValidation: "WHEN_REQUIRED",
        requestHandler: {
            connectionTimeout: Math.min(CONNECT_TIMEOUT_MS, patience.silenceMs),
            socketTimeout: patience.silenceMs,
            httpsAgent: new Agent({ keepAlive: true, secureContext }),
        },
    });
}

/** One bucket, with retries and errors in our words. */
export class Bucket {
    private answered = false;

    constructor(
        readonly name: string,
        private readonly client: S3Client,
        private readonly connection: Connection,
    ) {}

    /** The parameters that name an object. */
    at(path: string): { Bucket: string; Key: string } {
        return { Bucket: this.name, Key: path.slice(1) };
    }

    ask<T>(request: (client: S3Client) => Promise<T>): Promise<T> {
        const { patience, context } = this.connection;
        return withRetries({ retryMs: patience.retryMs, context }, async () => {
            try {
                const answer = await request(this.client);
                this.answered = true;
                return answer;
            } catch (error) {
                this.answered ||= statusOf(error) !== undefined;
                throw error instanceof UserError ? error : this.explain(error);
            }
        });
    }

    /** Like `ask`, but undefined where the object or the bucket does not exist. */
    askUnlessAbsent<T>(request: (client: S3Client) => Promise<T>): Promise<T | undefined> {
        return this.ask(request).catch(ignoring(S3Refusal, ({ status }) => status === 404));
    }

    refusal(reason: string, status?: number): S3Refusal {
        const remedy =
            REMEDIES[status ?? 0] ?? "Check the `s3` settings or AWS_* variables, and the bucket's policy.";
        const fault = `the bucket ${this.name} refused (${reason}).`;
        return Object.assign(new S3Refusal(this.connection.input, fault, remedy), { status });
    }

    private explain(error: unknown): unknown {
        const { input, access } = this.connection;
        const server = access.s3?.endpoint ?? "S3";
        const status = statusOf(error);
        if (nameOf(error) === "CredentialsProviderError") {
            const remedy = "Set `s3.credentials`, `s3.profile` or the AWS_* variables.";
            return new Unreachable(
                `${input}: there are no credentials for S3 (${messageOf(error)}).`,
                remedy,
            );
        }
        if (status && isFinal(status) && !PASSING.test(nameOf(error))) {
            return this.refusal(`HTTP ${status}, ${nameOf(error)}: ${messageOf(error)}`, status);
        }
        if (status && status >= 400) {
            const problem = `${input}: ${server} failed (HTTP ${status}, ${nameOf(error)}).`;
            return new PassingFault(problem, "Check the store's health, and try again.");
        }
        const isOfTheNetwork =
            codeOf(error) || /Timeout|\bE[A-Z]{4}/.test(`${nameOf(error)} ${messageOf(error)}`);
        if (!status && !isOfTheNetwork) return error;
        const fault = new PassingFault(
            `${input}: ${server} did not answer (${messageOf(error) || codeOf(error)}).`,
            "Check `s3.endpoint`, and that it can be reached from here.",
        );
        return untrusted(server, error) ?? Object.assign(fault, { neverAnswered: !this.answered });
    }
}
