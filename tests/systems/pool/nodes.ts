/** `scratchDir` and `launchPrefix`. The nodes of the testbed share one disk, so their folders lie side by side. */
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { localHost, runOrThrow } from "../../../provider/host";
import { ensureReady, type PoolSettings, release } from "../../../provider/pool";
import { sparkyard } from "../../support/cli";
import { awkwardArguments, Gate, JobUnderTest } from "../../support/jobs";
import { ArchiveUnderTest } from "../../support/packing";
import { soakOnly } from "../../support/soak-only";
import { tinyEnvironment } from "../../testbed/conda";
import { QUICK_JVM } from "../../testbed/hadoop-install";
import { program, Project } from "../../testbed/project";
import { scratch, waitFor } from "../../testbed/run";
import { sparkHome } from "../../testbed/spark";
import { GATED_SCRIPT, scriptJob } from "./jobs";
import { type BatchMachine, processesIn } from "./site";

const MOCK_SPARK = join(__dirname, "mock-spark");
const ON_BOTH_NODES = ["node1", "node2"].map((node) => expect.stringContaining(`sparkyard-v1-${node}-`));

/** A container in which alone `home` holds Spark. It drops all variables, and starts in another folder. */
function container(spark: string) {
    const home = scratch("image");
    const start = `mount --bind "$1" "$2" && cd / && exec env -i PATH=/usr/bin:/bin IN_CONTAINER=yes SPARK_HOME="$2" "\${@:3}"`;
    return {
        launchPrefix: ["unshare", "--mount", "bash", "-c", start, "image", spark, home],
        sparkHome: undefined,
    };
}

const tinyArchive = async () =>
    (await new ArchiveUnderTest({ prefix: await tinyEnvironment() }).up()).reference;

