/** Shows by which route a test's files went, and which JVMs it has. */
import { randomBytes } from "node:crypto";
import { afterEach, beforeEach, jest } from "@jest/globals";
import { isDraft } from "../../../provider/storage/drafts";
import { DirectWriter } from "../../../provider/storage/hdfs/direct/writer";
import { HttpClient } from "../../../provider/storage/http/client";
import type { Dataset } from "../../support/datasets";
import { descendantsOf } from "../../testbed/processes";
import { sparkHome } from "../../testbed/spark";

export const clientJvms = (parent = process.pid) =>
    descendantsOf(parent).filter(({ command }) => /^\S*java .* HdfsClient$/.test(command));

export const gaveUp = ({ context }: Dataset) => context.messages.filter((text) => text.includes("gave up"));

export const smallFiles = (count: number) =>
    Object.fromEntries(Array.from({ length: count }, (_, at) => [`${at}`, randomBytes(500).toString("hex")]));

/** Gives the tests of a block a Spark, puts their variables back, and counts the files that go by other routes. */
export function watchClient(variables: Record<string, string> = {}) {
    let before: NodeJS.ProcessEnv;
    let spies: {
        web: jest.SpiedFunction<HttpClient["open"]>;
        direct: jest.SpiedFunction<DirectWriter["send"]>;
    };
    beforeEach(async () => {
        before = { ...process.env };
        Object.assign(process.env, { SPARK_HOME: await sparkHome() }, variables);
        jest.clearAllMocks();
        spies = {
            web: jest.spyOn(HttpClient.prototype, "open"),
            direct: jest.spyOn(DirectWriter.prototype, "send"),
        };
    });
    afterEach(() => {
        jest.restoreAllMocks();
        for (const name of Object.keys(process.env)) if (!(name in before)) delete process.env[name];
        Object.assign(process.env, before);
    });
    const requests = (op: string) =>
        spies.web.mock.calls
            .filter(([, request]) => request?.body)
            .map(([url]) => new URL(url))
            .filter(({ pathname, searchParams }) => searchParams.get("op") === op && isDraft(pathname));
    return {
        byWebHdfs: (op = "CREATE") => new Set(requests(op).map(({ pathname }) => pathname)).size,
        byDirectRoute: () => spies.direct.mock.calls.length,
        tokens: () => spies.web.mock.calls.flatMap(([url]) => new URL(url).searchParams.getAll("delegation")),
    };
}
