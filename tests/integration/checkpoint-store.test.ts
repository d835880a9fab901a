/** The driver's side of checkpoints and `save`, on a disk and with no Spark. */
import { soakRows } from "../support/soak-only";
import {
    expectWholeCheckpoints,
    expectWholeSaves,
    FILES,
    FOLDERS,
    killsDuringASave,
    play,
} from "../support/launches";

describe("a kill at any step", () => {
    test("leaves the last whole checkpoint, and the next launch clears the rest", async () => {
        expectWholeCheckpoints(await play("show(kills_during_a_checkpoint())"));
    });

    test.each([[FILES], ...soakRows([FOLDERS], [[FILES[0], FOLDERS[1]]], [[FOLDERS[0], FILES[1]]])])(
        "of a save leaves one of %j",
        async (versions) =>
            expectWholeSaves(await play(`show(${killsDuringASave(versions)})`), versions, true),
    );

    test("of a save does so too where folders cannot be swapped", async () => {
        const found = await play(`sys.modules["ctypes"] = None\nshow(${killsDuringASave(FOLDERS)})`);
        expect(found.map(({ atOnce }: any) => atOnce)).toContain(null);
        expectWholeSaves(found, FOLDERS, false);
    });
});

test("names: each natural script gets what it means, and two of each thing are kept", async () => {
    const script = `
def case(*launches):
    """"name?" restores and "name=text" checkpoints, by the driver or as "rank.attempt:". Ends with what is stored."""
    run, answers = next(numbers), []
    def body(job):
        found = []
        for step in steps.split():
            who, _, step = step.rpartition(":")
            who = [int(each) for each in who.split(".")] if who else []
            found += [fetch(job, step[:-1], *who) or "-"] if step.endswith("?") else keep(job, *step.split("="), *who) or []
        return found, sum(name.endswith(".tar") for name in names_in(job, f"{run}/.sparkyard-checkpoints"))
    for steps in launches:
        found, count = answer(body, run)
        answers += found
    return f"{' '.join(answers)} ({count})"
show([case(*launches) for launches in CASES])`;
    const cases: [string[], string][] = [
        [["state? state=1 state=2 state=3", "state? state=4", "state?"], "- 3 4 (2)"],
        [
            ["latest? epoch-8=8 epoch-9=9 epoch-9=9b epoch-10=10", "latest? epoch-11=11", "latest?"],
            "- 10 11 (2)",
        ],
        [["latest? slot-0=1 slot-1=2 slot-0=3", "latest?"], "- 3 (2)"],
        [["state=1 state=2 state=3", "elsewhere?"], "3 (2)"],
        // mkdtemp, once a launch, once a checkpoint, once an attempt, and in each rank.
        [["tmpa? tmpa=1 tmpa=2", "tmpb? tmpb=3", "tmpc?", "tmpd? tmpd=4", "tmpe?"], "- 2 3 3 4 (2)"],
        [["tmpa? tmpb=1 tmpc=2 tmpd=3", "tmpe? tmpf=4", "tmpg?"], "- 3 4 (2)"],
        [["0:tmpa? 0:tmpa=1 0.1:tmpb? 0.1:tmpb=2 0.1:tmpb=3"], "- 1 (2)"],
        [["0:tmpa? 1:tmpb? 0:tmpa=1", "0:tmpc? 1:tmpd?"], "- - 1 1 (1)"],
        [["0:tmpa? 1:tmpb? 0:tmpa=zero 1:tmpb=one", "1:tmpc? 0:tmpd? 2:tmpe?"], "- - one zero - (2)"],
        // Several things.
        [
            ["model? optim? model=m1", "optim? model? optim=o1 model=m2 model=m3 model=m4", "optim?"],
            "- - - m1 o1 (3)",
        ],
        [["model? model=m1", "model? optim?"], "- m1 - (1)"],
        [["a=a1 b=b1 c=c1 a=a2 b=b2 c=c2 a=a3", "c? b? a?"], "c2 b2 a3 (6)"],
        [["a=1 b=2 c=3", "a?"], "- (2)"],
        [["0:france? 0:france=f 1:spain?"], "- - (1)"],
        [["0:shard-0? 0:shard-0=a 0:shard-0=b", "1:shard-1? 0:shard-0?"], "- - b (2)"],
        [["0:shard-0=a 1:shard-1=b 2:shard-2=c", "3:shard-3? 0:shard-0? 2:shard-2?"], "- a c (3)"],
        // Several writers of one name.
        [["1:state=one 0:state=zero 1:state=late", "1:state?"], "zero (1)"],
        [["state=driver 0:state=zero", "0:state?"], "driver (1)"],
        [["1:e-1=x 0:e-1=1 1:e-2=x 0:e-2=2 0:e-3=3 1:e-3=x", "1:latest?"], "3 (2)"],
    ];
    const found = await play(`CASES = ${JSON.stringify(cases.map(([launches]) => launches))}${script}`);
    expect(cases.map(([launches], at) => [launches, found[at]])).toEqual(cases);
});

