import { beforeAll, describe, expect, test } from "@jest/globals";
import * as fs from "node:fs";
import { join } from "node:path";
import { localHost, type Variables } from "../../provider/host";
import { findPython } from "../../provider/host/python";
import { pathWithOnly } from "../support/path";
import { soakOnly } from "../support/soak-only";
import { cacheWithSpark, copyOfCheckout, lendNodeModules } from "../testbed/checkout";
import { fashionMnistData } from "../testbed/fashion-mnist";
import { writeFiles } from "../testbed/project";
import { scratch } from "../testbed/run";
import { quickSpark } from "../testbed/spark";

let clone: string;
let machine: Variables;

beforeAll(async () => {
    clone = copyOfCheckout("a clone");
    lendNodeModules(clone);
    machine = {
        SPARKYARD_CACHE_DIR: await cacheWithSpark(),
        SPARKYARD_STATE_DIR: scratch("state"),
        FASHION_MNIST_DIR: await fashionMnistData(),
        ...(await quickSpark()),
    };
});

const tryStart = (args: string[], env: Variables = {}, cwd = clone) =>
    localHost.run(["npm", "start", "--silent", "--", ...args], { cwd, env: { ...machine, ...env } });

async function start(args: string[] = [], env: Variables = {}, cwd = clone) {
    const { exitCode, stdout, stderr } = await tryStart(args, env, cwd);
    if (exitCode !== 0) throw new Error(`npm start exited with ${exitCode}:\n${stdout}${stderr}`);
    return stdout;
}

const accuracyIn = (output: string) => Number(/accuracy *: .*?([\d.]+)$/m.exec(output)?.[1]);

describe("one stack, from its first run to its end", () => {
    let dataFolder: string;

    test("the first run shows its progress, and an accuracy of at least 0.85", async () => {
        const output = await start();
        expect(accuracyIn(output)).toBeGreaterThanOrEqual(0.85);
        expect(output).toMatch(/SparkJob train creating .*running/);
        dataFolder = decodeURI(/dataUri *: "file:\/\/(.*)"/.exec(output)![1]);
        expect(fs.readdirSync(dataFolder)).toContain("train-images-idx3-ubyte");
    });

    test("a second run changes nothing, though every file was touched", async () => {
        await localHost.run([
            "find",
            clone,
            machine.SPARKYARD_CACHE_DIR!,
            "-type",
            "f",
            "-exec",
            "touch",
            "{}",
            "+",
        ]);
        const output = await start();
        expect(output).toMatch(/Resources:\s+4 unchanged/);
        expect(accuracyIn(output)).toBeGreaterThanOrEqual(0.85);
    });

    soakOnly(() => {
        test("a copy at another path, with an empty cache, previews no changes and builds nothing", async () => {
            const copy = scratch("copy");
            fs.cpSync(clone, copy, { recursive: true, verbatimSymlinks: true });
            const other = { SPARKYARD_CACHE_DIR: scratch("cache"), SPARKYARD_STATE_DIR: scratch("state") };
            expect(await start(["preview", "--expect-no-changes"], other, copy)).toContain("4 unchanged");
            expect(fs.readdirSync(other.SPARKYARD_CACHE_DIR)).not.toContain("tools");
        });
    });

    test("an edit to the training script reruns the job only", async () => {
        const script = join(clone, "examples/fashion-mnist/train.py");
        fs.writeFileSync(script, "import sparkyard_job\nsparkyard_job.report(accuracy=0.1)\n");
        const output = await start();
        expect(output).toMatch(/SparkJob train updated/);
        expect(output).toMatch(/1 updated\s+3 unchanged/);
        expect(output).toMatch(/~ accuracy *: [\d.]+ => [\d.]+/);
    });

    test("destroy removes what was made", async () => {
        expect(await start(["destroy", "--yes"])).toContain("4 deleted");
        expect(fs.existsSync(dataFolder)).toBe(false);
    });
});

describe("a missing tool gets one line with the remedy", () => {
    const TOOLS = ["javac", "mvn", "cc", "git", "ps", "go"];

    /** Runs an npm script in a clone with nothing installed, on a machine that has all tools but some. */
    async function runWithout(script: string, ...absent: string[]) {
        const PATH = pathWithOnly("node", "npm", "sh", ...(absent.includes("java") ? [] : ["java"]));
        // These are only looked for, and the machine that runs this test may lack Go.
        for (const name of TOOLS.filter((each) => !absent.includes(each)))
            fs.writeFileSync(join(PATH, name), "", { mode: 0o755 });
        const SPARKYARD_PYTHON = absent.includes("python3") ? undefined : (await findPython()).executable;
        const env = {
            PATH,
            SPARKYARD_PYTHON,
            JAVA_HOME: undefined,
            SPARKYARD_TESTBED_DIR: scratch("installs"),
        };
        const folder = scratch("bare clone");
        for (const name of ["package.json", "scripts"])
            fs.cpSync(join(clone, name), join(folder, name), { recursive: true });
        return localHost.run(["npm", "run", "--silent", script], { cwd: folder, env });
    }

    test.each([
        ["start", ["java"], /^Java was not found on PATH\. Install Java 17 .*\n$/],
        ["start", ["python3"], /^Python 3 was not found on PATH\. Install it .*\n$/],
        ["start", ["go", "mvn", "cc"], /^Neither Pulumi nor Go was found on PATH\. Install Pulumi .*\n$/],
        ["test", ["mvn"], /^Maven was not found on PATH\. .*apt install maven.*\n$/],
        ["test", ["cc"], /^A C compiler was not found on PATH\. .*apt install gcc.*\n$/],
        ["test", ["go"], /^Neither Pulumi nor Go was found on PATH\. Install Pulumi .*\n$/],
        ["test", ["javac", "git"], /^A JDK was not found .*\nGit was not found .*\n$/],
    ])("npm %s with no %j", async (script, absent, lines) => {
        expect(await runWithout(script, ...absent)).toEqual({
            exitCode: 1,
            stdout: "",
            stderr: expect.stringMatching(lines),
        });
    });

    test("an old Java", async () => {
        const JAVA_HOME = scratch("java");
        writeFiles(JAVA_HOME, { "bin/java": `#!/bin/sh\necho 'openjdk version "1.8.0_392"' >&2\n` });
        fs.chmodSync(join(JAVA_HOME, "bin/java"), 0o755);
        const { stderr } = await tryStart([], { JAVA_HOME });
        expect(stderr).toMatch(/^Java 8 in JAVA_HOME=.* is too old for Spark\. Install Java 17 .*\n$/);
    });
});
