import { InputError } from "../../common/errors";
import { millisecondsOf } from "../../common/schemas";
import type { Host, RunResult } from "../../host";
import type { PoolSpec } from "../settings";
import { requestedMebibytes, sizesOf } from "../sizes";
import type { PoolSizes } from "../types";
import {
    ask,
    type AskOptions,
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

const DOWN =
    /unable to contact slurm controller|socket timed out|connection refused|zero bytes were transmitted/i;
/** An unknown job and a controller that is down both exit with 1. */
const UNKNOWN_JOB = /invalid job id|already completing or completed/i;

/** sbatch hands the job its caller's variables. These would leak Pulumi's keys, or describe another job. */
const NOT_FOR_THE_JOB = /^(PULUMI_|SLURM_(?!CONF)|SQUEUE_|SCANCEL_)|_VISIBLE_DEVICES$/;
/** Defaults in a user's profile that would change a pool's shape, and that none of its options overrides. */
const NOT_FOR_A_POOL =
    /^SBATCH_(WAIT|ARRAY_INX|EXPORT|ERROR|INPUT|GRES|OVERCOMMIT|TIME_MIN|(GPUS|MEM_PER|CPUS_PER|NTASKS|TRES_PER).*)$/;
/** What a node adds to them. */
const OF_A_NODE = /^(SLURMD_|SRUN_|(TMPDIR|HOSTNAME|ENVIRONMENT|GPU_DEVICE_ORDINAL|ZE_AFFINITY_MASK)$)/;

const SHOW_ENDING = `
set -- $(squeue --noheader --states=all --jobs="$SLURM_JOB_ID" --Format=RestartCnt,PreemptTime)
if [ "$1" -gt "\${SLURM_RESTART_COUNT:-0}" ]; then echo requeued; else case $2 in [0-9]*) echo preempted ;; esac; fi`;

const OWNED = {
    nodes: "Use `nodes`.",
    time: "Use `walltime`.",
    ...Object.fromEntries(["job-name", "chdir", "array", "wait"].map((name) => [name, "Remove it."])),
};

/** A number and, where the job went to another cluster than the default, its name. */
const JOB_ID = /^\d+(;[\w.-]+)?$/;
const FIELDS = ["State", "Reason", "TimeLimit", "RestartCnt", "NodeList", "Name", "WorkDir"];
const DESCRIPTION = /^([A-Z_]+)\|([^|]*)\|([^|]*)\|(\d+)\|([^|]*)\|([^|]*)\|(.*)\|$/m;

function stateOf(name: string, reason: string): SchedulerJob["state"] {
    if (/^(RUNNING|RESIZING|SIGNALING)$/.test(name)) return "running";
    if (/^(SUSPENDED|STOPPED)$/.test(name)) return "suspended";
    if (/^(COMPLETING|STAGE_OUT)$/.test(name)) return "ending";
    const ended = /^(COMPLETED|CANCELLED|FAILED|TIMEOUT|PREEMPTED|DEADLINE|OUT_OF_MEMORY|(NODE|BOOT)_FAIL)$/;
    if (ended.test(name)) return "ended";
    return /_HOLD$|^SPECIAL_EXIT$/.test(name) || /held|JobHold/i.test(reason) ? "held" : "queued";
}

async function askSlurm(host: Host, command: string[], options: AskOptions = {}): Promise<RunResult> {
    const names = Object.keys(await host.variables()).filter(
        (name) => NOT_FOR_THE_JOB.test(name) || NOT_FOR_A_POOL.test(name),
    );
    const env = Object.fromEntries(names.map((name) => [name, undefined]));
    return ask(host, command, DOWN, { ...options, env });
}

/** The job's number, and the option that leads a command to its cluster. */
function partsOf(id: string): { number: string; where: string[] } {
    const [number = "", cluster] = id.split(";");
    return { number, where: cluster ? ["-M", cluster] : [] };
}

/** The id and the name of each unfinished job of the user's, on the clusters that the pool may be on. */
async function ownJobs(host: Host, spec: PoolSpec | undefined, ...filter: string[]) {
    const named = spec?.resources?.clusters ?? (await host.variables()).SBATCH_CLUSTERS ?? "";
    const jobs: { id: string; name: string }[] = [];
    for (const cluster of `${named}`.replace(/^all$/, "").split(",")) {
        const suffix = cluster && `;${cluster}`;
        const list = ["squeue", ...partsOf(suffix).where, "--noheader", "--all", "--me", ...filter];
        const result = await askSlurm(host, [...list, "--format=%i|%j"]);
        if (result.exitCode !== 0) throw noAnswer("squeue", result);
        for (const [, number, name] of result.stdout.matchAll(/^(\d+)\|(.*)$/gm))
            jobs.push({ id: number + suffix, name: name! });
    }
    return jobs;
}

function optionsOf(spec: PoolSpec, sizes: PoolSizes, spell = (value: string) => value): string[] {
    const asks = (pattern: RegExp): boolean =>
        Object.keys(spec.resources ?? {}).some((name) => pattern.test(name));
    const own = {
        account: spec.account,
        partition: spec.queue,
        nodes: spec.nodes,
        "ntasks-per-node": 1,
        "cpus-per-task": spec.node.cores,
        mem: asks(/^mem-per-/) ? undefined : `${requestedMebibytes(spec, sizes)}M`,
        gres: spec.node.gpus === 0 || asks(/^gpus/) ? undefined : `gpu:${spec.node.gpus}`,
        time: clock(millisecondsOf(spec.walltime)),
        "no-requeue": true as const,
        // The pool sees a node fail, and can say which.
        "no-kill": true as const,
    };
    return requestsOf(spec, own, OWNED).map(
        ([name, value]) => `--${name}${value === true ? "" : `=${spell(value)}`}`,
    );
}

function submitCommand(name: string, spec?: PoolSpec, after?: string[]): string[] {
    // A user's SBATCH_* variables override the script's lines, and the command line overrides both.
    const options = spec ? optionsOf(spec, sizesOf(spec)) : [];
    const numbers = after?.map((id) => partsOf(id).number).join(":");
    const dependency = numbers ? [`--dependency=afternotok:${numbers}`, "--kill-on-invalid-dep=yes"] : [];
    const own = ["--parsable", `--job-name=${name}`, "--output=scheduler.log"];
    return ["sbatch", ...options, ...own, ...dependency, "job.sh"];
}

export const slurm: Scheduler = {
    directives(spec, sizes) {
        const stray = spec.select ? "select" : spec.filesystems?.length ? "filesystems" : undefined;
        if (stray)
            throw new InputError(
                stray,
                "is for PBS.",
                'On Slurm use `resources`, as in { constraint: "a100" }.',
            );
        return optionsOf(spec, sizes, inDirective).map((option) => `#SBATCH ${option}`);
    },

    inJob: {
        id: "$SLURM_JOB_ID",
        folder: "$SLURM_SUBMIT_DIR",
        // srun hands every node the first one's name.
        prepare: ["HOSTNAME=$(uname -n)"],
        listNodes: 'scontrol show hostnames "$SLURM_JOB_NODELIST"',
        nodeIndex: "SLURM_NODEID",
        showWalltime: 'squeue --noheader --jobs="$SLURM_JOB_ID" --format=%l',
        launch: ({ nodes }) =>
            `srun --ntasks=${nodes} --ntasks-per-node=1 --cpus-per-task="$SLURM_CPUS_PER_TASK" ` +
            "--overlap --kill-on-bad-exit=0 --wait=0 --no-kill --mpi=none",
    },
    series: (name, spec) => ({
        submit: submitCommand(name, spec, [OWN_JOB]),
        id: JOB_ID.source,
        withheld: [NOT_FOR_THE_JOB, NOT_FOR_A_POOL, OF_A_NODE].map(({ source }) => source).join("|"),
        cancel: ["scancel"],
        showEnding: SHOW_ENDING,
        showGone:
            'ids=$(squeue --noheader --all --me --format=%i) && { echo "$ids" | grep -qx "$1" || echo gone; }',
        allowRequeue: 'scontrol update JobId="$SLURM_JOB_ID" Requeue=1',
        requeue: 'scontrol requeue "$SLURM_JOB_ID"',
    }),
    passesVariables: true,
    walltimeStepSeconds: 60,
    advice: {
        release: (id) => ["scontrol", ...partsOf(id).where, "release", partsOf(id).number].join(" "),
        trace: (id) => ["sacct", ...partsOf(id).where, "-j", partsOf(id).number].join(" "),
    },

    async submit(host, name, folder, spec, after) {
        const result = await askSlurm(host, submitCommand(name, spec, after), {
            cwd: folder,
            keepsOutput: !after,
        });
        const id = slurm.idIn(result.stdout);
        if (result.exitCode !== 0 || !id) throw refusal("sbatch", result);
        return id;
    },

    idIn: (printed) => linesLike(JOB_ID, printed).at(-1),

    find: async (host, name, spec) =>
        (await ownJobs(host, spec, `--name=${name}`)).map(({ id }) => id).sort(byAge),

    names: async (host, spec) => (await ownJobs(host, spec)).map(({ name }) => name),

    async describe(host, id) {
        const { number, where } = partsOf(id);
        const format = `--Format=${FIELDS.map((field) => `${field}:|`).join()}`;
        const list = ["squeue", ...where, "--noheader", "--states=all", `--jobs=${number}`, format];
        const result = await askSlurm(host, list);
        if (result.exitCode !== 0 && !UNKNOWN_JOB.test(result.stderr)) throw noAnswer("squeue", result);
        const [, word, why = "", limit, restarts, nodes, name, folder] =
            DESCRIPTION.exec(result.stdout) ?? [];
        if (!word) return { state: "ended", isUnknown: true };
        const state = stateOf(word, why);
        const waits = state === "queued" || state === "held";
        return {
            ...{ state, name, folder },
            reason: waits ? (why === "None" ? undefined : why) : word,
            hasRun: Number(restarts) > 0 || (!waits && nodes !== ""),
            walltimeSeconds: secondsIn(limit),
            hitWalltime: word === "TIMEOUT" || why === "TimeLimit",
        };
    },

    async cancel(host, id) {
        const { number, where } = partsOf(id);
        const result = await askSlurm(host, ["scancel", ...where, number]);
        if (result.exitCode !== 0 && !UNKNOWN_JOB.test(result.stderr)) throw noAnswer("scancel", result);
        return true;
    },
};
