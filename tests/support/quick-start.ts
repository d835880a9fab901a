/** The aids to a quick start: their builds, and a job that tells whether it had them. */
import assert from "node:assert";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { scratch, waitFor } from "../testbed/run";
import { JobUnderTest } from "./jobs";

/** Unlike `useNewCache`, it shares no tools with other tests, which would then find the aids. */
export function useOwnCache() {
    process.env.SPARKYARD_CACHE_DIR = scratch("cache");
}

export function buildsIn(cache: string): string[] {
    const tools = join(cache, "tools");
    const names = existsSync(tools) ? readdirSync(tools) : [];
    return names.filter((name) => name.startsWith("build-")).map((name) => join(tools, name));
}

/** Gives the number of builds that have been started from this cache. */
export async function untilBuilt(cache: string): Promise<number> {
    for (const folder of buildsIn(cache)) {
        const read = (name: string) => readFileSync(join(folder, name), "utf8");
        const exitCode = await waitFor("a build", () => read("exit"), 900_000);
        assert.equal(exitCode.trim(), "0", read("output.log").slice(-5000));
    }
    return buildsIn(cache).length;
}

export interface StartReport {
    /** These three are of the driver and of an executor. */
    java: string[];
    classes: boolean[];
    bytecode: boolean[];
    /** All that has to be the same with the aids and without them. */
    seen: any;
}

export async function reportOfStart(inputs: object, files = {}): Promise<StartReport> {
    const report = join(scratch("report"), "report.json");
    const job = new JobUnderTest(
        { app: "job.py", args: [report], files: ["own.txt", ...Object.keys(files)], ...inputs },
        { "job.py": readFileSync(join(__dirname, "start_report.py")), "own.txt": "own", ...files },
    );
    await job.up();
    return JSON.parse(readFileSync(report, "utf8"));
}
