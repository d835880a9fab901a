"""Tells apart the processes of a run that write to it."""

from __future__ import annotations

from typing import NamedTuple


class _Writer(NamedTuple):
    # Of several that write one name, the lowest counts.
    rank: tuple[int, ...]
    # The same for all attempts at one task, and for no other work.
    task: str = ""
    # A later attempt at a task has a higher one.
    attempt: tuple[int, ...] = ()


_DRIVER = _Writer(())
