import { existsSync } from "node:fs";
import { appendFile, chmod, mkdir, readFile, writeFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { messageOf, unlessMissing, UserError } from "../../common/errors";
import { packagePath } from "../../common/package";
import { quote } from "../../host/shell";
import { languageOf, projectName } from "../language";
import { launcherScript, linkPlugin, PLUGIN_NAME } from "../link";
import { EXIT, type Language, type Options, print, printJson, tell } from "../output";
import { type Project, projectIn } from "./project";
import * as python from "./python";
import type { Starter } from "./starter";
import * as typescript from "./typescript";
import * as yaml from "./yaml";

/** Adds the lines that .gitignore lacks. */
async function ignore(folder: string, lines: string[]): Promise<void> {
    const file = join(folder, ".gitignore");
    const text = (await unlessMissing(readFile(file, "utf8"))) ?? "";
    const missing = lines.filter((line) => !text.split(/\r?\n/).includes(line));
    if (missing.length > 0)
        await appendFile(file, `${/[^\n]$/.test(text) ? "\n" : ""}${missing.join("\n")}\n`);
}

/** All of a new project but its job. */
export async function starterFor(project: Project, language: Language): Promise<Starter> {
    const starter = await { typescript, python, yaml }[language].starter(project);
    if (language === "typescript") return starter;
    const launcher = `${project.pluginFolder}/${PLUGIN_NAME}`;
    return { ...starter, launcher, fresh: { ...starter.fresh, [launcher]: String(await launcherScript()) } };
}

/** Gives the names of the files that it has written. */
export async function writeStarter(folder: string, starter: Starter): Promise<string[]> {
    const all = { ...starter.fresh, ...starter.extended };
    for (const [file, content] of Object.entries(all)) {
        await mkdir(dirname(join(folder, file)), { recursive: true });
        await writeFile(join(folder, file), content);
    }
    await ignore(folder, starter.ignored);
    if (starter.launcher) {
        await chmod(join(folder, starter.launcher), 0o755);
        await linkPlugin().catch((error: unknown) =>
            tell(`warning: \`sparkyard link\` failed: ${messageOf(error)}`),
        );
    }
    return [...Object.keys(all), ".gitignore"];
}

/** The commands that lead to the project's first run. */
export const stepsFor = (target: string, { install }: Starter, configure: string[] = []): string[] => [
    ...(resolve(target) === process.cwd() ? [] : [`cd ${quote(target)}`]),
    ...install,
    "pulumi login --local   # unless you are logged in",
    "pulumi stack init dev",
    ...configure,
    "pulumi up",
];

export async function init(target: string, options: Options): Promise<number> {
    const folder = resolve(target);
    const project = await projectIn(folder, projectName(folder));
    const starter = await starterFor(project, languageOf(options));
    const app = await readFile(packagePath("provider/cli/init/first_job.py"), "utf8");
    const fresh = { ...starter.fresh, [project.app]: app };
    const taken = Object.keys(fresh).filter((file) => existsSync(join(folder, file)));
    if (taken.length > 0) {
        const remedy = "Name an empty folder, as in `sparkyard init my-jobs`.";
        throw new UserError(`${folder} has ${taken.join(", ")} already, so nothing was written.`, remedy);
    }

    // A package may have a folder of that name, which `code` has to take.
    const written = await writeStarter(folder, { ...starter, fresh, ignored: [...starter.ignored, "/out/"] });
    const next = stepsFor(target, starter);
    if (options.json) printJson({ folder, files: written });
    else print(`Wrote ${written.join(", ")}. Next:\n\n${next.map((step) => `  ${step}`).join("\n")}`);
    return EXIT.fine;
}