test("a folder comes back with its modes, times, empty folders and odd names, and `tar` reads it too", async () => {
    const script = `
import subprocess
ODD = ["a b:c", "é\\n", os.fsdecode(b"\\xff"), "x" * 255, "..."]
def write(job):
    put("outside", {"far": "linked"})
    put("state", {"empty": {}, "none": "", "run.sh": "\\0" * 512, "large": "ab" * 1500000, **dict.fromkeys(ODD, "odd")})
    os.symlink("../outside", "state/link"), os.chmod("state/run.sh", 0o750), os.utime("state/none", (5, 5))
    job.checkpoint("state")
    return got("state")
def read(job):
    put("state", {"stale": "x", "empty": "a file", "none": {"a": "folder"}})
    return [fetch(job, "state") == written, os.stat("state/run.sh").st_mode & 0o777, os.stat("state/none").st_mtime, os.listdir()]
written = answer(write)
folder = Path("runs/a/.sparkyard-checkpoints")
subprocess.run(["tar", "xf", next(folder.glob("*.tar"))], check=True)
show([*answer(read), got("checkpoint") == written, sorted({each.stat().st_mode & 0o777 for each in [folder, *folder.iterdir()]})])`;
    expect(await play(script)).toEqual([true, 0o750, 5, ["state"], true, [0o600, 0o700]]);
});

test("restore keeps the folder that it fills, bears others that restore there, and clears what a killed one left", async () => {
    const script = `
import tempfile
from concurrent.futures import ThreadPoolExecutor
CONTENT = {"deep": {str(at): "x" for at in range(20)}}
answer(lambda job: keep(job, "state", CONTENT))
def in_temporary(job):
    folder = tempfile.mkdtemp(dir=".")
    before = os.stat(folder).st_ino
    return [job.restore(folder), got(folder) == CONTENT, os.stat(folder).st_ino == before]
def around_script(job):
    os.chdir(put("state", {"train.py": "mine"}))
    return [job.restore("."), sorted(os.listdir())]
def together(job):
    def restore(_):
        return job.restore("state") and got("state/deep") == CONTENT["deep"]
    return list(ThreadPoolExecutor(6).map(restore, range(12)))
def killed(job):
    job._move_over = lambda *_, **__: die()
    job.restore(HOME / "shared/state")
launch(killed)
left = len(os.listdir("shared"))
answer(lambda job: job.restore(HOME / "shared/state"))
show([answer(in_temporary), answer(around_script), all(answer(together)), left, os.listdir("shared")])`;
    expect(await play(script)).toEqual([
        [true, true, true],
        [true, ["deep", "train.py"]],
        true,
        1,
        ["state"],
    ]);
});

test("restore fills a mount point", async () => {
    const script = `
os.makedirs("state"), os.system("mount -t tmpfs none state")
answer(lambda job: keep(job, "state", {"a": "1"}))
show([os.path.ismount("state"), answer(lambda job: job.restore(HOME / "state")), got("state")])`;
    expect(await play(script, { command: ["unshare", "-rm", "python3"] })).toEqual([true, true, { a: "1" }]);
});

