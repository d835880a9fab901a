/** `sparkyard exec` on a pool, through the real command. The testbed's nodes have no sshd. */
import { spawn } from "node:child_process";
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { localHost, runOrThrow } from "../../../provider/host";
import { commandLine } from "../../../provider/host/shell";
import { findAllocation, poolOf, type PoolSettings } from "../../../provider/pool";
import { SPARKYARD, sparkyard } from "../../support/cli";
import { awkwardArguments } from "../../support/jobs";
import { soakOnly } from "../../support/soak-only";
import { program, Project, writeFiles } from "../../testbed/project";
import { scratch, waitFor } from "../../testbed/run";
import { startSshd } from "../../testbed/sshd";
import { type BatchMachine, processesIn } from "./site";

/** A child, and one that has left its parent and its session and heeds no signal. */
const SLEEPERS = `(setsid sh -c 'trap "" HUP TERM; exec sleep 771' &); sleep 771 & wait`;
const ENDED = "error: The pool's allocation ended under the command.";

async function startPool(site: BatchMachine, changes: Partial<PoolSettings> = {}, more = "") {
    const settings = site.settings(changes);
    const declared = `const pool = new yard.GpuWorkerPool("gpus", ${JSON.stringify(settings)});\n${more}`;
    const project = await Project.create({ ...program(declared), "job.sh": "" });
    project.env.PATH = `${project.env.PATH}:${process.env.PATH}`;
    await project.up();
    const { id, outputs } = project.resource("gpus");
    // Releases it after the test.
    site.pool(settings, id);
    const { folder, jobId } = outputs as { folder: string; jobId: string };
    const pool = poolOf({ id, settings });
    const sleepers = () => processesIn(folder).filter(({ command }) => command === "sleep 771");
    const passing = () => readdirSync(join(folder, "exec"), { recursive: true, encoding: "utf8" });
    const words = (...command: string[]) => [process.execPath, SPARKYARD, "exec", "gpus", "--", ...command];
    const options = { cwd: project.folder, env: { ...process.env, ...project.env } };
    return {
        ...{ project, pool, folder, jobId, sleepers, passing, words, options },
        sh: (script: string, ...args: string[]) =>
            sparkyard(project, "exec", "gpus", "--", "sh", "-c", script, "sh", ...args),
        /** Its input stays open. */
        start(script: string) {
            const [node, ...rest] = words("sh", "-c", script);
            const child = spawn(node, rest, { ...options, detached: true });
            let stderr = "";
            child.stderr.on("data", (text) => (stderr += text));
            const outcome = once(child, "close").then(([exitCode]) => ({ exitCode, stderr }));
            return { child, outcome };
        },
        asleep: (count = 2) => waitFor("the command to run", () => sleepers().length === count, 60_000),
        cleared: () => waitFor("the command to go", () => sleepers().length + passing().length === 0, 60_000),
    };
}
type Started = Awaited<ReturnType<typeof startPool>>;

async function checkPipes({ project, sh, passing }: Started) {
    const args = awkwardArguments(40);
    const input = randomBytes(3 << 20);
    const [shown, piped, missing] = await Promise.all([
        sh('printf "%s\\0" "$@"; echo oops >&2; exit 3', ...args),
        sparkyard({ ...project, input }, "exec", "gpus", "--", "sha256sum"),
        sparkyard(project, "exec", "gpus", "--", "no-such-program"),
    ]);
    expect(shown).toEqual({
        exitCode: 3,
        stdout: `${args.join("\0")}\0`,
        stderr: expect.stringMatching(/\noops\n$/),
    });
    expect(piped.stdout).toBe(`${createHash("sha256").update(input).digest("hex")}  -\n`);
    expect(missing).toMatchObject({ exitCode: 127, stderr: expect.stringContaining("no-such-program") });
    expect(passing()).toEqual([]);
}

async function checkTerminal({ words, options, cleared }: Started) {
    const typist = ["python3", join(__dirname, "at_terminal.py"), ...words("bash", "--norc")];
    expect(JSON.parse(await runOrThrow(localHost, typist, options))).toEqual({
        first: "node1 vt220 31 101",
        isRaw: true,
        resized: "40 120",
        interrupted: "130",
        exitCode: 5,
        isRestored: true,
    });
    await cleared();
}

