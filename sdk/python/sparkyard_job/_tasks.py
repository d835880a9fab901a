"""Which task a process works for, and the start and the end of each task in a Python worker that Spark reuses."""

from __future__ import annotations

import contextlib
import functools
import json
import os
import sys
from typing import Any, Callable

from ._contexts import _WARNINGS_ID
from ._notes import _place_for_notes, _take_notes
from ._writer import _Writer

# A task describes itself to its children in it.
_TASK_VARIABLE = "SPARKYARD_TASK"


def _is_under_a_task() -> bool:
    return any(name.startswith("PYTHON_WORKER_FACTORY_") for name in os.environ)


def _whole_number_in(text: str | None) -> int | None:
    return int(text) if text and text.isdecimal() else None


def _writer_in(task: dict[str, Any] | None, context: int, given_rank: str | None) -> _Writer:
    """The driver's children come before executors. `given_rank` is RANK, which torchrun sets."""
    rank = _whole_number_in(given_rank)
    restarts = _whole_number_in(os.environ.get("TORCHELASTIC_RESTART_COUNT")) or 0
    if task is None:
        side = 1 if context else 0
        if rank is None:
            return _Writer((side, 0), f"children {context}")
        # The parent is torchrun, which may start its workers again.
        return _Writer((side, rank), f"rank {rank} under {os.getppid()}", (restarts,))
    stage, partition = f"{context}.{task['stage']}", task["partition"]
    # Unlike its attempt number, a task's id also grows when its whole stage is tried again.
    attempt = (task["id"], restarts)
    # TorchDistributor leaves RANK set in the worker, for tasks that have nothing to do with it.
    if rank is None or task["process"] == os.getpid():
        return _Writer((1, partition), f"{stage} partition {partition}", attempt)
    if task["isBarrier"]:
        # The tasks have one set of ranks, which another attempt may deal out differently.
        return _Writer((1, rank), f"{stage} rank {rank}", attempt)
    return _Writer((1, partition, rank), f"{stage} partition {partition} rank {rank}", attempt)


class _Task:
    """The task that this process is running, or that started it."""

    def __init__(self, context: int) -> None:
        self.context = context
        self.about: dict[str, Any] | None = json.loads(os.environ.get(_TASK_VARIABLE, "null"))
        self.of_spark: Any = getattr(sys.modules.get("pyspark"), "TaskContext", None)
        self.forget_writer()

    def forget_writer(self) -> None:
        self.known: tuple[str | None, _Writer] | None = None

    def refresh(self) -> None:
        current = self.of_spark and self.of_spark.get()
        if not current or (self.about and self.about["id"] == current.taskAttemptId()):
            return
        self.about = {
            "id": current.taskAttemptId(),
            "stage": current.stageId(),
            "partition": current.partitionId(),
            "isBarrier": hasattr(current, "barrier"),
            "process": os.getpid(),
            "notes": _place_for_notes(),
        }
        os.environ[_TASK_VARIABLE] = json.dumps(self.about)
        self.forget_writer()

    def writer(self) -> _Writer:
        self.refresh()
        rank, known = os.environ.get("RANK"), self.known
        if known is None or known[0] != rank:
            known = self.known = (rank, _writer_in(self.about, self.context, rank))
        return known[1]

    def send_notes(self) -> None:
        """With the task's result, which needs no connection of ours."""
        warnings = self.about and _take_notes(self.about["notes"])
        if warnings:
            sys.modules["pyspark"].Accumulator(_WARNINGS_ID, warnings, None)

    def watch(self, finish: Callable[[], None]) -> None:
        """Spark runs no exit handler in a worker, and has no hook for a task. These two functions frame each."""
        if not (self.of_spark and self.of_spark.get()):
            return
        self.refresh()
        _share_modules_with_children()
        worker = sys.modules.get("pyspark.worker", sys.modules["__main__"])
        _precede(worker, "read_command", self.refresh)
        _precede(worker, "report_times", self.send_notes)
        _precede(worker, "report_times", finish)


def _precede(module: Any, name: str, action: Callable[[], None]) -> None:
    original = getattr(module, name, None)
    if original is None:
        return

    @functools.wraps(original)
    def preceded(*args: Any, **kwargs: Any) -> Any:
        with contextlib.suppress(Exception):
            action()
        return original(*args, **kwargs)

    setattr(module, name, preceded)


def _share_modules_with_children() -> None:
    """Spark puts a job's modules into a task's `sys.path` only, and torchrun's workers go by PYTHONPATH."""
    root = os.path.join(os.path.abspath(sys.modules["pyspark"].SparkFiles.getRootDirectory()), "")
    own = [path for path in map(os.path.abspath, sys.path) if os.path.join(path, "").startswith(root)]
    entries = [*os.environ.get("PYTHONPATH", "").split(os.pathsep), *own]
    # `own` has the same folder, in a spelling that holds for a child that starts elsewhere.
    entries = [entry for entry in entries if entry != os.curdir or os.getcwd() not in own]
    os.environ["PYTHONPATH"] = os.pathsep.join(dict.fromkeys(filter(None, entries)))