test("a driver that is another user keeps its files private, and lets the folder's owner remove them", async () => {
    const script = `
def body(job):
    real = os.stat
    # Only root could be another user.
    def other_owner(path, **options):
        status = real(path, **options)
        return os.stat_result([*status[:4], status.st_uid + 1, *status[5:]]) if path == f"{HOME}/runs/a" else status
    def refuse(*_):
        raise PermissionError
    os.stat, os.chown = other_owner, refuse
    keep(job, "state", "1")
os.makedirs("runs/a"), os.chmod("runs/a", 0o1770)
answer(body)
show(sorted({each.stat().st_mode & 0o7777 for each in Path("runs/a").rglob("*")}))`;
    expect(await play(script)).toEqual([0o600, 0o770]);
});

test("an archive that is cut anywhere changes nothing, and is never a checkpoint", async () => {
    const script = `
import io
def body(job):
    whole, refused = io.BytesIO(), 0
    job._pack(str(put("source", {"zeros": "\\0" * 2048, "b": "b"})), whole)
    keep(job, "state", {"kept": "1"})
    cuts = range(0, len(whole.getvalue()), 256)
    for cut in [whole.getvalue()[:at] for at in cuts]:
        for call in [lambda: job._unpack(io.BytesIO(cut), "state"), lambda: job._run.checkpoint("state", lambda to: to.write(cut))]:
            try:
                call()
            except EOFError:
                refused += 1
    return [refused / len(cuts), got("state"), fetch(job, "state"), len(list(HOME.glob("runs/a/*/*.tar"))), sorted(os.listdir())]
show(answer(body))`;
    expect(await play(script)).toEqual([2, { kept: "1" }, { kept: "1" }, 1, ["source", "state"]]);
});

test("a damaged checkpoint gives way to the one before, and with none left restore raises", async () => {
    const script = `
def flip(at):
    def damage(path):
        data = bytearray(path.read_bytes())
        data[at] ^= 1
        path.write_bytes(data)
    return damage
def case(kind, damage, count=1):
    run = next(numbers)
    answer(lambda job: [keep(job, "state", text * 3000) for text in "12"], run)
    folder = HOME / f"runs/{run}/.sparkyard-checkpoints"
    for marker in sorted(folder.glob("0*.json"))[-count:]:
        damage(marker if kind == "marker" else folder / json.loads(marker.read_text())["content"]["data"])
    def go_on(job):
        first = fetch(job, "state")[0]
        keep(job, "state", "3")
        return [first, sorted(path.read_bytes().count(b"1" * 3000) for path in folder.glob("*.tar"))]
    outcome = launch(go_on, run)
    return outcome.error or [*outcome.answer, outcome.journal["warnings"]]
damages = [flip(0), flip(2000), flip(-1), Path.unlink, lambda path: os.truncate(path, 1024)]
show([[case("data", each) for each in damages] + [case("marker", flip(-9))], [case(kind, flip(9), 2) for kind in ["data", "marker"]]])`;
    const [one, both] = await play(script);
    expect(one).toEqual(Array(6).fill(["1", [0, 1], [expect.stringContaining("is damaged")]]));
    expect(both).toEqual(Array(2).fill(expect.stringMatching(/no whole checkpoint is left .* --replace/)));
});

test("what cannot be done is told, and is never taken for a first start", async () => {
    const script = `
restore = lambda job: job.restore("state")
def link(call, target):
    return lambda job: [put("state", {"deep": {}}), os.symlink(target, "state/deep/link"), getattr(job, call)("state")]
os.makedirs("runs/loop"), os.symlink(".sparkyard-checkpoints", "runs/loop/.sparkyard-checkpoints")
put("runs/newer/.sparkyard-checkpoints", {"1.ab.json": '{"version": 2}'})
answer(lambda job: keep(job, "work", "a file"), "file")
def without_place(job):
    job._run.checkpoints.folder = ""
    keep(job, "state", "1")
show([each.error for each in [
    launch(restore, "loop"), launch(restore, "newer"), launch(restore, restoreFrom=f"{ROOT}/gone"), launch(without_place),
    launch(link("checkpoint", "absent")), launch(link("save", "absent")), launch(link("checkpoint", "..")),
    launch(lambda job: job.restore("."), "file"),
]])`;
    const messages = [
        /^OSError: .*symbolic links/,
        /written by a newer sparkyard/,
        /checkpoints in .*gone, but the driver sees none/,
        /Set its `artifactsDir`/,
        /checkpoint: .*state\/deep\/link is a link to absent/,
        /save: .*state\/deep\/link is a link to absent/,
        /link leads to a folder that holds it/,
        /the checkpoint is a file/,
    ];
    expect(await play(script)).toEqual(messages.map((message) => expect.stringMatching(message)));
});

