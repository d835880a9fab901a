"""The places that `output` hands out: whether they can be reached, and whether they were written."""

from __future__ import annotations

import contextlib
import functools
import os
import re
import tempfile
import time
from typing import Any

from ._files import _DRAFT, _ON_DISK, _remove
from ._jvm import _after_each_start, _context, _hadoop
from ._notices import _warn
from ._stores import _path_of, _store_at

# What Spark makes before it has written anything.
_OF_A_WRITE = re.compile(r"_temporary$|\.spark-staging-|__magic")
_QUIET_WITHIN_SECONDS = 3


@functools.lru_cache(maxsize=None)
def _temporary_folder(process: int) -> str:
    """A forked process gets its own. It stays, so that what was written can be looked at."""
    return tempfile.mkdtemp(prefix=f"sparkyard-{process}-")


def _make_room(uri: str) -> None:
    """A cluster may start the driver of one run twice, and the first may have left something."""
    if uri.startswith(_ON_DISK):
        path = _path_of(uri)
        os.makedirs(os.path.dirname(path), exist_ok=True)
        _remove(path)
    elif _context():
        _, store, target = _hadoop(uri)
        store.delete(target, True)
        store.mkdirs(target.getParent())
    elif "PYSPARK_GATEWAY_PORT" in os.environ:
        # The script may have yet to give Spark the store's keys.
        with contextlib.suppress(Exception):
            _, store, target = _hadoop(uri, is_shared=False)
            with contextlib.closing(store):
                store.delete(target, True)


def _is_written(uri: str) -> bool:
    """A folder with nothing in it is not: a write that has failed leaves one."""
    store = _store_at(uri)
    kind = store.kind(uri)
    return any(not _OF_A_WRITE.match(name) for name in store.names(uri)) if kind == "folder" else kind is not None


def _executors_see(context: Any, folder: str) -> bool | None:
    """None where they cannot be asked: they may have no Python, or be held by tasks that never end."""
    deadline = time.monotonic() + _QUIET_WITHIN_SECONDS
    while context.statusTracker().getActiveStageIds():
        if time.monotonic() > deadline:
            return None
        time.sleep(0.1)
    # Spark deals tasks out to its executors in turn, so each gets one.
    tasks = max(context.defaultParallelism, len(context._jsc.statusTracker().getExecutorInfos()))
    os.makedirs(folder, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=folder, suffix=_DRAFT) as marker:
        try:
            return all(context.parallelize([marker.name] * tasks, tasks).map(os.path.exists).collect())
        except Exception:
            return None


class _Reach:
    """Where executors do not see the driver's disk, Spark leaves each part on the node that made it, and succeeds."""

    def __init__(self, folder: str) -> None:
        self.folder = folder
        self.is_settled = False
        self.is_watching = False

    def check(self) -> None:
        """Now, or as soon as Spark has started."""
        context = _context()
        if context:
            self.check_on(context)
        elif not self.is_watching:
            self.is_watching = True
            with contextlib.suppress(ImportError):
                __import__("pyspark")
                _after_each_start(self.check_on)

    def check_on(self, context: Any) -> None:
        if self.is_settled or context._jsc.isLocal():
            return
        is_seen = _executors_see(context, self.folder)
        if is_seen is None:
            _warn("output", f"the executors could not be asked whether they see {self.folder}.")
        elif not is_seen:
            raise RuntimeError(
                f"sparkyard_job.output: the executors cannot reach {self.folder}, which is on the driver's disk. "
                "Set the job's `artifactsDir` to a folder on HDFS, on S3 or on a disk that all nodes mount."
            )
        self.is_settled = True
