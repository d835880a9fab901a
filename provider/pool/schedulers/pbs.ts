import { posix } from "node:path";
import { millisecondsOf } from "../../common/schemas";
import { type Host, runOrThrow } from "../../host";
import type { PoolSpec } from "../settings";
import { requestedMebibytes } from "../sizes";
import type { PoolSizes } from "../types";
import {
    ask,
    byAge,
    clock,
    inDirective,
    linesLike,
    noAnswer,
    OWN_JOB,
    refusal,
    requestsOf,
    type Scheduler,
    type SchedulerJob,
    secondsIn,
} from "./scheduler";

const DOWN = /cannot connect to server|couldn't connect|connection refused|communication failure/i;
const UNKNOWN_JOB = 153;
const FINISHED_JOB = 35;
const JOBS_AT_ONCE = 200;
const KILLED_AT_WALLTIME = "-29";
/** A number, and the name of the server that gave it. */
const JOB_ID = /^\d+\.(?=[\w.-]*[a-z])[\w.-]+(@[\w.:-]+)?$/i;

/** Any other state waits: queued, in transit, or moved to another server. */
const STATES: Record<string, SchedulerJob["state"]> = {
    H: "held",
    R: "running",
    S: "suspended",
    U: "suspended",
    E: "ending",
    F: "ended",
    X: "ended",
};

function select(spec: PoolSpec, sizes: PoolSizes): string {
    const { cores, gpus } = spec.node;
    const derived = `ncpus=${cores}:mem=${requestedMebibytes(spec, sizes)}mb${gpus > 0 ? `:ngpus=${gpus}` : ""}`;
    return [spec.nodes, spec.select ?? derived].filter(Boolean).join(":");
}

function filesystems({ filesystems = [], daos }: PoolSpec): string | undefined {
    const needsDaos = daos && !filesystems.some((name) => name.startsWith("daos"));
    return [...filesystems, ...(needsDaos ? [daos.filesystem] : [])].join(":") || undefined;
}

/** Reads `qstat -f -w`. Released versions print JSON that is not always valid. */
export function parseJob(text: string): SchedulerJob | undefined {
    const field = (name: string): string | undefined =>
        new RegExp(`^ {4}${name} = (.*)$`, "m").exec(text)?.[1];
    const state = field("job_state");
    if (!state) return undefined;
    // A hook may send the output elsewhere.
    const workDir = /(?:^|,)PBS_O_WORKDIR=((?:\\.|[^,\\])*)/.exec(field("Variable_List") ?? "")?.[1];
    const output = field("Output_Path")?.replace(/^[^/]*:/, "");
    return {
        state: STATES[state] ?? "queued",
        name: field("Job_Name"),
        reason: field("comment"),
        hasRun: Number(field("run_count") ?? 0) > 0 || field("stime") !== undefined,
        walltimeSeconds: secondsIn(field("Resource_List.walltime")),
        hitWalltime: field("Exit_status") === KILLED_AT_WALLTIME,
        folder: workDir?.replace(/\\(.)/g, "$1") ?? (output && posix.dirname(output)),
    };
}

/** The user's unfinished jobs that pass `filter`, oldest first. */
async function ownJobs(host: Host, spec: PoolSpec | undefined, ...filter: string[]): Promise<string[]> {
    const server = /@.+/.exec(spec?.queue ?? "")?.[0];
    if (server) filter.push("-q", server);
    const user = (await runOrThrow(host, ["id", "-un"])).trim();
    const result = await ask(host, ["qselect", ...filter, "-u", user], DOWN);
    if (result.exitCode !== 0) throw noAnswer("qselect", result);
    return linesLike(JOB_ID, result.stdout).sort(byAge);
}

function submitCommand(name: string, after?: string[]): string[] {
    const dependency = after ? ["-W", `depend=afternotok:${after.join(":")}`] : [];
    // Without -f, qsub leaves a helper process on the login node for a minute.
    return ["qsub", "-f", "-N", name, "-o", "scheduler.log", ...dependency, "job.sh"];
}

