/** What is told of a pool's walltime, of Spark's pages and of the files in use, with no scheduler. */
import { usesOnHost } from "../../provider/cli/garbage";
import { localHost } from "../../provider/host";
import { poolOf } from "../../provider/pool";
import { driverPortIn, pageAt } from "../../provider/pool/pages";
import { warnOfWalltime } from "../../provider/pool/walltime-warning";
import { writeFiles } from "../testbed/project";
import { scratch } from "../testbed/run";

const settings = {
    scheduler: "slurm" as const,
    nodes: 1,
    node: { cores: 4, memory: "16g" },
    walltime: "90s",
};
const pool = poolOf({ id: "0123456789abcdef0123", settings });

test("each change of a walltime gets one warning, and Slurm's rounding none", () => {
    const warnings: string[] = [];
    for (const walltimeSeconds of [120, 600, 600, undefined, 600, 60, 120, 120, 600])
        warnOfWalltime(pool, { folder: "/a", walltimeSeconds }, { warn: (text) => warnings.push(text) });
    expect(warnings).toEqual([
        "The scheduler gave the pool a walltime of 10m0s, not 90s.",
        "The scheduler gave the pool a walltime of 1m0s, not 90s.",
        "The pool's walltime is 90s again.",
        "The scheduler gave the pool a walltime of 10m0s, not 90s.",
    ]);
});

const BOUND = "INFO Utils: Successfully started service 'SparkUI' on port 4050.\n";
const MOVED = "WARN Utils: Service 'SparkUI' could not bind on port 4040. Attempting port 4041.\n";

test.each([
    ["", MOVED + BOUND, 4050],
    ["0", `\0${MOVED}`, 4041],
    [String(BOUND.length), `${BOUND}starting again\n`, undefined],
])("a driver's port is the last that its present start has named (%#)", async (started, output, port) => {
    const folder = scratch("job's folder");
    writeFiles(folder, { started, "output.log": output });
    expect(await driverPortIn(pool, folder)).toBe(port);
});

test("a tunnel goes through `via`, with the name that the user has there, and only to a pool that is up", async () => {
    const host = Object.assign(Object.create(pool.host), {
        via: "login",
        variables: async () => ({ USER: "alice" }),
    });
    const allocation = { jobId: "1", folder: "/a", state: "ready" as const, nodes: ["node7", "node8"] };
    expect(await pageAt({ ...pool, host }, allocation, 4040)).toEqual({
        url: "http://127.0.0.1:4040",
        tunnel: "ssh -N -L 4040:127.0.0.1:4040 -J login alice@node7",
    });
    expect(await pageAt(pool, { ...allocation, state: "ended" }, 4040)).toBeUndefined();
});

test.each([
    [{ state: "ended", goesOn: true }, true],
    [{ state: "ended" }, false],
])("with the status %j, whether gc keeps a queued job's files is %s", async (status, isKept) => {
    const state = scratch("state");
    writeFiles(state, {
        "pools/a/status.json": JSON.stringify(status),
        "pools/a/conf/pool.json": "the pool's Spark",
        "runs/1/allocation.json": JSON.stringify({ folder: `${state}/pools/a` }),
        "runs/1/uses": "the job's archive",
    });
    jest.replaceProperty(process, "env", { ...process.env, SPARKYARD_STATE_DIR: state });
    const uses = await usesOnHost(localHost).finally(() => jest.restoreAllMocks());
    expect([uses.includes("the pool's Spark"), uses.includes("the job's archive")]).toEqual([isKept, isKept]);
});
