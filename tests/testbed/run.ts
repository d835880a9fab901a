/** One run of the tests or a benchmark: its scratch folder, and the daemons that its test files share. */
import { spawn } from "node:child_process";
import * as fs from "node:fs";
import { createServer, type AddressInfo } from "node:net";
import { homedir, tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { sleep } from "../../provider/common/sleep";
import { withLock } from "../../provider/host/cache";

export const repository = resolve(__dirname, "../..");

/** A path in the folder, outside the checkout, that keeps what the testbed installs. */
export function installPath(...parts: string[]): string {
    return join(process.env.SPARKYARD_TESTBED_DIR ?? join(homedir(), ".cache/sparkyard-testbed"), ...parts);
}

const runFolder = () => process.env.SPARKYARD_TEST_RUN!;

/** With SPARKYARD_TEST_CLUSTERS=<folder>, shared systems are recorded there and left running for the next run. */
const sharedFolder = () => process.env.SPARKYARD_TEST_CLUSTERS ?? runFolder();

export function beginRun() {
    const folder = fs.mkdtempSync(join(fs.realpathSync(tmpdir()), "yard-"));
    fs.chmodSync(folder, 0o755);
    for (const name of Object.keys(process.env)) {
        if (/^((PY)?SPARK_|HADOOP_|YARN_|AWS_(?!CA_BUNDLE)|KUBECONFIG|PULUMI_)/.test(name))
            delete process.env[name];
    }
    Object.assign(process.env, {
        SPARKYARD_TEST_RUN: folder,
        SPARKYARD_CACHE_DIR: join(folder, "cache"),
        SPARKYARD_STATE_DIR: join(folder, "state"),
        SPARKYARD_OFFLINE: "1",
        // Each test has a cache of its own, and would build the aids to a quick start again.
        SPARKYARD_NO_BACKGROUND_BUILDS: "1",
        SPARK_LOCAL_IP: "127.0.0.1",
        PULUMI_SKIP_UPDATE_CHECK: "true",
        PULUMI_DISABLE_AUTOMATIC_PLUGIN_ACQUISITION: "true",
        AWS_EC2_METADATA_DISABLED: "true",
    });
}

/** Stops the daemons of this run. With SPARKYARD_TEST_KEEP=1 its files stay, for a look. */
export async function endRun() {
    for (const name of fs.readdirSync(runFolder()).filter((each) => each.endsWith(".pid"))) {
        killGroup(parseInt(name));
    }
    if (process.env.SPARKYARD_TEST_KEEP) return console.error(`Files of this run: ${runFolder()}`);
    await fs.promises.rm(runFolder(), { recursive: true, force: true, maxRetries: 5 });
}

/** A new folder that goes when the run ends. */
export function scratch(label = "scratch"): string {
    return fs.mkdtempSync(join(runFolder(), `${label}-`));
}

export function killGroup(pid: number, signal: NodeJS.Signals = "SIGKILL") {
    try {
        process.kill(-pid, signal);
    } catch {
        // It has ended already.
    }
}

export interface Daemon {
    pid: number;
    log: string;
}

export interface DaemonOptions {
    log: string;
    env?: NodeJS.ProcessEnv;
    cwd?: string;
}

/** Starts a process in a group of its own, which is killed when the run ends. */
export function startDaemon(command: string[], { log, env, cwd }: DaemonOptions): Daemon {
    const output = fs.openSync(log, "a");
    const child = spawn(command[0], command.slice(1), {
        cwd,
        env: { ...process.env, ...env },
        detached: true,
        stdio: ["ignore", output, output],
    });
    child.unref();
    fs.closeSync(output);
    const folder = log.startsWith(sharedFolder()) ? sharedFolder() : runFolder();
    fs.writeFileSync(join(folder, `${child.pid}.pid`), command[0]);
    return { pid: child.pid!, log };
}

export function stopDaemon({ pid }: Daemon, signal?: NodeJS.Signals) {
    killGroup(pid, signal);
    for (const folder of [runFolder(), sharedFolder()])
        fs.rmSync(join(folder, `${pid}.pid`), { force: true });
}

/** Starts a system for the first test file that asks. `start` gets a folder for logs, and returns JSON data. */
export function shared<T>(name: string, start: (folder: string) => Promise<T>): Promise<T> {
    const record = join(sharedFolder(), `${name}.json`);
    return withLock(record, async () => {
        if (!fs.existsSync(record)) {
            const folder = fs.mkdtempSync(join(sharedFolder(), `${name}-`));
            fs.writeFileSync(record, JSON.stringify(await start(folder)));
        }
        return JSON.parse(fs.readFileSync(record, "utf8"));
    });
}

/** Distinct free ports, below the range from which the kernel gives ports to outgoing connections. */
export async function freePorts(count: number): Promise<number[]> {
    const servers = [];
    while (servers.length < count) {
        const server = createServer();
        const free = await new Promise((settle) => {
            server.once("error", () => settle(false));
            server.listen(12_000 + Math.floor(Math.random() * 20_000), "127.0.0.1", () => settle(true));
        });
        if (free) servers.push(server);
    }
    const ports = servers.map((server) => (server.address() as AddressInfo).port);
    await Promise.all(servers.map((server) => new Promise((closed) => server.close(closed))));
    return ports;
}

/** Polls until `probe` gives something truthy. A probe that throws counts as "not yet". */
export async function waitFor<T>(what: string, probe: () => T | Promise<T>, timeoutMs = 240_000) {
    const deadline = Date.now() + timeoutMs;
    let cause;
    while (Date.now() < deadline) {
        try {
            const value = await probe();
            if (value) return value;
        } catch (error) {
            cause = error;
        }
        await sleep(150);
    }
    throw new Error(`Gave up waiting for ${what}.`, { cause });
}
