/** A wrapper is a Python program of ours that starts a job's script. Each travels as one file. */
import { readFile } from "node:fs/promises";
import { packagePath } from "../../common/package";

/** The modules of each, under provider/spark. One imports only from those before it. */
const WRAPPERS = {
    entry: ["submit/script_runner.py", "submit/entry.py"],
    orca: ["submit/script_runner.py", "submit/bigdl/orca_launcher.py"],
    spare: ["submit/script_runner.py", "run/spare/warm_run.py", "run/spare/spare.py"],
};

export async function wrapperSource(name: keyof typeof WRAPPERS): Promise<string> {
    const modules = WRAPPERS[name].map((path) => readFile(packagePath(`provider/spark/${path}`), "utf8"));
    return (await Promise.all(modules))
        .join("\n\n")
        .replace(/^from (script_runner|warm_run) import .*$/gm, "");
}