test("a lower rank that comes during a write wins, and what is being restored is not removed", async () => {
    const script = `
def body(job):
    def overtaken(stream):
        keep(job, "state", "zero", 0)
        job._pack(str(put("other", "one")), stream)
    job._run.checkpoint("state", overtaken, writer(job, 1))
    counts = []
    count = lambda: counts.append(len(list(HOME.glob("runs/a/*/*.tar"))))
    def slowly(stream):
        [keep(job, "state", text, 0) for text in "abc"], count()
        job._unpack(stream, "copy")
    job._run.restore("state", slowly)
    keep(job, "state", "d", 0), count()
    return [got("copy"), counts]
show(answer(body))`;
    expect(await play(script)).toEqual(["zero", [3, 2]]);
});

test("a later launch has the curve, the result and the artifacts of a killed one, also in another folder", async () => {
    const script = `
path = lambda uri: uri[len("file://"):]
def first(job):
    job.restore("state")
    job.save(put("early.pt", "early"))
    for name in ["table", "again"]:
        put(path(job.output(name)), {"part": name})
    job.output("unwritten")
    job.log(step=0, loss=3.0), job.log(step=1, loss=2.0)
    keep(job, "state", "1")
    job.log(step=2, loss=9.0), job.report(best=1, kept=2), job.save(put("best.pt", "best")), job.save(put("own", "old"))
    die()
def stillborn(job):
    keep(job, "notes", "before any restore"), die()
def second(job):
    job.save(put("own", "new"))
    assert fetch(job, "state") == "1"
    again = path(job.output("again"))
    assert not os.path.exists(again)
    put(again, "anew"), job.log(step=2, loss=1.0), job.report(best=3)
def case(run, then, **settings):
    launch(first, run)
    if then == "retry":
        launch(stillborn, "between", run)
    journal = launch(second, then, **settings).journal
    files = {name: each for name, each in got(f"runs/{then}").items() if name[0] != "."}
    return [journal["curves"][0]["points"], sorted(journal["saved"]["names"]), files, journal["result"]]
show([case("a", "a"), case("b", "retry", checkpoints="b"), case("c", "from", restoreFrom=f"{ROOT}/c/.sparkyard-checkpoints")])`;
    const files = {
        again: "anew",
        "best.pt": "best",
        "early.pt": "early",
        own: "new",
        table: { part: "table" },
    };
    const curve = [3, 2, 1].map((loss, step) => [step, loss]);
    expect(await play(script)).toEqual(
        Array(3).fill([curve, Object.keys(files), files, { best: 3, kept: 2 }]),
    );
});

test("a point that is logged just after a checkpoint soon outlasts a kill", async () => {
    const script = `
import time
def first(job):
    keep(job, "state", "1"), job.log(step=0, loss=1.0)
    while not list(HOME.glob("runs/a/*/progress*.json")):
        time.sleep(0.05)
    die()
launch(first)
show(launch(lambda job: [fetch(job, "state"), job.log(step=1, loss=2.0)]).journal["curves"][0]["points"])`;
    expect((await play(script)).flat()).toEqual([0, 1, 1, 2]);
});

test("threads save together, also under one name, and a run with no checkpoint has no folder for them", async () => {
    const script = `
from concurrent.futures import ThreadPoolExecutor
def body(job):
    sources = [put(str(at), dict.fromkeys("abc", str(at))) for at in range(24)]
    list(ThreadPoolExecutor(8).map(lambda source: job.save(source, Path("best") / str(int(source.name) % 2)), sources))
    job.report(done=True)
    return [job.save(sources[0], ".sparkyard-checkpoints").rpartition("/")[2], job.restore("state")]
show([*answer(body), sorted(os.listdir("runs/a")), {name: len(set(each.values())) for name, each in got("runs/a/best").items()}])`;
    const renamed = expect.stringMatching(/^_sparkyard-checkpoints-\w{8}$/);
    expect(await play(script)).toEqual([renamed, false, [renamed, "best"], { 0: 1, 1: 1 }]);
});
