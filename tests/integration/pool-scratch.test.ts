/** A node's scratch folder and container, in plain Python. */
import { chownSync, mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { localHost } from "../../provider/host";
import { planPool, type PoolSettings } from "../../sdk/gpu-worker-pool";
import { awkwardArguments } from "../support/jobs";
import { writeFiles } from "../testbed/project";
import { repository, scratch } from "../testbed/run";

const nameOf = (host: string, digit: number) => `sparkyard-v1-${host}-${String(digit).repeat(8)}`;
const HOST = hostname().split(".")[0];

/** What the code prints, or its fault. */
async function onNode(
    settings: object,
    code: string,
    env: Record<string, string | undefined> = {},
    input = "",
) {
    const folder = scratch("allocation");
    writeFiles(folder, { "conf/pool.json": JSON.stringify(settings) });
    const program = `import container, json, os, scratch, sys\nfrom pathlib import Path\n${code}`;
    const { stdout, stderr } = await localHost.run(["python3", "-B", "-c", program], {
        cwd: join(repository, "provider/pool/runtime"),
        env: { SPARKYARD_POOL_DIR: folder, ...env },
        input,
    });
    return stdout.trim() || stderr.trim().split("\n").at(-1)!;
}

test.each<[Partial<PoolSettings>, string]>([
    [{ scratchDir: "scratch" }, "scratchDir: is not a full path"],
    [{ scratchDir: "/scratch/$(whoami)" }, "scratchDir: can expand only $NAME"],
    [{ scratchDir: "/a,/b" }, "scratchDir: holds a comma"],
    [{ launchPrefix: ["apptainer exec /images/a.sif"] }, "launchPrefix: has a whole command in one word"],
    [{ launchPrefix: ["", "exec"] }, "launchPrefix: starts with an empty word"],
])("%j is refused", (settings, message) => {
    expect(() => planPool({ nodes: 1, node: { cores: 2, memory: "4g" }, ...settings })).toThrow(message);
});

test.each([
    ["/scratch/$USER/${JOB}x", "", "/scratch/ada/7 $USERx"],
    ["${NONE:-/local}/$USER", "", "/local/ada"],
    ["~/tmp", "", "/home/ada/tmp"],
    ["$NONE/tmp", "", "scratchDir: $NONE is not set on"],
    ["$NONE/tmp", "'/of/first/node'", "/of/first/node"],
    [undefined, "", "/tmp"],
])("scratchDir %j with (%s) gives %j", async (scratchDir, ofFirstNode, expected) => {
    const env = { USER: "ada", JOB: "7 $USER", HOME: "/home/ada", TMPDIR: "/of/the/login/node" };
    const base = await onNode({ scratchDir }, `print(scratch.choose_base(${ofFirstNode}))`, env);
    expect(base.replace(/^.*(scratchDir: .* on).*/, "$1")).toBe(expected);
});

test("a new folder is private, and clears only this user's and this node's unused ones, of any batch job", async () => {
    const [disk, elsewhere] = [scratch("disk [1]"), scratch("kept")];
    const old = join(disk, "job.41");
    const kept = [nameOf(HOST, 2), nameOf(HOST, 3), nameOf(`${HOST}-ib`, 4), "data"];
    writeFiles(old, {
        [`${nameOf(HOST, 1)}/tmp/shuffle`]: "",
        [`${kept[0]}/lock`]: "",
        [`${kept[2]}/a`]: "",
        data: "",
    });
    symlinkSync(elsewhere, join(old, kept[1]));
    if (process.getuid!() === 0) {
        kept.push(nameOf(HOST, 5));
        mkdirSync(join(old, kept[4]));
        chownSync(join(old, kept[4]), 65534, 65534);
    }
    const code = `
live = scratch.Scratch(Path(${JSON.stringify(join(old, kept[0]))}))
own = scratch.create(scratch.choose_base())
scratch.Scratch(own.folder).release()
print(oct(own.folder.stat().st_mode))
own.release()`;
    const env = { SLURM_JOB_ID: "42" };
    expect(await onNode({ scratchDir: `${disk}/job.$SLURM_JOB_ID` }, code, env)).toBe("0o40700");
    expect([readdirSync(disk), readdirSync(old), readdirSync(elsewhere)]).toEqual([
        ["job.41"],
        kept.sort(),
        [],
    ]);
});

test.each([
    [["env", "-i", "PATH=/usr/bin:/bin", "OWN=a $b"]],
    ['env -i \\\n PATH=/usr/bin:/bin "OWN=a $WORD" # why'],
])(
    "behind %j, a command has its arguments, folder and variables, and none is on a command line",
    async (prefix) => {
        const [folder, cwd, words] = [scratch("scratch"), scratch("it's here"), awkwardArguments(30)];
        const container = { prefix, folder: "/", sharedFolders: [], variables: ["OF_POOL"] };
        const show = 'printf "%s\\0" "$PWD" "$PATH" "$OWN" "$OF_POOL" "$OF_JOB" "$OF_NODE" "$MASK" "$@"';
        const code = `
folder, cwd, command = json.load(sys.stdin)
env = {**os.environ, "OF_JOB": "job's secret", "PATH": "/front:" + os.environ["PATH"]}
command, env = container.wrap(command, env, Path(folder), cwd)
assert "secret" not in str(command)
os.execvpe(command[0], command, env)`;
        const env = { OF_POOL: "pool's secret", OF_NODE: "dropped", MASK: "2,3", WORD: "$b" };
        const input = JSON.stringify([folder, cwd, ["sh", "-c", show, "show", ...words]]);
        const seen = await onNode({ container, gpuMasks: ["MASK"] }, code, env, input);
        const variables = ["/front:/usr/bin:/bin", "a $b", "pool's secret", "job's secret", "", "2,3"];
        expect([seen.split("\0"), readdirSync(folder)]).toEqual([[cwd, ...variables, ...words, ""], []]);
    },
);
