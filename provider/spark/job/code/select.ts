/** Which files `code` names. */
import { existsSync, lstatSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import picomatch from "picomatch";
import { InputError } from "../../../common/errors";
import { missingPath } from "../../../common/text";
import { inProject, isEnvironment } from "../../../host/folders";
import { isBookkeeping, RECORD_FOLDER } from "../../../storage/bookkeeping";
import { unignoredIn } from "./git";
import { MOST_FILES, refuseExcess } from "./limits";

export interface CodeFile {
    /** Its path from the root. */
    name: string;
    size: number;
    isExecutable: boolean;
}

interface Pattern {
    input: string;
    written: string;
    leavesOut: boolean;
    /** The path from the root up to the first wildcard. */
    start: string;
    isGlob: boolean;
    /** Whether it names the path, or a folder above it. */
    covers(name: string): boolean;
}

const OF_TOOLS = /^(\.(git|pixi|DS_Store)|node_modules|__pycache__|.*\.(pyc|egg-info))$/s;
const OF_SPARK = /^(spark-warehouse|metastore_db|derby\.log)$/;
const OF_PULUMI = /^(\.pulumi|Pulumi(\..+)?\.(ya?ml|json)|pulumi-resource-sparkyard)$/s;
const PULUMI_PROGRAM = ["__main__.py", "index.ts", "index.js"];

const isOutside = (path: string): boolean => /^\.\.(\/|$)/.test(path);

/** The project, or the folder above it that the entries climb to: a program in infra/ may name "../src". */
export function rootOf(code: readonly string[], projectDir: string): string {
    const climbs = code.map((entry) => /^(\.\.(\/|$))*/.exec(join(entry))![0]);
    return resolve(projectDir, climbs.sort().at(-1) ?? "");
}

function patternOf(written: string, at: number, root: string, projectDir: string): Pattern {
    const input = `code[${at}]`;
    const leavesOut = written.startsWith("!");
    const text = written.slice(leavesOut ? 1 : 0).replace(/(?<=.)\/+$/, "");
    const isGlob = !existsSync(inProject(projectDir, text)) && picomatch.scan(text).isGlob;
    const { base, glob } = isGlob ? picomatch.scan(text, { unescape: true }) : { base: text, glob: "" };
    const start = relative(root, inProject(projectDir, base));
    if (isOutside(start) || /^\w+:\//.test(text)) {
        const remedy = 'Give a path from the project, such as "src" or "../src".';
        throw new InputError(input, `${text} is not a path in ${root}.`, remedy);
    }
    if (!text || (!leavesOut && !isGlob && !existsSync(join(root, start))))
        throw missingPath(input, text ? join(root, start) : written);

    const isAnywhere = leavesOut && isGlob && !text.includes("/");
    const options = { dot: true, nonegate: true, flags: "s" };
    const matches = isGlob ? picomatch([glob, `${glob}/**`], options) : undefined;
    function covers(name: string): boolean {
        // As in .gitignore, "!*.md" holds at any depth.
        if (isAnywhere) return name.split("/").some((part) => matches!(part));
        if (start && !`${name}/`.startsWith(`${start}/`)) return false;
        return matches?.(start ? name.slice(start.length + 1) : name) ?? true;
    }
    return { input, written, leavesOut, start, isGlob, covers };
}

/** Whether a path, or a folder above it, never travels. `unwanted` are absolute paths. */
function exclusionIn(
    root: string,
    unwanted: readonly string[],
    patterns: Pattern[],
): (name: string) => boolean {
    // Jobs that shipped each other's runs would run each other again, for ever.
    const isUnnamedRun = (folder: string): boolean =>
        /^[\da-f]{16}$/.test(basename(folder)) &&
        existsSync(join(root, folder, RECORD_FOLDER)) &&
        !patterns.some(({ start }) => `${start}/`.startsWith(`${folder}/`));
    const folders = new Map([[".", false]]);
    const isUnwanted = (name: string): boolean =>
        [OF_TOOLS, OF_SPARK, OF_PULUMI].some((names) => names.test(basename(name))) ||
        isBookkeeping(name) ||
        unwanted.includes(join(root, name)) ||
        isInUnwanted(dirname(name));
    function isInUnwanted(folder: string): boolean {
        if (!folders.has(folder))
            folders.set(
                folder,
                isEnvironment(join(root, folder)) || isUnnamedRun(folder) || isUnwanted(folder),
            );
        return folders.get(folder)!;
    }
    return (name) => (name.endsWith("/") ? isInUnwanted(name.slice(0, -1)) : isUnwanted(name));
}

function selectsNothing({ input, written, isGlob }: Pattern): InputError {
    const fault = isGlob ? `no file that travels matches ${written}.` : `nothing of ${written} travels.`;
    const rule = "What git ignores stays behind, and so do environments and Pulumi's own files.";
    return new InputError(input, `${fault} ${rule}`, "Check the entries. An ignored file can go in `files`.");
}

/** The files under `root` that `code` names, sorted, less `outputs`. A later entry overrides an earlier one. */
export async function selectCode(
    code: readonly string[],
    { root, projectDir, outputs }: { root: string; projectDir: string; outputs: readonly string[] },
): Promise<CodeFile[]> {
    const patterns = code.map((entry, at) => patternOf(entry, at, root, projectDir));
    const adding = patterns.filter(({ leavesOut }) => !leavesOut);
    if (adding.length === 0) throw new InputError("code", "only leaves files out.", 'Start it with ".".');
    const unwanted = [...outputs, ...PULUMI_PROGRAM.map((name) => join(projectDir, name))];
    const staysBehind = exclusionIn(root, unwanted, adding);
    const unused = new Set(adding);
    const files = new Map<string, CodeFile>();

    /** Whether an entry may name something in the folder, that no later one leaves out. */
    function isWorthEntering(folder: string): boolean {
        const reaches = ({ start, leavesOut, covers }: Pattern): boolean =>
            leavesOut
                ? covers(folder)
                : !start || `${start}/`.startsWith(`${folder}/`) || folder.startsWith(`${start}/`);
        return patterns.findLast(reaches)?.leavesOut === false && !staysBehind(`${folder}/`);
    }

    async function visit(prefix: string, starts: string[], above: readonly string[]): Promise<void> {
        const real = realpathSync(join(root, prefix));
        if (above.some((each) => `${each}/`.startsWith(`${real}/`)))
            throw new InputError("code", `${prefix} links to a folder that holds it.`, `Add "!${prefix}".`);
        const skip = (folder: string): boolean => !isWorthEntering(prefix + folder);
        for (const name of (await unignoredIn(real, starts, skip)).map((each) => prefix + each)) {
            const naming = patterns.filter(({ covers }) => covers(name));
            const isNamed = naming.at(-1)?.leavesOut === false;
            if (staysBehind(name) || !(isNamed || isWorthEntering(name))) continue;
            const stats = statSync(join(root, name), { throwIfNoEntry: false });
            if (stats?.isDirectory()) {
                if (isWorthEntering(name)) await visit(`${name}/`, [""], [...above, real]);
            } else if (isNamed && stats?.isFile()) {
                for (const pattern of naming) unused.delete(pattern);
                files.set(name, { name, size: stats.size, isExecutable: (stats.mode & 0o100) > 0 });
                if (files.size > MOST_FILES) refuseExcess([...files.values()]);
            } else if (isNamed && !stats) refuseUnreadable(root, name);
        }
    }

    // git looks neither through a link nor into another repository, so it is asked from above those.
    await visit("", [...new Set(adding.map(({ start }) => start.split("/")[0]!))], []);
    const [idle] = unused;
    if (idle) throw selectsNothing(idle);
    refuseExcess([...files.values()]);
    return [...files.keys()].sort().map((name) => files.get(name)!);
}

/** git also lists a tracked file that has been deleted, which is no fault. */
function refuseUnreadable(root: string, name: string): void {
    const isLink = lstatSync(join(root, name), { throwIfNoEntry: false }) !== undefined;
    if (!isLink && !name.includes("\uFFFD")) return;
    const fault = isLink ? `${name} is a link that leads nowhere.` : `the name ${name} is not UTF-8.`;
    throw new InputError("code", fault, 'Correct it, or leave it out with "!".');
}
