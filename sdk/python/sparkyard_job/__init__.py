"""Lets a Spark job tell pulumi-sparkyard how it is doing and what came of it, and go on after an interruption.

    sparkyard_job.log(step=epoch, loss=loss)            # on the job's row, and in its history
    sparkyard_job.report(accuracy=accuracy)             # the job's `result`
    sparkyard_job.save("model.pt")                      # kept with the run
    frame.write.parquet(sparkyard_job.output("table"))  # the same, for what the cluster writes
    sparkyard_job.checkpoint("state")                   # for `restore("state")`, after an interruption

These work in the driver, in tasks, and in the processes that either starts. Outside a run they print, and keep nothing.
A value that `log` or `report` cannot keep is left out with a warning.
"""

# These modules travel with every job as one file (see job-module.ts), so they share one namespace, and need nothing
# but a cluster's own Python.
from __future__ import annotations

import base64
import json
import os
import sys
import time
from typing import Any, Mapping, NamedTuple

from ._archive import _pack, _unpack
from ._contexts import _CHANNEL_VARIABLE, _give_tasks, _open_to_tasks
from ._driver import _BATCH, _Run
from ._files import _artifact_name, _contents
from ._gpus import gpus
from ._notices import _print
from ._outputs import _temporary_folder
from ._server import _Server
from ._tasks import _is_under_a_task
from ._time import _note_checkpoint, _time_is_short
from ._values import _converted, _metric, _plain, _scalar_types, _step, _whole
from ._worker import _Worker

__all__ = ["checkpoint", "gpus", "log", "output", "report", "restore", "run", "save", "time_is_short"]

# The copy that travels with a run has the run's settings here.
_SETTINGS = ""
# `sparkyard exec` sets it to the id in those settings.
_BY_HAND_VARIABLE = "SPARKYARD_DRIVER"
# A pool starts a launch again by itself, with the same settings.
_RESTARTS_VARIABLE = "SPARKYARD_RESTARTS"

# The driver has the first two, and any other process of a run the third.
_run: _Run | None = None
_server: _Server | None = None
_worker: _Worker | None = None


def log(*mappings: Mapping[str, Any], step: Any = None, **values: Any) -> None:
    """Adds a point to the curve of each number, and shows the latest values on the job's row.

    Without `step`, each curve counts its own points. A name such as "train/loss" goes in a mapping.
    """
    # A training step leaves the processor's caches cold, so the usual call does next to nothing.
    is_usual = not mappings and (step is None or type(step) is int)
    for name in values:
        if type(values[name]) not in _scalar_types:
            is_usual = False
    if not is_usual:
        values = _converted("log", (*mappings, values), _metric)
        step = _step(values.pop("step", step))
    if _run is None:
        if _worker is not None:
            return _worker.log(step, values)
        return _show("log", values if step is None else {"step": step, **values})
    _run.pending.append((step, values))
    if len(_run.pending) >= _BATCH:
        _run.absorb()


def report(*mappings: Mapping[str, Any], **values: Any) -> None:
    """Adds to the job's `result`. It takes what JSON holds, and NumPy's and PyTorch's numbers and arrays."""
    plain = _converted("report", (*mappings, values), _plain)
    keeper = _run or _worker
    if keeper is None:
        _show("report", plain)
    else:
        keeper.report(plain)


def save(path: str | os.PathLike[str], name: str | os.PathLike[str] | None = None) -> str:
    """Keeps a file or a folder with the run, as `name` or by its own name. Returns its URI."""
    source = _source_of("save", path)
    stored = _artifact_name("save", os.path.basename(source) if name is None else name)
    keeper = _run or _worker
    if keeper is not None:
        return keeper.save(source, stored)
    _show("save", {stored: source})
    return f"file://{source}"


def output(name: str | os.PathLike[str]) -> str:
    """Returns a URI in the run's folder where nothing lies yet. The job has to write a file or a folder there.

    The same name gives the same URI again, in every process. Outside a run, it leads to a temporary folder.
    """
    stored = _artifact_name("output", name)
    keeper = _run or _worker
    if keeper is not None:
        return keeper.output(stored)
    path = os.path.join(_temporary_folder(os.getpid()), stored)
    os.makedirs(os.path.dirname(path), exist_ok=True)
    _show("output", {stored: path})
    return f"file://{path}"


