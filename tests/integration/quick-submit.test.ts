/** The classes that a submitting JVM keeps, with the real Spark and Java. */
import { chmodSync, readdirSync, statSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { localHost } from "../../provider/host";
import { quickWrapper, SUBMITTING_JVM } from "../../provider/spark/clusters/yarn/submitting-jvm";
import { soakOnly } from "../support/soak-only";
import { writeFiles } from "../testbed/project";
import { scratch } from "../testbed/run";
import { sparkHome } from "../testbed/spark";

const filesIn = (tools: string) => readdirSync(tools, { recursive: true, encoding: "utf8" }).sort();
const archiveIn = (tools: string) => filesIn(tools).find((name) => name.endsWith("classes.jsa"));

/** Resolves to the exit code, and to whether Spark's own class came from the archive. */
async function submit(tools: string, { argument = "--version", env = {} } = {}) {
    const SPARK_HOME = await sparkHome();
    const command = [...quickWrapper(tools), join(SPARK_HOME, "bin/spark-submit"), argument];
    const SPARK_SUBMIT_OPTS = `${SUBMITTING_JVM} -Xlog:class+load`;
    const { exitCode, stdout } = await localHost.run(command, {
        env: { SPARK_HOME, SPARK_SUBMIT_OPTS, JAVA_TOOL_OPTIONS: undefined, ...env },
    });
    const [, source] = / org\.apache\.spark\.deploy\.SparkSubmit source: (.*)/.exec(stdout)!;
    return { exitCode, isQuick: source.startsWith("shared objects file") };
}

const PLAIN = { exitCode: 0, isQuick: false };

test("a cache's second submit keeps its classes, and later ones start from them unless they are damaged", async () => {
    const tools = scratch("tools");
    expect([await submit(tools), archiveIn(tools)]).toEqual([PLAIN, undefined]);
    expect(await submit(tools)).toEqual(PLAIN);
    expect(await submit(tools)).toEqual({ exitCode: 0, isQuick: true });

    const archive = join(tools, archiveIn(tools)!);
    expect(statSync(join(archive, "..")).mode & 0o777).toBe(0o700);
    chmodSync(archive, 0o600);
    truncateSync(archive, statSync(archive).size >> 1);
    expect(await submit(tools)).toEqual(PLAIN);
});

soakOnly(() => {
    test("a submit that fails keeps its exit code and no classes, and the next does not try again", async () => {
        const tools = scratch("tools");
        await submit(tools);
        expect(await submit(tools, { argument: "absent.jar" })).toEqual({ exitCode: 1, isQuick: false });
        expect(await submit(tools)).toEqual(PLAIN);
        expect(filesIn(tools).slice(1)).toEqual([expect.stringMatching(/attempt$/)]);
    });

    test("a Java that cannot keep classes submits all the same", async () => {
        const tools = scratch("tools");
        // With this, the JDK's own archive does not fit.
        const env = { JAVA_TOOL_OPTIONS: "-XX:ObjectAlignmentInBytes=16" };
        await submit(tools, { env });
        expect([await submit(tools, { env }), archiveIn(tools)]).toEqual([PLAIN, undefined]);
    });
});

test("a site's settings, the user's own archive and an awkward path each leave the submit as it is", async () => {
    const [conf, cache] = [scratch("conf"), scratch("cache")];
    writeFiles(conf, { "spark-defaults.conf": "" });
    const cases: [string, object][] = [
        ["tools", { SPARK_CONF_DIR: conf }],
        ["tools", { SPARK_DIST_CLASSPATH: conf }],
        ["tools", { JDK_JAVA_OPTIONS: "-Xshare:off" }],
        ["two words", {}],
    ];
    for (const [name, env] of cases) {
        const command = [...quickWrapper(join(cache, name)), "sh", "-c", 'echo "$SPARK_SUBMIT_OPTS,$0"'];
        const variables = { SPARK_HOME: await sparkHome(), SPARK_SUBMIT_OPTS: "-Da=b", ...env };
        const { stdout } = await localHost.run([...command, "a  b"], { env: variables });
        expect([stdout, filesIn(cache)]).toEqual(["-Da=b,a  b\n", []]);
    }
});

test("the shell's exported functions reach the submit", async () => {
    const command = [...quickWrapper(scratch("tools")), "bash", "--norc", "-c", "module load"];
    const env = { SPARK_HOME: await sparkHome(), "BASH_FUNC_module%%": '() { echo "$1ed"; }' };
    expect((await localHost.run(command, { env })).stdout).toBe("loaded\n");
});
