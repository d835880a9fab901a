/** An unzipped BigDL release: conf/spark-bigdl.conf, jars/ and python/. */
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { InputError, unlessMissing } from "../../common/errors";
import { parseProperties } from "../../common/properties";
import { missingPath, readTextFile } from "../../common/text";
import { inProject } from "../../host/folders";
import type { JobContents, LocalFile, Role } from "./files";
import type { JobSettings } from "./schema";
import { fileOfSnapshot, Snapshots } from "./snapshot";

const INPUT = "bigdl.assembly";

/** The zip with all modules. Beside it lies one for each module, such as bigdl-orca-spark_…. */
const WHOLE_PYTHON_API = /^bigdl-spark_.*-python-api\.zip$/;

/** Marked, because these jars also go on the class paths. */
type AssemblyFile = LocalFile & { fromAssembly: true };

async function readAssembly(folder: string): Promise<JobContents> {
    if (!(await unlessMissing(readdir(folder)))) throw missingPath(INPUT, folder);
    const snapshots = new Snapshots();

    async function filesIn(
        part: string,
        pattern: RegExp,
        role: Role,
        example: string,
    ): Promise<AssemblyFile[]> {
        const names = ((await unlessMissing(readdir(join(folder, part)))) ?? []).filter(
            (name) => !name.startsWith(".") && pattern.test(name),
        );
        if (names.length === 0) {
            const remedy =
                "Name the folder of an unzipped BigDL release, which holds conf/, jars/ and python/.";
            throw new InputError(INPUT, `${folder} has no ${part}/${example}.`, remedy);
        }
        const files: AssemblyFile[] = [];
        for (const name of names.sort()) {
            const path = join(folder, part, name);
            const carried = name.replace(/[^\w.-]/g, "_");
            files.push({ ...fileOfSnapshot(role, carried, await snapshots.take(path)), fromAssembly: true });
        }
        return files;
    }

    const jars = await filesIn("jars", /\.jar$/, "jars", "*.jar");
    const zips = await filesIn("python", WHOLE_PYTHON_API, "pyFiles", "bigdl-spark_*-python-api.zip");
    if (zips.length > 1) {
        const names = zips.map(({ name }) => name).join(" and ");
        throw new InputError(INPUT, `${folder} mixes releases: ${names}.`, "Unzip one into an empty folder.");
    }
    const properties = parseProperties(await readTextFile(join(folder, "conf/spark-bigdl.conf"), INPUT));
    return { files: [...jars, ...zips], properties };
}

/** The job's contents with those of its assembly, whose properties give way to the job's. */
export async function withAssembly(
    own: JobContents,
    job: Partial<JobSettings>,
    projectDir: string,
): Promise<JobContents> {
    if (!job.bigdl?.assembly) return own;
    const { files, properties } = await readAssembly(inProject(projectDir, job.bigdl.assembly));
    const names = files.flatMap((file) => ("name" in file ? [file.name] : []));
    for (const file of own.files) {
        if (!("name" in file && names.includes(file.name))) continue;
        throw new InputError(file.role, `${file.name} comes with \`${INPUT}\` already.`, "Leave it out.");
    }
    return { ...own, files: [...files, ...own.files], properties: { ...properties, ...own.properties } };
}