def checkpoint(path: str | os.PathLike[str]) -> None:
    """Keeps a file or a folder for `restore`, under the last part of its path. Returns once it is safely stored."""
    source = _source_of("checkpoint", path)
    keeper = _run or _worker
    if keeper is None:
        return _show("checkpoint", {os.path.basename(source): source})
    started = time.monotonic()
    keeper.checkpoint(os.path.basename(source), lambda stream: _pack(source, stream))
    _note_checkpoint(time.monotonic() - started)


def restore(path: str | os.PathLike[str]) -> bool:
    """Puts the latest checkpoint with this path's last part there, and says whether there was one."""
    target = os.path.abspath(os.fsdecode(path))
    keeper = _run or _worker
    if keeper is None:
        _show("restore", {os.path.basename(target): "none outside a run"})
        return False
    return keeper.restore(os.path.basename(target), lambda stream: _unpack(stream, target))


def time_is_short() -> bool:
    """Turns true in time for one more checkpoint: ahead of the job's `timeout` or a pool's walltime, and on SIGTERM.

    Go on after that checkpoint: a script that exits with 0 ahead of a deadline has succeeded.
    """
    is_short = _time_is_short(is_worker=_worker is not None)
    if _worker is not None and _worker.start_reading_clock():
        return _time_is_short(is_worker=True)
    return is_short


def _source_of(call: str, path: str | os.PathLike[str]) -> str:
    """Raises for what cannot be copied, in every process alike and before anything is sent."""
    source = os.path.abspath(os.fsdecode(path))
    for _ in _contents(call, source):
        pass
    return source


def _show(call: str, values: Mapping[str, Any]) -> None:
    # Python refuses to print a whole number of thousands of digits.
    words = [f"{name}={_whole(value) if type(value) is int else value}" for name, value in values.items()]
    _print(" ".join([f"sparkyard_job.{call}:", *words]), sys.stdout)


class RunInfo(NamedTuple):
    """Outside a run, the texts are empty."""

    # It stays the same when the run resumes.
    id: str = ""
    # The job's.
    name: str = ""
    # How often the run has resumed.
    resumes: int = 0


def _info_in(settings: dict[str, Any]) -> RunInfo:
    resumed = settings.get("resumed") or {"id": settings["run"], "count": 0}
    return RunInfo(resumed["id"], settings.get("job") or "", resumed["count"])


def _become_worker() -> None:
    global _run, _server, _worker
    if _server is not None:
        _worker = _Worker(json.loads(_server.channel_of_children))
        _run = _server = None


def _channel_of_context(address: str, host: str) -> str:
    end = _server or _worker
    assert end
    return end.channel_of_context(address, host)


def _start() -> RunInfo:
    """Executors get this file too, and so do the processes that the driver starts."""
    global _run, _server, _worker
    settings = json.loads(base64.b64decode(_SETTINGS)) if _SETTINGS else None
    channel = json.loads(os.environ.get(_CHANNEL_VARIABLE, "null"))
    is_under_a_task = _is_under_a_task()
    # A driver may replace its own program with another, which is then the driver.
    is_own = channel and channel["driver"] == os.getpid() and not is_under_a_task
    # An environment may have the package installed, without any settings.
    if channel and not is_own and (settings is None or settings["run"] == channel["run"]):
        _worker = _Worker(channel)
        # Only the driver knows of a pool's restarts.
        settings = channel
    elif settings is None:
        return RunInfo()
    elif os.environ.get(_BY_HAND_VARIABLE) == settings["run"]:
        by_hand = {_BY_HAND_VARIABLE: settings["run"]}
        _give_tasks(lambda _: by_hand)
        return RunInfo()
    elif is_under_a_task:
        fault = "the driver had not imported sparkyard_job when it made this task. Import it at the top of the script"
        _worker = _Worker({"fault": fault})
    else:
        resumed = _info_in(settings)
        restarts = int(os.environ.get(_RESTARTS_VARIABLE, 0))
        settings["resumed"] = {"id": resumed.id, "count": resumed.resumes + restarts}
        _run = _Run(settings)
        _server = _Server(_run, settings)
        os.register_at_fork(after_in_child=_become_worker)
    if not is_under_a_task:
        _open_to_tasks(_channel_of_context)
    return _info_in(settings)


run = _start()
