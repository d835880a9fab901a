/** Nothing that a job prints, logs, reports or saves costs it its verdict. */
import { readdirSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { sparkyardJson } from "../support/cli";
import { JobUnderTest } from "../support/jobs";
import {
    inPython,
    loggedBy,
    oddCalls,
    type OddCalls,
    placesOf,
    savedIn,
    scriptOf,
} from "../support/odd-calls";
import { pythonProgram, pythonProject } from "../testbed/languages";
import { program, Project } from "../testbed/project";
import { scratch } from "../testbed/run";
import { quickSpark, sparkHome } from "../testbed/spark";

beforeAll(async () => Object.assign(process.env, { SPARK_HOME: await sparkHome(), ...(await quickSpark()) }));

const nested = (levels: number, core: unknown): unknown =>
    levels > 0 ? { in: nested(levels - 1, core) } : core;

/** Python's Pulumi leaves out a key whose value is null, so a stack's outputs are compared without them. */
const withoutNulls = (value: unknown) =>
    JSON.parse(JSON.stringify(value), function (_, each) {
        return each ?? (Array.isArray(this) ? null : undefined);
    });

test.each(["node", "python"])(
    "arbitrary calls go through the engine to a program in %s, with each verdict stored",
    async (language) => {
        const samples = fc.sample(oddCalls, 40);
        const calls: OddCalls = {
            reported: {
                json: `{"all":[${samples.map(({ reported }) => reported.json)}]}`,
                expected: samples.map(({ reported }) => reported.expected),
            },
            logged: [
                ...new Map(
                    samples.flatMap(({ logged }) => logged.map((each) => [each.name, each] as const)),
                ).values(),
            ].slice(0, 40),
            saved: [...new Set(samples.flatMap(({ saved }) => saved))].slice(0, 10),
        };
        const files = {
            "good.py": `${scriptOf(calls)}
import os
sparkyard_job.report(name=os.fsdecode(b"caf\\xe9"), deep=${inPython(JSON.stringify(nested(90, 1)))}, model=object())
open(os.environ["SPARKYARD_RESULT_FILE"], "w").write('{"id": 9007199254740993, "abyss": ' + "[" * 9999 + "]" * 9999 + "}")`,
            // The mask covers the first half of the last pair.
            "bad.py": `${scriptOf(calls)}
import os
os.write(2, b"\\xff\\0\\xed\\xb3\\xa9\\n")
raise ValueError(os.environ["TOKEN"][:15] + "\\U0001F601 caf\\udce9 <{%x%}> \\0\\n" + ("x" + "\\U0001F600" * 600 + "\\n") * 20)`,
        };

        const project = await (language === "node" ? Project.create : pythonProject)(files);
        const define = (more: string) =>
            project.write(
                language === "node"
                    ? program(
                          `exports.result = new yard.SparkJob("good", { app: "good.py", resultFile: "out.json" }).result;\n${more && `new yard.SparkJob("bad", { app: "bad.py", env: ${more} });`}`,
                      )
                    : pythonProgram(
                          `pulumi.export("result", yard.SparkJob("good", app="good.py", result_file="out.json").result)\n${more && `yard.SparkJob("bad", app="bad.py", env=${more})`}`,
                      ),
            );

        define("");
        const first = await project.up();
        expect(first.output).toMatch(/warning: sparkyard_job.report: model holds a object/);
        const { result, artifacts } = project.resource("good").outputs;
        expect(result.all).toEqual(calls.reported.expected);
        expect(result).toMatchObject({ name: "caf\\udce9", id: "9007199254740993" });
        expect(result.deep).toEqual(
            language === "node" ? nested(90, 1) : nested(24, JSON.stringify(nested(66, 1))),
        );
        expect(JSON.stringify(result.abyss)).toContain("[nested too deeply]");
        expect(withoutNulls(first.outputs.result)).toEqual(withoutNulls(result));
        expect(savedIn(artifacts)).toEqual(placesOf(calls));

        define('{ "TOKEN": "hush-hush-hush-😀-hush" }');
        const second = await project.tryUp();
        expect(second.changes).toEqual({ bad: "create" });
        expect(second.output).toMatch(/ValueError: \[secret\]\\ude01 caf\\udce9 <{ %x%}>/);
        expect(second.output).not.toContain("panic");
        expect(project.resource("bad").outputs.state).toBe("failed");
        const runs = await sparkyardJson(project, "history");
        expect(runs.map(({ verdict }) => verdict)).toEqual(["succeeded", "failed"]);
        for (const { logged } of runs)
            expect(Object.entries(logged)).toEqual(Object.entries(loggedBy(calls)));
    },
);

test("through Hadoop, odd names are saved, and a save that fails leaves no draft", async () => {
    const folder = scratch("saved");
    // With one slash, the module leaves the copying to Hadoop.
    const script = `
import os, sparkyard_job
sparkyard_job._run.artifacts = "file:${folder}"
os.mkdir("out"); open(b"out/caf\\xe9", "w").close(); open("out/12:30.pt", "w").close()
sparkyard_job.save("out"); sparkyard_job.save(os.fsdecode(b"out/caf\\xe9"))
# Hadoop fails on it, since its checksum has a longer name.
open("out/" + "z" * 255, "w").close()
sparkyard_job.save("out", "broken")`;
    expect(await new JobUnderTest({ app: "job.py" }, { "job.py": script }).failure()).toContain(
        "File name too long",
    );
    const namesIn = (folder: string) =>
        readdirSync(folder)
            .filter((name) => !name.endsWith(".crc"))
            .map((name) => name.replace(/-\w{8}\b/, "-sum"))
            .sort();
    expect(namesIn(folder)).toEqual(["caf_-sum", "out"]);
    expect(namesIn(join(folder, "out"))).toEqual(["12_30-sum.pt", "caf_-sum"]);
});
