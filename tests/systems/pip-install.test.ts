/** pip and uv build and install the repository, for an ordinary user who has no Node. */
import { expect, test } from "@jest/globals";
import * as fs from "node:fs";
import { basename, join } from "node:path";
import manifest from "../../package.json";
import { localHost, runOrThrow } from "../../provider/host";
import { UV_VERSION } from "../../provider/packing/build/pip";
import { soakOnly } from "../support/soak-only";
import { installedFromGit, pythonUser } from "../testbed/pip-install";
import { writeFiles } from "../testbed/project";
import { freePorts, repository, scratch } from "../testbed/run";

const everythingIn = (folder: string) => fs.readdirSync(folder, { recursive: true }).sort();

test("from a git URL, pip builds the wheel that `npm run pack:python` does, and its command runs", async () => {
    const { venv, wheel } = await installedFromGit();
    const pack = ["npm", "run", "--silent", "--ignore-scripts", "pack:python", "--", scratch("wheel")];
    const packed = (await runOrThrow(localHost, pack, { cwd: repository })).trim();
    expect(basename(wheel)).toBe(basename(packed));
    expect(fs.readFileSync(wheel).equals(fs.readFileSync(packed))).toBe(true);
    const version = await runOrThrow(localHost, [join(venv, "bin/sparkyard"), "--version"], {
        env: { PATH: "" },
    });
    expect(version.trim()).toBe(manifest.version);
});

test("the wheel has every file of the provider that is not compiled", async () => {
    const { wheel } = await installedFromGit();
    const listing = await runOrThrow(localHost, ["python3", "-m", "zipfile", "--list", wheel]);
    const tracked = await runOrThrow(localHost, ["git", "ls-files", "provider", ":!*.ts"], {
        cwd: repository,
    });
    const paths = tracked.trim().split("\n");
    expect(paths).toContain("provider/storage/hdfs/client/HdfsClient.java");
    expect(paths.filter((path) => !listing.includes(`/${path} `))).toEqual([]);
});

soakOnly(() => {
    test("`pip install .` ignores the clone's node_modules and npm's `omit`, and leaves the clone as it was", async () => {
        const { clone, venv, pip, succeed } = await pythonUser(scratch("home"));
        writeFiles(clone, { "node_modules/esbuild/index.js": "throw new Error('stale');" });
        const before = everythingIn(clone);
        await succeed("NODE_ENV=production", "npm_config_omit=optional", pip, "install", clone);
        expect(everythingIn(clone)).toEqual(before);
        expect(await succeed("git", "-C", clone, "status", "--porcelain")).toBe("");
        expect(await succeed(join(venv, "bin/sparkyard"), "--version")).toBe(manifest.version);
    });

    test("an editable install and a registry that does not answer each get the remedy", async () => {
        const { clone, pip, run } = await pythonUser(scratch("home"));
        expect((await run(pip, "install", "-e", clone)).stderr).toContain("Leave out -e");
        const [port] = await freePorts(1);
        const closed = [`npm_config_registry=http://127.0.0.1:${port}`, "npm_config_fetch_retries=0"];
        expect((await run(...closed, pip, "install", clone)).stderr).toContain("set npm_config_registry");
    });

    test("`uv add` takes the git URL, and `uv build` makes the wheel from a source archive", async () => {
        const home = scratch("home");
        const { clone, venv, pip, url, succeed } = await pythonUser(home);
        await succeed(pip, "install", `uv==${UV_VERSION}`);
        const settings = [`UV_PYTHON=${venv}/bin/python`, "UV_PYTHON_DOWNLOADS=never"];
        const uv = (...args: string[]) => succeed(...settings, join(venv, "bin/uv"), ...args);
        await uv("init", "--bare", "jobs");
        await uv("--directory=jobs", "add", "--dev", url);
        expect(await uv("--directory=jobs", "run", "sparkyard", "--version")).toBe(manifest.version);

        await uv("build", "--out-dir=built", clone);
        const { wheel } = await installedFromGit();
        expect(fs.readFileSync(join(home, "built", basename(wheel))).equals(fs.readFileSync(wheel))).toBe(
            true,
        );
    });
});
