/** Installs a spec's pip part with uv, and pins what that took. */
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { cp, symlink, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { readTextFile } from "../../common/text";
import type { Variables } from "../../host";
import { pythonTool } from "../../host/python";
import { withCredentials, withoutCredentials } from "../credentials";
import type { Environment } from "../environment";
import { thisPlatform } from "../platform";
import { digestOfProject, projectFiles } from "../spec/local-projects";
import { canonicalName, nameIn } from "../spec/python/requirement";
import { isOption, localPath, splitLocal } from "../spec/spec";
import { uvSettings } from "./pip-settings";
import { runTool, ToolFailure, type Workshop } from "./tools";
import { buildArguments, pyprojectFor, requirementsFor } from "./uv-input";

export const UV_VERSION = "0.13.15";

/** The oldest glibc of each tag that uv can choose wheels for, by minor version. */
const MANYLINUX = [17, 28, 31, 32, 33, 34, 35, 36, 37, 38, 39, 40];

function uvPlatform({ spec: { platform, system } }: Workshop): string | undefined {
    const cpu = /-64$/.test(platform) ? "x86_64" : /(aarch|arm)64$/.test(platform) ? "aarch64" : undefined;
    if (!cpu) return undefined;
    if (platform.startsWith("osx")) return platform === thisPlatform() ? undefined : `${cpu}-apple-darwin`;
    const minor = MANYLINUX.findLast((each) => each <= Number(system.glibc?.split(".")[1]));
    return minor ? `${cpu}-manylinux_2_${minor}` : undefined;
}

/** Local projects are built from copies: a build litters its folder, and uv would miss an edit in the original. */
async function copyProjects({
    spec,
    folder,
    context,
    projectDigests,
}: Workshop): Promise<Map<string, string>> {
    const copies = new Map<string, string>();
    for (const path of new Set(spec.pip.flatMap((line) => splitLocal(line)?.path ?? []))) {
        const original = localPath(path, context.projectDir);
        const copy = join(folder, "projects", String(copies.size), basename(original));
        for (const file of statSync(original).isFile() ? [""] : await projectFiles(original)) {
            await cp(join(original, file), join(copy, file), { dereference: true });
        }
        if (existsSync(copy)) projectDigests.set(original, await digestOfProject(copy));
        // Some projects take their version from git.
        if (existsSync(join(original, ".git"))) await symlink(join(original, ".git"), join(copy, ".git"));
        await dropLocalSources(copy);
        copies.set(path, copy);
    }
    return copies;
}

/** A copy cannot find what lies beside its original. The spec names those projects itself. */
async function dropLocalSources(copy: string): Promise<void> {
    const file = join(copy, "pyproject.toml");
    if (!existsSync(file)) return;
    const { parse, stringify } = await import("smol-toml");
    const text = await readTextFile(file, "pip");
    if (!/^\s*\[tool\.uv|\bsources\b/m.test(text)) return writeFile(file, text);
    const document = parse(text) as {
        tool?: { uv?: { sources?: Record<string, unknown>; workspace?: unknown } };
    };
    const { uv = {} } = document.tool ?? {};
    const isElsewhere = (source: unknown): boolean =>
        /"workspace":true|"path":"\.\./.test(JSON.stringify(source));
    const sources = Object.entries(uv.sources ?? {});
    if (!sources.some(([, source]) => isElsewhere(source))) return writeFile(file, text);
    uv.sources = Object.fromEntries(sources.filter(([, source]) => !isElsewhere(source)));
    await writeFile(file, stringify(document));
}

interface DirectUrl {
    url: string;
    subdirectory?: string;
    vcs_info?: { vcs: string; commit_id: string };
}

/** The requirement that installs a package again from where its direct_url.json says it came. */
function directPin(
    name: string,
    { url, subdirectory, vcs_info }: DirectUrl,
    copies: Map<string, string>,
): string {
    const local = url.startsWith("file:") && [...copies].find(([, copy]) => copy === fileURLToPath(url))?.[0];
    if (local) return local;
    const location = vcs_info ? `${vcs_info.vcs}+${url}@${vcs_info.commit_id}` : url;
    return `${name} @ ${withoutCredentials(location)}${subdirectory ? `#subdirectory=${subdirectory}` : ""}`;
}

function installedPins(
    sitePackages: string,
    ofConda: ReadonlySet<string>,
    lines: readonly string[],
    copies: Map<string, string>,
): string[] {
    return distributionsIn(sitePackages)
        .filter((folder) => !ofConda.has(folder))
        .map((folder) => {
            const [, spelled = "", version] = /^(.+)-([^-]+)\.dist-info$/.exec(folder)!;
            const name = canonicalName(spelled);
            const urlFile = join(sitePackages, folder, "direct_url.json");
            if (existsSync(urlFile))
                return directPin(name, JSON.parse(readFileSync(urlFile, "utf8")), copies);
            const own = lines.filter((line) => nameIn(line) === name);
            return [
                `${name}==${version}`,
                ...(own.join(" ").match(/--(hash|config-settings)[= ]\S+/g) ?? []),
            ].join(" ");
        });
}

function distributionsIn(sitePackages: string): string[] {
    const names = existsSync(sitePackages) ? readdirSync(sitePackages) : [];
    return names.filter((name) => name.endsWith(".dist-info")).sort();
}

/**
 * Returns the lock's lines. `python` runs on this machine, and has the environment's version. The `previous`
 * lock's versions stay, unless the spec can no longer be met with them.
 */
export async function installPip(
    workshop: Workshop,
    environment: Environment,
    python: string,
    previous: readonly string[],
    network: Variables,
): Promise<string[]> {
    const { spec, folder, prefix, context } = workshop;
    if (spec.pip.every(isOption)) return [];
    const indexes = spec.rules?.indexes.map(({ option }) => option) ?? [];
    const [tool, settings, copies] = await Promise.all([
        pythonTool("uv", UV_VERSION, context),
        uvSettings([...indexes, ...spec.pip], spec.rules !== undefined),
        copyProjects(workshop),
    ]);
    const [requirementsFile, constraintsFile] = [
        join(folder, "requirements.txt"),
        join(folder, "constraints.txt"),
    ];
    const forUv = requirementsFor(
        [...spec.constraints.filter(isOption), ...spec.pip],
        copies,
        context.projectDir,
    );
    await writeFile(requirementsFile, [...settings.options, ...forUv].join("\n"));
    if (spec.rules) {
        const { stringify } = await import("smol-toml");
        await writeFile(
            join(folder, "pyproject.toml"),
            stringify(pyprojectFor(spec.rules, forUv, context.projectDir)),
        );
    }

    const platform = uvPlatform(workshop);
    const command = [
        ...[join(tool, "bin/uv"), "pip", "install", "--quiet", "--python", python, "--prefix", prefix],
        ...["--requirements", requirementsFile, "--constraints", constraintsFile],
        ...(spec.rules ? ["--requirements", "pyproject.toml"] : []),
        ...buildArguments(spec.pip),
        ...(platform ? ["--python-platform", platform] : []),
        ...(spec.pinned ? ["--no-deps"] : []),
    ];
    const install = async (kept: readonly string[]): Promise<void> => {
        await writeFile(
            constraintsFile,
            [...spec.constraints.filter((line) => !isOption(line)).map(withCredentials), ...kept].join("\n"),
        );
        const options = { cwd: folder, env: { ...network, ...settings.env } };
        await runTool(command, "The pip packages cannot be installed", context, options);
    };

    const sitePackages = join(prefix, "lib", environment.python, "site-packages");
    const ofConda = new Set(distributionsIn(sitePackages));
    const kept = spec.pinned ? [] : previous.flatMap((line) => /^[\w.-]+==\S+/.exec(line) ?? []);
    context.status("installing the pip packages");
    await install(kept).catch((error: unknown) => {
        if (kept.length === 0 || !(error instanceof ToolFailure)) throw error;
        const named = new Set(error.message.match(/[\w.-]+(?===)/g)?.map(canonicalName));
        const unrelated = kept.filter((pin) => !named.has(pin.split("==")[0]!));
        return install(unrelated).catch(() => install([]));
    });
    if (spec.pinned) return spec.pip;
    const pins = installedPins(sitePackages, ofConda, [...spec.pip, ...spec.constraints], copies);
    return [...indexes, ...[...spec.constraints, ...spec.pip].filter(isOption), ...pins];
}