export const pbs: Scheduler = {
    directives(spec, sizes) {
        const own = {
            select: select(spec, sizes),
            // Without it, two chunks can land on one host.
            place: "scatter",
            walltime: clock(millisecondsOf(spec.walltime)),
            filesystems: filesystems(spec),
        };
        const owned = { select: "Use `nodes` and `select`.", walltime: "Use `walltime`." };
        return [
            ...(spec.account ? [`-A ${spec.account}`] : []),
            ...(spec.queue ? [`-q ${spec.queue}`] : []),
            ...requestsOf(spec, own, owned).map(([name, value]) => `-l ${name}=${inDirective(value)}`),
            "-r n",
            "-j oe",
        ].map((option) => `#PBS ${option}`);
    },

    inJob: {
        id: "$PBS_JOBID",
        folder: "$PBS_O_WORKDIR",
        // A job starts with a bare PATH, which may lack pbsdsh and Java.
        prepare: ["PATH=$PATH${PBS_O_PATH:+:$PBS_O_PATH}"],
        listNodes: `awk '!seen[$0]++' "$PBS_NODEFILE"`,
        nodeIndex: "PBS_NODENUM",
        showWalltime: `qstat -f -w "$PBS_JOBID" | sed -n 's/^ *Resource_List.walltime = //p'`,
        launch: () => "pbsdsh --",
    },
    series: (name) => ({
        submit: submitCommand(name, [OWN_JOB]),
        id: JOB_ID.source,
        withheld: "^PBS_DPREFIX$",
        cancel: ["qdel"],
        // A requeue kills the job at once, and a preemption that deletes it looks like any qdel.
        showEnding: "true",
        showGone: `qstat -f -w "$1" >/dev/null; case $? in ${UNKNOWN_JOB} | ${FINISHED_JOB}) echo gone ;; esac`,
    }),
    passesVariables: false,
    walltimeStepSeconds: 1,
    advice: { release: (id) => `qrls ${id}`, trace: (id) => `tracejob ${id}` },

    async submit(host, name, folder, _spec, after) {
        const command = submitCommand(name, after);
        // With PBS_DPREFIX, qsub would pass over every line of the script's head.
        const env = { PWD: folder, PBS_DPREFIX: undefined };
        const result = await ask(host, command, DOWN, { cwd: folder, env, keepsOutput: !after });
        const id = pbs.idIn(result.stdout);
        if (result.exitCode !== 0 || !id) throw refusal("qsub", result);
        return id;
    },

    idIn: (printed) => linesLike(JOB_ID, printed).at(-1) ?? linesLike(/^\d+$/, printed).at(-1),

    find: (host, name, spec) => ownJobs(host, spec, "-N", name),

    async names(host, spec) {
        const ids = await ownJobs(host, spec);
        const names: string[] = [];
        while (ids.length > 0) {
            const result = await ask(host, ["qstat", "-f", "-w", ...ids.splice(0, JOBS_AT_ONCE)], DOWN);
            // One of them may have ended meanwhile.
            if (![0, UNKNOWN_JOB, FINISHED_JOB].includes(result.exitCode)) throw noAnswer("qstat", result);
            names.push(...[...result.stdout.matchAll(/^ {4}Job_Name = (.*)$/gm)].map(([, name]) => name!));
        }
        return names;
    },

    async describe(host, id) {
        // qstat and qdel follow a job to the server that it has moved to.
        // Where history is off, `-x` hides even a running job, so it is only for one that is known to be finished.
        const result = await ask(host, ["qstat", "-f", "-w", id], DOWN);
        if (result.exitCode === UNKNOWN_JOB) return { state: "ended", isUnknown: true };
        if (result.exitCode === FINISHED_JOB) {
            const history = await ask(host, ["qstat", "-x", "-f", "-w", id], DOWN);
            return { ...parseJob(history.stdout), state: "ended" };
        }
        const job = parseJob(result.stdout);
        if (!job) throw noAnswer("qstat", result);
        return job;
    },

    async cancel(host, id) {
        const result = await ask(host, ["qdel", id], DOWN);
        if ([0, UNKNOWN_JOB, FINISHED_JOB].includes(result.exitCode)) return result.exitCode !== UNKNOWN_JOB;
        // A job that is already on its way out is in the wrong state for qdel.
        const { state } = await pbs.describe(host, id);
        if (state !== "ending" && state !== "ended") throw noAnswer("qdel", result);
        return true;
    },
};
