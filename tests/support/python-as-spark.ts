/** A Spark whose spark-submit runs the script with plain Python, for tests that need many runs and no JVM. */
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { writeFiles } from "../testbed/project";
import { scratch } from "../testbed/run";

const SPARK_SUBMIT = `#!/usr/bin/env python3
import os, runpy, sys
from urllib.parse import unquote
words, options = sys.argv[1:], {}
while words[0].startswith("--"):
    options[words[0]], words = words[1], words[2:]
def paths(uris):
    return [unquote(uri[len("file://"):]) for uri in uris.split(",") if uri]
sys.dont_write_bytecode = True
# As under Spark, they come after the first entry, which the entry script replaces.
sys.path[1:1] = [os.path.dirname(path) if path.endswith(".py") else path for path in paths(options.get("--py-files", ""))]
os.environ["FILES"] = os.pathsep.join(paths(options.get("--files", "")))
sys.argv = paths(words[0]) + words[1:]
runpy.run_path(sys.argv[0], run_name="__main__")
`;

/** A value for `sparkHome`. The script finds the paths of the job's `files` in the variable FILES. */
export function pythonAsSpark(): string {
    const home = scratch("spark");
    writeFiles(home, { "bin/spark-submit": SPARK_SUBMIT, "jars/spark-core_2.13-4.0.0.jar": "" });
    chmodSync(join(home, "bin/spark-submit"), 0o755);
    return home;
}
