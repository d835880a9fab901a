/** The logs of a run's executors. The workers write them to the allocation's folder, which outlives it. */
import { posix } from "node:path";
import { runOrThrow } from "../../../host";
import { fileSource, type LogReader, logReader } from "../../../host/log-reader";
import type { Pool } from "../../../pool";
import { outputFolder } from "../../../pool/folder";
import { DRIVER, type Executor, type ExecutorLogs } from "../../run/executor-logs";
import type { Run } from "../../run/record";
import { applicationsOnMaster, NO_APPLICATION } from "../master-applications";

const FIND_OUTPUT =
    'for file in "$1"/*/jobs/"$2"/output.log; do [ ! -e "$file" ] || printf "%s\\0" "$file"; done';
const FIND_EXECUTORS = `
cd "$1" || exit; shift
for application; do
    for file in work/*/"$application"/*/stderr; do [ ! -e "$file" ] || printf "%s\\0" "\${file%/*}"; done
done`;

/** `knownOutput` gives the file with the driver's output, unless the run has been cleared away. */
export function executorLogsInPool(
    run: Run,
    pool: Pool,
    projectDir: string,
    knownOutput: () => Promise<string | undefined>,
): ExecutorLogs {
    const { host } = pool;
    const open = (...files: string[]): LogReader => logReader(...files.map((file) => fileSource(host, file)));
    const paths = async (script: string, ...words: string[]): Promise<string[]> =>
        (await runOrThrow(host, ["sh", "-c", script, "find", ...words])).split("\0").filter(Boolean);
    let output: string | undefined;
    let findApplications: (() => Promise<string[]>) | undefined;
    let reason = "";

    async function list(): Promise<Executor[]> {
        const root = await outputFolder(pool, projectDir);
        reason = `No allocation's folder in ${root} has this run. Its logs last as long as that folder does.`;
        output ??= (await knownOutput()) ?? (await paths(FIND_OUTPUT, root, run.id)).at(-1);
        if (output === undefined) return [];
        const allocation = posix.join(output, "../../..");
        const applications = await (findApplications ??= applicationsOnMaster(run, open(output)))();
        reason =
            applications.length === 0
                ? NO_APPLICATION
                : `The workers keep their executors' logs in ${allocation}/work, and it has no others of this run.`;
        const executors = (await paths(FIND_EXECUTORS, allocation, ...applications)).map((folder) => ({
            id: posix.basename(folder),
            application: posix.basename(posix.dirname(folder)),
            openLog: () => open(`${allocation}/${folder}/stderr`, `${allocation}/${folder}/stdout`),
        }));
        return [{ id: DRIVER, application: "", openLog: () => open(output!) }, ...executors];
    }

    return { list, whyMissing: () => reason };
}
