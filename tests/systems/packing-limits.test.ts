import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { GIB, MIB } from "../../provider/common/units";
import { localHost } from "../../provider/host";
import { ArchiveUnderTest, output, pretendEnvironment, useNewCache } from "../support/packing";
import { soakOnly } from "../support/soak-only";
import { repository, scratch } from "../testbed/run";

soakOnly(() => {
    test("a file over 8 GiB is packed, and a reader finds what follows it", async () => {
        useNewCache();
        const prefix = pretendEnvironment({ "share/a-huge": "", "share/b-after": "still in step" });
        const huge = join(prefix, "share/a-huge");
        fs.truncateSync(huge, 8 * GIB);
        fs.appendFileSync(huge, "the end, ");
        const { path } = await new ArchiveUnderTest({ prefix }).up();

        // Python's gzip checks the CRC, as gunzip does, and is faster on zeros.
        const lastBytes = `
import gzip, sys, tarfile
with gzip.open(sys.argv[1]) as stream, tarfile.open(fileobj=stream, mode="r:") as tar:
    for member in tar:
        if member.name.startswith("share/"):
            while member.offset_data + member.size - stream.tell() > 2**21:
                stream.read(2**20)
            file = tar.extractfile(member)
            file.seek(-9, 2)
            print(member.name, member.size, file.read())
    stream.read()`;
        expect(output("python3", "-c", lastBytes, path).split("\n")).toEqual([
            `share/a-huge ${8 * GIB + 9} b'the end, '`,
            "share/b-after 13 b'l in step'",
        ]);
    });
});

test("a full disk is named, and leaves no half archive", async () => {
    const [cache, prefix] = [
        scratch("small-disk"),
        pretendEnvironment({ "lib/large.so": randomBytes(24 * MIB) }),
    ];
    const pack = [
        process.execPath,
        join(repository, "tests/support/pack-once.cjs"),
        join(scratch(), "state"),
        JSON.stringify({ prefix }),
    ];
    const script = 'mount -t tmpfs -o size=8m tmpfs "$0" && { "$@"; echo "exit $?"; find "$0" -type f; }';
    const { stdout, stderr } = await localHost.run(
        ["unshare", "--mount", "sh", "-c", script, cache, ...pack],
        {
            env: { SPARKYARD_CACHE_DIR: cache },
        },
    );
    expect(stderr).toMatch(/no room for the environment in .*SPARKYARD_CACHE_DIR/);
    expect(stdout).toBe("exit 1\n");
});
