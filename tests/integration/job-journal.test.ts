/** What the driver makes of several writers, attempts and launches, and of odd values that are logged. */
import { join } from "node:path";
import { localHost } from "../../provider/host";
import { asDriver } from "../support/job-module";
import { soakRows } from "../support/soak-only";
import { repository } from "../testbed/run";

const PROPERTIES = join(__dirname, "fixtures/journal_properties.py");
const python = (...args: string[]) =>
    localHost.run(["python3", "-B", ...args], { env: { PYTHONPATH: join(repository, "sdk/python") } });

test.each([
    ["the lowest rank has each name, in any order of arrival", "ranks", 300],
    ["twins and late messages double no point, and the next stage goes on", "twins", 300],
    ["retries and resumes at any step give the curve of an unbroken run", "interruptions", 500],
    ["a long curve keeps its spikes and its spread through cuts", "long_curves", 5],
    ["thousands of tasks take no more memory", "many_tasks", 1],
    ["a snapshot is small, strict JSON, and gives the same journal", "snapshots", 1],
    ...soakRows<[string, string, number]>(["many more retries and resumes", "interruptions", 5000]),
])("%s", async (_, property, seeds) => {
    const { exitCode, stderr } = await python(PROPERTIES, property, `${seeds}`);
    expect([exitCode, stderr.replace(/^sparkyard_job.save: .*\n/gm, "")]).toEqual([0, ""]);
});

/** The last journal that the script calls `journal`. */
async function documentOf(script: string) {
    const { stdout, stderr } = await python(
        "-c",
        `
import json
from sparkyard_job._journal import _Journal
from sparkyard_job._notices import _add_warning
from sparkyard_job._writer import _DRIVER, _Writer
def log(steps, value, name="loss", writer=_DRIVER): journal.log(writer, [(step, {name: value}) for step in steps])
journal = _Journal()
${script}
print(json.dumps(journal.document()))`,
    );
    expect(stderr).not.toContain("Traceback");
    const { curves, ...rest } = JSON.parse(stdout);
    const texts = curves.map(({ name, points }: { name: string; points: number[][] }) => [
        name,
        points.map((point) => point.join(":")).join(" "),
    ]);
    return { ...rest, curves: Object.fromEntries(texts) };
}

test("a point after the checkpoint stays unless it is repeated, and a result until it is reported again", async () => {
    const { curves, result } = await documentOf(`
log([0, 1], 1); log([None], 1, "counted"); journal.report(_DRIVER, {"a": 1, "b": 1, "c": 1})
at_checkpoint = journal.snapshot()
log([2, 3, 4], 1); log([2], 1, "rare"); log([None], 1, "counted"); journal.report(_DRIVER, {"a": 2})
latest, journal, worker = journal.snapshot(), _Journal(), _Writer((3,), "task")
journal.report(worker, {"b": 3}); log([0], 2, writer=worker); log([9], 2, "rare")
for _ in range(2): journal.go_on_from(at_checkpoint, latest, worker)
log([3], 2, writer=worker); log([None], 2, "counted"); journal.report(worker, {"c": 3})
journal.go_on_from(at_checkpoint, latest, worker)`);
    expect(curves).toEqual({ loss: "0:1 1:1 2:1 3:2", counted: "0:1 1:2", rare: "2:1 9:2" });
    expect(result).toEqual({ a: 2, b: 3, c: 3 });
});

test("of two checkpoints that a launch restores, in any order, the later one counts", async () => {
    for (const order of ["first, second", "second, first"]) {
        const { curves } = await documentOf(`
log([None], 1); first = journal.snapshot(); log([None], 2); second = journal.snapshot(); journal = _Journal()
for snapshot in [${order}]: journal.go_on_from(snapshot, first)
log([None], 3)`);
        expect(curves).toEqual({ loss: "0:1 1:2 2:3" });
    }
});

test("a run that never resumed may log a step twice, also after it restores its own checkpoint", async () => {
    const { curves } = await documentOf(`
for name, writer in [("driver", _DRIVER), ("worker", _Writer((0,), "task", (1,)))]:
    log([0, 1], 1, name, writer); own = journal.snapshot(writer); log([2], 1, name, writer)
    journal.go_on_from(own, None, writer); log([1], 2, name, writer)`);
    expect(curves).toEqual({ driver: "0:1 1:1 2:1 1:2", worker: "0:1 1:1 2:1 1:2" });
});

test("a snapshot that cannot be read costs the earlier curve, and no more", async () => {
    const { curves, warnings } = await documentOf(`
log([0], 1); good = journal.snapshot(); journal = _Journal()
for bad in [{}, [], {**good, "version": 2}, {**good, "curves": {"loss": [[1, 0, "step"]]}}]: journal.go_on_from(bad, None)
journal.go_on_from(good, {"version": 1}); log([1], 2)`);
    expect(curves).toEqual({ loss: "0:1 1:2" });
    expect(warnings).toEqual([expect.stringContaining("is damaged, or from a newer sparkyard")]);
});

test("it warns once where the driver silences a worker's file, and once of what many workers warn of", async () => {
    const { warnings } = await documentOf(`
for kind in ["save", "checkpoint", "report"]:
    journal.ranks.admits(kind, "mine", _DRIVER)
    for rank in range(3):
        for name in ["mine", "theirs"]: journal.ranks.admits(kind, name, _Writer((rank,), str(rank)))
for number in range(100): _add_warning(f"sparkyard_job.log: odd {number // 2}")`);
    expect(warnings).toEqual([
        expect.stringMatching(/^sparkyard_job.save: a worker's mine is left out, since the driver/),
        expect.stringMatching(/^sparkyard_job.checkpoint: a worker's mine is left out/),
        ...Array.from({ length: 10 }, (_, at) => `sparkyard_job.log: odd ${at}`),
    ]);
});

test("log flattens nested mappings, and bears those that hold themselves, never end or raise", async () => {
    const script = `
import collections
circle = {"a": 1}; circle["self"] = circle
deep = wide = {}
for _ in range(5000): deep = {"d": deep}
for _ in range(60): wide = {"l": wide, "r": wide}
class Sulky(dict):
    def items(self):
        yield "first", 1
        raise OSError
for odd in [[1], object(), b"x"]:
    sparkyard_job.log({"train": {"loss": 1, "top": {5: 2}, "each": [1, 2]}}, val={"loss": 3}, odd=odd)
    sparkyard_job.log(Sulky(), circle=circle, sulky=Sulky(), deep=deep)
    sparkyard_job.log(wide=wide, after=4)
sparkyard_job.log({"valid": collections.OrderedDict(auc=[0.1, 0.7], cv=[(0.1, 0), (0.8, 0.01)])})`;
    const { journal, exitCode } = await asDriver(script);
    expect(exitCode).toBe(0);
    expect(Object.fromEntries(journal!.curves.map(({ name, points }) => [name, points[0][1]]))).toEqual({
        ...{ "train/loss": 1, "train/top/5": 2, "val/loss": 3, first: 1, "circle/a": 1, "sulky/first": 1 },
        ...{ after: 4, "valid/auc": 0.7, "valid/cv": 0.8 },
    });
    expect(journal!.warnings).toEqual(
        [
            "train/each is not one number",
            "odd is not one number",
            "a Sulky raised OSError",
            "circle/self has more than 100 levels, or holds itself",
            "sulky raised OSError",
            "has more than 100 levels",
            "beyond the first 1000",
        ].map((text) => expect.stringContaining(text)),
    );
});
