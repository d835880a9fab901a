"""Says whose word counts where several processes write one name."""

from __future__ import annotations

import threading
from typing import Any

from ._notices import _called, _warn
from ._writer import _DRIVER, _Writer

_MOST_RANKED_NAMES = 20_000
_TASKS_OF_A_NAME = 16


def _keep_latest(entries: dict[Any, Any], most: int) -> None:
    while len(entries) > most:
        del entries[next(iter(entries))]


class _Claim:
    """The lowest rank that has written a name, and the newest attempt at each of its latest tasks."""

    def __init__(self, rank: tuple[int, ...]) -> None:
        self.rank = rank
        self.attempts: dict[str, tuple[int, ...]] = {}

    def admits(self, writer: _Writer) -> bool:
        if writer.rank < self.rank:
            self.rank, self.attempts = writer.rank, {}
        if writer.rank > self.rank or writer.attempt < self.attempts.get(writer.task, ()):
            return False
        self.attempts[writer.task] = writer.attempt
        _keep_latest(self.attempts, _TASKS_OF_A_NAME)
        return True


class _Ranks:
    def __init__(self) -> None:
        self.claims: dict[tuple[str, str], _Claim] = {}
        self.changing = threading.RLock()

    def admits(self, kind: str, name: str, writer: _Writer) -> bool:
        """`kind` is the call, such as "save". A yes holds only until a lower rank or a newer attempt asks."""
        with self.changing:
            claim = self.claims.get((kind, name)) or _Claim(writer.rank)
            # Tasks without number may each report a name of their own. The result has no room for those anyway.
            if kind != "report" or len(self.claims) < _MOST_RANKED_NAMES:
                self.claims[kind, name] = claim
            if claim.admits(writer):
                return True
            if kind in ("checkpoint", "save") and claim.rank == _DRIVER.rank:
                _warn(kind, f"a worker's {_called(name)} is left out, since the driver uses that name. Give another.")
            return False

    def has(self, kind: str, name: str) -> bool:
        return (kind, name) in self.claims
