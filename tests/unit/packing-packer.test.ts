import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { crc32, gunzipSync, inflateRawSync } from "node:zlib";
import fc from "fast-check";
import { sha256OfFile } from "../../provider/common/digest";
import { sleep } from "../../provider/common/sleep";
import { MIB } from "../../provider/common/units";
import { archivePath } from "../../provider/packing/cache";
import { contentsOf, openEnvironment } from "../../provider/packing/environment";
import { pack } from "../../provider/packing/packer";
import { textEntry } from "../../provider/packing/packer/entries";
import { joinChecksums } from "../../provider/packing/packer/gzip";
import {
    NEUTRAL_PREFIX,
    restoreBinary,
    restoreText,
    rewriteShebang,
} from "../../provider/packing/packer/prefixes";
import { PIECE_SIZE, planSegments, stampOf } from "../../provider/packing/packer/segments";
import { testContext } from "../support/context";
import {
    ArchiveUnderTest,
    output,
    packedAndRecounted as packed,
    pretendEnvironment,
    untar,
    useNewCache,
} from "../support/packing";
import { PLACEHOLDER } from "../testbed/conda";
import { writeFiles } from "../testbed/project";
import { scratch } from "../testbed/run";

const SITE = "lib/python3.11/site-packages";
const listing = (archive: string) => output("tar", "-tzf", archive).split("\n");
const read = (...parts: string[]) => fs.readFileSync(join(...parts));

/** Enough for several segments, and for threads. */
function bulk() {
    const files = Array.from({ length: 400 }, (_, at) => [`share/${at % 7}/${at}`, randomBytes(10_000)]);
    return { ...Object.fromEntries(files), "lib/large.so": randomBytes(3 * PIECE_SIZE + 17) };
}

beforeEach(() => void useNewCache());

describe("the archive", () => {
    test("gives any names and bytes back through the system's tar", async () => {
        const name = fc.string({ unit: fc.constantFrom(..."ab .-é語😀\n\\'"), minLength: 1, maxLength: 60 });
        const path = fc
            .array(name, { minLength: 1, maxLength: 5 })
            .map((names) => names.map((each) => `_${each}`).join("/"));
        const samples = fc.sample(fc.tuple(path, fc.uint8Array({ maxLength: 1100, size: "max" })), 150);
        const edges = [88, 89, 90, 91, 92, 93, 94, 95].map((length) => [
            `share/${"x".repeat(length)}`,
            "edge",
        ]);
        const files = Object.fromEntries([
            ...samples.map(([each, bytes], at) => [`share/${at}/${each}`, bytes]),
            ...edges,
        ]);
        const prefix = pretendEnvironment(files);
        fs.symlinkSync("語".repeat(60), join(prefix, "share/link"));
        fs.mkdirSync(join(prefix, "share/empty"));

        output(
            "diff",
            "-r",
            "--no-dereference",
            join(prefix, "share"),
            join(untar((await packed(prefix)).path), "share"),
        );
    });

    test("is one gzip member, and holds files that span pieces", async () => {
        const prefix = pretendEnvironment({ ...bulk(), "lib/exact.so": randomBytes(2 * PIECE_SIZE) });
        const { path } = await packed(prefix);
        const bytes = read(path);
        expect(inflateRawSync(bytes.subarray(10, -8)).equals(gunzipSync(bytes))).toBe(true);
        output("diff", "-r", join(prefix, "lib"), join(untar(path), "lib"));
    });

    test("has the same bytes whatever the path, the times, the umask and the hard links", async () => {
        const make = (prefix: string) =>
            pretendEnvironment(
                {
                    "bin/tool": `#!${prefix}/bin/python3.11\nprint()\n`,
                    "etc/a": `${prefix}/share\n`,
                    "share/a": "same",
                },
                prefix,
            );
        const [one, other] = [make(scratch()), make(join(scratch(), "a (longer) pâth"))];
        fs.linkSync(join(one, "share/a"), join(one, "share/b"));
        fs.writeFileSync(join(other, "share/b"), "same", { mode: 0o600 });
        fs.utimesSync(join(other, "etc/a"), 5, 5);

        const first = await packed(one);
        useNewCache();
        const second = await packed(other);
        expect(await sha256OfFile(second.path)).toBe(await sha256OfFile(first.path));
        expect(String(read(untar(first.path), "share/b"))).toBe("same");
    });

    test("keeps its digest from release to release, because a new one would rerun every job", async () => {
        const prefix = scratch();
        const files = {
            "bin/tool": `#!${prefix}/bin/python\nprint("${prefix}")\n`,
            "lib/large": Buffer.alloc(PIECE_SIZE + 1, "x"),
            [`${SITE}/a-1.dist-info/RECORD`]: "../../../bin/tool,sha256=abc,12\r\na.py,sha256=def,3\r\n",
        };
        expect((await packed(pretendEnvironment(files, prefix))).digest).toBe(
            "2990aa2e678a2fcfb72df6b3da2a4f0fbfd531d4280bd70b194a8e16c7eda926",
        );
    });

    test("checksums of joined segments are those of the whole", () => {
        const checksum = (bytes: Uint8Array) => ({ crc: crc32(Buffer.from(bytes)), size: bytes.length });
        const bytes = fc.uint8Array({ minLength: 1, maxLength: 3000, size: "max" });
        fc.assert(
            fc.property(bytes, bytes, (a, b) => {
                expect(joinChecksums(checksum(a), checksum(b))).toEqual(checksum(Buffer.concat([a, b])));
            }),
        );
    });
});

