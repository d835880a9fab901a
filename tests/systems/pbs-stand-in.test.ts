/** Replays sessions with a real OpenPBS 23.06 server against the stand-in, command by command. */
import { writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { delimiter, join } from "node:path";
import { localHost } from "../../provider/host";
import sessions from "../data/openpbs-23.06-dependencies.json";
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
const OF_DEPENDENCIES =
    /^(Job Id:| {4}(Job_Name|job_state|depend|Hold_Types|comment|run_count|Exit_status) =)/;
const VARIABLES = /^PBS_(JOBID|JOBNAME|NODENUM|O_WORKDIR)=/;

/** Leaves out times, and the attributes, variables and usage text that the stand-in has no need of. */
function essence(text = "", shown = SHOWN): string[] {
    const lines = text
        .replace(/^(usage: qsub|--- pbs_tmrsh)[^]*/m, "")
        .replace(/(Job run at|held by \S+ on) .*?\d\d:\d\d(:\d\d \d+)?/, "$1 TIME")
        .replace(/^(drwx\S+) .* /gm, "$1 ")
        .replace("/opt/pbs/bin/", "")
        .split("\n")
        .filter((line) => line !== "" && (!line.startsWith("PBS_") || VARIABLES.test(line)));
    // Tasks on two nodes print in either order.
    return text.startsWith("Job Id:") ? lines.filter((line) => shown.test(line)) : lines.sort();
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

/** Of `qstat`'s answers, the file has only the attributes that are compared. */
interface Command {
    case: string;
    argv: string[];
    /** A job with no script here only waits. */
    stdin?: string;
    /** The node from which it was run, inside a job or not. */
    on?: string;
    /** The job whose start was awaited first. */
    onceRunning?: string;
    exit: number;
    stdout?: string;
    stderr?: string;
}

describe("dependencies, limits and nodes", () => {
    let pbs: Awaited<ReturnType<typeof startPbsStandIn>>;
    const { username } = userInfo();
    const home = () => join(pbs.machine.folder, "home");
    const run = (argv: string[], input?: string) =>
        localHost.run(argv, {
            cwd: home(),
            env: { PATH: [pbs.bin, process.env.PATH].join(delimiter) },
            input,
        });
    const unfinished = async () =>
        (await run(["qselect", "-u", username])).stdout.split("\n").filter(Boolean);

    beforeAll(async () => void (pbs = await startPbsStandIn()));
    afterEach(async () => {
        await run(["qdel", ...(await unfinished()).reverse()]);
        await waitFor("its jobs to end", async () => (await unfinished()).length === 0);
    });

    test.each(sessions)("$name", async ({ settings, commands }) => {
        const stock = {
            history: false,
            flatuid: false,
            maxQueued: undefined,
            queuedJobsThreshold: undefined,
        };
        pbs.configure({ ...stock, ...settings });
        const ids = new Map<string, string>();
        const here = (text = "") =>
            text
                .replace(/\d+\.head/g, (id) => ids.get(id) ?? id)
                .replace(/\bhpc\b/g, username)
                .replaceAll("/var/tmp", pbs.tmpdir);

        const firstAfterEnd = commands.find((each) => /^(first|A) finished/.test(each.case));
        for (const recorded of commands as Command[]) {
            const { argv, on, onceRunning, stdin = "#!/bin/bash\nsleep 300\n" } = recorded;
            const hasStarted = async () =>
                (await run(["qstat", "-f", here(onceRunning)])).stdout.includes("job_state = R");
            if (onceRunning) await waitFor("the job to run", hasStarted);
            // The first job ends when it finds this file, and removes it.
            if (recorded === firstAfterEnd) writeFileSync(join(home(), "go"), "");
            const check = async () => {
                const whole = [...(on ? pbs.machine.on[on] : []), ...argv.map(here)];
                // The stand-in's jobs do not have PBS's commands on PATH, as on some sites.
                const script = argv[0] === "qsub" ? stdin.replace("pbsdsh", `${pbs.bin}/pbsdsh`) : undefined;
                const { exitCode, stdout, stderr } = await run(whole, script);
                if (argv[0] === "qsub" && recorded.stdout) ids.set(recorded.stdout.trim(), stdout.trim());
                expect([recorded.case, exitCode, essence(stdout, OF_DEPENDENCIES).sort(), stderr]).toEqual([
                    recorded.case,
                    recorded.exit,
                    essence(here(recorded.stdout), OF_DEPENDENCIES).sort(),
                    here(recorded.stderr),
                ]);
                return true;
            };
            if (["qstat", "cat", "ls"].includes(argv[0]))
                await waitFor(recorded.case, check, 20_000).catch(check);
            else await check();
        }
    });
});
