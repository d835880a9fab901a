/** `sparkyard checkout`: writes a project that makes a run again. */
import { mkdir, readdir, readFile, stat, writeFile } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { sha256 } from "../../common/digest";
import { codeOf, UserError } from "../../common/errors";
import { GIB } from "../../common/units";
import { localHost } from "../../host";
import { defaultSparkVersion, siteSparkHome, sparkVersionIn } from "../../host/spark";
import { selectCode } from "../../spark/job/code/select";
import { jobSettings } from "../../spark/job/schema";
import { stagedPath } from "../../spark/job/snapshot";
import type { RecordedFile } from "../../spark/run/folder/code";
import { foldersAbove } from "../../storage/uri";
import { finish } from "../convert/languages";
import { starterFor, stepsFor, writeStarter } from "../init";
import type { Project } from "../init/project";
import { pluginSetting, type Starter } from "../init/starter";
import { languageOf, projectName } from "../language";
import { EXIT, type Language, type Options, print, tell } from "../output";
import { checkData } from "./data";
import { findRuns } from "./find";
import { type Layout, LOCK_FILE, Program } from "./program";
import { damaged, isSafePath, readCode, readRecord, type RunRecord, shown } from "./read";
import { LACKS, printSafeJson, printSection, titleOf } from "./show";

const PROGRAMS = { python: "__main__.py", typescript: "index.ts", yaml: "Pulumi.yaml" };
/** Holds the run's files whose places the new project needs. */
const ASIDE = "_aside";
const OF_THE_PROJECT = /^(Pulumi\..*|Main\.(yaml|json)|\.gitignore|node_modules\/.*|venv\/.*)$/is;

async function refuseUnlessEmpty(folder: string): Promise<void> {
    const names = await readdir(folder).catch((error: unknown) =>
        codeOf(error) === "ENOENT" ? [] : undefined,
    );
    if (names?.length !== 0)
        throw new UserError(`${folder} is not an empty folder, so nothing was written.`, "Name a new one.");
}

/** git would obey what lies in a `.git`. */
function refuseUnsafePaths({ uri, recorded }: RunRecord): void {
    const paths = new Set(recorded!.files.filter(({ digest }) => digest).map(({ path }) => path));
    const isUnsafe = (path: string): boolean =>
        !isSafePath(path) ||
        /(^|\/)\.git(\/|$)/i.test(path) ||
        foldersAbove(path).some((each) => paths.has(each));
    const unsafe = [...paths].find(isUnsafe);
    if (unsafe !== undefined)
        throw damaged(`The record in ${uri}`, `has a file at ${shown(unsafe)}, where none can be`);
}

/** A file that was too large for the record may still be where it was, or in the cache. */
async function findLarge({ path, from, size, digest = "" }: RecordedFile): Promise<Buffer | undefined> {
    const cached = /^[\da-f]{64}$/.test(digest) ? [stagedPath(digest, basename(path))] : [];
    for (const file of [...(from ? [from] : []), ...cached]) {
        const stats = await stat(file).catch(() => undefined);
        const bytes =
            stats?.isFile() &&
            stats.size === size &&
            size < 2 * GIB &&
            (await readFile(file).catch(() => undefined));
        if (bytes && sha256(bytes) === digest) return bytes;
    }
    return undefined;
}

/** `code` names what was at the top, less the files there that the job got in another way. */
function layoutOf(
    { recorded }: RunRecord,
    present: RecordedFile[],
    isTaken: (path: string) => boolean,
): Layout {
    const app = recorded!.named.find(({ input }) => input === "app")?.path;
    const staying = present.filter(({ path }) => !isTaken(path));
    const topOf = ({ path }: RecordedFile): string => path.split("/")[0]!;
    const tops = new Set(staying.filter(({ isCode }) => isCode).map(topOf));
    // The app travels in any case, and `code` refuses one that is named like a Pulumi program.
    if (app && tops.size > 1) tops.delete(app);
    const others = staying.filter((file) => !file.isCode && tops.has(topOf(file)));
    return {
        code: [
            ...[...tops].map((top) => top.replace(/^(?=[!~])/, "./")),
            ...others.map(({ path }) => `!${path}`),
        ],
        pathOf: (path) => (isTaken(path) ? `${ASIDE}/${path}` : path),
    };
}

/** A local job that left the choice of Spark to its machine is held to its version, where this one has another. */
async function withSpark(record: RunRecord): Promise<{ record: RunRecord; note?: string }> {
    const { inputs, environment, recorded } = record;
    const sparkVersion = jobSettings.shape.sparkVersion.safeParse(record.sparkVersion).data;
    if (!sparkVersion || inputs.sparkVersion || environment?.pyspark) return { record };
    const { kind, via } = recorded!.job.cluster;
    if (kind !== "local" || via || inputs.sparkHome)
        return { record, note: `The run had Spark ${sparkVersion}, which its site provided.` };
    const home = await siteSparkHome(localHost);
    const here = await (home ? sparkVersionIn(home, localHost) : defaultSparkVersion(localHost));
    if (here !== sparkVersion) return { record: { ...record, inputs: { ...inputs, sparkVersion } } };
    return {
        record,
        note: `The run had Spark ${sparkVersion}, as this machine has. On another, set that version.`,
    };
}

