/** Real environments, installed by rattler, pip and venv. */
import { execFile, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { sha256 } from "../../provider/common/digest";
import { findPython } from "../../provider/host/python";
import { unpackedPrefix } from "../../provider/packing";
import {
    ArchiveUnderTest,
    output,
    packedAndRecounted as packed,
    python,
    untar,
    useNewCache,
    wheel,
} from "../support/packing";
import { condaTool, createEnvironment, pip, PLACEHOLDER, tinyEnvironment } from "../testbed/conda";
import { type Files, writeFiles } from "../testbed/project";
import { repository, scratch } from "../testbed/run";

const text = (...parts: string[]) => fs.readFileSync(join(...parts), "utf8");

async function installWheel(prefix: string, files: Files) {
    const folder = scratch();
    writeFiles(folder, files);
    await pip(prefix, "install", "--no-index", join(folder, Object.keys(files)[0]));
}

/** For each file and link: its run bit and its bytes, or its target. */
function treeOf(root: string): Map<string, string> {
    const paths = output("find", root, "!", "-type", "d").split("\n");
    const describe = (path: string) => {
        const stats = fs.lstatSync(path);
        return stats.isSymbolicLink()
            ? fs.readlinkSync(path)
            : `${stats.mode & 0o100} ${sha256(fs.readFileSync(path))}`;
    };
    return new Map(paths.map((path) => [path.slice(root.length + 1), describe(path)]));
}

let prefix: string;
let site: string;

beforeAll(async () => {
    prefix = await createEnvironment(join(scratch(), "env"), ["python", "greeting=1.0"]);
    await installWheel(prefix, wheel("extra", "1.0"));
    python(prefix, "import compileall, json; compileall.compile_dir(json.__path__[0])");
    site = `lib/python${(await findPython()).version}/site-packages`;
});

test("the unpacked tree is conda-pack's, but for the differences that the docs list", async () => {
    const theirArchive = join(scratch(), "theirs.tar.gz");
    output(
        await condaTool("conda-pack"),
        "--quiet",
        "--prefix",
        prefix,
        "--output",
        theirArchive,
        "--compress-level",
        "1",
    );
    const [theirRoot, ourRoot] = [untar(theirArchive), untar((await packed(prefix)).path)];
    const [theirs, ours] = [treeOf(theirRoot), treeOf(ourRoot)];
    const differing = [...new Set([...theirs.keys(), ...ours.keys()])].filter(
        (path) => theirs.get(path) !== ours.get(path),
    );

    const scripts = ["bin/extra", "bin/greet", "bin/greeting-config"];
    const listed = [
        /\/__pycache__\//,
        /^conda-meta\//,
        /^CACHEDIR\.TAG$/,
        /\.dist-info\/(RECORD|direct_url\.json)$/,
        /^bin\/((de)?activate(\.fish)?|conda-unpack|conda_unpack_progress\.py)$/,
    ];
    expect(differing.filter((path) => !listed.some((pattern) => pattern.test(path))).sort()).toEqual(scripts);
    expect(theirs.size - differing.length).toBeGreaterThan(400);
    expect(text(ourRoot, "lib/libgreeting.so.1")).toContain(PLACEHOLDER);
    for (const script of scripts) {
        expect(text(ourRoot, script).split("\n").slice(3)).toEqual(
            text(theirRoot, script).split("\n").slice(1),
        );
    }
    for (const path of [...theirs.keys()].filter((each) => each.endsWith(".pyc"))) {
        expect(fs.readFileSync(join(ourRoot, path)).subarray(12)).toEqual(
            fs.readFileSync(join(theirRoot, path)).subarray(12),
        );
    }
});

test("Python, its scripts and its bytecode work straight from tar", async () => {
    const root = untar((await packed(prefix)).path, scratch("with space"));
    const { stderr } = spawnSync(join(root, "bin/python"), ["-v", "-c", "import json, greeting, extra"], {
        encoding: "utf8",
    });
    expect(stderr).toMatch(/json\/__pycache__\/__init__.*pyc matches/);
    expect(stderr).toMatch(/extra\/__pycache__\/__init__.*pyc matches/);
    expect(stderr).not.toMatch(/bytecode is stale/);
    expect(output(join(root, "bin/greet"))).toBe(`hello from ${root}`);
    expect(output("bash", "-c", '. "$0/bin/activate" && command -v python', root)).toBe(
        join(root, "bin/python"),
    );
});

test("conda-unpack writes the new prefix as an installer would, and refuses one that cannot fit", async () => {
    const { path } = await packed(prefix);
    const root = untar(path);
    expect(() => output(join(root, "bin/conda-unpack"), `/${"x".repeat(300)}`)).toThrow(
        /libgreeting.so.1 has room for a path of 255/,
    );
    output(join(root, "bin/conda-unpack"), prefix);
    for (const file of ["etc/greeting.conf", "lib/libgreeting.so.1"])
        expect(text(root, file)).toBe(text(prefix, file));
});

test("a driver's copy is made from an empty cache, with its own prefix written in", async () => {
    const archive = new ArchiveUnderTest({ prefix });
    const { reference, path } = await archive.up();
    useNewCache();
    const root = await unpackedPrefix(reference, archive.context);
    expect(text(root, "etc/greeting.conf")).toBe(`data = ${root}/share/greeting\n`);
    expect(python(root, "import sys; print(sys.prefix)")).toBe(root);
    await archive.destroy();
    expect([root, path].map(fs.existsSync)).toEqual([false, true]);
});

test("pip over conda's files, and an edited managed file, are packed as they are now", async () => {
    const mixed = await createEnvironment(join(scratch(), "env"), ["python", "greeting=1.0"]);
    await installWheel(mixed, wheel("greeting", "3.0"));
    fs.rmSync(join(mixed, "etc/greeting.conf"));
    writeFiles(mixed, { "etc/greeting.conf": `edited = ${mixed}\n` });
    // Its bytecode is now stale, yet has the right size: only the time tells.
    const module = join(mixed, site, "greeting/__init__.py");
    fs.writeFileSync(module, text(module).replace("3.0", "3.1"));
    fs.utimesSync(module, 1e9, 1e9);

    const root = untar((await packed(mixed)).path);
    expect(python(root, "import greeting; print(greeting.VERSION)")).toBe("3.1");
    expect(text(root, "etc/greeting.conf")).toBe(`edited = ${PLACEHOLDER}\n`);
});

describe("a venv", () => {
    async function createVenv(...flags: string[]) {
        const venv = join(scratch(), "venv");
        output((await findPython()).executable, "-m", "venv", "--without-pip", ...flags, venv);
        return venv;
    }

    test("brings its interpreter along, and loads nothing from the one outside", async () => {
        const venv = await createVenv();
        await installWheel(venv, wheel("extra", "1.0"));
        const root = untar((await packed(venv)).path);
        fs.rmSync(venv, { recursive: true });
        const paths = python(
            root,
            `import sys, os, ssl, extra
libraries = {line.split()[-1] for line in open("/proc/self/maps") if "python" in line}
print(sys.base_prefix, os.path.realpath(sys.executable), ssl.__file__, extra.__file__, *libraries)`,
        );
        expect(paths.split(" ").filter((path) => !path.startsWith(root))).toEqual([]);
        expect(output(join(root, "bin/extra"))).toBe(root);
    });

    test("is refused at preview with editable installs or the system's packages", async () => {
        const check = (path: string) => new ArchiveUnderTest({ prefix: path }).check();
        const venv = await createVenv();
        writeFiles(join(venv, site), {
            "old.egg-link": "/src/old\n.",
            "new_one-1.0.dist-info/direct_url.json":
                '{"dir_info": {"editable": true}, "url": "file:///src/new"}',
        });
        await expect(check(venv)).rejects.toThrow(
            /editable installs.*: new_one, old\. Install them without -e/,
        );
        await expect(check(await createVenv("--system-site-packages"))).rejects.toThrow(
            "uses the system's site-packages",
        );
    });
});

test("a killed pack leaves no archive, and two packs at once both finish with a whole one", async () => {
    const [cache, inputs] = [useNewCache(), JSON.stringify({ prefix: await tinyEnvironment() })];
    const command = () => [join(repository, "tests/support/pack-once.cjs"), join(scratch(), "state"), inputs];
    const victim = spawn(process.execPath, command(), { env: { ...process.env, PACK_KILL_AT: "packing" } });
    expect(await once(victim, "exit")).toEqual([null, "SIGKILL"]);
    expect(fs.readdirSync(join(cache, "archives"))).toEqual([]);
    expect(output("find", join(cache, "work"), "-type", "f")).not.toBe("");

    const runs = await Promise.all(
        [1, 2].map(() => promisify(execFile)(process.execPath, command(), { env: process.env })),
    );
    const [first, second] = runs.map(({ stdout }) => JSON.parse(stdout).path);
    expect(second).toBe(first);
    expect(python(untar(first), "import greeting; print(greeting.VERSION)")).toBe("2.0");
    expect(output("find", join(cache, "work"), "-type", "f")).toBe("");
});
