/** The files that a job names, found and hashed. */
import { existsSync, type Stats, statSync } from "node:fs";
import { readdir, realpath, stat } from "node:fs/promises";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { InputError, unlessMissing } from "../../common/errors";
import { type Conf, parseProperties } from "../../common/properties";
import { missingPath, readTextFile } from "../../common/text";
import { inProject } from "../../host/folders";
import { isUri } from "../../storage/uri";
import { withAssembly } from "./bigdl-assembly";
import {
    FILE_INPUTS,
    type JobContents,
    type JobFile,
    type LocalFile,
    type Member,
    type NamedFile,
    nameInUri,
    type Role,
    uriForSpark,
} from "./files";
import type { JobSettings } from "./schema";
import { fileOfSnapshot, snapshotOfBytes, Snapshots } from "./snapshot";
import { zippedModules } from "./zip";

/** In one package, and among the matches of one glob. */
const MOST_FILES = 20_000;
const GLOB = /[*?[{]/;
/** Spark splits lists at commas and expands globs, with no escape, and YARN hands names to a shell. */
const UNCARRIED = /[,*?[\]{}\\:#%$`"\p{Cc}]/u;

/** For files whose name means nothing to the program. */
const plainName = (name: string): string => name.replace(/^\W|[^\w.-]/g, "_");

function carriedName(input: string, name: string): string {
    const [character] = UNCARRIED.exec(name) ?? [];
    if (character === undefined) return name;
    const fault = `Spark cannot carry the name ${JSON.stringify(name)}, which holds ${JSON.stringify(character)}.`;
    throw new InputError(input, fault, "Rename it.");
}

function tooManyFiles(input: string, subject: string): InputError {
    const remedy = "Ship libraries in `environment`, and data as an HdfsDataset.";
    return new InputError(input, `${subject} more than ${MOST_FILES} files.`, remedy);
}

async function expand(input: string, entry: string, projectDir: string): Promise<string[]> {
    const path = entry.startsWith("file:") ? fileURLToPath(entry) : inProject(projectDir, entry);
    if (await unlessMissing(stat(path))) return [path];
    if (!GLOB.test(entry)) throw missingPath(input, path);
    const { default: picomatch } = await import("picomatch");
    const { base, glob } = picomatch.scan(entry.replace(/^file:(\/\/)?/, ""));
    const folder = inProject(projectDir, base);
    const names = (await unlessMissing(readdir(folder, { recursive: /\/|\*\*/.test(glob) }))) ?? [];
    const matches = picomatch(glob, { ignore: "**/__pycache__" });
    const found = names.filter((name) => matches(name)).sort();
    if (found.length === 0) throw new InputError(input, `nothing matches ${path}.`, "Check the pattern.");
    if (found.length > MOST_FILES) throw tooManyFiles(input, `${path} matches`);
    return found.map((name) => join(folder, name));
}

/** A package's files, without hidden ones and bytecode. Links are followed. */
async function membersOf(input: string, root: string): Promise<{ name: string; path: string }[]> {
    const members: { name: string; path: string }[] = [];
    async function visit(path: string, name: string, parents: string[]): Promise<void> {
        const stats = await unlessMissing(stat(path));
        if (stats?.isFile() && members.push({ name, path }) > MOST_FILES)
            throw tooManyFiles(input, `${root} holds`);
        if (!stats?.isDirectory()) return;
        const real = await realpath(path);
        if (parents.includes(real))
            throw new InputError(input, `${path} links to its own parent.`, "Remove it.");
        for (const child of (await readdir(path)).sort()) {
            if (/^\.|^__pycache__$|\.pyc$/.test(child)) continue;
            await visit(join(path, child), `${name}/${child}`, [...parents, real]);
        }
    }
    await visit(root, basename(root), []);
    return members;
}

async function packageFile(
    input: string,
    folder: string,
    { projectDir, snapshots }: Reader,
): Promise<LocalFile> {
    if (folder === projectDir) {
        throw new InputError(input, "is the whole project.", 'To ship that, use code: ["."].');
    }
    const members: Member[] = [];
    for (const { name, path } of await membersOf(input, folder))
        members.push({ name, ...(await snapshots.take(path)) });
    return zippedModules(`${plainName(basename(folder))}.zip`, members);
}

function nameOfFile(role: Role, input: string, path: string, stats: Stats, alias?: string): string {
    if (!stats.isFile()) {
        const remedy =
            role === "files" ? "List a folder in `code`, or pack it for `archives`." : "Name a file.";
        throw new InputError(input, `${path} is not a file.`, remedy);
    }
    // Only YARN honours the name after a #, so the file is staged under it.
    const original = alias ?? basename(path);
    if (role === "pyFiles" && !/\.(py|zip|egg|whl)$/.test(original)) {
        throw new InputError(
            input,
            `${path} is not a .py, .zip or .egg file.`,
            "List it in `code` or `files`.",
        );
    }
    return role === "files" ? carriedName(input, original) : plainName(original);
}

/** A folder's name may hold a # too, so only what follows an existing file is taken for an alias. */
function refuseAliasWithSlash(input: string, entry: string, projectDir: string): void {
    const [, path, alias] = /^(.+)#([^#]*\/[^#]*)$/s.exec(entry) ?? [];
    if (!path || !existsSync(inProject(projectDir, path)) || existsSync(inProject(projectDir, entry))) return;
    const fault = `the name after # has a slash, and Spark puts nothing in a folder such as ${alias}.`;
    throw new InputError(input, fault, "List the file in `code`, which keeps its path.");
}

async function filesOf(
    role: (typeof FILE_INPUTS)[number],
    at: number,
    entry: string,
    job: Reader,
): Promise<JobFile[]> {
    const input = role === "app" ? role : `${role}[${at}]`;
    // With `via`, a file: URI is a path on that host.
    if (isUri(entry) && (!entry.startsWith("file:") || job.via)) {
        return [{ role, uri: uriForSpark(entry) }];
    }
    // The name of a jar or a module may itself hold a #.
    const isLiteral = role === "app" || (role !== "archives" && existsSync(inProject(job.projectDir, entry)));
    const [, pattern = entry, alias] = (!isLiteral && /^(.*)#([^#/]+)$/s.exec(entry)) || [];
    if (!isLiteral && !alias) refuseAliasWithSlash(input, entry, job.projectDir);
    const files: LocalFile[] = [];
    for (const path of await expand(input, pattern, job.projectDir)) {
        const stats = statSync(path);
        if (role === "pyFiles" && stats.isDirectory()) {
            const zip = await packageFile(input, path, job);
            files.push(zip);
            job.named.push({ input: role, at, path, members: zip.members! });
            continue;
        }
        const name = nameOfFile(role, input, path, stats, role === "archives" ? undefined : alias);
        const snapshot = await job.snapshots.take(path);
        const member = { name: basename(path), isExecutable: (stats.mode & 0o100) > 0, ...snapshot };
        job.named.push({ input: role, at, path, alias, members: [member] });
        const file = fileOfSnapshot(role, name, snapshot);
        files.push(
            role === "archives" ? { ...file, alias: carriedName(input, alias ?? basename(path)) } : file,
        );
    }
    if (role === "app" && files.length > 1) {
        throw new InputError(input, `${entry} matches ${files.length} files.`, "Name one.");
    }
    return files;
}

/** All of a job's files land in one working folder. */
function refuseNameClashes(files: JobFile[]): void {
    const taken = new Map<string, Role>();
    for (const file of files) {
        const name = "uri" in file ? nameInUri(file.uri) : file.name;
        const earlier = taken.get(name);
        if (earlier && !GLOB.test(name)) {
            const fault = `${name} has the same name as a file in \`${earlier}\`, and Spark keeps only one.`;
            throw new InputError(file.role, fault, "Rename one, or leave it out.");
        }
        taken.set(name, file.role);
    }
}

export interface FileBase {
    projectDir: string;
    via?: string;
}

interface Reader extends FileBase {
    snapshots: Snapshots;
    named: NamedFile[];
}

export async function readContents(job: Partial<JobSettings>, base: FileBase): Promise<JobContents> {
    const reader: Reader = { ...base, snapshots: new Snapshots(), named: [] };
    // Globs may overlap, and "*.py" takes in the app itself.
    const found = new Map<string, JobFile>();
    for (const role of FILE_INPUTS) {
        for (const [index, entry] of [job[role] ?? []].flat().entries()) {
            for (const file of await filesOf(role, index, entry, reader)) {
                const identity = "uri" in file ? file.uri : [file.name, file.digest, file.alias].join();
                if (!found.has(identity)) found.set(identity, file);
            }
        }
    }
    const files = [...found.values()];
    refuseNameClashes(files);

    const properties: Conf = {};
    for (const [index, file] of (job.propertiesFiles ?? []).entries()) {
        const path = inProject(base.projectDir, file);
        const text = await readTextFile(path, `propertiesFiles[${index}]`);
        const member = { name: basename(path), ...snapshotOfBytes(Buffer.from(text)) };
        reader.named.push({ input: "propertiesFiles", at: index, path, members: [member] });
        Object.assign(properties, parseProperties(text));
    }
    const code = job.code?.length ? await (await import("./code")).readCode(job, files, reader) : undefined;
    return withAssembly({ files, properties, code, named: reader.named }, job, base.projectDir);
}