export function execTests(site: BatchMachine) {
    site.inCiOnlyOn("slurm", () => {
        test("it has the batch job's node, GPUs and TMPDIR, and passes arguments, data and exit codes", async () => {
            const started = await startPool(site, { env: { MINE: "x y" } });
            const { folder, jobId, sh } = started;
            const master = processesIn(folder).find(({ command }) => command.includes("master.Master"))!;
            const ofJob = readFileSync(`/proc/${master.pid}/environ`, "utf8").split("\0");
            Object.assign(started.project.env, { OF_CALLER: "yes", MINE: "the caller's" });
            const { stdout } = await sh('echo "HOST=$(hostname)"; env; command -v spark-class');
            const seen = stdout.split("\n");
            const isScheduler = (line: string) => /^(CUDA_VISIBLE_DEVICES|TMPDIR|PBS_JOBID)=/.test(line);
            expect(seen.filter(isScheduler).sort()).toEqual(ofJob.filter(isScheduler).sort());
            const own = {
                slurm: [
                    `SLURM_JOB_ID=${jobId}`,
                    "CUDA_VISIBLE_DEVICES=0,1",
                    "OF_CALLER=yes",
                    expect.stringMatching(/^TMPDIR=/),
                ],
                pbs: [`PBS_JOBID=${jobId}`],
            }[site.scheduler];
            const spark = `${site.settings().sparkHome}/bin/spark-class`;
            expect(seen).toEqual(expect.arrayContaining(["HOST=node1", "MINE=x y", spark, ...own]));
            expect(stdout).not.toContain("PULUMI_");
            await checkPipes(started);
        });
    });

    site.inCiOnlyOn("pbs", () => {
        test("it serves a terminal, and a destroy ends a command with all its processes", async () => {
            const started = await startPool(site);
            await checkTerminal(started);
            const { outcome } = started.start(SLEEPERS);
            await started.asleep();
            await started.project.destroy();
            expect(await outcome).toEqual({ exitCode: 255, stderr: expect.stringContaining(ENDED) });
            await started.cleared();
        });
    });

    soakOnly(() => slowTests(site));
}

