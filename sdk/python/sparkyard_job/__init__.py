"""Lets a Spark job's driver tell pulumi-sparkyard how it is doing, and what came of it.

    sparkyard_job.log(step=epoch, loss=loss)            # on the job's row, and in its history
    sparkyard_job.report(accuracy=accuracy)             # the job's `result`
    sparkyard_job.save("model.pt")                      # kept with the run
    frame.write.parquet(sparkyard_job.output("table"))  # the same, for what the cluster writes

Anywhere but in a job's driver, these print, and keep nothing with a run.
A value that `log` or `report` cannot keep is left out with a warning.
"""

# These modules travel with every job as one file (see job-module.ts), so they share one namespace, and need nothing
# but a cluster's own Python.
from __future__ import annotations

import base64
import json
import os
import sys
from typing import Any, Mapping

from ._driver import _BATCH, _Run
from ._files import _artifact_name
from ._notices import _print
from ._outputs import _temporary_folder
from ._values import _converted, _metric, _plain, _scalar_types, _step, _whole

__all__ = ["log", "output", "report", "save"]

# The copy that travels with a run has the run's settings here.
_SETTINGS = ""
_DRIVER_VARIABLE = "SPARKYARD_DRIVER"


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
        return _show("log", values if step is None else {"step": step, **values})
    _run.pending.append((step, values))
    if len(_run.pending) >= _BATCH:
        _run.absorb()


def report(*mappings: Mapping[str, Any], **values: Any) -> None:
    """Adds to the job's `result`. It takes what JSON holds, and NumPy's and PyTorch's numbers and arrays."""
    plain = _converted("report", (*mappings, values), _plain)
    if _run is None:
        _show("report", plain)
    else:
        _run.report(plain)


def save(path: str | os.PathLike[str], name: str | None = None) -> str:
    """Keeps a file or a folder of the driver with the run, as `name` or by its own name. Returns its URI."""
    source = os.path.abspath(path)
    name = os.path.basename(source) if name is None else name
    if not os.path.exists(source):
        raise FileNotFoundError(f"sparkyard_job.save: there is no {source} on the driver's machine.")
    stored = _artifact_name("save", name)
    if _run is not None:
        return _run.save(source, stored)
    _show("save", {stored: source})
    return f"file://{source}"


def output(name: str) -> str:
    """Returns a URI in the run's folder where nothing lies yet. The job has to write a file or a folder there.

    The same name gives the same URI again. Anywhere but in a job's driver, it leads to a temporary folder.
    """
    stored = _artifact_name("output", name)
    if _run is not None:
        return _run.output(stored)
    path = os.path.join(_temporary_folder(os.getpid()), stored)
    os.makedirs(os.path.dirname(path), exist_ok=True)
    _show("output", {stored: path})
    return f"file://{path}"


def _show(call: str, values: Mapping[str, Any]) -> None:
    # Python refuses to print a whole number of thousands of digits.
    words = [f"{name}={_whole(value) if type(value) is int else value}" for name, value in values.items()]
    _print(" ".join([f"sparkyard_job.{call}:", *words]), sys.stdout)


def _is_driver(run_id: str) -> bool:
    """Executors get this file too, and so do the processes that the driver starts."""
    if any(name.startswith("PYTHON_WORKER_FACTORY_") for name in os.environ):
        return False
    own = f"{run_id} {os.getpid()}"
    claim = os.environ.get(_DRIVER_VARIABLE, "")
    if claim.startswith(run_id) and claim != own:
        return False
    os.environ[_DRIVER_VARIABLE] = own
    return True


def _start() -> _Run | None:
    settings = json.loads(base64.b64decode(_SETTINGS)) if _SETTINGS else None
    return _Run(settings) if settings and _is_driver(settings["run"]) else None


def _leave_to_parent() -> None:
    global _run
    _run = None


_run = _start()
if _run is not None:
    os.register_at_fork(after_in_child=_leave_to_parent)
