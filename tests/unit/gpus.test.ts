import { execFileSync } from "node:child_process";
import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { discoveryScript } from "../../provider/pool/gpus";
import type { GpuVendor } from "../../provider/pool/settings";
import { readContents } from "../../provider/spark/job/contents";
import { usesIn } from "../../provider/spark/job/gpu-use";
import { daemonSource, gpuIsolation } from "../../provider/spark/submit/gpus";
import { testContext } from "../support/context";
import { JobUnderTest } from "../support/jobs";
import { writeFiles } from "../testbed/project";
import { scratch } from "../testbed/run";

type Env = Record<string, string>;

const [CUDA, HIP, ROCR] = ["CUDA", "HIP", "ROCR"].map((name) => `${name}_VISIBLE_DEVICES`);
const ZE = "ZE_AFFINITY_MASK";
const WORKER = { PYTHON_WORKER_FACTORY_SECRET: "s" };
const ON_POOL = { ...WORKER, SPARK_EXECUTOR_DIRS: "/work" };
const ON_YARN = { ...WORKER, NM_HOST: "node" };
const isolating = (reasons: string) => ({ SPARKYARD_ISOLATE_GPUS: reasons });

async function probe(cases: object[]): Promise<any[]> {
    const input = JSON.stringify({ source: await daemonSource(), cases });
    const script = join(__dirname, "../support/gpu_probe.py");
    return JSON.parse(execFileSync("python3", ["-S", script], { input, encoding: "utf8" }));
}

describe("over vendors and masks", () => {
    const NUMBERS = [0, 1, 2, 3, 4, 5, 6, 7];
    const NAMES = {
        number: String,
        uuid: (device: number) => `GPU-${device}f`,
        mig: (device: number) => `MIG-${device}f`,
        tile: (device: number) => `${device >> 1}.${device & 1}`,
    };

    /** What each vendor's runtime numbers from 0, by its documentation. */
    function runtimeSees(vendor: GpuVendor, env: Env): number[] {
        const choose = (among: number[], mask?: string) =>
            mask?.split(",").flatMap((entry) => {
                const named = among.find((each) => Object.values(NAMES).some((name) => name(each) === entry));
                return (/^\d+$/.test(entry) ? among[Number(entry)] : named) ?? [];
            }) ?? among;
        if (vendor === "intel") return choose(NUMBERS, env[ZE]).toSorted();
        return vendor === "amd"
            ? choose(choose(NUMBERS, env[ROCR]), env[HIP] ?? env[CUDA])
            : choose(NUMBERS, env[CUDA]);
    }

    /** The masks that give a job these devices. */
    const by = (variable: string, name: keyof typeof NAMES) => (given: number[]) => ({
        [variable]: given.map((device) => NAMES[name](device)).join(),
    });
    const everyVendors = (given: number[]) =>
        Object.fromEntries([CUDA, ROCR, ZE].map((name) => [name, `${given}`]));
    const stacked = (inner: string) => (given: number[]) => ({
        [ROCR]: given.join(),
        [inner]: [...given.keys()].join(),
    });
    const SITES: [GpuVendor, ((given: number[]) => Env)?][] = [
        ["nvidia"],
        ["nvidia", by(CUDA, "number")],
        ["nvidia", by(CUDA, "uuid")],
        ["nvidia", by(CUDA, "mig")],
        ["nvidia", everyVendors],
        ["amd"],
        ["amd", by(ROCR, "number")],
        ["amd", by(ROCR, "uuid")],
        ["amd", by(HIP, "number")],
        ["amd", by(CUDA, "number")],
        ["amd", stacked(HIP)],
        ["amd", stacked(CUDA)],
        ["intel"],
        ["intel", by(ZE, "number")],
        ["intel", by(ZE, "tile")],
        ["intel", everyVendors],
    ];

    const executors = fc.record({
        site: fc.constantFrom(...SITES),
        devices: fc.shuffledSubarray(NUMBERS, { minLength: 1, maxLength: 4 }),
        perTask: fc.constantFrom(1, 2),
        isContainer: fc.boolean(),
        reasons: fc.constantFrom("", "all", "torch", "xgboost"),
    });

    test("tasks that follow one another in a worker each get the devices that Spark gave them", async () => {
        const cases = fc.sample(executors, { numRuns: 400, seed: 28 }).map(({ site, ...drawn }) => {
            const [vendor, maskOf] = site;
            const given = maskOf ? drawn.devices : [...drawn.devices.keys()];
            const mask = maskOf?.(given) ?? {};
            const script = discoveryScript({ cores: 8, memory: "8g", gpus: given.length, gpuVendor: vendor });
            const addresses: string[] = drawn.isContainer
                ? [...given.keys()].map(String)
                : JSON.parse(execFileSync("/bin/sh", ["-c", script], { env: mask }).toString()).addresses;
            const eachTasks = <T>(all: T[]) =>
                all.map((_, index) => all.slice(index, index + drawn.perTask)).reverse();
            const env = {
                ...{ ...mask, ...(drawn.isContainer ? ON_YARN : ON_POOL), SPARKYARD_GPU_VENDOR: vendor },
                ...(drawn.reasons && isolating(drawn.reasons)),
            };
            return { ...drawn, vendor, env, tasks: eachTasks(addresses), own: eachTasks(given) };
        });
        for (const [index, tasks] of (await probe(cases)).entries()) {
            const { vendor, reasons, own, env: before } = cases[index];
            for (const [turn, { env, gpus, child, addresses }] of tasks.entries()) {
                const expectOwn = (numbers: number[], variables = env) => {
                    const devices = numbers.map((number) => runtimeSees(vendor, variables)[number]);
                    expect([before, devices.sort()]).toEqual([before, own[turn].toSorted()]);
                };
                expectOwn(gpus);
                if (reasons === "all") {
                    expectOwn([...runtimeSees(vendor, env).keys()]);
                    expectOwn(child);
                }
                if (reasons === "all" || (reasons === "xgboost" && vendor === "nvidia"))
                    expectOwn(addresses.map(Number));
                if (reasons === "all" || reasons === "torch") {
                    // TorchDistributor fills in CUDA's mask, and starts a process for each of its entries.
                    const filled = { [CUDA]: addresses.join(), ...env };
                    expectOwn([...filled[CUDA].split(",").keys()], filled);
                }
            }
        }
    });
});

