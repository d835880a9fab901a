import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { markUsed } from "../../provider/host/cache";
import { bytesIn, payloadOf } from "../../provider/storage/payload";
import { scratch } from "../testbed/run";

test("a file of the cache is sent although another job uses it meanwhile, but not if it has grown", async () => {
    const file = join(scratch(), "archive");
    writeFileSync(file, "bytes");
    const payload = await payloadOf({ file });
    await markUsed(file);
    expect(`${await bytesIn(payload.chunks())}`).toBe("bytes");
    appendFileSync(file, "more");
    await expect(bytesIn(payload.chunks())).rejects.toThrow("changed while it was being read");
});
