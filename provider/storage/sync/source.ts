import { createHash } from "node:crypto";
import { stat } from "node:fs/promises";
import { posix } from "node:path";
import { InputError } from "../../common/errors";
import { inProject } from "../../host/folders";
import type { Access, StorageContext } from "../access";
import type { Load } from "../store";
import { type Filters, findFiles } from "./find";
import { hashFiles } from "./hashes";
import { readVerified, type SourceFile } from "./source-file";

export interface UrlSource {
    url: string;
    sha256: string;
    name?: string;
}

export interface SourceSpec extends Filters {
    source: string | UrlSource;
}

export interface Source {
    /** Of the files' names and bytes, and of nothing else. */
    digest: string;
    count: number;
    /** Sorted by name. Downloads, where that is needed. */
    files(): Promise<SourceFile[]>;
}

export function digestOfFiles(files: readonly Pick<SourceFile, "name" | "sha256">[]): string {
    const hash = createHash("sha256");
    for (const { name, sha256 } of files) hash.update(`${sha256}  ${name}\0`);
    return hash.digest("hex");
}

function nameOfDownload({ url, name }: UrlSource): string {
    let chosen = name ?? posix.basename(new URL(url).pathname.replace(/\/$/, "/."));
    try {
        if (!name) chosen = decodeURIComponent(chosen);
    } catch {
        // A percent sign that starts no escape stands for itself.
    }
    if (!/[/\0]|^\.{0,2}$/.test(chosen)) return chosen;
    const remedy = 'Set it to a plain file name, such as "train.csv.gz".';
    throw new InputError("source.name", `${JSON.stringify(chosen)} cannot name the download.`, remedy);
}

/** The paths that the dataset will have. No file is read for this. */
export async function namesIn({ source, ...filters }: SourceSpec, projectDir: string): Promise<string[]> {
    if (typeof source !== "string") return [nameOfDownload(source)];
    return (await findFiles(inProject(projectDir, source), filters)).names;
}

export async function readSource(
    spec: SourceSpec,
    access: Access,
    context: StorageContext,
    onFound?: (load: Load) => void,
): Promise<Source> {
    const { source, include, exclude } = spec;
    if (typeof source === "string") {
        const path = inProject(context.projectDir, source);
        const files = await hashFiles(
            await findFiles(path, spec),
            [path, include, exclude],
            context,
            onFound,
        );
        return { digest: digestOfFiles(files), count: files.length, files: async () => files };
    }

    const name = nameOfDownload(source);
    const sha256 = source.sha256.toLowerCase();
    const files = async (): Promise<SourceFile[]> => {
        const { download } = await import("./download");
        const file = await download(source.url, sha256, access, context);
        const { size } = await stat(file);
        // Another use of the cache entry changes its times, so its bytes are checked and not its stamp.
        return [{ name, size, sha256, chunks: (reuse) => readVerified(file, size, { sha256 }, reuse) }];
    };
    return { digest: digestOfFiles([{ name, sha256 }]), count: 1, files };
}
