import { spawnSync } from "node:child_process";
import fc from "fast-check";
import { InputError } from "../../provider/common/errors";
import { parseSize } from "../../provider/common/units";
import { taskShare } from "../../provider/pool/gpus";
import { planPool, type PoolSettings, sites } from "../../sdk/gpu-worker-pool";

const small = { nodes: 2, node: { cores: 8, memory: "32g", gpus: 2 } };
const directives = (settings: PoolSettings) => planPool(settings).script.match(/^#(PBS|SBATCH) .*/gm);

describe("sizes", () => {
    test("Aurora gives the guide's worked example", () => {
        const plan = planPool({ site: "aurora", nodes: 3 });
        expect(plan.workers).toEqual({ count: 3, cores: 96, memory: "840g", gpus: 12 });
        expect(plan.conf).toMatchObject({
            "spark.driver.memory": "20g",
            "spark.executor.cores": "8",
            "spark.executor.memory": "70g",
            "spark.executor.instances": "36",
            "spark.worker.resource.gpu.amount": "12",
            "spark.executor.resource.gpu.amount": "1",
            "spark.task.resource.gpu.amount": "0.125",
        });
        expect(JSON.parse(plan.gpuResourceFile)).toEqual([
            {
                id: { componentName: "spark.worker", resourceName: "gpu" },
                addresses: [...Array(12).keys()].map(String),
            },
        ]);
        expect(plan.script).toContain("export ZE_FLAT_DEVICE_HIERARCHY=FLAT");
    });

    test("a preset is plain data, and what is set wins over it", () => {
        const copy = JSON.parse(JSON.stringify(sites.polaris));
        expect(planPool({ ...copy, nodes: 2 })).toEqual(planPool({ site: "polaris", nodes: 2 }));
        const plan = planPool({
            site: "polaris",
            nodes: 3,
            separateMaster: true,
            node: { gpus: 2, cores: undefined },
        });
        expect(plan.executors).toEqual({ count: 4, cores: 15, memory: "210g", gpus: 1 });
    });

    test("a pool without GPUs says nothing of them", () => {
        const plan = planPool({ nodes: 2, node: { cores: 32, memory: "64g" } });
        expect(plan.executors).toEqual({ count: 8, cores: 7, memory: "13g", gpus: 0 });
        expect(
            `${JSON.stringify(plan.conf)} ${directives({ nodes: 2, node: { cores: 32, memory: "64g" } })}`,
        ).not.toMatch(/gpu/);
    });

    test("no plan oversubscribes a node or can never be scheduled", () => {
        const maybe = <T>(values: fc.Arbitrary<T>) =>
            fc.oneof(fc.constant(undefined), fc.constant(undefined), values);
        const between = (min: number, max: number) => fc.integer({ min, max });
        const mebibytes = (max: number) => between(1, max).map((count) => `${count}m`);
        const settings = fc.record({
            nodes: between(1, 500),
            node: fc.record({ cores: between(1, 256), memory: mebibytes(2_000_000), gpus: between(0, 16) }),
            reserve: fc.record({ cores: maybe(between(0, 16)), memory: maybe(mebibytes(200_000)) }),
            separateMaster: fc.boolean(),
            gpusPerExecutor: maybe(between(1, 4)),
            tasksPerGpu: maybe(between(1, 12)),
            driverMemory: maybe(mebibytes(50_000)),
        });
        let planned = 0;
        const holds = (given: PoolSettings & { node: typeof small.node }) => {
            let plan;
            try {
                plan = planPool(given);
            } catch (error) {
                return expect(error).toBeInstanceOf(InputError);
            }
            planned++;
            const { node } = given;
            const number = (key: string) => Number(plan.conf[`spark.${key}`] ?? 0);
            const bytes = (key: string) => parseSize(plan.conf[`spark.${key}.memory`])!;
            const perNode = number("executor.instances") / (given.nodes - Number(given.separateMaster));
            const asked = parseSize(/mem=(\w+)/.exec(plan.script)![1])!;
            expect(Number.isInteger(perNode) && perNode > 0).toBe(true);
            expect(perNode * number("executor.cores")).toBe(plan.workers.cores);
            expect(plan.workers.cores).toBeLessThanOrEqual(node.cores - (given.reserve?.cores ?? 0));
            expect(perNode * bytes("executor")).toBe(parseSize(plan.workers.memory));
            expect(
                perNode * bytes("executor") + (given.separateMaster ? 0 : bytes("driver")),
            ).toBeLessThanOrEqual(asked);
            expect(asked).toBeLessThanOrEqual(parseSize(node.memory)!);
            expect(Math.min(bytes("executor"), bytes("driver"))).toBeGreaterThanOrEqual(512 * 2 ** 20);
            expect(perNode * number("executor.resource.gpu.amount")).toBe(node.gpus);
            if (node.gpus === 0) return;
            const tasks =
                Math.floor(1 / number("task.resource.gpu.amount")) * number("executor.resource.gpu.amount");
            expect(tasks).toBeGreaterThanOrEqual(1);
            expect(tasks).toBeLessThanOrEqual(number("executor.cores"));
        };
        fc.assert(fc.property(settings, holds), { numRuns: 600 });
        expect(planned).toBeGreaterThan(200);
    });

    test("a task's share gives exactly the tasks that were asked for", () => {
        const counts = Array.from({ length: 999 }, (_, index) => index + 1);
        expect(counts.map((tasks) => Math.floor(1 / Number(taskShare(tasks))))).toEqual(counts);
    });
});

test.each<[object, RegExp]>([
    [{ node: undefined }, /^node.cores: is required.*`site`/],
    [{ nodes: 0 }, /^nodes: must be more than 0/],
    [{ nodes: 1e9 }, /^nodes: must be at most/],
    [{ nodes: 1, separateMaster: true }, /^nodes: a separate master/],
    [{ walltime: 60 }, /^walltime: 60 is not a duration/],
    [{ gpusPerExecutor: 3 }, /^gpusPerExecutor: .*divisor of 2/],
    [{ tasksPerGpu: 5 }, /^tasksPerGpu: .*at most 4/],
    [{ executorsPerNode: 2 }, /^executorsPerNode: is for pools without GPUs/],
    [{ reserve: { cores: 8 } }, /^reserve.cores: leaves none/],
    [{ reserve: { cores: 7 } }, /^node.cores: .*too few for 2 GPUs/],
    [{ reserve: { memory: "40g" } }, /^node.memory: .*less than 512m/],
    [{ driverMemory: "20g" }, /^driverMemory: 20g does not fit/],
    [{ conf: { "spark.executor.cores": 9 } }, /^conf\["spark.executor.cores"\]: 9 is more than the 8/],
    [{ conf: { "spark.authenticate": false } }, /is set by the pool/],
    [{ select: "2:ncpus=4" }, /^select: .*the count goes in `nodes`/],
    [{ resources: { walltime: "1:00:00" } }, /^resources.walltime: .*Use `walltime`/],
    [{ resources: { place: "a\nb" } }, /^resources.place: holds/],
    [{ account: "my project" }, /^account: must be one word/],
    [{ scheduler: "slurm", filesystems: ["home"] }, /^filesystems: is for PBS/],
    [{ gpus: 4 }, /^gpus: is not a known setting/],
])("%j is refused", (settings, message) => {
    expect(() => planPool({ ...small, ...settings })).toThrow(message);
});

describe("the job script", () => {
    test("asks PBS for what the guide asks", () => {
        const settings = { account: "Deploy", queue: "lustre_scaling", walltime: "2h", daos: true };
        expect(directives({ site: "aurora", nodes: 2, ...settings })).toEqual([
            "#PBS -A Deploy",
            "#PBS -q lustre_scaling",
            "#PBS -l select=2",
            "#PBS -l place=scatter",
            "#PBS -l walltime=02:00:00",
            "#PBS -l filesystems=home:flare:daos_user_fs",
            "#PBS -r n",
            "#PBS -j oe",
        ]);
    });

    test("lets `resources` replace the pool's own requests", () => {
        const resources = {
            "gpus-per-node": "a100:2",
            mem: 0,
            exclusive: true as const,
            comment: "two words",
        };
        const lines = directives({ ...small, scheduler: "slurm", walltime: "2d", resources })!.join("\n");
        expect(lines).toMatch(
            /--mem=0\n.*--time=48:00:00\n[^]*a100:2\n.*--exclusive\n.*--comment="two words"$/,
        );
        expect(lines).not.toContain("--gres");
    });

    test("holds no variable's value, and is valid bash whatever `setup` holds", () => {
        const { script } = planPool({
            ...small,
            env: { KEY: "hunter2" },
            setup: ["echo 'open\r\n# x"],
            modules: ["a b"],
        });
        expect(script).not.toMatch(/hunter2|\r/);
        expect(spawnSync("bash", ["-n"], { input: script }).status).toBe(0);
    });

    test("OAP MLlib and DAOS set what the guide sets", () => {
        const { conf, script } = planPool({
            ...small,
            oapMllib: { jar: "/soft/oap.jar" },
            daos: { jars: ["/soft/daos.jar"] },
            conf: { "spark.driver.extraClassPath": "/mine.jar" },
        });
        expect(conf).toMatchObject({
            "spark.oap.mllib.device": "GPU",
            "spark.shuffle.reduceLocality.enabled": "false",
            "spark.driver.extraClassPath": "/soft/oap.jar:/soft/daos.jar:/mine.jar",
            "spark.executor.extraClassPath": "/soft/oap.jar:/soft/daos.jar",
            "spark.hadoop.fs.AbstractFileSystem.daos.impl": "io.daos.fs.hadoop.DaosAbsFsImpl",
        });
        expect(script).toContain("module load daos");
    });
});

test.each<[NonNullable<PoolSettings["node"]>["gpuVendor"], object, string[] | RegExp]>([
    ["nvidia", {}, ["0", "1"]],
    ["nvidia", { CUDA_VISIBLE_DEVICES: "2,3" }, ["2", "3"]],
    ["nvidia", { CUDA_VISIBLE_DEVICES: "1,2,3" }, ["1", "2"]],
    ["nvidia", { CUDA_VISIBLE_DEVICES: "GPU-5e1f,GPU-77ab" }, ["0", "1"]],
    ["nvidia", { CUDA_VISIBLE_DEVICES: "1,GPU-77ab" }, ["0", "1"]],
    ["nvidia", { CUDA_VISIBLE_DEVICES: "3" }, /node.gpus is 2, but the scheduler gave 1/],
    ["nvidia", { CUDA_VISIBLE_DEVICES: "" }, /gave 0/],
    ["nvidia", { CUDA_VISIBLE_DEVICES: "-1" }, /gave 0/],
    ["amd", { ROCR_VISIBLE_DEVICES: "4,5", CUDA_VISIBLE_DEVICES: "0,1" }, ["4", "5"]],
    ["intel", { ZE_AFFINITY_MASK: "6,7" }, ["6", "7"]],
])("discovery on %s with %j", (gpuVendor, env, expected) => {
    const { discoveryScript } = planPool({ ...small, node: { ...small.node, gpuVendor } });
    const { status, stdout, stderr } = spawnSync("/bin/sh", {
        input: discoveryScript,
        env: { ...env },
        encoding: "utf8",
    });
    if (expected instanceof RegExp) expect([status, stderr]).toEqual([1, expect.stringMatching(expected)]);
    else expect(JSON.parse(stdout)).toEqual({ name: "gpu", addresses: expected });
});
