"""Knows when the run will be stopped, and whether there is time for more than a checkpoint."""

from __future__ import annotations

import time
from typing import Any

_MARGIN = 30.0


class _Time:
    def __init__(self) -> None:
        # By `time.monotonic()`.
        self.deadline: float | None = None
        self.checkpoint = 0.0
        self.is_stopping = False


_timing = _Time()


def _time_is_short() -> bool:
    if _timing.is_stopping:
        return True
    return _timing.deadline is not None and _timing.deadline - time.monotonic() <= _timing.checkpoint + _MARGIN


def _note_checkpoint(seconds: float) -> None:
    _timing.checkpoint = seconds


def _clock() -> dict[str, Any]:
    """For a worker, whose machine's clock may differ."""
    left = None if _timing.deadline is None else _timing.deadline - time.monotonic()
    return {"left": left, "checkpoint": _timing.checkpoint, "stopping": _timing.is_stopping}


def _set_clock(clock: dict[str, Any]) -> None:
    _timing.deadline = None if clock["left"] is None else time.monotonic() + clock["left"]
    _timing.checkpoint = clock["checkpoint"]
    _timing.is_stopping = _timing.is_stopping or clock["stopping"]