describe("the daemon", () => {
    const task = (env: Env, ...tasks: string[][]) => ({ env: { ...ON_POOL, ...env }, tasks });

    test("changes nothing where a library finds its GPU anyway", async () => {
        const cases = [
            task({ ...isolating("xgboost"), [CUDA]: "0,1,2,3" }, ["2"]),
            task({ ...isolating("xgboost"), [CUDA]: "GPU-a,GPU-b" }, ["1"]),
            task(isolating("torch,xgboost"), ["3"]),
            task({ ...isolating("torch"), [CUDA]: "3" }, ["3"]),
        ];
        for (const [index, [seen]] of (await probe(cases)).entries())
            expect([seen.env, [seen.addresses]]).toEqual([cases[index].env, cases[index].tasks]);
    });

    test("hides every GPU from a task that has none, and mends Slurm's two equal masks on AMD", async () => {
        const [[none], [amd], [mig]] = await probe([
            task({ ...isolating("all"), [CUDA]: "2,3" }, []),
            task({ ...isolating("all"), [CUDA]: "2,3", [ROCR]: "2,3", SPARKYARD_GPU_VENDOR: "amd" }, ["3"]),
            task({ ...isolating("xgboost"), [CUDA]: "MIG-a,MIG-b" }, ["1"]),
        ]);
        expect(none).toMatchObject({ gpus: [], child: [], env: { [CUDA]: "-1" } });
        expect(amd).toMatchObject({ gpus: [0], env: { [ROCR]: "3", [CUDA]: "0" } });
        expect(mig).toMatchObject({ addresses: ["0"], env: { [CUDA]: "MIG-b" } });
    });

    test("refuses other GPUs in a worker whose runtime has read its mask", async () => {
        const env = { ...isolating("all"), [CUDA]: "2,3" };
        const [same, other] = await probe([
            { ...task(env, ["2"], ["2"]), hasRuntime: true },
            { ...task(env, ["2"], ["3"]), hasRuntime: true },
        ]);
        expect(same).toHaveLength(2);
        expect(other).toMatch(/Set conf\["spark.python.worker.reuse"\] to false/);
    });
});

