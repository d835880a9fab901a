/** The Python source of a job, for the checks that read it. Nothing is staged for this. */
import { posix } from "node:path";
import { MIB } from "../../common/units";
import type { Code, JobContents, LocalFile, Member } from "./files";
import { filesForModule } from "./module";

export interface Source {
    name: string;
    text: string;
    /** Whether it runs as `__main__`. */
    isMain: boolean;
}

type Readable = Pick<Member, "name" | "bytes">;

const IMPORT = /^[ \t]*(?:from[ \t]+[\w.]+[ \t]+)?import\b(?:[ \t]*\([^)]*\)|(?:\\\r?\n|.)*)/gm;

/** A larger zip holds libraries, and unpacking it would slow every preview. */
const LARGEST_SEARCHED_ZIP = 16 * MIB;
/** Tests start local sessions, and so do the examples within pyspark. */
const NOT_THE_JOBS = /(^|\/)(tests?\/|pyspark\/|(conftest|test_[^/]*|[^/]*_test)\.py$)/;

const COMMENT_OR_STRING = /#.*|"""[^]*?"""|'''[^]*?'''|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'/g;

export const blanked = (text: string): string => text.replace(/[^\n]+/g, "");

/** Lines keep their numbers. Docstrings go too. */
export const withoutComments = (source: string): string =>
    source.replace(COMMENT_OR_STRING, (text) => (/^(#|"""|''')/.test(text) ? blanked(text) : text));

const isPython = ({ name }: { name: string }): boolean => name.endsWith(".py");

const textOf = async ({ bytes }: Readable): Promise<string> => Buffer.from(await bytes()).toString();

async function modulesIn({ name, bytes, members }: LocalFile, largestZip: number): Promise<Readable[]> {
    if (members) return members.filter(isPython);
    if (!bytes) return [];
    if (isPython({ name })) return [{ name, bytes }];
    const zip = await bytes();
    if (zip.length > largestZip) return [];
    const { unzipSync } = await import("fflate");
    try {
        const inside = unzipSync(zip, { filter: (each) => isPython(each) && each.originalSize < MIB });
        return Object.entries(inside).map(([path, content]) => ({ name: path, bytes: async () => content }));
    } catch {
        // Python could not import from it either.
        return [];
    }
}

/** A project also holds other jobs and tests, so only those modules count whose names the program imports. */
async function* importedFrom(
    { members, script }: Code,
    module: string | undefined,
    app: string,
): AsyncIterable<Source> {
    const unread = new Map<string, Member[]>();
    const mains = script ? [script] : module ? filesForModule(module) : [];
    for (const member of members.filter((each) => isPython(each) && !mains.includes(each.name))) {
        const stem = posix.basename(member.name.replace(/(\/__init__)?\.py$/, ""));
        if (!unread.has(stem)) unread.set(stem, []);
        unread.get(stem)!.push(member);
    }
    const queue = members.filter(({ name }) => mains.includes(name));
    function follow(text: string): void {
        for (const word of text.match(IMPORT)?.join(" ").split(/\W+/) ?? []) {
            queue.push(...(unread.get(word) ?? []));
            unread.delete(word);
        }
    }
    follow(module ? `import ${module}` : app);
    for (const member of queue) {
        const text = await textOf(member);
        follow(text);
        yield { name: member.name, text, isMain: mains.includes(member.name) };
    }
}

/** The job's `app`, its `pyFiles` but for zips over `largestZip`, and what it imports from its `code`. */
export async function* sourcesOf(
    { files, code }: JobContents,
    module: string | undefined,
    largestZip = Infinity,
): AsyncIterable<Source> {
    let app = "";
    for (const file of files) {
        const isSource = file.role === "pyFiles" || (file.role === "app" && !code?.script);
        if ("uri" in file || !isSource) continue;
        for (const each of await modulesIn(file, largestZip)) {
            const source = { name: each.name, text: await textOf(each), isMain: file.role === "app" };
            if (source.isMain) app = source.text;
            yield source;
        }
    }
    if (code) yield* importedFrom(code, module, app);
}

/** The same without tests and libraries, for a check that only advises. */
export async function* ownSourcesOf(contents: JobContents, module?: string): AsyncIterable<Source> {
    try {
        for await (const source of sourcesOf(contents, module, LARGEST_SEARCHED_ZIP))
            if (source.isMain || !NOT_THE_JOBS.test(source.name)) yield source;
    } catch {
        // A file that cannot be read is for the submit to refuse, not for a warning.
    }
}

/** Whether one of the job's own scripts has these words. What lies in an archive or behind a URI is not looked at. */
export async function scriptsMention(words: string, { files, code }: JobContents): Promise<boolean> {
    const loose = files.flatMap((file) =>
        "uri" in file || !file.bytes ? [] : { ...file, bytes: file.bytes },
    );
    for (const file of [...loose, ...(code?.members ?? [])].filter(isPython))
        if ((await textOf(file)).includes(words)) return true;
    return false;
}
