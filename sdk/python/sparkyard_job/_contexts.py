"""Tells the tasks of each SparkContext how to reach the driver."""

from __future__ import annotations

import os
import sys
from typing import Any, Callable

from ._jvm import _after_each_start, _context, _spark
from ._notices import _add_warning, _warn

_CHANNEL_VARIABLE = "SPARKYARD_CHANNEL"
# Spark copies variables that start with SPARK into YARN's launch scripts.
_SECRET_VARIABLE = "_SPARKYARD_CHANNEL_SECRET"
_LOOPBACK = "127.0.0.1"
# The accumulator by which a task warns that it has not reached the driver. Spark has a few ids just below 0.
_WARNINGS_ID = -7_000_001


class _ImportWatcher:
    """Importing pyspark ahead of the script would be slow, and the script may have yet to set NumPy's variables."""

    def __init__(self, name: str, action: Callable[[Any], None]) -> None:
        self.name = name
        self.action = action

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != self.name:
            return None
        later = [finder for finder in sys.meta_path[sys.meta_path.index(self) + 1 :] if hasattr(finder, "find_spec")]
        spec: Any = next(filter(None, (finder.find_spec(name, path, target) for finder in later)), None)
        if spec and spec.loader:
            self.loader, spec.loader = spec.loader, self
        return spec

    def create_module(self, spec: Any) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self.loader
        if hasattr(self.loader, "exec_module"):
            self.loader.exec_module(module)
        else:
            # The loader of a zip, before Python 3.10.
            exec(self.loader.get_code(self.name), vars(module))
        if self in sys.meta_path:
            sys.meta_path.remove(self)
        self.action(module)


def _after_import(name: str, action: Callable[[Any], None]) -> None:
    if name in sys.modules:
        action(sys.modules[name])
    else:
        sys.meta_path.insert(0, _ImportWatcher(name, action))


def _give_tasks(variables_for: Callable[[Any], dict[str, str]]) -> None:
    """For the context that is running and each later one. They travel with each task, and are in no conf or log."""

    def give(context: Any) -> None:
        try:
            # A new mapping: the old one may be the script's, which another context would copy into its conf.
            context.environment = {**context.environment, **variables_for(context)}
        except Exception as error:
            # The script's tasks may need none of it.
            _warn("log", f"tasks cannot be told how to reach the driver: {error}")

    def watch(_pyspark: Any) -> None:
        if not hasattr(_spark(), "_do_init"):
            return
        _after_each_start(give)
        if _context():
            give(_context())

    _after_import("pyspark", watch)


class _WarningsOfTasks:
    def __iadd__(self, warnings: list[str]) -> _WarningsOfTasks:
        for warning in warnings:
            _add_warning(warning)
        return self


def _place_of_driver(context: Any) -> tuple[str, str]:
    """The address that Spark's driver binds, and the name by which executors find it."""
    if context._jsc.isLocal():
        return _LOOPBACK, _LOOPBACK
    conf = context._jsc.sc().conf()
    host = conf.get("spark.driver.host")
    # Of a name's several addresses, Python might take another than the JVM has.
    address = context._jvm.java.net.InetAddress.getByName(conf.get("spark.driver.bindAddress", host))
    return address.getHostAddress(), host.strip("[]")


def _path_of_children(context: Any) -> dict[str, str]:
    """Only YARN has a job's modules in PYTHONPATH. Other executors have them in their working folder."""
    if context.master == "yarn":
        return {}
    folder = os.path.dirname(os.path.abspath(__file__)) if context._jsc.isLocal() else os.curdir
    return {"PYTHONPATH": os.pathsep.join(filter(None, [context.environment.get("PYTHONPATH"), folder]))}


def _import_in_torch_tasks(module: Any) -> None:
    """Only a task that has imported this module tells its children which task they belong to."""
    make_task = getattr(module.TorchDistributor, "_get_spark_task_function", None)
    if make_task is None:
        return

    def make_importing_task(*args: Any, **kwargs: Any) -> Any:
        task = make_task(*args, **kwargs)

        def importing_task(rows: Any) -> Any:
            __import__("sparkyard_job")
            return task(rows)

        return importing_task

    module.TorchDistributor._get_spark_task_function = make_importing_task


def _open_to_tasks(channel_of_context: Callable[[str, str], str]) -> None:
    secret = os.environ[_SECRET_VARIABLE]

    def variables_for(context: Any) -> dict[str, str]:
        sys.modules["pyspark.accumulators"]._accumulatorRegistry[_WARNINGS_ID] = _WarningsOfTasks()
        channel = channel_of_context(*_place_of_driver(context))
        return {_CHANNEL_VARIABLE: channel, _SECRET_VARIABLE: secret, **_path_of_children(context)}

    _give_tasks(variables_for)
    _after_import("pyspark.ml.torch.distributor", _import_in_torch_tasks)
