import fc from "fast-check";
import { gistOf } from "../../provider/common/text";
import { Unreachable } from "../../provider/common/errors";
import { type Host, localHost } from "../../provider/host";
import { explain, poolOf } from "../../provider/pool";
import { readShape, readStatus } from "../../provider/pool/folder";
import { pbs } from "../../provider/pool/schedulers/pbs";
import { slurm } from "../../provider/pool/schedulers/slurm";
import { Watch } from "../../provider/pool/watch";
import { gpuWorkerPool } from "../../provider/resources/gpu-worker-pool";
import { identityOf } from "../../provider/spark/clusters";
import { poolTarget } from "../../provider/spark/clusters/pool/target";
import transcripts from "../data/openpbs-23.06-transcripts.json";
import { testContext } from "../support/context";
import { JobUnderTest } from "../support/jobs";
import { writeFiles } from "../testbed/project";
import { scratch } from "../testbed/run";

const id = "0123456789abcdef0123";
const settings = { site: "aurora" as const, nodes: 3, account: "demo" };
const cluster = { kind: "pool" as const, id, settings };

/** A host whose commands answer what a real OpenPBS did in these cases, in turn. */
function replaying(...cases: string[]): Host {
    const answers = cases.map((name) => transcripts.find((each) => each.case === name)!);
    const run = async () => {
        const { exit, stdout = "", stderr = "" } = answers.shift()!;
        return { exitCode: exit, stdout, stderr };
    };
    return { ...localHost, run };
}

describe("what a real PBS answered", () => {
    const finished = "succeeded, history on, without -x";

    test.each<[string[], object]>([
        [
            ["running, history off"],
            { state: "running", folder: "/home/hpc", hasRun: true, walltimeSeconds: 600 },
        ],
        [
            ["queued with a scheduler comment"],
            { state: "queued", reason: "Not Running: Not enough free nodes available" },
        ],
        [["held"], { state: "held", reason: expect.stringContaining("held by"), hasRun: false }],
        [["one second after qdel"], { state: "running" }],
        [["finished, history off"], { state: "ended" }],
        [[finished, "deleted while running"], { state: "ended", hitWalltime: false }],
        [[finished, "walltime exceeded"], { state: "ended", hitWalltime: true }],
    ])("%j", async (cases, expected) => {
        expect(await pbs.describe(replaying(...cases), "0.head")).toMatchObject(expected);
    });

    test("an answer that shows no job is not 'gone'", async () => {
        for (const name of ["server down", "running, history off: -x hides even a live job"]) {
            await expect(pbs.describe(replaying(name), "0.head")).rejects.toThrow(Unreachable);
        }
    });

    test("a refusal is passed on whole", async () => {
        await expect(pbs.submit(replaying("per-user limit of queued jobs"), "name", "/")).rejects.toThrow(
            "qsub: would exceed queue generic's per-user limit of jobs in 'Q' state",
        );
    });
});

test("no banner around an id is taken for it", () => {
    const word = fc.stringMatching(/^[\w%.,:;/-]{1,8}$/);
    const line = fc
        .tuple(fc.nat(), fc.array(word, { minLength: 2 }))
        .map(([number, words]) => number + words.join(" "));
    const around = (id: string, before: string[], after: string[]) => [...before, id, ...after].join("\r\n");
    fc.assert(
        fc.property(fc.array(line), fc.array(line), (before, after) => {
            for (const id of ["7.head", "7.pbs-01.hsn.example.org", "7.10-0-0-1.internal"])
                expect(pbs.idIn(around(id, ["2026", ...before], [...after, "2026.12.24"]))).toBe(id);
            for (const id of ["77", "77;far"]) expect(slurm.idIn(around(id, before, after))).toBe(id);
        }),
    );
});

test("a row of `status` does not end at a colon", () => {
    expect(gistOf("qstat exited with 255:\nConnection refused\nTry again.")).toBe(
        "qstat exited with 255: Connection refused",
    );
    expect(gistOf("The end of the log:")).toBe("The end of the log");
});

test("a watch asks the scheduler twice a minute in the long run", async () => {
    const describe = jest.fn(async () => ({ state: "queued" as const }));
    const watch = new Watch(
        { ...poolOf(cluster), scheduler: { ...pbs, describe } },
        { jobId: "1", folder: scratch() },
    );
    const clock = jest.spyOn(Date, "now");
    for (let second = 0; second < 600; second++) {
        clock.mockReturnValue(second * 1000);
        await watch.look();
    }
    clock.mockRestore();
    expect(describe).toHaveBeenCalledTimes(24);
});

