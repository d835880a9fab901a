/** Several launches of a run's driver in one quick Python process, and what every store has to bear of them. */
import { expect } from "@jest/globals";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { localHost } from "../../provider/host";
import { writeFiles } from "../testbed/project";
import { scratch } from "../testbed/run";
import { moduleText } from "./job-module";

export interface Player {
    /** What runs the script. Default: Python. */
    command?: string[];
    /** `ROOT` is the URI for the runs' folders. Default: a folder on disk. */
    env?: Record<string, string>;
}

/** Runs a script that has the functions of launches.py, and returns what it gave to `show`. */
export async function play(script: string, { command = ["python3"], env }: Player = {}): Promise<any> {
    const cwd = scratch("launches");
    writeFiles(cwd, {
        "module.txt": await moduleText(),
        "launches.py": readFileSync(join(__dirname, "launches.py"), "utf8"),
        "play.py": `from launches import *\n${script}`,
    });
    const { exitCode, stdout, stderr } = await localHost.run([...command, "play.py"], { cwd, env });
    if (exitCode !== 0) throw new Error(stdout + stderr);
    return JSON.parse(readFileSync(join(cwd, "shown"), "utf8"));
}

const withoutRepeats = (values: unknown[]) =>
    values.filter((value, at) => JSON.stringify(value) !== JSON.stringify(values[at - 1]));

export function expectWholeCheckpoints(found: [unknown, string[]][]) {
    expect(found.length).toBeGreaterThan(5);
    expect(withoutRepeats(found.map(([content]) => content))).toEqual([
        { a: "old", b: "old" },
        { a: "new", c: "new" },
    ]);
    for (const [, kinds] of found) expect(kinds).toEqual(["json", "json", "tar", "tar"]);
}

export const FILES = ["old", "new"];
export const FOLDERS = [
    { a: "old", b: "old" },
    { a: "new", c: "new" },
];

export const killsDuringASave = (versions: unknown[]) => `kills_during_a_save(*${JSON.stringify(versions)})`;

/** Where the store swaps in one step, the name has a whole version before any later launch has mended it. */
export function expectWholeSaves(found: Record<string, unknown>[], versions: unknown[], isOneStep: boolean) {
    for (const view of ["retried", "resumed", ...(isOneStep ? ["atOnce"] : [])])
        expect(withoutRepeats(found.map((each) => each[view]))).toEqual(versions);
    for (const { names } of found) expect(names).toEqual([".sparkyard-checkpoints", "model"]);
}
