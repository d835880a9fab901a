/** What is too long for a command line takes another way, or is refused at preview. */
import { carriedByEntry } from "../../provider/spark/submit/entry";
import { JobUnderTest } from "../support/jobs";

const LONG = "x".repeat(128 * 1024);
const words = (count: number, length = 100) => Array.from({ length: count }, () => "w".repeat(length));
const jobWith = (inputs: object) =>
    new JobUnderTest({ app: "a.jar", ...inputs }, { "a.py": "", "a.jar": "" });
const inContainer = { kind: "yarn", deployMode: "cluster" };
const onMesos = { kind: "mesos", master: "mesos://127.0.0.1:1", deployMode: "cluster" };

test.each<[string, object]>([
    ["args[1]", { args: ["a", LONG] }],
    ["args[0]", { args: ["é".repeat(70_000)] }],
    ["args", { args: words(25_000) }],
    ["args", { args: words(1300), cluster: inContainer }],
    ["args[0]", { app: "a.py", args: [LONG], cluster: onMesos, wait: false }],
    ["env.BIG", { env: { SMALL: "a", BIG: LONG } }],
    ['conf["spark.my.text"]', { conf: { "spark.my.text": `${LONG} ` } }],
    ['conf["spark.executorEnv.BIG"]', { app: "a.py", conf: { "spark.executorEnv.BIG": LONG } }],
    ['conf["spark.driver.extraJavaOptions"]', { conf: { "spark.driver.extraJavaOptions": `-Da=${LONG}` } }],
])("%s is refused by name", async (input, inputs) => {
    await expect(jobWith(inputs).check()).rejects.toMatchObject({
        input,
        message: expect.stringContaining("list that in `files`"),
    });
});

test.each<[string, object]>([
    ["a jar's longest argument", { args: [LONG.slice(1)] }],
    ["a jar's many arguments", { args: words(1300) }],
    ["a long property", { conf: { "spark.my.text": LONG } }],
    ["a script's long arguments", { app: "a.py", args: [LONG, ...words(25_000)], cluster: inContainer }],
])("%s: accepted with no warning", async (_, inputs) => {
    const job = jobWith(inputs);
    await job.check();
    expect(job.context.messages).toEqual([]);
});

test("a script's long variable gets a warning that says who lacks it", async () => {
    const job = jobWith({ app: "a.py", env: { BIG: LONG } });
    await job.check();
    expect(job.context.messages).toEqual([
        expect.stringMatching(/^env.BIG: .*tasks and child processes do not/),
    ]);
});

test("long arguments and variables of a script travel in the entry script", () => {
    const carried = (args: string[], env = {}) => carriedByEntry({ app: "a.py", args }, env, []);
    expect(carried(words(100), { A: "x".repeat(100_000) })).toBeUndefined();
    for (const args of [[LONG], words(1300), words(20_000, 1)]) expect(carried(args)?.args).toEqual(args);
    expect(carried([], { A: "a", BIG: LONG })).toMatchObject({ env: { BIG: LONG }, oversized: ["BIG"] });
    const many = Object.fromEntries(words(25, 100_000).map((value, at) => [`V${at}`, value]));
    expect(carried([], many)?.oversized).toHaveLength(6);
});