test("a watch outlasts a login node that does not answer", async () => {
    const fail = () => Promise.reject(new Unreachable("no route"));
    const watch = new Watch(
        { ...poolOf(cluster), host: { ...localHost, run: fail, readFile: fail } },
        { jobId: "1", folder: "/" },
    );
    expect((await watch.look()).state).toBe("queued");
    expect(watch.silence?.message).toBe("no route");
});

describe("version 1 stays readable", () => {
    test("in state", async () => {
        const allocation = {
            jobId: "7.head",
            folder: "/home/hpc/a",
            state: "ready",
            masterUrl: "spark://10.0.0.2:20917",
        };
        const state = JSON.parse(JSON.stringify({ settings, allocation }));
        expect(gpuWorkerPool.outputs(state)).toEqual(allocation);
        expect(await gpuWorkerPool.diff(state, settings, testContext("."))).toEqual([]);
    });

    test("in an allocation's folder", async () => {
        const [folder, pool] = [scratch(), poolOf(cluster)];
        writeFiles(folder, {
            "conf/pool.json":
                '{"version":1,"shape":"4953633a0306c335450e2c4c521f6539be18782541048a5b57114b42715a0f32"}',
            "status.json":
                '{"version":1,"state":"ended","nodes":["a"],"joined":1,"reason":"idle","problem":"","log":""}',
        });
        expect(await readShape(pool, folder)).toBe(pool.shape);
        expect(await explain(pool, { jobId: "7", folder, ...(await readStatus(pool, folder))! })).toContain(
            "was idle",
        );
        writeFiles(folder, { "status.json": '{"version":2}' });
        await expect(readStatus(pool, folder)).rejects.toThrow("Upgrade pulumi-sparkyard");
    });
});

describe("at preview", () => {
    test("an impossible pool is refused, also while its account is unknown", async () => {
        const checking = gpuWorkerPool.check!(
            { ...settings, gpusPerExecutor: 5 },
            testContext("."),
            new Set(["account"]),
        );
        await expect(checking).rejects.toThrow(/^gpusPerExecutor/);
        await gpuWorkerPool.check!({ nodes: 2 }, testContext("."), new Set(["node"]));
    });

    test.each<[object, RegExp]>([
        [{ executors: { gpus: 13 } }, /^executors.gpus: 13 is more than the 12/],
        [{ executors: { memory: "1t" } }, /^executors.memory: 1024g is more than the 840g/],
        [{ executors: { gpusPerTask: 2 } }, /^executors.gpusPerTask: 2 is more than the 1/],
        [{ conf: { "spark.task.cpus": 9 } }, /^conf\["spark.task.cpus"\]/],
        [{ conf: { "spark.authenticate.secret": "mine" } }, /is set by the pool/],
        [{ sparkHome: "/opt/spark" }, /^sparkHome: .*Set it on the pool/],
    ])("a job with %j is refused", async (inputs, message) => {
        const job = new JobUnderTest({ cluster, app: "a.py", ...inputs }, { "a.py": "" });
        await expect(job.check()).rejects.toThrow(message);
    });
});

test("a pool's place, size and times rerun no job; its MLlib and Spark properties do", () => {
    const identity = (changes: object) => identityOf({ ...cluster, settings: { ...settings, ...changes } });
    const beside = {
        via: "aurora",
        queue: "prod",
        walltime: "6h",
        nodes: 9,
        conf: { "spark.my.password": "new" },
    };
    expect(identity(beside)).toEqual(identity({}));
    expect(identity({ oapMllib: { jar: "/oap.jar" } })).not.toEqual(identity({}));
    expect(identity({ conf: { "spark.sql.ansi.enabled": false } })).not.toEqual(identity({}));
});

test("a job's class path and dynamic executors go with the pool's", () => {
    const job = { executors: { dynamic: { max: 4 } } };
    const { defaults, finish } = poolTarget(
        job,
        { ...settings, oapMllib: { jar: "/oap.jar" } },
        "spark://a:1",
    );
    const conf = finish!({ ...defaults, "spark.driver.extraClassPath": "/mine.jar" });
    expect(conf["spark.driver.extraClassPath"]).toBe("/oap.jar:/mine.jar");
    expect(conf["spark.executor.extraClassPath"]).toBe("/oap.jar");
    expect(conf["spark.executor.instances"]).toBeUndefined();
});