function slowTests(site: BatchMachine) {
    test("signals reach the command, and it ends with a client that is killed or no longer read", async () => {
        const { start, asleep, cleared, folder, words, options } = await startPool(site);
        for (const signal of ["INT", "TERM"]) {
            const { child, outcome } = start(`trap 'exit 9' ${signal}; ${SLEEPERS}`);
            await asleep();
            // Ctrl-C goes to the whole group.
            process.kill(signal === "INT" ? -child.pid! : child.pid!, `SIG${signal}`);
            expect((await outcome).exitCode).toBe(9);
            await cleared();
        }
        for (const sign of [1, -1]) {
            const { child } = start(SLEEPERS);
            await asleep();
            // More than the command's pipe holds, so that some of it waits in files.
            child.stdin.on("error", () => {}).write("my password\n".repeat(1e6));
            const isWaiting = (name: string) => name.includes("-input-");
            const exec = join(folder, "exec");
            await waitFor("input", () => readdirSync(exec, { recursive: true }).map(String).some(isWaiting));
            process.kill(sign * child.pid!, "SIGKILL");
            await cleared();
        }
        const endless = `${commandLine(words("yes"))} | head -n 1; echo "\${PIPESTATUS[0]}"`;
        expect(await runOrThrow(localHost, ["bash", "-c", endless], options)).toBe("y\n141\n");
        await cleared();
    });

    test("200 MB pass both ways past a slow reader, and little of it is ever on the disk", async () => {
        const { start, passing, folder } = await startPool(site);
        const { child, outcome } = start("cat");
        const [sent, received] = [createHash("sha256"), createHash("sha256")];
        const writing = (async () => {
            for (let count = 0; count < 200; count++) {
                const block = randomBytes(1 << 20);
                sent.update(block);
                if (!child.stdin.write(block)) await once(child.stdin, "drain");
            }
            child.stdin.end();
        })();
        const isFull = (kind: string) => passing().filter((name) => name.includes(kind)).length >= 8;
        await waitFor("both ways to fill up", () => isFull("-input-") && isFull("-output-"));
        const sizeOf = (name: string) =>
            statSync(join(folder, "exec", name), { throwIfNoEntry: false })?.size;
        let most = 0;
        for await (const data of child.stdout) {
            received.update(data);
            most = Math.max(
                most,
                passing().reduce((sum, name) => sum + (sizeOf(name) ?? 0), 0),
            );
        }
        await writing;
        expect((await outcome).exitCode).toBe(0);
        expect(received.digest("hex")).toBe(sent.digest("hex"));
        expect(most).toBeLessThan(24 << 20);
    });

    test("on a job, it has the job's variables, and the pool idles out only after it", async () => {
        const job =
            'new yard.SparkJob("train", { cluster: pool.cluster, app: "job.sh", env: { OWN: "a b" } });';
        const { project, pool } = await startPool(site, { idleTimeout: "4s" }, job);
        const ran = await sparkyard(project, "exec", "train", "--", "sh", "-c", 'sleep 10; echo "$OWN"');
        expect(ran).toMatchObject({ exitCode: 0, stdout: "a b\n" });
        await waitFor("the pool to idle out", async () => !(await findAllocation(pool)));
    });

    test("it says that the walltime or a cancellation ended it", async () => {
        const cancelled = await startPool(site);
        const first = cancelled.start(SLEEPERS);
        await cancelled.asleep();
        await cancelled.pool.scheduler.cancel(localHost, cancelled.jobId);
        expect((await first.outcome).stderr).toContain(`${ENDED} Its batch job was cancelled`);
        await cancelled.cleared();

        const short = await startPool(site, { walltime: "30s" });
        const second = short.start(`trap 'sleep 1; echo saved >&2; exit' HUP TERM; ${SLEEPERS}`);
        await short.asleep();
        expect(await second.outcome).toEqual({
            exitCode: 255,
            stderr: expect.stringContaining(`saved\n${ENDED} It reached its walltime.`),
        });
        await short.cleared();
    });

    test("it ends with a batch job that is killed with no warning", async () => {
        const { start, asleep, cleared, folder } = await startPool(site);
        const { outcome } = start(SLEEPERS);
        await asleep();
        const isRuntime = (command: string) => /runtime\/main\.py (pool|visits)/.test(command);
        for (const { pid, command } of processesIn(folder))
            if (isRuntime(command)) process.kill(pid, "SIGKILL");
        expect(await outcome).toEqual({ exitCode: 255, stderr: expect.stringContaining("allocation ended") });
        await cleared();
    });

    test("it warns of a suspension, and goes on after it", async () => {
        const { start, asleep, jobId } = await startPool(site);
        const { child, outcome } = start('sleep 771 & read -r code; exit "$code"');
        await asleep(1);
        await site.operate("suspend", jobId);
        await new Promise<void>((warned) =>
            child.stderr.on("data", (text) => String(text).includes("has not answered") && warned()),
        );
        await site.operate("resume", jobId);
        child.stdin.write("6\n");
        expect((await outcome).exitCode).toBe(6);
    });

    test("it runs behind launchPrefix, and what an earlier batch job has left is cleared and not run", async () => {
        const launchPrefix = ["env", "-i", "PATH=/usr/bin:/bin", "INSIDE=yes"];
        const started = await startPool(site, { launchPrefix, env: { MINE: "x y" } });
        const left = scratch("left");
        const order = JSON.stringify({ command: ["touch", join(started.folder, "ran")] });
        writeFiles(left, { "taken/.keep": "", "v1-control-0": order });
        renameSync(left, join(started.folder, "exec/left"));
        expect((await started.sh('echo "$INSIDE $MINE"')).stdout).toBe("yes x y\n");
        await checkTerminal(started);
        expect(existsSync(join(started.folder, "ran"))).toBe(false);
    });

    test("over ssh, it has pipes and a terminal, and ends when the connection drops", async () => {
        const sshd = await startSshd({}, { asRoot: true });
        Object.assign(process.env, sshd.env);
        writeFileSync(join(sshd.home, ".profile"), `PATH=${process.env.PATH}\n`);
        const started = await startPool(site, { via: sshd.via });
        await checkPipes(started);
        await checkTerminal(started);
        for (const cut of [(pid: number) => process.kill(pid, "SIGKILL"), () => sshd.dropConnections()]) {
            const { child, outcome } = started.start(SLEEPERS);
            await started.asleep();
            cut(child.pid!);
            await started.cleared();
            expect((await outcome).exitCode).not.toBe(0);
        }
    });

    test("it says what is lacking: Python on the login node, or its runtime in an older allocation", async () => {
        const { project, folder, jobId } = await startPool(site);
        const bin = scratch("bin");
        writeFileSync(join(bin, "python3"), "#!/bin/sh\nexit 1\n", { mode: 0o755 });
        const env = { ...project.env, PATH: `${bin}:${project.env.PATH}` };
        const touch = ["exec", "gpus", "--", "touch", "ran"];
        expect(await sparkyard({ ...project, env }, ...touch)).toMatchObject({
            exitCode: 255,
            stderr: expect.stringContaining("needs python3, 3.6 or later, on the login node"),
        });
        rmSync(join(folder, "runtime/visit_client.py"));
        expect(await sparkyard(project, ...touch)).toMatchObject({
            exitCode: 1,
            stderr: expect.stringContaining(`${jobId} was started by an earlier release`),
        });
        expect(existsSync(project.path("ran"))).toBe(false);
    });
}