/** Where the run has a file of the program's usual name, the program takes another. */
function withProgram(
    starter: Starter,
    project: Project,
    language: Language,
    text: string,
    isNameTaken: boolean,
): Starter {
    const { [PROGRAMS[language]]: _, ...fresh } = starter.fresh;
    if (language === "yaml")
        return { ...starter, fresh: { ...fresh, "Pulumi.yaml": `${text}\n\n${pluginSetting(project)}` } };
    const name = isNameTaken ? PROGRAMS[language].replace(/^\w+/, "pulumi_program") : PROGRAMS[language];
    if (isNameTaken) fresh["Pulumi.yaml"] += `main: ${name}\n`;
    return { ...starter, fresh: { ...fresh, [name]: `${text}\n` } };
}

/** An ignore file, of the run or above the folder, may keep a file from travelling. */
async function staysBehind(folder: string, { code }: Layout, expected: string[]): Promise<string[]> {
    if (code.length === 0) return [];
    const selected = await selectCode(code, { root: folder, projectDir: folder, outputs: [] }).catch(
        () => [],
    );
    const names = new Set(selected.map(({ name }) => name));
    return expected.filter((path) => !names.has(path));
}

export async function checkout(run: string, target: string, options: Options): Promise<number> {
    const folder = resolve(target);
    await refuseUnlessEmpty(folder);
    const found = (await findRuns([run], options))[0]!;
    const { record, note } = await withSpark(await readRecord(found).then(refuseUnrecorded));
    refuseUnsafePaths(record);
    const { files, named } = record.recorded!;
    const contents = await readCode(found.folder!, record.recorded!);
    for (const file of files.filter(({ lack }) => lack === "large")) {
        const bytes = await findLarge(file);
        if (bytes) contents.set(file.path, bytes);
    }
    const present = files.filter(({ path }) => contents.has(path));

    const language = languageOf(options);
    const has = (top: string): boolean => files.some(({ path }) => path.split("/")[0] === top);
    const project = {
        folder,
        name: projectName(folder),
        code: [],
        app: "",
        pluginFolder: has("plugins") ? ".plugins" : "plugins",
    };
    const blank = await starterFor(project, language);
    const starterWith = (text: string): Starter =>
        withProgram(blank, project, language, text, has(PROGRAMS[language]));
    const own = new Set([LOCK_FILE, ...Object.keys({ ...starterWith("").fresh, ...blank.extended })]);
    const isTaken = (path: string): boolean => own.has(path) || OF_THE_PROJECT.test(path);
    const layout = layoutOf(record, present, isTaken);

    const { draft, lock, folders } = new Program(record, layout);
    draft.folder = folder;
    if (note) draft.note(0, note);
    for (const file of files) {
        const remark = remarkOn(
            file,
            contents.has(file.path),
            isTaken(file.path),
            named.some(({ input, path }) => input === "propertiesFiles" && path === file.path),
        );
        if (remark) draft.note(0, remark);
    }
    const { program, notes, settings } = finish(draft, language);
    const data = await checkData(record, found, options);

    await mkdir(folder, { recursive: true });
    for (const { path, isExecutable } of present) {
        const file = join(folder, layout.pathOf(path));
        await mkdir(dirname(file), { recursive: true });
        await writeFile(file, contents.get(path)!, { mode: isExecutable ? 0o777 : 0o666 });
    }
    for (const each of folders.filter(isSafePath)) await mkdir(join(folder, each), { recursive: true });
    if (lock) await writeFile(join(folder, LOCK_FILE), lock);
    const starter = starterWith(program);
    await writeStarter(folder, starter);
    const app = named.find(({ input }) => input === "app")?.path;
    const expected = present
        .filter(({ path, isCode }) => isCode && !isTaken(path) && path !== app)
        .map(({ path }) => path);
    for (const path of await staysBehind(folder, layout, expected))
        notes.push(`${path} would not travel with \`code\` from here. See that git does not ignore it.`);

    const configure = settings.map(
        ({ key, secret, meaning }) => `pulumi config set ${secret ? "--secret " : ""}${key}   # ${meaning}`,
    );
    const steps = stepsFor(target, starter, configure);
    for (const each of record.notes) tell(shown(each));
    if (options.json) {
        printSafeJson({ run: record.id, folder, data, settings, notes, steps });
        return EXIT.fine;
    }
    print(`Wrote ${target} from ${titleOf(record)}.`);
    printSection(
        "Its data",
        data.map(({ state, kind, uri = "", detail }) => [
            state,
            `${kind} ${uri}${detail ? ` (${detail})` : ""}`,
        ]),
    );
    printSection(
        "To check",
        notes.map((each) => ["-", each]),
    );
    print(`\nNext:\n${steps.map((step) => `  ${shown(step)}`).join("\n")}`);
    return EXIT.fine;
}

function refuseUnrecorded(record: RunRecord): RunRecord {
    if (record.recorded) return record;
    const remedy = record.commit ? `Its commit was ${record.commit}.` : "See `sparkyard show`.";
    throw new UserError(`${record.notes.at(-1)} That is too little to make it again.`, remedy);
}

/** The secrets of a properties file are overridden in `conf`. */
function remarkOn(
    { path, lack, digest, isCode }: RecordedFile,
    isHere: boolean,
    isAside: boolean,
    isProperties: boolean,
): string | undefined {
    if (!isHere) {
        const remedy = isCode ? "Put it here, and see that `code` names it" : "Put it here";
        return `${path} was ${LACKS[lack!]}. ${remedy}${digest ? `: its SHA-256 is ${digest}` : ""}.`;
    }
    if (lack === "masked" && !isProperties) return `${path} held a secret. Put it back in place of [secret].`;
    if (isAside && isCode)
        return `${path} is in ${ASIDE}/, and does not travel with \`code\`: this project needs its place.`;
    return undefined;
}
