/** Which devices each process would use, on real Slurm and Spark with declared GPUs. */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ensureReady, type PoolSettings } from "../../../../provider/pool";
import { JobUnderTest } from "../../../support/jobs";
import { soakOnly } from "../../../support/soak-only";
import { QUICK_JVM } from "../../../testbed/hadoop-install";
import { scratch } from "../../../testbed/run";
import { COMMON_SPARK_VERSION, SPARK_VERSION, sparkHome } from "../../../testbed/spark";
import { torchEnvironment, xgboostEnvironment } from "../../../testbed/torch";
import type { BatchMachine } from "../site";

interface Note {
    devices: string[];
    mask: string | null;
    [fact: string]: unknown;
}

const UUIDS = ["GPU-5e1f0a2c", "MIG-77ab41d0"];
const WHOLE = { executors: { gpusPerTask: 1 } };

const devicesOf = (notes: Note[], who?: string) =>
    notes
        .filter((note) => note.who === who)
        .map(({ devices }) => devices.join())
        .sort();

export function gpuTests(site: BatchMachine) {
    /** A pool of one node. With a neighbour, which takes the GPUs 0 and 1, Slurm's mask is "2,3". */
    async function poolWith(changes: Partial<PoolSettings>, { neighbour = false, version = SPARK_VERSION }) {
        const resources = { nodelist: "node1" };
        if (neighbour) {
            const { pool, context } = site.pool({ nodes: 1, resources });
            await ensureReady(pool, context);
        }
        const { cluster } = site.pool({
            ...{ nodes: 1, node: { cores: 4, memory: "4g", gpus: 2 }, resources },
            sparkHome: await sparkHome(version),
            env: { JAVA_TOOL_OPTIONS: QUICK_JVM },
            conf: { "spark.ui.enabled": false, "spark.scheduler.minRegisteredResourcesRatio": 1 },
            ...changes,
        });
        return async (app: string, args: number[], inputs: object = {}): Promise<Note[]> => {
            const prefix = await (app === "boosting.py" ? xgboostEnvironment() : torchEnvironment());
            const folder = scratch("notes");
            const conf = {
                "spark.pyspark.python": join(prefix, "bin/python"),
                "spark.scheduler.maxRegisteredResourcesWaitingTime": "10min",
            };
            const files = [app, "devices.py"].map((name) => [name, readFileSync(join(__dirname, name))]);
            await new JobUnderTest(
                { cluster, app, pyFiles: ["devices.py"], args: [folder, ...args], conf, ...inputs },
                Object.fromEntries(files),
            ).up();
            return readdirSync(folder).map((name) => JSON.parse(readFileSync(join(folder, name), "utf8")));
        };
    }

    function expectOneEach(notes: Note[], gpus: string[]) {
        expect(devicesOf(notes)).toEqual(gpus);
        expect(notes.map(({ rank, size }) => `${rank} of ${size}`).sort()).toEqual(
            gpus.map((_, rank) => `${rank} of ${gpus.length}`),
        );
    }

    test("under the mask 2,3, TorchDistributor starts one process on each GPU", async () => {
        const run = await poolWith({}, { neighbour: true });
        expectOneEach(await run("distributor.py", [2], WHOLE), ["2", "3"]);
    });

    soakOnly(() => {
        test("on a node's four GPUs, TorchDistributor starts four processes", async () => {
            const run = await poolWith({ node: { cores: 4, memory: "6g", gpus: 4 } }, {});
            expectOneEach(await run("distributor.py", [4], WHOLE), ["0", "1", "2", "3"]);
        });

        const MASKS: [string, string[], string[]][] = [
            ["numbers", [], ["2", "3"]],
            ["UUIDs", [`export CUDA_VISIBLE_DEVICES=${UUIDS}`], UUIDS],
            ["no mask", ["unset CUDA_VISIBLE_DEVICES"], ["0", "1"]],
        ];

        test.each(MASKS)(
            "with %s, TorchDistributor and xgboost.spark use each GPU once",
            async (mask, setup, gpus) => {
                const run = await poolWith({ setup }, { neighbour: mask === "numbers" });
                if (mask !== "numbers") expectOneEach(await run("distributor.py", [2], WHOLE), gpus);
                expect(devicesOf(await run("boosting.py", [2]))).toEqual(gpus);
            },
        );

        test.each(MASKS)(
            "with %s, the tasks of one executor, their children and torchrun's workers each know their own",
            async (mask, setup, gpus) => {
                const version = mask === "UUIDs" ? COMMON_SPARK_VERSION : SPARK_VERSION;
                const options = { neighbour: mask === "numbers", version };
                const run = await poolWith({ setup, gpusPerExecutor: 2 }, options);
                const notes = await run("own_gpus.py", [2, 2], WHOLE);
                for (const who of ["task 1", "child 1", "task 2", "child 2", "torchrun"])
                    expect([who, devicesOf(notes, who)]).toEqual([who, gpus]);
                expect(new Set(notes.flatMap(({ pid }) => pid ?? [])).size).toBe(4);
                // Without a mask the driver looks for devices, and the declared ones are none.
                expect(devicesOf(notes, "driver")).toEqual([mask === "no mask" ? "" : gpus.join()]);
            },
        );

        test("a task's two GPUs go to two workers, and a job that sets its own mask finds what it always did", async () => {
            const run = await poolWith({ gpusPerExecutor: 2 }, { neighbour: true });
            const notes = await run("own_gpus.py", [1, 2], { executors: { gpusPerTask: 2 } });
            expect([devicesOf(notes, "task 2"), devicesOf(notes, "torchrun")]).toEqual([["2,3"], ["2", "3"]]);

            const released = await run("addresses.py", [2], WHOLE);
            expect(devicesOf(released)).toEqual(["2", "3"]);
            expect(released.map(({ given }) => given)).toEqual(["2,3", "2,3"]);
        });
    });
}
