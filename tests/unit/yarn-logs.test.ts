import { Readable } from "node:stream";
import { deflateSync } from "node:zlib";
import { MIB } from "../../provider/common/units";
import { driverLogReader, recentDriverLog } from "../../provider/spark/clusters/yarn/logs";
import { logInTFile } from "../../provider/spark/clusters/yarn/tfile";
import { testContext } from "../support/context";

async function* inChunks(bytes: Buffer, size: number) {
    for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

describe.each([
    ["plain", (entry: Buffer) => entry],
    ["compressed", (entry: Buffer) => deflateSync(entry)],
])("a %s TFile", (_, store) => {
    const text = (value: string) => Buffer.concat([Buffer.from([0, value.length]), Buffer.from(value)]);
    const logs = Buffer.concat([text("stdout"), text("300"), Buffer.alloc(300, "x")]);
    // A chunk of 13 bytes with more to come, then the last of 300.
    const value = [
        Buffer.from([256 - 13]),
        logs.subarray(0, 13),
        Buffer.from([256 - 51, 44]),
        logs.subarray(13),
    ];
    const entry = (key: string) => store(Buffer.concat([Buffer.from([key.length + 2]), text(key), ...value]));
    const magic = Buffer.from("d111d36891b5d7b639df414092bae150", "hex");
    const file = Buffer.concat([magic, entry("c1"), entry("c2"), Buffer.from("x is no block")]);
    async function read(bytes: Buffer, size: number, container: string, log = "stdout") {
        const pieces = await Readable.from(
            logInTFile(async () => inChunks(bytes, size), container, log),
        ).toArray();
        return pieces.length > 0 ? pieces.join("") : undefined;
    }

    test.each([1, 7, 4096])("is read in chunks of %i bytes", async (size) => {
        expect(await read(file, size, "c2")).toBe("x".repeat(300));
        expect(await read(file, size, "c2", "stderr")).toBe("");
        expect(await read(file, size, "c3")).toBeUndefined();
        expect(await read(file.subarray(0, 19), size, "c1")).toBeUndefined();
    });
});

describe("a node", () => {
    const application: any = {
        state: "RUNNING",
        amContainerLogs: "http://node/node/containerlogs/container_1/ada",
    };
    const logs = { stderr: Buffer.alloc(0), stdout: Buffer.alloc(0) };
    function answer(url: URL) {
        const log = logs[url.pathname.split("/").at(-1) as keyof typeof logs];
        const tail = log.subarray(Number(url.searchParams.get("size")));
        return Buffer.concat([
            Buffer.from(`LogLength:${log.length}\nLogContents:\n`),
            tail,
            Buffer.from("End of LogType"),
        ]);
    }
    const http = {
        async request(url: string) {
            const text = `${answer(new URL(url))}`;
            expect(text.length).toBeLessThan(5 * MIB);
            return { status: 200, headers: { "set-cookie": 'hadoop.auth="u=ada&s=1"; HttpOnly' }, text };
        },
        open: async (url: URL, { headers }: any) => ({
            status: headers.cookie === 'hadoop.auth="u=ada&s=1"' ? 200 : 401,
            chunks: inChunks(answer(url), 65536),
        }),
    };
    const yarn: any = { http, resourceManager: {} };

    test("gives a long log as a stream, from where the reader was", async () => {
        const reader = driverLogReader(async () => application, yarn, testContext("."));
        let read = "";
        for (const more of [
            Buffer.alloc(9 * MIB, "first"),
            Buffer.alloc(3 * MIB, "second"),
            Buffer.from("end\n"),
        ]) {
            logs.stdout = Buffer.concat([logs.stdout, more]);
            for await (const text of reader.read(false)) read += text;
        }
        expect(read === `${logs.stdout}`).toBe(true);
    });

    test("gives no line without its start, which may be that of a secret", async () => {
        Object.assign(logs, { stderr: Buffer.from("whole\n"), stdout: Buffer.from("key=hunter2\nlast\n") });
        expect(await recentDriverLog(application, 10, yarn)).toBe("whole\n\n…\nlast\n");
    });
});
