/** From the submit-spark.sh of ALCF's Spark Job Submit Tool to a pool, and a job on it. */
import type { Draft, Resource } from "./draft";
import { faultAt } from "./fault";
import { hasHole } from "./holes";
import { addJob } from "./job";
import type { Submission } from "./shell";
import { asOneWord } from "./single";
import { type Fields, numberOf, Reference } from "./values";

interface Request {
    values: Record<string, string>;
    switches: Set<string>;
    /** From -l. */
    resources: Record<string, string>;
    /** The job file and its arguments, perhaps after options of spark-submit. */
    job: string[];
}

function parse(command: Submission, draft: Draft): Request {
    const { words, line } = command;
    const request: Request = { values: {}, switches: new Set(), resources: {}, job: words.slice(1) };
    while (/^-[^-]/.test(request.job[0] ?? "")) {
        const word = request.job.shift()!;
        const [, switches = "", option, attached] = /^-([syIbn]*)(?:([Alqo])(.*))?$/s.exec(word) ?? [];
        if (!switches && !option) {
            throw faultAt(
                line,
                `${word} is not an option of submit-spark.sh.`,
                "Correct it, or leave it out.",
            );
        }
        for (const letter of switches) request.switches.add(letter);
        if (!option) continue;
        const written = attached || request.job.shift();
        if (written === undefined) throw faultAt(line, `-${option} has no value.`, "Add one.");
        const value = asOneWord(written, draft, command);
        if (option !== "l") request.values[option] = value;
        for (const resource of option === "l" ? value.split(/,(?=\w+=)/) : []) {
            const [, name, amount] = /^([\w-]+)=(.+)$/s.exec(resource) ?? [];
            if (!name) throw faultAt(line, `-l ${resource} has no value.`, "Write it as -l name=value.");
            request.resources[name] = amount!;
        }
    }
    return request;
}

/** PBS reads a walltime as [[hours:]minutes:]seconds. */
function durationOf(walltime: string, line: number, draft: Draft): string {
    if (hasHole(walltime)) return walltime;
    if (!/^\d+(:\d+){0,2}$/.test(walltime)) {
        throw faultAt(line, `walltime=${walltime} is not a time.`, "Write it as hours:minutes:seconds.");
    }
    if (!walltime.includes(":"))
        draft.note(line, `To PBS, walltime=${walltime} is seconds. Raise it if minutes were meant.`);
    const amounts = walltime.split(":").map(Number);
    const units = ["h", "m", "s"].slice(-amounts.length);
    return amounts.map((amount, at) => (amount > 0 ? `${amount}${units[at]}` : "")).join("") || "0s";
}

function storageOf({ resources, switches }: Request, line: number, draft: Draft): Fields {
    const all = resources.filesystems?.split(":") ?? [];
    const daos = switches.has("n") ? undefined : all.find((name) => name.startsWith("daos"));
    if (daos === "daos_user")
        draft.note(line, "Aurora has renamed daos_user to daos_user_fs, which `daos: true` asks for.");
    if (!daos && !switches.has("n"))
        draft.note(line, "No DAOS file system is asked for, so DAOS is not loaded.");
    return {
        filesystems: all.filter((name) => name !== daos),
        daos: daos && (daos === "daos_user_fs" || { filesystem: daos }),
    };
}

/** The tool makes a batch job of each submit, with nodes and a walltime of its own, so these share no pool. */
function addBatchPool(settings: Fields, command: Submission, after: Resource[], draft: Draft): string {
    if (draft.resources.some(({ kind, args }) => kind === "GpuWorkerPool" && args.wait === false)) {
        draft.note(
            0,
            "Each batch submit has a pool of its own, and none waits for another. Jobs on one pool would share its wait in the queue, and its walltime.",
        );
    }
    draft.note(
        0,
        "`pulumi up` ends once the batch job is queued. `sparkyard status` shows how it stands, and a later `up` collects the verdict.",
    );
    if (command.timeout !== undefined)
        draft.note(command.line, "`timeout` is left out: it limits the submit, and not the job.");
    // It follows the earlier jobs itself, or its nodes could come while there is nothing to run.
    return draft.add("GpuWorkerPool", "pool", { ...settings, wait: false }, command, after).identifier;
}

function addInteractivePool(settings: Fields, command: Submission, draft: Draft): string {
    const waiting = { ...settings, queueTimeout: "30m", keepUp: true };
    const pool = draft.share("GpuWorkerPool", "pool", waiting, command);
    draft.note(command.line, `\`sparkyard exec ${pool}\` opens the shell on the master.`);
    return pool;
}

/** Gives the job, if it has one that the script waits for. */
export function addPool(command: Submission, after: Resource[], draft: Draft): Resource | undefined {
    const { line } = command;
    const request = parse(command, draft);
    const { values, switches, job } = request;
    const { walltime, select, filesystems, ...resources } = request.resources;
    const [, nodes, chunk] = /^([^:+=]+)(?::([^+]+))?$/.exec(select ?? "") ?? [];
    if (!nodes) throw faultAt(line, "the number of nodes is not given.", "Add it as -l select=2.");
    const isBatch = !switches.has("I") && job.length > 0;

    const settings = {
        site: "aurora",
        account: values.A,
        queue: values.q,
        walltime: walltime && durationOf(walltime, line, draft),
        nodes: numberOf(nodes),
        select: chunk,
        ...storageOf(request, line, draft),
        resources,
        separateMaster: switches.has("y") || undefined,
        oapMllib: switches.has("b")
            ? undefined
            : { jar: draft.setting("oapMllibJar", "OAP MLlib's jar on Aurora") },
        // As the tool does, so that the logs lie on a file system that the job has asked for.
        outputDir: values.o ?? ".",
    };
    draft.note(
        0,
        "env_aurora.sh and env_local.sh are not read: sizes follow from `site`. Put what you changed in `conf`.",
    );
    const pool = isBatch
        ? addBatchPool(settings, command, after, draft)
        : addInteractivePool(settings, command, draft);
    if (job.length === 0) return undefined;

    const example = job[0] === "run-example";
    const words = ["spark-submit", ...job.slice(example ? 1 : 0)];
    const placement = { cluster: new Reference(pool, "cluster"), inCluster: false };
    if (!isBatch) return addJob({ ...command, words }, draft, { after, placement, example });
    const queued = { ...placement, job: { wait: false, timeout: undefined } };
    addJob({ ...command, words }, draft, { after, placement: queued, example });
    return undefined;
}
