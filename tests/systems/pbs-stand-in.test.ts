/** Replays a session with a real OpenPBS 23.06 server against the stand-in, command by command. */
import { userInfo } from "node:os";
import { delimiter } from "node:path";
import { localHost } from "../../provider/host";
import transcripts from "../data/openpbs-23.06-transcripts.json";
import { PBS_DOWN, type ServerSettings, startPbsStandIn } from "../testbed/pbs";
import { processes } from "../testbed/processes";
import { scratch, waitFor } from "../testbed/run";

/** What the administrator changed before each of these cases. */
const SETTINGS: Record<string, ServerSettings> = {
    "submit a job that shows its surroundings": { history: true },
    "over the queue's walltime": { maxWalltime: 3600 },
    "first queued job": { queuedJobsThreshold: 1 },
    "queue disabled": { queueDisabled: true },
};
const SHOWN =
    /^(Job Id:| {4}(Job_Name|job_state|queue|Account_Name|Output_Path|comment|run_count|Exit_status) =)/;
const VARIABLES = /^PBS_(JOBID|JOBNAME|NODENUM|O_WORKDIR)=/;

/** Leaves out times, and the attributes, variables and usage text that the stand-in has no need of. */
function essence(text = ""): string[] {
    const lines = text
        .replace(/^(usage: qsub|--- pbs_tmrsh)[^]*/m, "")
        .replace(/(Job run at|held by \S+ on) .*?\d\d:\d\d(:\d\d \d+)?/, "$1 TIME")
        .replace("/opt/pbs/bin/", "")
        .split("\n")
        .filter((line) => line !== "" && (!line.startsWith("PBS_") || VARIABLES.test(line)));
    // Tasks on two nodes print in either order.
    return text.startsWith("Job Id:") ? lines.filter((line) => SHOWN.test(line)) : lines.sort();
}

test("the stand-in answers as the real server did", async () => {
    const { machine, bin, configure } = await startPbsStandIn({ cpus: 2 });
    const [cwd, { username }] = [scratch("hpc"), userInfo()];
    const here = (text = "") => text.replaceAll("/home/hpc", cwd).replace(/\bhpc\b(?!-)/g, username);
    const PATH = [bin, process.env.PATH].join(delimiter);
    const jobIsAsleep = () =>
        processes().some(({ command, parent }) => /^sleep (1|300)$/.test(command) && isOurs(parent));
    const isOurs = (pid: number) =>
        processes().some((row) => row.pid === pid && row.command.includes(machine.folder));

    for (const recorded of transcripts) {
        if (SETTINGS[recorded.case]) configure(SETTINGS[recorded.case]);
        if (recorded.case === "delete") await waitFor("the job to run", jobIsAsleep);
        const env = { PATH, ...(recorded.case === "server down" && PBS_DOWN) };
        const input = recorded.stdin?.replaceAll("/opt/pbs/bin", bin);
        const check = async () => {
            const { exitCode, stdout, stderr } = await localHost.run(recorded.argv.map(here), {
                cwd,
                env,
                input,
            });
            expect([recorded.case, exitCode, essence(stdout), essence(stderr)]).toEqual([
                recorded.case,
                recorded.exit,
                essence(here(recorded.stdout)),
                essence(recorded.stderr),
            ]);
            return true;
        };
        // Questions may be asked again until the job has got as far as it had then.
        if (["qstat", "cat"].includes(recorded.argv[0]))
            await waitFor(recorded.case, check, 40_000).catch(check);
        else await check();
    }
    for (const id of ["10.head", "15.head"]) await localHost.run(["qdel", id], { env: { PATH } });
});