export function nodeTests(site: BatchMachine) {
    const ended = () => waitFor("the batch job to end", async () => (await site.jobs()).length === 0);
    async function started(changes: Partial<PoolSettings>) {
        const made = site.pool(changes);
        return { ...made, ...(await ensureReady(made.pool, made.context)) };
    }
    function failureOf(changes: Partial<PoolSettings>) {
        return started(changes).then(
            () => "it started",
            (error) => error.message,
        );
    }

    test("jobs run in the container from each node's one copy of their environment, which a destroy clears", async () => {
        const disk = scratch("local disk");
        const { cluster, pool, context, find } = site.pool({
            ...container(MOCK_SPARK),
            scratchDir: "$DISK/${SLURM_JOB_ID:-pbs}",
            env: { DISK: disk, OF_POOL: "it's" },
        });
        const [environment, args] = [await tinyArchive(), awkwardArguments(10)];
        const report = `printf "%s\\0" "$(python -c 'import greeting, sys; print(sys.prefix)')" "$IN_CONTAINER" "$OF_POOL" "$OWN" "$@" >seen`;
        const jobs = [1, 2].map(() =>
            scriptJob(cluster, report, { environment, args, env: { OWN: "$a b" } }),
        );
        await Promise.all(jobs.map((job) => job.up()));

        const { folder, jobId } = (await find())!;
        const base = join(disk, site.scheduler === "slurm" ? jobId : "pbs");
        const ofNodes = readdirSync(base).map((name) => join(base, name, "environments"));
        expect(ofNodes).toEqual(ON_BOTH_NODES);
        const copies = ofNodes.flatMap((each) => readdirSync(each).map((name) => join(each, name)));
        expect(copies.map((copy) => existsSync(join(copy, "bin/python")))).toEqual([true, true]);
        for (const job of jobs) {
            const seen = readFileSync(join(job.folder, "seen"), "utf8").split("\0");
            expect(seen).toEqual([copies[0], "yes", "it's", "$a b", ...args, ""]);
        }
        expect(readFileSync(join(folder, "logs/worker-node2.log"), "utf8").match(/unpacking/g)).toHaveLength(
            1,
        );
        expect(existsSync(join(process.env.SPARKYARD_CACHE_DIR!, "environments"))).toBe(false);

        await release(pool, context);
        expect(await runOrThrow(localHost, ["find", disk, "-name", "*sparkyard*"])).toBe("");
    });

    soakOnly(() => {
        test("without scratchDir, each node uses its own TMPDIR, and clears it when the pool idles out", async () => {
            const disk = scratch("local disk");
            const setup = [`export TMPDIR='${disk}'/$HOSTNAME`, 'mkdir -p "$TMPDIR"'];
            await started({ setup, idleTimeout: "3s" });
            const contents = () => ["node1", "node2"].flatMap((node) => readdirSync(join(disk, node)));
            expect(contents()).toEqual(ON_BOTH_NODES);
            await ended();
            expect(contents()).toEqual([]);
        });

        test("what a kill leaves is cleared by the next allocation, and a live one's folder stays", async () => {
            const scratchDir = scratch("local disk");
            const small = { scratchDir, node: { cores: 1, memory: "2g" } };
            const killed = await started(small);
            const left = readdirSync(scratchDir);
            const ours = processesIn(killed.folder).filter(({ command }) =>
                command.includes("runtime/main.py"),
            );
            // The scheduler may end some before their turn.
            await localHost.run(["sh", "-c", 'kill -KILL "$@"', "kill", ...ours.map(({ pid }) => `${pid}`)]);
            await ended();
            expect(readdirSync(scratchDir)).toEqual(left);

            await started(small);
            const live = readdirSync(scratchDir);
            expect([live, live.filter((name) => left.includes(name))]).toEqual([ON_BOTH_NODES, []]);
            const other = await started(small);
            await release(other.pool, other.context);
            expect(readdirSync(scratchDir)).toEqual(live);
        });

        test("the walltime clears every node", async () => {
            const scratchDir = scratch("local disk");
            await started({ scratchDir, walltime: site.scheduler === "slurm" ? "1m" : "20s" });
            expect(readdirSync(scratchDir)).toEqual(ON_BOTH_NODES);
            await ended();
            expect(readdirSync(scratchDir)).toEqual([]);
        });

        test("a start that fails names the input, and leaves nothing on the other nodes", async () => {
            const disk = scratch("local disk");
            writeFileSync(join(disk, "node2"), "");
            const setup = ["export NODE=$HOSTNAME"];
            expect(await failureOf({ setup, scratchDir: `${disk}/$NODE/mine` })).toMatch(
                /scratchDir: .*node2\/mine cannot be used on node2: Not a directory/,
            );
            expect(
                await failureOf({ scratchDir: `${disk}/node1/mine`, launchPrefix: "no-runtime 'an image'" }),
            ).toMatch(/launchPrefix: it exited with code 127 on node1.*\n.*no-runtime: not found/);
            expect(await failureOf(container(scratch("no spark")))).toContain(
                "behind launchPrefix, node1 has no Spark",
            );
            await ended();
            expect(readdirSync(join(disk, "node1/mine"))).toEqual([]);
        });

        test("a disk that fills up fails the job, and the next job has the environment unpacked afresh", async () => {
            const scratchDir = scratch("local disk");
            const mount = (options: string) =>
                runOrThrow(localHost, [
                    ...site.system.onNode1,
                    "mount",
                    "-t",
                    "tmpfs",
                    "-o",
                    options,
                    "disk",
                    scratchDir,
                ]);
            await mount("size=17m");
            const { cluster } = site.pool({ scratchDir, separateMaster: true });
            const job = scriptJob(cluster, "python -c 'import greeting'", {
                environment: await tinyArchive(),
            });
            expect(await job.failure()).toMatch(
                /scratchDir: .* on node1, where .* has 1\d MiB free[^]*tar: /,
            );
            await mount("remount,size=200m");
            expect((await job.up()).state).toBe("succeeded");
        });

        test("a job that is queued before its nodes keeps its archive through gc, and exec runs beside it", async () => {
            const taken = await started({
                node: { cores: 4, memory: "4g", gpus: 4 },
                env: { MOCK_GPUS: "4" },
            });
            const [scratchDir, gate] = [scratch("local disk"), new Gate()];
            const settings = site.settings({ ...container(MOCK_SPARK), scratchDir, wait: false });
            const project = await Project.create({
                "job.sh": `python -c 'import greeting' || exit\n${GATED_SCRIPT}`,
                ...program(`
                    const { cluster } = new yard.GpuWorkerPool("gpus", ${JSON.stringify(settings)});
                    const environment = new yard.CondaArchive("env", { prefix: ${JSON.stringify(await tinyEnvironment())} });
                    new yard.SparkJob("job", { cluster, environment, app: "job.sh", args: ["${gate.folder}"], wait: false });`),
            });
            project.env.PATH = `${project.env.PATH}:${process.env.PATH}`;
            await project.up();
            // Releases it after the test.
            site.pool(settings, project.resource("gpus").id);
            const staged = join(project.env.SPARKYARD_CACHE_DIR!, "staged");
            await runOrThrow(localHost, ["find", staged, "-exec", "touch", "-d", "last year", "{}", "+"]);
            // From another stack, which knows nothing of the job.
            const { SPARKYARD_CACHE_DIR, SPARKYARD_STATE_DIR } = project.env;
            const other = await Project.create(program(""), { SPARKYARD_CACHE_DIR, SPARKYARD_STATE_DIR });
            await other.up();
            expect(await sparkyard(other, "gc", "--yes")).toMatchObject({ exitCode: 0 });

            await release(taken.pool, taken.context);
            await gate.reached();
            const show = "import os, sys; print(os.environ['IN_CONTAINER'], sys.prefix)";
            const { stdout, stderr } = await sparkyard(project, "exec", "job", "--", "python", "-c", show);
            expect(stdout + stderr).toContain(`yes ${scratchDir}/sparkyard-v1-node1-`);
            await project.destroy();
            expect(readdirSync(scratchDir)).toEqual([]);
        });

        if (site.scheduler === "slurm") {
            test("real Spark runs in the container, with its files and its Python in each node's folder", async () => {
                const scratchDir = scratch("local disk");
                const { cluster, pool, context } = site.pool({
                    ...container(await sparkHome()),
                    scratchDir,
                    node: { cores: 2, memory: "3g", gpus: 1 },
                    env: { JAVA_TOOL_OPTIONS: QUICK_JVM },
                });
                const { result } = await new JobUnderTest(
                    { cluster, app: "a.py", environment: await tinyArchive(), resultFile: "result.json" },
                    { "a.py": readFileSync(join(__dirname, "scratch_report.py")) },
                ).up();
                const places = readdirSync(scratchDir).map((name, index) => [
                    `node${index + 1}`,
                    expect.stringContaining(join(scratchDir, name, "environments/")),
                    "yes",
                    expect.stringContaining(join(scratchDir, name, "tmp/")),
                ]);
                expect(result).toEqual({ driver: places[0], tasks: places.map((place) => [...place, 1]) });
                await release(pool, context);
                expect(readdirSync(scratchDir)).toEqual([]);
            });
        }
    });
}
