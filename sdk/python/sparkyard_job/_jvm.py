"""Spark and Hadoop, as the driver's JVM has them."""

from __future__ import annotations

import sys
from typing import Any, Callable


def _spark() -> Any:
    """The class SparkContext, once the script has imported it."""
    return getattr(sys.modules.get("pyspark"), "SparkContext", None)


def _context() -> Any:
    """The SparkContext that is running, if one is."""
    context = getattr(_spark(), "_active_spark_context", None)
    return context if getattr(context, "_jsc", None) else None


def _after_each_start(action: Callable[[Any], None]) -> None:
    """Calls `action` with each SparkContext that is made from now on. pyspark has to be imported."""
    initialize = _spark()._do_init

    def initialize_and_act(context: Any, *args: Any, **kwargs: Any) -> None:
        initialize(context, *args, **kwargs)
        action(context)

    _spark()._do_init = initialize_and_act


def _has_had_context() -> bool:
    """Also after it has been stopped."""
    return _spark() is not None and getattr(sys.modules["pyspark"].SparkFiles, "_sc", True) is not None


def _stage() -> dict[str, int] | None:
    try:
        tracker = _context()._jsc.statusTracker()
        stage = tracker.getStageInfo(max(tracker.getActiveStageIds()))
        return {"id": stage.stageId(), "done": stage.numCompletedTasks(), "tasks": stage.numTasks()}
    except Exception:
        # Spark has not started, has ended, or is between two stages.
        return None


def _hadoop(uri: str, is_shared: bool = True, settings: dict[str, str] | None = None) -> tuple[Any, Any, Any]:
    """Hadoop's classes, a file system and a path. The driver's JVM has the job's tickets and credentials.

    Hadoop hands a shared file system to all who ask later, with the settings of the first.
    """
    from pyspark import SparkContext

    SparkContext._ensure_initialized()
    apache = SparkContext._jvm.org.apache
    path = apache.hadoop.fs.Path(uri)
    context = _context()
    if context:
        conf = context._jsc.hadoopConfiguration()
    else:
        conf = apache.spark.deploy.SparkHadoopUtil.get().newConfiguration(apache.spark.SparkConf())
    if settings:
        conf = apache.hadoop.conf.Configuration(conf)
        for name, value in settings.items():
            conf.set(name, value)
    store = path.getFileSystem(conf) if is_shared else apache.hadoop.fs.FileSystem.newInstance(path.toUri(), conf)
    return apache.hadoop.fs, store, path


def _rename_over(store: Any, draft: Any, path: Any) -> bool:
    """Says whether the store could replace the file in one step, as HDFS can."""
    if store.getUri().getScheme() not in ("hdfs", "webhdfs", "swebhdfs"):
        return False
    gateway = _spark()._gateway
    rename = gateway.jvm.org.apache.hadoop.fs.Options.Rename
    options = gateway.new_array(rename, 1)
    options[0] = rename.OVERWRITE
    store.rename(draft, path, options)
    return True
