"""Plays a run's launches, each in a forked process with its own copy of sparkyard_job. See launches.ts."""

import base64
import itertools
import json
import os
import shutil
import signal
import sys
import traceback
import types
from pathlib import Path

MODULE = compile(Path("module.txt").read_text().replace('_SETTINGS = ""', "_SETTINGS = GIVEN"), "sparkyard_job", "exec")
HOME = Path.cwd()
# The URI under which the runs have their folders.
ROOT = os.environ.get("ROOT", f"file://{HOME}/runs")
CHANGES_ON_DISK = {"mkdir", "open", "write", "sendfile", "fsync", "rename", "replace", "remove", "unlink", "rmdir"}
CHANGES_IN_JVM = {"create", "close", "rename", "delete", "copy", "copyFromLocalFile"}
numbers = itertools.count(1)


def launch(body, run="a", checkpoints=None, **settings):
    """Calls `body(module)` in an empty folder. Returns its `answer`, its `error`, and the journal."""
    number = next(numbers)
    folder = HOME / f"launch-{number}"
    (folder / "work").mkdir(parents=True)
    places = {"artifacts": f"{ROOT}/{run}", "checkpoints": f"{ROOT}/{checkpoints or run}/.sparkyard-checkpoints"}
    given = {"run": f"{number:016x}", "journal": str(folder), **places, **settings}
    sys.stdout.flush()
    child = os.fork()
    if child == 0:
        outcome = {}
        try:
            os.chdir(folder / "work")
            job = sys.modules["sparkyard_job"] = types.ModuleType("sparkyard_job")
            job.__file__ = str(folder / "sparkyard_job.py")
            job.GIVEN = base64.b64encode(json.dumps({name: each for name, each in given.items() if each}).encode())
            exec(MODULE, vars(job))
            outcome["answer"] = body(job)
            sys.setprofile(None)
            job._run.end()
        except BaseException as error:
            traceback.print_exc()
            outcome["error"] = f"{type(error).__name__}: {error}"
        (HOME / f"outcome-{number}").write_text(json.dumps(outcome))
        os._exit(0)
    is_killed = os.waitpid(child, 0)[1] != 0
    outcome = {} if is_killed else json.loads((HOME / f"outcome-{number}").read_text())
    journal = json.loads((folder / "journal").read_text()) if (folder / "journal").exists() else {}
    return types.SimpleNamespace(**{"answer": None, "error": None, **outcome}, is_killed=is_killed, journal=journal)


def answer(body, *args, **settings):
    outcome = launch(body, *args, **settings)
    assert not outcome.error and not outcome.is_killed, outcome
    return outcome.answer


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def die_at_step(step):
    """A step is a call of this thread that may change what the store holds."""
    steps = itertools.count()

    def watch(frame, event, function):
        if ROOT.startswith("file:"):
            is_step = event == "c_call" and function.__name__ in CHANGES_ON_DISK
        else:
            is_call = event == "call" and frame.f_code.co_name == "__call__"
            is_step = is_call and vars(frame.f_locals["self"]).get("name") in CHANGES_IN_JVM
        if is_step and next(steps) == step:
            die()

    sys.setprofile(watch)


def put(path, content):
    """A text is a file, and a dictionary a folder."""
    path = Path(path)
    shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
    if isinstance(content, str):
        path.write_text(content)
    else:
        path.mkdir(parents=True)
        for name, each in content.items():
            put(path / name, each)
    return path


def got(path):
    path = Path(path)
    if path.is_dir():
        return {each.name: got(each) for each in path.iterdir()}
    return path.read_text() if path.exists() else None


def writer(job, rank, attempt=0):
    return job._DRIVER if rank is None else job._Writer((rank,), f"task {rank}", (attempt,))


def keep(job, name, content, rank=None, attempt=0):
    path = str(put(name, content))
    job._run.checkpoint(name, lambda stream: job._pack(path, stream), writer(job, rank, attempt))


def fetch(job, name, rank=None, attempt=0):
    is_there = job._run.restore(name, lambda stream: job._unpack(stream, name), writer(job, rank, attempt))
    return got(name) if is_there else None


def names_in(job, path):
    return sorted(job._store_at(ROOT).names(f"{ROOT}/{path}"))


def stored(job, path):
    """What the store holds there."""
    store, copy = job._store_at(ROOT), Path(f"copy-{next(numbers)}").absolute()
    if store.kind(f"{ROOT}/{path}"):
        store.copy(f"{ROOT}/{path}", f"file://{copy}")
    return got(copy)


def kills_during_a_checkpoint():
    """What a new launch finds after a kill at each step, and the kinds of file after its own checkpoint."""
    found = []
    for step in itertools.count():

        def write(job):
            keep(job, "state", "first")
            keep(job, "state", {"a": "old", "b": "old"})
            path = put("state", {"a": "new", "c": "new"})
            die_at_step(step)
            job.checkpoint(path)

        def go_on(job):
            content = fetch(job, "state")
            keep(job, "state", "later")
            files = [name for name in names_in(job, f"{step}/.sparkyard-checkpoints") if "progress" not in name]
            return [content, sorted(name.rpartition(".")[2] for name in files)]

        outcome = launch(write, step)
        assert not outcome.error, outcome
        found.append(answer(go_on, step))
        if not outcome.is_killed:
            return found


def kills_during_a_save(old, new):
    """After a kill at each step: what the name has, what lies there after a resume, and what a retry gets."""
    found = []
    for step in itertools.count():
        run = f"save-{next(numbers)}"

        def write(job):
            job.save(put("model", old))
            keep(job, "state", "1")
            put("model", new)
            die_at_step(step)
            job.save("model")

        def retry(job):
            fetch(job, "state")
            return [stored(job, f"{run}/model"), stored(job, f"{run}-retry/model")]

        def resume(job):
            fetch(job, "state")
            return [stored(job, f"{run}/model"), names_in(job, run)]

        outcome = launch(write, run)
        assert not outcome.error, outcome
        from_run = f"{ROOT}/{run}/.sparkyard-checkpoints"
        at_once, retried = answer(retry, f"{run}-retry", restoreFrom=from_run)
        resumed, names = answer(resume, run)
        found.append({"atOnce": at_once, "retried": retried, "resumed": resumed, "names": names})
        if not outcome.is_killed:
            return found


def show(value):
    (HOME / "shown").write_text(json.dumps(value))