describe("what counts as a change", () => {
    test.each<[string, boolean, (prefix: string) => void]>([
        ["an edit of the same size", true, (prefix) => writeFiles(prefix, { [`${SITE}/a.py`]: "2" })],
        ["a run bit", true, (prefix) => fs.chmodSync(join(prefix, SITE, "a.py"), 0o755)],
        ["a rename", true, (prefix) => fs.renameSync(join(prefix, SITE, "a.py"), join(prefix, SITE, "b.py"))],
        ["a touch", false, (prefix) => fs.utimesSync(join(prefix, SITE, "a.py"), 9, 9)],
        [
            "new bytecode",
            false,
            (prefix) => writeFiles(prefix, { [`${SITE}/__pycache__/a.cpython-311.pyc`]: "x".repeat(20) }),
        ],
        ["conda's history", false, (prefix) => writeFiles(prefix, { "conda-meta/history": "==> today <==" })],
    ])("%s: %s", async (_, isChange, act) => {
        const prefix = pretendEnvironment({ [`${SITE}/a.py`]: "1" });
        const archive = new ArchiveUnderTest({ prefix });
        await archive.up();
        act(prefix);
        expect(await archive.diff()).toEqual(isChange ? [`files in ${prefix} changed`] : []);
    });

    test("a copy of the environment in another checkout is none, and packs nothing", async () => {
        const [here, there] = [
            new ArchiveUnderTest({ prefix: "env" }),
            new ArchiveUnderTest({ prefix: "env" }),
        ];
        pretendEnvironment({ "bin/tool": `#!${here.folder}/env/bin/python\n` }, join(here.folder, "env"));
        const { digest } = await here.up();
        fs.cpSync(here.folder, there.folder, { recursive: true });
        useNewCache();
        there.state = here.state;
        expect(await there.diff()).toEqual([]);
        expect(fs.existsSync(archivePath(digest))).toBe(false);
    });
});

