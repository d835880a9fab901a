import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { localHost, runOrThrow } from "../../../provider/host";
import { commandLine } from "../../../provider/host/shell";
import { NODES, startMachine, writeCommands } from "../nodes";

export interface ServerSettings {
    history?: boolean;
    cpus?: number;
    maxWalltime?: number;
    /** `max_queued`: how many jobs a user may have, those that run too. */
    maxQueued?: number;
    /** `queued_jobs_threshold`: how many of them may be queued or held. */
    queuedJobsThreshold?: number;
    /** Lets a node submit and change jobs. Without it, a node may only ask. */
    flatuid?: boolean;
    queueDisabled?: boolean;
    /** How old the answers of `qstat` are. */
    cacheSeconds?: number;
    /** What a site's hook puts in place of a job's own. */
    hook?: { name?: string; output?: string; resources?: Record<string, string> };
}

const COMMANDS = "qsub qstat qselect qdel qhold qrls qsig qalter qrerun pbsdsh".split(" ");

/** With this, PBS's commands call a port on which nothing listens. */
export const PBS_DOWN = { PBS_BATCH_SERVICE_PORT: "15999" };

/** A stand-in for PBS's commands, in `bin`, which runs jobs on two nodes of four GPUs. */
export async function startPbsStandIn(settings: ServerSettings = {}) {
    const machine = await startMachine();
    const folder = join(machine.folder, "pbs");
    // In place of /var/tmp, where the tests' own files may be. Each node has its own, for its jobs' TMPDIR.
    const tmpdir = join(folder, "tmp");
    mkdirSync(tmpdir, { recursive: true });
    for (const node of NODES) {
        mkdirSync(join(folder, node));
        await runOrThrow(localHost, [...machine.on[node], "mount", "--bind", join(folder, node), tmpdir]);
    }
    const commands = COMMANDS.map((name) => [
        name,
        commandLine(["/usr/bin/python3", "-BS", join(__dirname, "stand_in.py"), folder, name]),
    ]);
    const bin = writeCommands(machine, Object.fromEntries(commands));
    const configure = (changes: ServerSettings) => {
        const nodes = Object.fromEntries(NODES.map((node) => [node, machine.on[node]]));
        writeFileSync(
            join(folder, "server.json"),
            JSON.stringify({ nodes, cpus: 8, ...Object.assign(settings, changes) }),
        );
    };
    configure({});
    return { machine, onNode1: machine.on.node1, bin, tmpdir, down: PBS_DOWN, configure };
}
