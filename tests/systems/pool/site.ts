/** What the pool tests need of a machine, whichever scheduler it has. */
import { cpSync, readFileSync, readlinkSync, rmSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { localHost, runOrThrow, which } from "../../../provider/host";
import { findAllocation, poolOf, type PoolSettings, release } from "../../../provider/pool";
import { testContext } from "../../support/context";
import { pythonAsSpark } from "../../support/python-as-spark";
import { soakOnlyUnless } from "../../support/soak-only";
import type { ServerSettings } from "../../testbed/pbs";
import { processes } from "../../testbed/processes";
import { scratch } from "../../testbed/run";

export interface System {
    /** The folder of the scheduler's commands, where they are not on PATH. */
    bin?: string;
    /** Variables with which they find the scheduler down. */
    down: Record<string, string>;
    /** What to put before a command to run it on the first node. */
    onNode1: string[];
    /** Only the stand-in has it. */
    configure?(settings: ServerSettings): void;
}

/** What operators do to a job, on PBS and on Slurm. */
const OPERATIONS = {
    suspend: ["qsig -s suspend $1", "scontrol suspend $1"],
    resume: ["qsig -s resume $1", "scontrol resume $1"],
    hold: ["qhold $1", "scontrol uhold $1"],
    release: ["qrls $1", "scontrol release $1"],
    extend: ["qalter -l walltime=00:10:00 $1", "scontrol update JobId=$1 TimeLimit=10"],
    requeue: ["qrerun -W force $1", "scontrol update JobId=$1 Requeue=1 && scontrol requeue $1"],
};

export class BatchMachine {
    system!: System;
    /** The job of a pool that several tests share. The last of them sees it gone. */
    shared?: string;
    private usualVariables: NodeJS.ProcessEnv = {};
    private readonly cleanUps: (() => Promise<void>)[] = [];

    constructor(
        readonly scheduler: "pbs" | "slurm",
        start: () => Promise<System>,
    ) {
        beforeAll(async () => {
            this.system = await start();
            if (this.system.bin) process.env.PATH = [this.system.bin, process.env.PATH].join(delimiter);
        });
        beforeEach(() => void (this.usualVariables = { ...process.env }));
        afterEach(async () => {
            try {
                for (const cleanUp of this.cleanUps.splice(0)) await cleanUp();
            } finally {
                for (const name of Object.keys(process.env))
                    if (!(name in this.usualVariables)) delete process.env[name];
                Object.assign(process.env, this.usualVariables);
                this.system.configure?.({
                    history: false,
                    cacheSeconds: 0,
                    hook: {},
                    flatuid: false,
                    maxQueued: undefined,
                    queuedJobsThreshold: undefined,
                });
            }
            expect((await this.jobs()).filter((id) => id !== this.shared)).toEqual([]);
        });
    }

    /** For tests that the two schedulers share. On the other one, they run in soak only. */
    inCiOnlyOn(scheduler: BatchMachine["scheduler"], register: () => void) {
        soakOnlyUnless(scheduler === this.scheduler, register);
    }

    /** Two half nodes with a mock of Spark's daemons. */
    settings = (changes: Partial<PoolSettings> = {}): PoolSettings => ({
        scheduler: this.scheduler,
        account: "demo",
        queue: "workq",
        nodes: 2,
        node: { cores: 2, memory: "3g", gpus: 2 },
        networkInterface: "hsn0",
        sparkHome: join(__dirname, "mock-spark"),
        outputDir: scratch("pool output"),
        ...changes,
    });

    /** A pool to call the lifecycle on directly. It is released after the test. */
    pool(changes: Partial<PoolSettings> = {}, owner?: string) {
        const context = testContext(scratch("project"), owner ? { owner } : {});
        const settings = this.settings(changes);
        const pool = poolOf({ id: context.owner, settings });
        this.cleanUps.push(() =>
            release(poolOf({ id: context.owner, settings: { ...settings, via: undefined } }), context),
        );
        const cluster = { kind: "pool" as const, id: context.owner, settings };
        return { context, settings, pool, cluster, find: () => findAllocation(pool) };
    }

    /** Every unfinished job, oldest first, by the scheduler's own command. */
    async jobs(): Promise<string[]> {
        const servers = this.system.configure ? ["", "-q @other"] : [""];
        const pbs = servers.map((server) => `qselect ${server} -u "$(id -un)"`).join(" && ");
        const ids = (await this.run(this.scheduler === "pbs" ? pbs : "squeue -ho %i")).split("\n");
        return ids.filter(Boolean).sort((a, b) => parseInt(a) - parseInt(b));
    }

    /** Runs a line with the scheduler's commands, past any wrapper. */
    run = (line: string, ...args: string[]) =>
        runOrThrow(localHost, ["sh", "-c", line, "sh", ...args], { env: { PATH: this.usualVariables.PATH } });

    operate = (operation: keyof typeof OPERATIONS, id: string) =>
        this.run(OPERATIONS[operation][Number(this.scheduler === "slurm")], id);

    /** Until the test ends, these scripts stand before the commands of their names. `$real` is the command. */
    async wrap(scripts: Record<string, string>) {
        const folder = scratch("wrappers");
        for (const [name, script] of Object.entries(scripts)) {
            const text = `#!/bin/bash\nreal=${await which(localHost, name)}\n${script}\n`;
            writeFileSync(join(folder, name), text, { mode: 0o755 });
        }
        process.env.PATH = [folder, process.env.PATH].join(delimiter);
    }

    /** The same for the commands that a batch job finds. A login shell reads the profile, so only the testbed's will do. */
    wrapOnNodes(scripts: Record<string, string>) {
        const { bin } = this.system;
        const home = join(dirname(bin!), "home");
        const folder = scratch("node-wrappers");
        for (const [name, script] of Object.entries(scripts)) {
            const text = `#!/bin/bash\nreal=${this.scheduler === "pbs" ? bin : "/usr/bin"}/${name}\n${script}\n`;
            writeFileSync(join(folder, name), text, { mode: 0o755 });
        }
        writeFileSync(join(home, ".bash_profile"), `PATH=${folder}:$PATH\n`);
        this.cleanUps.push(async () => rmSync(join(home, ".bash_profile"), { force: true }));
    }

    /** Has every submit end on these options, as a site's filter would. */
    addToSubmit(options: { pbs: string; slurm: string }) {
        const script = `exec $real "\${@:1:$#-1}" ${options[this.scheduler]} "\${@: -1}"`;
        return this.wrap({ [this.scheduler === "pbs" ? "qsub" : "sbatch"]: script });
    }

    async whileDown<T>(work: () => Promise<T>): Promise<T> {
        Object.assign(process.env, this.system.down);
        try {
            return await work();
        } finally {
            for (const name of Object.keys(this.system.down)) delete process.env[name];
        }
    }
}

/** The mock of Spark's daemons, with a spark-submit that runs a script with plain Python. */
export function mockSparkWithPython() {
    const home = pythonAsSpark();
    cpSync(join(__dirname, "mock-spark"), home, { recursive: true });
    return home;
}

/** The processes of the allocations under `folder`, on all nodes. */
export function processesIn(folder: string) {
    return processes().filter(({ pid }) => {
        try {
            const variables = readFileSync(`/proc/${pid}/environ`, "utf8");
            return (
                variables.includes(`SPARKYARD_POOL_DIR=${folder}`) ||
                readlinkSync(`/proc/${pid}/cwd`).startsWith(folder)
            );
        } catch {
            return false;
        }
    });
}

export function killWorker(folder: string, node: string) {
    const isWorker = (command: string) =>
        command.includes("worker.Worker") && command.includes(`/work/${node} `);
    const workers = processesIn(folder).filter(({ command }) => isWorker(command));
    for (const { pid } of workers) process.kill(pid, "SIGKILL");
    return workers.length > 0;
}