test("gpus() outside isolated tasks", async () => {
    const rank = (own: number, size: number) => ({ LOCAL_RANK: `${own}`, LOCAL_WORLD_SIZE: `${size}` });
    const table: [object, unknown][] = [
        [{ env: {} }, []],
        [{ env: rank(1, 2) }, []],
        ...["", "-1", "NoDevFiles"].map((mask): [object, unknown] => [{ env: { [CUDA]: mask } }, []]),
        [{ env: { [CUDA]: "2,3,-1,4" } }, [0, 1]],
        [{ env: { [CUDA]: "4,5,6" }, driver: ["1"] }, [1]],
        [{ env: { [CUDA]: "4,5,6,7", ...rank(1, 2) } }, [2, 3]],
        [{ env: { [CUDA]: "4,5", ...rank(3, 4) } }, [1]],
        [{ env: { [CUDA]: "4,5", LOCAL_RANK: "1" } }, [1]],
        [{ env: { [ROCR]: "4,5,6", [HIP]: "2" } }, [0]],
        [{ env: { [ZE]: "0.1,1.0" } }, [0, 1]],
        [{ env: { [ZE]: "0.0,0.1,1.0", ZE_FLAT_DEVICE_HIERARCHY: "COMPOSITE" } }, [0, 1]],
        [{ env: { ...ON_POOL, [CUDA]: "2,3" }, tasks: [[]] }, [expect.objectContaining({ gpus: [] })]],
        [{ env: { ...WORKER, [CUDA]: "2,3" }, tasks: [[]] }, [expect.objectContaining({ gpus: [0, 1] })]],
        [{ env: { ...ON_POOL, [CUDA]: "2,3" }, tasks: [["7"]] }, expect.stringMatching(/GPUs 7, but .* 2,3/)],
        [{ env: { ...ON_POOL, [CUDA]: "2,3" } }, expect.stringMatching(/`executors.isolateGpus` to true/)],
        [{ env: { ...ON_POOL, [CUDA]: "2,3", ...rank(1, 2) } }, [1]],
    ];
    const answers = await probe(table.map(([given]) => given));
    expect(table.map(([given], index) => [given, answers[index]])).toEqual(table);
});

test("without a mask, gpus() counts the machine's devices", async () => {
    function machine(files: string[], cards: [slot: string, vendor: string, tiles?: number][] = []) {
        const root = scratch("machine");
        writeFiles(root, Object.fromEntries(files.map((name) => [`dev/${name}`, ""])));
        for (const [index, [slot, vendor, tiles = 0]] of cards.entries()) {
            const name = `renderD${128 + index}`;
            writeFiles(root, { [`dev/dri/${name}`]: "", [`pci/${slot}/vendor`]: `${vendor}\n` });
            for (let tile = 0; tile < tiles; tile++) mkdirSync(join(root, `pci/${slot}/tile${tile}`));
            mkdirSync(join(root, `sys/class/drm/${name}`), { recursive: true });
            symlinkSync(join(root, "pci", slot), join(root, `sys/class/drm/${name}/device`));
        }
        return { root, env: {} };
    }
    const builtIn: [string, string] = ["0000:00:02.0", "0x8086"];
    expect(
        await probe([
            machine(["nvidiactl", "nvidia-uvm", "nvidia2", "nvidia5"], [builtIn]),
            machine([], [builtIn, ["0000:03:00.0", "0x1002"]]),
            machine(["kfd"], [["0000:03:00.0", "0x1002"]]),
            machine([], [builtIn, ["0000:18:00.0", "0x8086", 2], ["0000:42:00.0", "0x8086", 2]]),
        ]),
    ).toEqual([[0, 1], [], [0], [0, 1, 2, 3]]);
});

const TORCH = "TorchDistributor(num_processes=count(a, b), local_mode=False).run(train)";
const GPUS = "sparkyard_job.gpus()";
const ADDRESS = "torch.device(f\"cuda:{TaskContext.get().resources()['gpu'].addresses[0]}\")";
const MASK = 'os.environ["CUDA_VISIBLE_DEVICES"] = ",".join(gpu.addresses)';

test.each([
    [TORCH, ["torch"]],
    ["TorchDistributor(\n  2,\n  False,\n)", ["torch"]],
    ["TorchDistributor(**options)", ["torch"]],
    ["TorchDistributor(2, local_mode=args.local, use_gpu=has_gpu())", ["torch"]],
    ["from pyspark.ml.torch.distributor import TorchDistributor as Launcher", ["torch"]],
    ["DeepspeedTorchDistributor(numGpus=2, localMode=False)", ["torch"]],
    ["TorchDistributor(2)", ["localTorch"]],
    ["TorchDistributor(2, False, False)", []],
    ["TorchDistributor(2, local_mode=False, use_gpu=False)", []],
    [`# ${TORCH}\n"""${GPUS}"""`, []],
    ["from xgboost.spark import SparkXGBRanker", ["xgboost"]],
    ["from sparkyard_job import (\n  gpus,\n  log)", ["gpus"]],
    ["import sparkyard_job as job\njob.gpus()", ["gpus"]],
    ["from sparkyard_job import report\nreport(gpus=gpus())", []],
    [ADDRESS, ["address"]],
    [MASK, ["mask"]],
    ['os.environ["CUDA_VISIBLE_DEVICES"] = ""', []],
])("%j uses %j", (source, uses) => expect(usesIn(source)).toEqual(uses));

