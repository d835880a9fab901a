/** A small machine of three hosts, in namespaces of their own with no way out. Needs root. */
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { localHost, runOrThrow } from "../../provider/host";
import { commandLine, exportLines } from "../../provider/host/shell";
import { installFromDebian } from "./debian";
import { descendantsOf } from "./processes";
import { scratch, startDaemon, waitFor } from "./run";

export const NODES = ["node1", "node2"];
const HOSTS = ["head", ...NODES];
/** Host names resolve on eth0. hsn0 is the fast network, as on ALCF's machines. */
const NETWORKS = { eth0: "10.77.0", hsn0: "10.78.0" };

export interface Machine {
    folder: string;
    /** What to put before a command to run it on each host. */
    on: Record<string, string[]>;
    /** Each host's first process. All others there end with it. */
    pids: Record<string, number>;
}

/** Resolves to its first process. `folder` has its `hosts` file. */
export async function startHost(folder: string, name: string): Promise<number> {
    const log = join(folder, `${name}.log`);
    const steps = `hostname ${name} && mount --bind ${folder}/hosts /etc/hosts && ip link set lo up && echo up`;
    const namespaces = ["--net", "--uts", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child"];
    const { pid } = startDaemon(["unshare", ...namespaces, "bash", "-c", `${steps}; sleep infinity & wait`], {
        log,
    });
    await waitFor(name, () => readFileSync(log, "utf8").endsWith("up\n"), 30_000);
    return descendantsOf(pid)[0].pid;
}

export async function startMachine(): Promise<Machine> {
    await installFromDebian("nodes");
    const folder = scratch("machine");
    const addresses = HOSTS.map((name, index) => `${NETWORKS.eth0}.${index + 1} ${name}\n`);
    writeFileSync(join(folder, "hosts"), `127.0.0.1 localhost\n${addresses.join("")}`);
    const machine: Machine = { folder, on: {}, pids: {} };
    for (const name of HOSTS) {
        machine.pids[name] = await startHost(folder, name);
        machine.on[name] = [
            "nsenter",
            `--target=${machine.pids[name]}`,
            "--net",
            "--uts",
            "--mount",
            "--pid",
        ];
    }

    const ip = (name: string, lines: string[]) =>
        runOrThrow(localHost, ["nsenter", `--target=${machine.pids[name]}`, "--net", "ip", "-batch", "-"], {
            input: `${lines.join("\n")}\n`,
        });
    for (const [device, network] of Object.entries(NETWORKS)) {
        const cables = NODES.flatMap((node) => [
            `link add ${device}-${node} type veth peer name ${device} netns ${machine.pids[node]}`,
            `link set ${device}-${node} master ${device} up`,
        ]);
        await ip("head", [`link add ${device} type bridge`, ...cables]);
        for (const [index, name] of HOSTS.entries()) {
            await ip(name, [`addr add ${network}.${index + 1}/24 dev ${device}`, `link set ${device} up`]);
        }
    }
    return machine;
}

/** Writes a folder for PATH in which each name runs its command. Jobs get an empty home. */
export function writeCommands(machine: Machine, commands: Record<string, string>): string {
    const [bin, home] = [join(machine.folder, "bin"), join(machine.folder, "home")];
    for (const folder of [bin, home]) mkdirSync(folder, { recursive: true });
    for (const [name, command] of Object.entries(commands)) {
        const lines = ["#!/bin/sh", ...exportLines({ HOME: home }), `exec ${command} "$@"`];
        writeFileSync(join(bin, name), `${lines.join("\n")}\n`, { mode: 0o755 });
    }
    return bin;
}

/** Shell words that run a command on the head, in the caller's folder. */
export const onHead = (machine: Machine) => `${commandLine(machine.on.head)} env -C "$PWD"`;
