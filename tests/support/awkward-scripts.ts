/** Scripts that tell one way of starting them from another. Each writes to the folder in its first argument. */
import { chmodSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { strToU8, zipSync } from "fflate";
import type { Files } from "../testbed/project";
import { scratch } from "../testbed/run";

export const ARGUMENTS = ["it's", "", "two words", "--help"];

/** What each job ships. py_compile is a module of Python's own too, which a spare imports. */
export const SHIPPED = {
    pyFiles: ["lib/helper.py", "lib/py_compile.py", "lib/package.zip"],
    files: ["data/words.txt"],
};

export const PROJECT: Files = {
    "lib/helper.py": "NAME = 'helper'",
    "lib/py_compile.py": "NAME = 'mine'",
    "lib/package.zip": zipSync({ "package/__init__.py": strToU8("NAME = 'package'") }),
    "data/words.txt": "words",
};

/** After the last line, a thread and an exit handler each pickle an object of the script's own class. */
const SAVES_LATE = `
import atexit, os, pickle, signal, subprocess, sys, threading
out = sys.argv[1]
def say(*words):
    sys.stdout.write(" ".join(map(str, ("says",) + words)) + "\\n")
    sys.stdout.flush()
class Model:
    weight = 3
def save(name):
    with open(os.path.join(out, name), "w") as file:
        file.write(repr(pickle.loads(pickle.dumps(Model())).weight))
    say(name, "saved; __file__ is set:", "__file__" in globals())
def save_after_main():
    threading.main_thread().join()
    save("by-thread")
def save_late():
    atexit.register(save, "at-exit")
    threading.Thread(target=save_after_main).start()
def start_spark():
    if "PYSPARK_GATEWAY_PORT" in os.environ:
        from pyspark import SparkContext
        return SparkContext()
`;

const LOOKS_AROUND = `"""The script's own text."""
${SAVES_LATE}
IMPORT_ALL = "import helper, package, py_compile; print(helper.NAME, package.NAME, py_compile.NAME, end='')"
def import_in_child(*_):
    child = subprocess.run([sys.executable, "-c", IMPORT_ALL], cwd="/", stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    return child.stdout.decode()
def weigh(model):
    import helper
    return model.weight, helper.NAME

if __name__ == "__main__":
    import __main__, inspect, multiprocessing, py_compile
    say("imported early:", [name for name in ("numpy", "pyspark", "zipfile") if name in sys.modules])
    say("main:", vars(__main__) is globals(), __doc__, __spec__, __package__, type(__loader__).__name__, type(__builtins__))
    say("names:", sorted(name for name in globals() if name.startswith("__")))
    say("argv:", os.path.basename(sys.argv[0]), os.path.isabs(sys.argv[0]), sys.argv[2:])
    say("file:", os.path.samefile(__file__, sys.argv[0]), sys.path[0] == os.path.dirname(os.path.realpath(__file__)))
    say("source:", inspect.getsource(Model).split())
    say("working folder:", [os.path.exists(name) for name in ("data/words.txt", "words.txt", "package.zip", "helper.py")])
    say("variables:", sorted(name for name in os.environ if name == "SPARKYARD_SPARE"))
    say("own module:", py_compile.NAME)
    say("child imports:", import_in_child())
    for method in ("fork", "spawn"):
        with multiprocessing.get_context(method).Pool(1) as pool:
            say(method, pool.map(weigh, [Model()]))
    sc = start_spark()
    if sc:
        from pyspark import SparkFiles
        say("driver's copy:", os.path.exists(SparkFiles.get("words.txt")))
        look = lambda model: (weigh(model), open(SparkFiles.get("words.txt")).read(), import_in_child())
        say("task:", sc.parallelize([Model()], 1).map(look).collect())
    unclosed = open(os.path.join(out, "unclosed"), "w")
    unclosed.write("flushed")
    save_late()
`;

export interface AwkwardScript {
    name: string;
    source: Buffer;
    /** As a shell gives it. */
    exitCode: number;
    files: Record<string, string>;
}

const SAVED = { "at-exit": "3", "by-thread": "3" };

function ending(name: string, end: string, exitCode: number, files: object = SAVED): AwkwardScript {
    const source = Buffer.from(`${SAVES_LATE}\nsc = start_spark()\nsave_late()\n${end}\n`);
    return { name, source, exitCode, files: { ...files } };
}

export const PROBE: AwkwardScript = {
    name: "looks around",
    source: Buffer.from(LOOKS_AROUND),
    exitCode: 0,
    files: { ...SAVED, unclosed: "flushed" },
};

export const WITHOUT_SPARK: AwkwardScript = {
    name: "starts no Spark",
    source: Buffer.from(`${SAVES_LATE}\nsave_late()`),
    exitCode: 0,
    files: SAVED,
};

const LATIN = `# coding: latin-1\nfrom __future__ import division${SAVES_LATE}sc = start_spark()\nsay(ascii("\u00e9"))`;

export const AWKWARD_SCRIPTS: AwkwardScript[] = [
    PROBE,
    WITHOUT_SPARK,
    ending("exits with a code", "sys.exit(3)", 3),
    ending("exits with a text", 'sys.exit("says goodbye")', 1),
    ending("leaves its folder, and raises", 'os.chdir("/")\nraise ValueError("NaN") from KeyError(1)', 1),
    ending(
        "has its own excepthook",
        'sys.excepthook = lambda kind, error, frames: say(kind, frames.tb_lineno)\nraise GeneratorExit("over")',
        1,
    ),
    ending("is interrupted", "raise KeyboardInterrupt", 130),
    ending("is killed", "os.kill(os.getpid(), signal.SIGKILL)", 137, {}),
    ending("skips its handlers", "os._exit(0)", 0, {}),
    ending("becomes another program", 'os.execvp("sh", ["sh", "-c", "echo says sh; exit 5"])', 5, {}),
    { name: "has a syntax error", source: Buffer.from("def train(:\n"), exitCode: 1, files: {} },
    {
        name: "is in Latin-1, with Windows' line ends",
        source: Buffer.from(LATIN.replaceAll("\n", "\r\n"), "latin1"),
        exitCode: 0,
        files: {},
    },
];

/** A folder that a program may write to as any user. */
export function outFolder(): string {
    const folder = scratch("out");
    chmodSync(folder, 0o777);
    return folder;
}

export const filesIn = (folder: string) =>
    Object.fromEntries(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), "utf8")]));