describe("a job", () => {
    const SHARE = "spark.task.resource.gpu.amount";
    const yarn = { kind: "yarn" };
    const settings = { nodes: 1, node: { cores: 8, memory: "16g", gpus: 2 } };
    const pool = { kind: "pool", id: testContext(".").owner, settings };
    const jobOf = (source: string, inputs: object) =>
        new JobUnderTest({ app: "a.py", ...inputs }, { "a.py": source });

    test.each<[string, object, object, RegExp?]>([
        [TORCH, pool, {}, /^executors.gpusPerTask: a.py uses TorchDistributor, .* is 0.25. Set it to 1.$/],
        [TORCH, yarn, { executors: { gpus: 1, cores: 2 } }, /^executors.gpusPerTask: .* is 0.5/],
        [TORCH, yarn, { executors: { gpus: 1, gpusPerTask: 0.1 } }, /^executors.gpusPerTask: .* is 0.1/],
        [
            TORCH,
            pool,
            { conf: { [SHARE]: "1.0" } },
            /^conf\["spark.task.resource.gpu.amount"\]: .* Set it to 1/,
        ],
        [TORCH, pool, { executors: { gpusPerTask: 1 } }],
        [TORCH, { ...pool, settings: { ...settings, tasksPerGpu: 1 } }, {}],
        [TORCH, yarn, {}],
        [TORCH, { kind: "local" }, { executors: { gpus: 1, cores: 2 } }],
        [
            TORCH,
            pool,
            { executors: { gpusPerTask: 1, isolateGpus: false } },
            /isolateGpus: .* Set it to true/,
        ],
        ["TorchDistributor(2)", pool, {}, /Pass local_mode=False/],
        [ADDRESS, pool, {}, /isolateGpus: a.py seems to take .* Set it to true/],
        [ADDRESS, pool, { executors: { isolateGpus: true } }],
        [ADDRESS, yarn, { executors: { gpus: 1 } }],
        [`${GPUS}\n${MASK}`, pool, {}, /a.py sets a GPU mask/],
        [MASK, pool, { executors: { isolateGpus: true } }, /a.py sets a GPU mask/],
        [MASK, pool, {}],
        [
            `${TORCH}\n${MASK}`,
            pool,
            { executors: { gpusPerTask: 1 } },
            /remove that line, and set this to true/,
        ],
    ])("gets the remedy at preview, case %#", async (...[source, cluster, inputs, warning]) => {
        const job = jobOf(source, { cluster, ...inputs });
        await job.check();
        expect(job.context.messages).toEqual(warning ? [expect.stringMatching(warning)] : []);
    });

    async function isolationOf(source: string, executors: object, conf = {}, master = "yarn") {
        const test = jobOf(source, { cluster: yarn, executors, conf });
        const job = await test.check();
        const contents = await readContents(job, { projectDir: test.folder });
        const submitter = { spark: { siteConf: {} }, target: { master, deployMode: "client" as const } };
        const isolation = await gpuIsolation(job, contents, submitter, test.context);
        return isolation?.conf ?? test.context.messages.join();
    }

    test("gets the daemon only where it asks for it or needs it, and keeps its workers where it can", async () => {
        const daemon = (reasons: string) => ({
            "spark.python.daemon.module": "sparkyard_gpus",
            "spark.executorEnv.SPARKYARD_ISOLATE_GPUS": reasons,
        });
        const reuse = "spark.python.worker.reuse";
        expect(await isolationOf(ADDRESS, { gpus: 1 })).toBe("");
        expect(await isolationOf(`${TORCH}\n${MASK}`, { gpus: 1 })).toBe("");
        expect(await isolationOf(GPUS, {})).toBe("");
        expect(await isolationOf(GPUS, { gpus: 1 }, {}, "local[2]")).toBe("");
        expect(await isolationOf(GPUS, { gpus: 1, isolateGpus: false })).toBe("");
        expect(await isolationOf(GPUS, { gpus: 1, cores: 4 })).toEqual(daemon("all"));
        expect(await isolationOf("", { gpus: 2, gpusPerTask: 2, isolateGpus: true })).toEqual(daemon("all"));
        expect(await isolationOf(TORCH, { gpus: 2, cores: 2 })).toEqual({
            ...daemon("torch"),
            [reuse]: "false",
        });
        expect(await isolationOf(GPUS, { gpus: 2, cores: 2 }, { [reuse]: true })).toEqual(daemon("all"));
    });

    test("with a daemon of its own, or with no Python, is told why its tasks cannot be isolated", async () => {
        const own = { "spark.python.daemon.module": "rapids.daemon" };
        expect(await isolationOf(GPUS, { gpus: 1 }, own)).toMatch(/while .*daemon.module is "rapids.daemon"/);
        const asking = isolationOf("", { gpus: 1, isolateGpus: true }, { "spark.python.use.daemon": false });
        await expect(asking).rejects.toThrow(/Set conf\["spark.python.use.daemon"\] to true/);
        const jar = jobOf("", { app: "a.jar", cluster: yarn, executors: { isolateGpus: true } });
        await expect(jar.check()).rejects.toThrow(/is for Python's tasks/);
    });
});
