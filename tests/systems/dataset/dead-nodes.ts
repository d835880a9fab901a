import { randomBytes } from "node:crypto";
import { expect, test } from "@jest/globals";
import { MIB } from "../../../provider/common/units";
import { soakRows } from "../../support/soak-only";
import { digestsOf, type Way } from "./way";

export function deadDataNodes(way: Way) {
    test.each([["the client's own", 0], ...soakRows(["one further down the pipeline", 1])])(
        "%s dies in mid-block, and up, refresh and destroy go on without it",
        async (_which, victim) => {
            const path = await way.newFolder();
            const data = way.dataset(`${path}/data`, { a: "1" });
            await data.up({ permissions: "440", skipTrash: true });
            const { store } = await data.open();
            const twice = Array.from({ length: 8 }, (_, at) => `${path}/twice/${at}`);
            for (const file of twice) await store.write(file, "2", { replication: 2 });
            const content = randomBytes(40 * MIB);
            function* chunks() {
                for (let at = 0; at < content.length; at += MIB) {
                    if (at === 26 * MIB) way.hdfs.killDataNode(victim);
                    yield content.subarray(at, at + MIB);
                }
            }
            try {
                const transfer = { path: `${path}/big`, payload: { size: content.length, chunks } };
                await store.writeAll([transfer], { staging: path, mode: 0o440, blockSize: 16 * MIB });

                // The other replica may be on a DataNode that failed earlier, and has come back.
                for (const file of twice) expect(String(await store.read(file))).toBe("2");
                await store.remove(`${path}/twice`);

                const files = Object.fromEntries(
                    Array.from({ length: 50 }, (_, at) => [`part-${at}`, `${at}`]),
                );
                expect(data.context.messages.filter((text) => text.includes("gave up"))).toEqual([]);
                await data.refresh();
                data.setFiles(files);
                expect(await data.up()).toMatch(/^sent 50 files/);
                expect(data.context.messages.filter((text) => text.includes("gave up"))).toEqual([]);
                expect(await data.remote()).toEqual(files);
                await data.destroy();
                expect(await way.readBack(path)).toEqual(digestsOf({ big: content }));
            } finally {
                await way.hdfs.restartDataNode(victim);
            }
        },
    );
}
