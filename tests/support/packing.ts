import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { strToU8, zipSync } from "fflate";
import type { InputPath } from "../../provider/common/context";
import { digestOfArchive } from "../../provider/packing/inspect";
import { condaArchive } from "../../provider/resources/conda-archive";
import type { StoredArchive } from "../../provider/resources/conda-archive/state";
import { parseInputs } from "../../provider/resources/validation";
import { shareTools } from "../testbed/conda";
import { type Files, writeFiles } from "../testbed/project";
import { scratch } from "../testbed/run";
import { testContext } from "./context";

/** From here on, this process is a machine with an empty cache. */
export function useNewCache(path = scratch("cache")): string {
    shareTools(path);
    return (process.env.SPARKYARD_CACHE_DIR = path);
}

/** Runs `work` with these variables set. */
export async function withVariables<T>(
    variables: Record<string, string>,
    work: () => Promise<T>,
): Promise<T> {
    const before = { ...process.env };
    Object.assign(process.env, variables);
    try {
        return await work();
    } finally {
        for (const name of Object.keys(variables)) {
            if (name in before) process.env[name] = before[name];
            else delete process.env[name];
        }
    }
}

export const output = (program: string, ...args: string[]) =>
    execFileSync(program, args, { encoding: "utf8", stdio: "pipe", maxBuffer: 2 ** 26 }).trim();

export const python = (prefix: string, code: string) => output(join(prefix, "bin/python"), "-c", code);

/** Unpacks as YARN does: with the system's tar, and no further step. */
export function untar(archive: string, folder = scratch("unpacked")): string {
    output("tar", "-xzf", archive, "-C", folder);
    return folder;
}

/** A CondaArchive's lifecycle as the engine would drive it, without the engine. */
export class ArchiveUnderTest {
    readonly folder = scratch("archive");
    readonly context;
    state?: StoredArchive;

    constructor(
        public inputs: Record<string, any>,
        files: Files = {},
        secrets: InputPath[] = [],
    ) {
        writeFiles(this.folder, files);
        this.context = testContext(this.folder, { secrets });
    }

    write = (files: Files) => writeFiles(this.folder, files);

    async check() {
        const inputs = parseInputs(condaArchive.schema, this.inputs);
        await condaArchive.check!(inputs, this.context, new Set());
        return inputs;
    }

    diff = async () => condaArchive.diff(this.state!, await this.check(), this.context);

    async up(): Promise<any> {
        const [inputs, { state, context }] = [await this.check(), this];
        const made = state
            ? condaArchive.update(state, inputs, context)
            : condaArchive.create(inputs, context);
        this.state = JSON.parse(JSON.stringify(await made));
        return condaArchive.outputs(this.state!);
    }

    refresh = async () => void (this.state = await condaArchive.read(this.state!, this.context));
    destroy = () => condaArchive.delete(this.state!, this.context);
}

/** Packs an installed environment, and checks that the archive alone gives its digest again. */
export async function packedAndRecounted(prefix: string, exclude?: string[]) {
    const archive = new ArchiveUnderTest({ prefix, exclude });
    const outputs = await archive.up();
    const { origin } = outputs.reference;
    assert.equal(await digestOfArchive(outputs.path, origin, "the archive", archive.context), outputs.digest);
    return outputs;
}

/** The least that passes for a conda environment. Its Python does not run. */
export function pretendEnvironment(files: Files = {}, prefix = scratch("prefix")): string {
    const elfForLinux64 = Buffer.from(`7f454c46020101${"00".repeat(9)}03003e00`, "hex");
    writeFiles(prefix, {
        "conda-meta/history": "",
        "bin/python": elfForLinux64,
        "lib/python3.11/os.py": "",
        ...files,
    });
    return prefix;
}

/** A real wheel of one module, which has a `VERSION` and a command of its own name. */
export function wheel(name: string, version: string, requires: string[] = []): Files {
    const info = `${name}-${version}.dist-info`;
    const metadata = [
        `Metadata-Version: 2.1`,
        `Name: ${name}`,
        `Version: ${version}`,
        ...requires.map((each) => `Requires-Dist: ${each}`),
    ];
    const files: Record<string, string> = {
        [`${name}/__init__.py`]: `VERSION = "${version}"\ndef main():\n    import sys\n    print(sys.prefix)\n`,
        [`${info}/METADATA`]: `${metadata.join("\n")}\n`,
        [`${info}/WHEEL`]: "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        [`${info}/entry_points.txt`]: `[console_scripts]\n${name} = ${name}:main\n`,
    };
    files[`${info}/RECORD`] = [...Object.keys(files), `${info}/RECORD`].map((path) => `${path},,\n`).join("");
    const zipped = zipSync(
        Object.fromEntries(Object.entries(files).map(([path, text]) => [path, strToU8(text)])),
    );
    return { [`wheels/${name}-${version}-py3-none-any.whl`]: zipped };
}

/** Requirements that find the wheels above, and no index. */
export const LOCAL_WHEELS = ["--no-index", "--find-links wheels"];
