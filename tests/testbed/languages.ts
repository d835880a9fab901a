/** Projects in Python and YAML, which have the wheel and no `node`. */
import { existsSync, mkdirSync, realpathSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { findEngine } from "../../scripts/pulumi-engine";
import { localHost, runOrThrow } from "../../provider/host";
import { cached } from "../../provider/host/cache";
import { type Env, type Files, Project } from "./project";
import { sharedInstall, withoutNode } from "./python-tools";
import { installPath } from "./run";

const YAML_HOST = "github.com/pulumi/pulumi-yaml/cmd/pulumi-language-yaml@v1.25.0";

/** Whether the engine has this language's host, beside it or on PATH. */
async function hasHost(language: string): Promise<boolean> {
    const folders = (await findEngine()).PATH.split(delimiter);
    const pulumi = folders.map((folder) => join(folder, "pulumi")).find(existsSync)!;
    const places = [dirname(realpathSync(pulumi)), ...folders];
    return places.some((folder) => existsSync(join(folder, `pulumi-language-${language}`)));
}

/** The folders to add to PATH for YAML programs. */
export async function installYamlHost(): Promise<string[]> {
    if (await hasHost("yaml")) return [];
    const home = await cached(installPath(YAML_HOST.split("/").at(-1)!), async (draft) => {
        mkdirSync(draft);
        const go = (...args: string[]) =>
            runOrThrow(localHost, ["go", ...args], { cwd: draft, env: { CGO_ENABLED: "0" } });
        // It does not compile against the engine's versions, so it has a module of its own.
        await go("mod", "init", "host");
        await go("get", "-tool", YAML_HOST);
        await go("build", "-o", "bin/", "-gcflags=all=-l -dwarf=false", "-ldflags=-s -w", "tool");
    });
    return [join(home, "bin")];
}

/** A __main__.py with `pulumi` and `yard` in scope. `body` may be indented as a whole. */
export function pythonProgram(body: string): Files {
    const indent = /^ *(?=\S)/m.exec(body)?.[0] ?? "";
    const code = body.replace(new RegExp(`^${indent}`, "gm"), "");
    return { "__main__.py": `import pulumi\nimport pulumi_sparkyard as yard\n${code}\n` };
}

/** The command for the subcommands of `pulumi` that run a Python program. */
export async function pythonPulumi(venv: string): Promise<string[]> {
    const standIn = [join(venv, "bin/python"), join(__dirname, "python_host.py")];
    return (await hasHost("python")) ? ["pulumi"] : standIn;
}

/** The environment is not active. */
export async function pythonProject(files: Files, env: Env = {}, ownVenv?: string): Promise<Project> {
    const venv = ownVenv ?? (await sharedInstall());
    const engine = { PATH: withoutNode((await findEngine()).PATH), withProgram: await pythonPulumi(venv) };
    const settings = `name: tests\nruntime:\n  name: python\n  options:\n    virtualenv: ${venv}\n`;
    return Project.on(engine, { "Pulumi.yaml": settings, ...files }, env);
}

/** Pulumi has not been told of the plugin yet. */
export async function yamlProject(files: Files, env: Env = {}): Promise<Project> {
    const path = [...(await installYamlHost()), (await findEngine()).PATH].join(delimiter);
    return Project.on({ PATH: withoutNode(path), withProgram: ["pulumi"] }, files, env);
}

/** Runs the wheel's `sparkyard` in the project. */
export async function wheelCommand(project: Pick<Project, "folder" | "env">, ...args: string[]) {
    const command = [join(await sharedInstall(), "bin/sparkyard"), ...args];
    return localHost.run(command, { cwd: project.folder, env: project.env });
}