describe("repacking", () => {
    test("an added package disturbs only the segments beside it", () => {
        const entries = Array.from({ length: 5000 }, (_, at) => textEntry(`lib/${at}/file`, "x"));
        const stamps = (list: typeof entries) => planSegments(list).map((segment) => stampOf(segment, []));
        const before = new Set(stamps(entries));
        expect(before.size).toBeGreaterThan(20);
        fc.assert(
            fc.property(fc.nat(5000), (at) => {
                const fresh = stamps([...entries, textEntry(`lib/${at}/new`, "y")]).filter(
                    (each) => !before.has(each),
                );
                expect(fresh.length).toBeLessThanOrEqual(2);
            }),
            { numRuns: 20 },
        );
    });

    test("reads only what changed, survives a damaged last archive, and gives a cold pack's bytes", async () => {
        const prefix = pretendEnvironment(bulk());
        const context = testContext(prefix);
        const scan = () => contentsOf(openEnvironment(prefix, "prefix"), []);
        // Files are trusted by their times only once these are two seconds old.
        await sleep(2100);
        await pack(await scan(), prefix, context);

        writeFiles(prefix, { "share/3/added": "new" });
        const contents = await scan();
        contents.entries.find(({ path }) => path === "lib/large.so")!.source = "/must/not/be/read";
        const second = archivePath(await pack(contents, prefix, context));

        const damaged = read(second).fill(0, 5 * MIB, 5 * MIB + 100);
        fs.writeFileSync(second, damaged);
        // The same size and modification time: only the change time tells.
        output(
            "sh",
            "-c",
            'cp -p "$0" "$1" && printf X | dd of="$0" conv=notrunc && touch -r "$1" "$0"',
            join(prefix, "share/0/0"),
            join(scratch(), "times"),
        );
        const third = await pack(await scan(), prefix, context);
        const repacked = await sha256OfFile(archivePath(third));

        useNewCache();
        expect(await sha256OfFile(archivePath(await pack(await scan(), prefix, context)))).toBe(repacked);
    });

    test("a file that changes under the packer is refused by name", async () => {
        const prefix = pretendEnvironment({ ...bulk(), "share/log": "short" });
        const contents = await contentsOf(openEnvironment(prefix, "prefix"), []);
        fs.appendFileSync(join(prefix, "share/log"), " no more");
        await expect(pack(contents, prefix, testContext(prefix))).rejects.toThrow(
            "share/log changed during packing",
        );
    });

    test("an interrupt leaves nothing", async () => {
        const [cache, interrupt] = [useNewCache(), new AbortController()];
        const prefix = pretendEnvironment(bulk());
        const context = testContext(prefix, { signal: interrupt.signal, status: () => interrupt.abort() });
        await expect(
            pack(await contentsOf(openEnvironment(prefix, "prefix"), []), prefix, context),
        ).rejects.toThrow(/abort/);
        expect(output("find", cache, "-type", "f")).toBe("");
    });
});

