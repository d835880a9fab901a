/** ruff and mypy, and the wheel as a user installs it. */
import { mkdirSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { localHost, runOrThrow } from "../../provider/host";
import { findPython } from "../../provider/host/python";
import { venvWith } from "./python";
import { repository, scratch, shared } from "./run";

const TOOLS = ["ruff==0.17.8", "mypy==2.5.0"];
/** What the sources import, for mypy. */
const TYPED = ["pulumi==3.272.0", "numpy"];

export async function pythonTool(name: "ruff" | "mypy"): Promise<string> {
    return join(await venvWith("python-tools", [...TOOLS, ...TYPED]), "bin", name);
}

/** The wheel of this checkout, packed once for all tests. */
export function sharedWheel(): Promise<string> {
    return shared("wheel", async (folder) => {
        const pack = ["npm", "run", "--silent", "--ignore-scripts", "pack:python", "--", folder];
        return (await runOrThrow(localHost, pack, { cwd: repository })).trim();
    });
}

/** A new virtual environment at `prefix`, with the wheel and what it asks for. */
async function installWheel(prefix: string): Promise<string> {
    await runOrThrow(localHost, [(await findPython()).executable, "-m", "venv", prefix]);
    await runOrThrow(localHost, [join(prefix, "bin/python"), "-m", "pip", "install", await sharedWheel()]);
    return prefix;
}

/** It is made anew for each run of the tests, outside the checkout. */
export const sharedInstall = (): Promise<string> =>
    shared("wheel-venv", (folder) => installWheel(join(folder, "venv")));

/** A virtual environment of a test's own, which borrows pip and what the wheel asks for from the shared one. */
export async function borrowingEnvironment() {
    const prefix = join(scratch("venv"), "venv");
    const python = join(prefix, "bin/python");
    const packagesOf = async (program: string) =>
        (
            await runOrThrow(localHost, [program, "-c", "import site; print(site.getsitepackages()[0])"])
        ).trim();
    await runOrThrow(localHost, [(await findPython()).executable, "-m", "venv", "--without-pip", prefix]);
    const borrowed = await packagesOf(join(await sharedInstall(), "bin/python"));
    writeFileSync(join(await packagesOf(python), "borrowed.pth"), borrowed);
    const install = (wheel: string, ...flags: string[]) =>
        runOrThrow(localHost, [python, "-m", "pip", "install", "--no-index", ...flags, wheel]);
    return { prefix, install };
}

/** `path`, with a `node` before it that fails. */
export function withoutNode(path: string): string {
    const folder = join(scratch("no-node"), "bin");
    mkdirSync(folder);
    writeFileSync(join(folder, "node"), "#!/bin/sh\necho 'node: not found' >&2\nexit 127\n", { mode: 0o755 });
    return [folder, path].join(delimiter);
}
