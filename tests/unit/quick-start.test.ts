/** When an archive of classes is offered, and what it adds to a submit. */
import fc from "fast-check";
import { containerFiles } from "../../provider/spark/clusters/yarn/container-files";
import type { SubmitPlan } from "../../provider/spark/submit/plan";
import { archiveConf, canUseArchive, holdsAny } from "../../provider/spark/submit/quick-start/class-archive";

const planOf = (options: object = {}, conf: object = {}) =>
    ({ master: "yarn", deployMode: "cluster", app: "file:///job.py", options, conf }) as SubmitPlan;

test.each([
    [{}, true, true],
    [{ "spark.driver.extraClassPath": "/site/*" }, false, true],
    [{ "spark.executor.defaultExtraClassPath": "a.jar" }, true, false],
    [{ "spark.yarn.user.classpath.first": "TRUE" }, false, false],
    // That is done by a class loader of its own.
    [{ "spark.executor.userClassPathFirst": "true" }, true, true],
    [{ "spark.driver.extraJavaOptions": "-XX:+UseParallelGC -Dx=y" }, true, true],
    [{ "spark.driver.extraJavaOptions": "-javaagent:a.jar" }, false, true],
    [{ "spark.executor.defaultJavaOptions": "-Xshare:on" }, true, false],
    [{ "spark.executor.extraJavaOptions": "-XX:SharedArchiveFile=own.jsa" }, true, false],
    [{ "spark.executor.extraJavaOptions": "-XX:+UseZGC" }, true, false],
    [{ "spark.executorEnv.JAVA_TOOL_OPTIONS": "-Xshare:on" }, true, false],
    [{ "spark.yarn.appMasterEnv._JAVA_OPTIONS": "-agentlib:jdwp" }, false, true],
    [{ "spark.driver.memory": "31g", "spark.executor.memory": "32768" }, true, false],
])("with %j, the driver may use it: %s; executors: %s", (conf, driver, executor) => {
    expect([canUseArchive(conf, "driver"), canUseArchive(conf, "executor")]).toEqual([driver, executor]);
});

test("a job's own Java options come last, so that they win, and only the given roles change", () => {
    const conf = {
        "spark.executor.extraJavaOptions": '-Xlog:cds "-Da=b c"',
        "spark.driver.extraJavaOptions": "-Dx",
    };
    expect(archiveConf(conf, ["executor"], { file: "a.jsa", classPath: "a.jar:b.jar" })).toEqual({
        "spark.executor.extraJavaOptions": expect.stringMatching(/=a\.jsa .* -Xlog:cds "-Da=b c"$/),
        "spark.executor.extraClassPath": "a.jar:b.jar",
    });
    expect(Object.keys(archiveConf({}, ["driver"], { file: "a.jsa" }))).toEqual([
        "spark.driver.extraJavaOptions",
    ]);
});

test.each<[string, object, object, string[], boolean]>([
    ["other files", { "--files": "file:///a/hive-site.xml" }, {}, ["resources/mine.txt", "LICENSE"], false],
    ["a file", { "--files": "file:///a/core-default.xml" }, {}, [], true],
    ["a file by its alias", { "--files": "hdfs:///mine.xml#core-default.xml" }, {}, [], true],
    ["an encoded name", { "--files": "file:///a/core%2Ddefault.xml" }, {}, [], true],
    ["a file of the site's", {}, { "spark.yarn.dist.files": "/etc/a.txt, /etc/core-default.xml" }, [], true],
    ["an archive as a package's folder", { "--archives": "hdfs:///patch.zip#org" }, {}, [], true],
    ["a class in `code`", {}, {}, ["org/apache/spark/Logging.class"], true],
    ["a resource in `code`", {}, {}, ["resources/theirs.txt"], true],
])("a job with %s", (_, options, conf, members, isOvertaken) => {
    const names = ["core-default.xml", "org/apache", "resources/theirs.txt", "LICENSE"];
    const code: any = { members: members.map((name) => ({ name })) };
    const files = containerFiles(planOf(options, conf), code)!;
    expect(holdsAny({ version: 1, classPath: "", names }, files)).toBe(isOvertaken);
});

test("jars with settings for logging would overtake the site's, and a pattern may stand for any file", () => {
    const index = { version: 1 as const, classPath: "", names: ["log4j2.properties"] };
    expect(holdsAny(index, containerFiles(planOf(), undefined)!)).toBe(true);
    expect(containerFiles(planOf({ "--files": "/etc/*.xml" }), undefined)).toBeUndefined();
});

test("no file of the jars is overtaken, whether a job ships it or a folder above it", () => {
    const paths = fc.array(fc.constantFrom("a", "b", "c.xml"), { minLength: 1, maxLength: 4 });
    fc.assert(
        fc.property(fc.array(paths, { minLength: 1 }), fc.nat(), fc.nat(3), (held, at, depth) => {
            const names = held.map((path) => path.slice(0, 2).join("/"));
            const shipped = held[at % held.length].slice(0, depth + 1).join("/");
            const index = { version: 1 as const, classPath: "", names };
            expect([holdsAny(index, [shipped]), holdsAny(index, [`own/${shipped}`])]).toEqual([true, false]);
        }),
    );
});