describe("prefixes", () => {
    /** What an installer does to a binary file. */
    const install = (text: string, prefix: string) =>
        text.replace(/[^\0]+/g, (string) =>
            string.replaceAll(PLACEHOLDER, prefix).padEnd(string.length, "\0"),
        );

    test("a binary gets back the bytes that its package had", () => {
        const parts = fc.array(fc.constantFrom(PLACEHOLDER, "\0", "/lib", ":", "x"), {
            maxLength: 30,
            size: "max",
        });
        fc.assert(
            fc.property(parts, fc.integer({ min: 1, max: 250 }), (list, length) => {
                const [original, prefix] = [`${list.join("")}\0`, `/env${"e".repeat(length)}`];
                const data = Buffer.from(install(original, prefix));
                restoreBinary(data, [prefix], PLACEHOLDER);
                expect(String(data)).toBe(original);
            }),
        );
    });

    test("also where the string crosses from one piece into the next", async () => {
        const prefix = scratch();
        const original = `${"\0".repeat(PIECE_SIZE - 9)}${PLACEHOLDER}/lib\0end`;
        const paths = [{ _path: "lib/big.so", prefix_placeholder: PLACEHOLDER, file_mode: "binary" }];
        pretendEnvironment(
            {
                "lib/big.so": install(original, prefix),
                "conda-meta/big.json": JSON.stringify({ paths_data: { paths } }),
            },
            prefix,
        );
        expect(String(read(untar((await packed(prefix)).path), "lib/big.so")) === original).toBe(true);
    });

    test("every installer's shebang comes out the same", () => {
        const heads = [
            "#!/my env/bin/python3.11\n",
            `#!/bin/sh\n'''exec' '/my env/bin/python' "$0" "$@"\n' '''\n`,
            `#!/bin/sh\n'''exec' "/my env/bin/python3" "$0" "$@" #'''\n`,
        ];
        const rewritten = (script: string) => String(rewriteShebang(Buffer.from(script), ["/my env"]));
        expect(new Set(heads.map((head) => rewritten(`${head}pass\n`))).size).toBe(1);
        expect(rewritten(heads[0])).not.toContain("/my env");
        expect(rewritten(`${heads[0]}"""Doc."""\nfrom __future__ import annotations\n`)).toMatch(
            /^#!\/usr\/bin\/env python\n"""/,
        );
        expect(rewritten("#!/my env/bin/perl -w\n")).toBe("#!/usr/bin/env -S perl -w\n");
        expect(rewritten("#!/usr/bin/python\n")).toBe("#!/usr/bin/python\n");
    });

    test("a short prefix is not mistaken for other text", () => {
        const restored = (text: string, placeholder: string) =>
            String(restoreText(Buffer.from(text), ["/env"], placeholder));
        const innocent =
            '#!/usr/bin/env python\nroute("/env")\n# see ~/env/bin and https://host.test/env/lib';
        expect(restored(innocent, NEUTRAL_PREFIX)).toBe(innocent);
        expect(restored("path=/env/lib", NEUTRAL_PREFIX)).toBe(`path=${NEUTRAL_PREFIX}/lib`);
        expect(restored("#!/usr/bin/env sh\np=/env; cc -L/env/lib /environ", "/P")).toBe(
            "#!/usr/bin/env sh\np=/P; cc -L/P/lib /environ",
        );
    });

    test("a channel's token does not travel in conda-meta", async () => {
        const record = {
            url: "https://me:pw@channel.test/t/tk-1/main/noarch/a-1-0.conda",
            link: { source: "/home/me" },
        };
        const { path } = await packed(
            pretendEnvironment({ "conda-meta/a-1-0.json": JSON.stringify(record) }),
        );
        expect(JSON.parse(String(read(untar(path), "conda-meta/a-1-0.json")))).toEqual({
            url: "https://channel.test/main/noarch/a-1-0.conda",
        });
    });
});

describe("links and exclusions", () => {
    test("links inside stay links, and a file outside is copied in", async () => {
        const [prefix, outside] = [pretendEnvironment({ "share/real": "inside" }), scratch()];
        writeFiles(outside, { file: "outside" });
        fs.symlinkSync("python3.11", join(prefix, "lib/python3.1"));
        fs.symlinkSync(join(prefix, "share/real"), join(prefix, "bin/absolute"));
        fs.symlinkSync(join(outside, "file"), join(prefix, "share/copied"));
        const { path, reference } = await packed(prefix);
        const root = untar(path);
        expect(reference.pythonVersion).toBe("3.11");
        expect(fs.readlinkSync(join(root, "lib/python3.1"))).toBe("python3.11");
        expect(fs.readlinkSync(join(root, "bin/absolute"))).toBe("../share/real");
        expect(fs.lstatSync(join(root, "share/copied")).isFile()).toBe(true);

        fs.symlinkSync(outside, join(prefix, "data"));
        await expect(packed(prefix)).rejects.toThrow(/data links to .* outside the environment.*`exclude`/);
        expect((await packed(prefix, ["/data"])).path).toBe(path);
    });

    test("a name that is not UTF-8 is refused", async () => {
        const prefix = pretendEnvironment();
        fs.writeFileSync(Buffer.concat([Buffer.from(`${prefix}/caf`), Buffer.from([0xe9])]), "");
        await expect(packed(prefix)).rejects.toThrow(/caf.* has a name that is not UTF-8/);
    });

    test("exclude takes names at any depth, and paths from the top", async () => {
        const names = ["lib/x.a", "lib/deep/.y.a", "share/doc/a", "lib/share/doc/a", `${SITE}/p/tests/t.py`];
        const prefix = pretendEnvironment(Object.fromEntries(names.map((name) => [name, ""])));
        const kept = listing((await packed(prefix, ["*.a", "share/doc/", "tests"])).path);
        expect(names.filter((name) => kept.includes(name))).toEqual(["lib/share/doc/a"]);
        await expect(packed(prefix, ["python*"])).rejects.toThrow("exclude: leaves out bin/python");
    });
});
