/** `sparkyard_job` under a plain Python, as a driver on a host has it. */
import { join } from "node:path";
import { localHost } from "../../provider/host";
import { parseJournal } from "../../provider/spark/run/journal/documents";
import { documentInLog } from "../../provider/spark/run/journal/sources";
import { type ModuleSettings, moduleSource } from "../../provider/spark/submit/job-module";
import { writeFiles } from "../testbed/project";
import { scratch } from "../testbed/run";

export const RUN = "0123456789abcdef";

export { moduleText } from "../../provider/spark/submit/job-module";

export async function asDriver(
    script: string,
    { python = "python3", ...settings }: Partial<ModuleSettings> & { python?: string } = {},
) {
    const folder = scratch("driver");
    const source = await moduleSource({
        run: RUN,
        journal: folder,
        artifacts: `file://${folder}/saved`,
        ...settings,
    });
    writeFiles(folder, { "sparkyard_job.py": source, "job.py": `import sparkyard_job\n${script}` });
    const outcome = await localHost.run([python, "job.py"], { cwd: folder });
    const text =
        (await localHost.readFile(join(folder, "journal")))?.toString() ??
        documentInLog(outcome.stdout, { id: RUN }, "journal");
    return { ...outcome, folder, journal: text === undefined ? undefined : parseJournal(text, []) };
}
