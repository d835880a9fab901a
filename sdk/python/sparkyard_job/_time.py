"""Knows when the run will be stopped, and whether there is time for more than a checkpoint."""

from __future__ import annotations

import atexit
import contextlib
import math
import os
import signal
import sys
import threading
import time
from typing import Any

from ._jvm import _spark

# "END/LENGTH" in seconds, the end since the epoch: see submit/time-limit.ts. A pool keeps its walltime in a file.
_LIMIT_VARIABLE = "SPARKYARD_TIME_LIMIT"
_LIMIT_FILE_VARIABLE = "SPARKYARD_TIME_LIMIT_FILE"
_LONGEST_MARGIN = 30.0
# A checkpoint may take longer than the last one did.
_CHECKPOINT_FACTOR = 1.5
_GAP_MEMORY = 600.0
_LOOK_INTERVAL = 0.2
_TERMINATED = 128 + signal.SIGTERM


def _deadline_in(limit: str) -> float:
    """By `time.monotonic()`, less a margin. A clock that is behind cannot put it off by more than its length."""
    try:
        end, length = map(float, limit.split("/"))
    except ValueError:
        return math.inf
    return time.monotonic() + min(end - time.time(), length) - min(length / 10, _LONGEST_MARGIN)


class _Gaps:
    """The longest recent time between two calls. A long one, such as a validation's, is remembered for longer."""

    def __init__(self) -> None:
        self.called_at: float | None = None
        self.since = time.monotonic()
        self.earlier = self.present = 0.0

    def note_call(self, now: float) -> None:
        if now - self.since > max(_GAP_MEMORY, 20 * self.longest()):
            self.since, self.earlier, self.present = now, self.present, 0.0
        if self.called_at is not None:
            self.present = max(self.present, now - self.called_at)
        self.called_at = now

    def longest(self) -> float:
        return max(self.earlier, self.present)


class _JvmSignal:
    """Has the driver's JVM note a SIGTERM instead of ending, since a checkpoint goes through it.

    In a pod, the JVM alone is sent the signal.
    """

    def __init__(self) -> None:
        if "PYSPARK_GATEWAY_PORT" in os.environ:
            from pyspark import SparkContext

            SparkContext._ensure_initialized()
        jvm = _spark()._jvm
        self.latch = jvm.java.util.concurrent.CountDownLatch(1)
        kind = jvm.java.lang.Class.forName("sun.misc.SignalHandler")
        self.handle, self.term = jvm.sun.misc.Signal.handle, jvm.sun.misc.Signal("TERM")
        self.former = self.handle(self.term, jvm.java.beans.EventHandler.create(kind, self.latch, "countDown"))

    def has_come(self) -> bool:
        with contextlib.suppress(Exception):
            return not self.latch.getCount()
        return False

    def give_back(self) -> None:
        with contextlib.suppress(Exception):
            self.handle(self.term, self.former)


class _Time:
    """The driver's, once anyone has asked, puts off SIGTERM for as long as a checkpoint needs."""

    def __init__(self) -> None:
        self.timeout = self.deadline = _deadline_in(os.environ.get(_LIMIT_VARIABLE, ""))
        self.checkpoint = 0.0
        self.gaps = _Gaps()
        self.gap_of_workers = 0.0
        self.stopped_at: float | None = None
        self.handles_signal = False
        self.own_handler: Any = None
        self.jvm: _JvmSignal | None = None
        self.watcher: threading.Thread | None = None
        # A signal handler may call in while its own thread holds it.
        self.starting = threading.RLock()
        self.ended = threading.Event()

    def needed(self) -> float:
        return self.gaps.longest() + self.checkpoint * _CHECKPOINT_FACTOR

    def note_stop(self) -> None:
        if self.stopped_at is None:
            self.stopped_at = time.monotonic()

    def on_signal(self, number: int, frame: Any) -> None:
        self.note_stop()
        if callable(self.own_handler):
            self.own_handler(number, frame)

    def listen(self) -> None:
        if not self.handles_signal and threading.current_thread() is threading.main_thread():
            self.handles_signal = True
            self.own_handler = signal.signal(signal.SIGTERM, self.on_signal)
        if self.watcher is not None:
            return
        with self.starting:
            if self.watcher is None:
                self.watcher = threading.Thread(target=self.watch, name="sparkyard_job time", daemon=True)
                self.read_walltime()
                # There may be no JVM, or one without these classes. SIGTERM then ends it at once, as it always has.
                with contextlib.suppress(Exception):
                    self.jvm = _JvmSignal()
                self.watcher.start()

    def read_walltime(self) -> None:
        with contextlib.suppress(KeyError, OSError), open(os.environ[_LIMIT_FILE_VARIABLE], encoding="ascii") as file:
            self.deadline = min(self.timeout, _deadline_in(file.read()))

    def watch(self) -> None:
        while not self.ended.wait(_LOOK_INTERVAL):
            self.read_walltime()
            if self.jvm and self.jvm.has_come():
                self.note_stop()
            # Not every SIGTERM is followed by a SIGKILL. A pool's own is, at the end of its margin.
            if _LIMIT_FILE_VARIABLE in os.environ and time.monotonic() > self.deadline:
                continue
            grace = self.needed() + self.gap_of_workers + _LONGEST_MARGIN
            if self.stopped_at is not None and time.monotonic() > self.stopped_at + grace:
                os._exit(_TERMINATED)

    def end(self) -> None:
        """A script that leaves early because it was told to stop has not finished, whatever its exit code."""
        if self.watcher is None or not self.watcher.is_alive():
            return
        self.ended.set()
        # Python may abort if it ends while a thread is reading from the JVM.
        self.watcher.join()
        if self.stopped_at is not None:
            for stream in (sys.stdout, sys.stderr):
                with contextlib.suppress(Exception):
                    stream.flush()
            os._exit(_TERMINATED)
        if self.jvm:
            self.jvm.give_back()

    def leave_to_parent(self) -> None:
        """multiprocessing ends its children with SIGTERM, and waits for them."""
        if self.handles_signal and signal.getsignal(signal.SIGTERM) == self.on_signal:
            signal.signal(signal.SIGTERM, self.own_handler or signal.SIG_DFL)
        self.handles_signal = self.watcher is not None


_timing = _Time()
# Before the run's own, so that it comes after it.
atexit.register(_timing.end)
os.register_at_fork(after_in_child=_timing.leave_to_parent)


def _time_is_short(is_worker: bool = False) -> bool:
    if not is_worker:
        _timing.listen()
    now = time.monotonic()
    _timing.gaps.note_call(now)
    return _timing.stopped_at is not None or now + _timing.needed() >= _timing.deadline


def _note_checkpoint(seconds: float) -> None:
    _timing.checkpoint = seconds


def _longest_gap() -> float | None:
    """None in a process that has never asked whether time is short."""
    return None if _timing.gaps.called_at is None else _timing.gaps.longest()


def _clock(gap: float | None = None) -> dict[str, Any]:
    """For a worker, whose machine's clock may differ. `gap` is its `_longest_gap()`."""
    if gap is not None:
        _timing.gap_of_workers = max(_timing.gap_of_workers, gap)
        _timing.listen()
    left = _timing.deadline - time.monotonic() if _timing.deadline < math.inf else None
    return {"left": left, "checkpoint": _timing.checkpoint, "stopping": _timing.stopped_at is not None}


def _set_clock(clock: dict[str, Any]) -> None:
    _timing.deadline = math.inf if clock["left"] is None else time.monotonic() + clock["left"]
    _timing.checkpoint = clock["checkpoint"]
    if clock["stopping"]:
        _timing.note_stop()
