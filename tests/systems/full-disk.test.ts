/** A driver that fills a real, small disk under the state folder. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { type Host, localHost, runOrThrow } from "../../provider/host";
import { DetachedProcess } from "../../provider/host/detached";
import { observationOfDriver } from "../../provider/spark/run/process";
import { newRun } from "../../provider/spark/run/record";
import { scratch, waitFor } from "../testbed/run";

const FILL = "cat /dev/zero >../filler";
const FULL = "As it ended, nothing could be written to \\S+ on here \\(No space left on device\\)";

/** A host on which `disk` holds 1 MiB, until `close`. */
async function hostWithSmall(disk: string) {
    const script = 'mount -t tmpfs -o size=1m tmpfs "$0" && echo && cat';
    const keeper = spawn("unshare", ["--mount", "sh", "-c", script, disk]);
    await once(keeper.stdout, "readable");
    const host: Host = {
        ...localHost,
        run: (command, options) =>
            localHost.run(["nsenter", "-m", "-t", `${keeper.pid}`, ...command], options),
        async writeFile(path, input) {
            await runOrThrow(host, ["sh", "-c", 'mkdir -p "${0%/*}" && cat >"$0"', path], { input });
        },
    };
    return { host, close: () => keeper.stdin.end() };
}

test.each([
    [`${FILL}; exit 0`, "succeeded", undefined],
    [`${FILL}; exit 3`, "failed", `^Its driver exited with code 3\\. ${FULL}.*SPARKYARD_STATE_DIR`],
    ["exit 3", "failed", "^Its driver exited with code 3\\.$"],
    [
        `${FILL}; kill -9 $PPID`,
        "lost",
        "^Its driver is gone and left no exit code\\. The disk .* has 0 B free",
    ],
    ["kill -9 $PPID", "lost", "^Its driver is gone and left no exit code\\. The disk .* has \\d.* KiB free"],
])("`%s` has %s", async (script, state, detail) => {
    const disk = scratch("small-disk");
    const { host, close } = await hostWithSmall(disk);
    const folder = join(disk, "run");
    const driver = new DetachedProcess(host, folder);
    try {
        await driver.start({ command: ["sh", "-c", script], env: {}, cwd: folder });
        await waitFor("its end", async () => (await driver.state()).phase !== "running");
        const run = { ...newRun({}), location: { machine: "here", overSsh: false, folder } };
        const observation = observationOfDriver(await driver.state(), run);
        expect([observation.state, observation.detail]).toEqual([
            state,
            detail && expect.stringMatching(detail),
        ]);
    } finally {
        await driver.remove();
        close();
    }
});
